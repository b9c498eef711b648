/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Aging: what is known of each page. A survey reads accessed bits, as folio_referenced()
 * does for vmscan. The watcher looks at every page over and over, and keeps its history.
 * Nothing here evicts.
 */
#ifndef ZPCAP_AGE_H
#define ZPCAP_AGE_H

#include "account/mappers.h"
#include "age/auto.h"
#include "age/score.h"
#include "compat/kernel.h"
#include "core/memcg.h"
#include "owner.h"

/* What a survey found a frame to be. From ZPCAP_YOUNG on, its accessed bits are known. */
enum zpcap_result {
	ZPCAP_IGNORED,		/* not asked for, or part of a folio reported earlier */
	ZPCAP_UNSURVEYED,	/* asked for, and not yet looked at */
	ZPCAP_BUSY,		/* a lock could not be had */
	ZPCAP_FOREIGN,		/* another owner maps it, or some of its folio */
	ZPCAP_UNEVICTABLE,
	ZPCAP_PINNED,		/* or in too many mappings to walk */
	ZPCAP_UNWRITABLE,	/* its file's disk hangs, or has failed */
	ZPCAP_ELSEWHERE,	/* it is charged outside the cgroup whose total limit asks */
	ZPCAP_NO_SWAP,		/* it is old, but has no room in swap */
	ZPCAP_YOUNG,
	ZPCAP_OLD,
};

enum zpcap_protection {
	ZPCAP_UNPROTECTED,
	ZPCAP_BELOW_LOW,
	ZPCAP_BELOW_MIN,
};

#define ZPCAP_ALL_SEEN	((unsigned int)U16_MAX)

/* The result for one folio, or for one subpage of a large folio that PTEs map. */
struct zpcap_finding {
	u64 key;		/* of the folio's first page: see account/refault.h */
	u32 cookie;		/* see zpcap_folio_cookie() */
	u32 entry;		/* in the frame table, as the survey began */
	u16 first;		/* the folio's first frame in the region */
	u16 nr;			/* its size */
	u16 owned;		/* how many of its frames are the owner's */
	u16 age_seen;		/* seconds; further back, MGLRU may have taken the sign of a use */
	bool subpage;		/* it stands for that alone */
	bool read;		/* unmapped, and the kernel's flags show that it has been used */
	bool written;		/* likewise */
	bool has_data;		/* anything but a page under MADV_FREE that is still clean */
	u8 tag;			/* see zpcap_folio_tag() */
	u8 queue;		/* enum zpcap_queue_id; known only with a scan control */
	u8 protection;		/* enum zpcap_protection; likewise */
	u8 result;		/* enum zpcap_result */
};

enum zpcap_reader {
	ZPCAP_HANDS,		/* and the cursor */
	ZPCAP_WATCHER,
	ZPCAP_SAMPLE,
};

/*
 * Reads and clears the accessed bits of one owner's frames in one region,
 * confirming on the way that the frames are really that owner's.
 */
struct zpcap_survey {
	/* The caller sets these. */
	struct zpcap_region region;
	enum zpcap_reader reader;
	const struct zpcap_scan_control *sc;	/* if it may take pages; else NULL */
	bool flush;			/* collect in tlbs the CPUs that may cache the bits */
	struct zpcap_tlb_batch tlbs;	/* for the caller to flush */

	/* zpcap_survey_begin() sets these. */
	unsigned int owner;
	unsigned int now;		/* seconds since boot */
	bool hands_active;		/* they are at work on the owner's mapped pages */
	bool has_evicted;		/* the owner has lost pages to zpcap */
	struct zpcap_finding findings[ZPCAP_REGION_FRAMES];

	/* The memory cgroup last met in this region. */
	struct mem_cgroup *memcg;	/* only ever compared */
	struct zpcap_margin margin;

	/* For the folio at hand. */
	struct zpcap_walk walk;
	struct zpcap_finding *finding;
	struct mm_struct *last_mm;	/* already in tlbs; only ever compared */
	bool by_subpage;		/* then: those asked for, and those of them that are young */
	DECLARE_BITMAP(subpages, ZPCAP_REGION_FRAMES);
	DECLARE_BITMAP(subpages_young, ZPCAP_REGION_FRAMES);
};

/* survey.c */
void zpcap_survey_prepare(struct zpcap_survey *survey, unsigned int owner);
bool zpcap_survey_begin_frame(struct zpcap_survey *survey, unsigned int i, unsigned int classes);
unsigned int zpcap_survey_begin(struct zpcap_survey *survey, unsigned int owner,
				unsigned int classes, u32 required);
void zpcap_survey_frame(struct zpcap_survey *survey, unsigned int i);

static inline const struct zpcap_finding *zpcap_survey_finding(struct zpcap_survey *survey,
							       unsigned int i)
{
	if (survey->findings[i].result == ZPCAP_UNSURVEYED)
		zpcap_survey_frame(survey, i);
	return &survey->findings[i];
}

/* Changes frame @i's notes, unless it has changed hands since the survey began. */
static inline bool zpcap_survey_note(struct zpcap_survey *survey, unsigned int i, u32 clear,
				     u32 set)
{
	return zpcap_frame_note(&survey->region.frames[i], survey->findings[i].entry, clear, set);
}

/*
 * finding.c: what a page's record says. The last three may be asked before the page is
 * surveyed, to see whether that is worth while, but hold only if the first is then true.
 */
bool zpcap_finding_has_history(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding);
unsigned int zpcap_finding_age(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding);
bool zpcap_finding_in_old_block(const struct zpcap_survey *survey,
				const struct zpcap_finding *finding);
unsigned int zpcap_finding_score(const struct zpcap_survey *survey,
				 const struct zpcap_finding *finding, const struct zpcap_pool *pool);

/* The frames that one process has around a page, in order of address. */
struct zpcap_neighbours {
	struct zpcap_walk walk;
	unsigned int nr, origin;	/* how many there are, and which is the page's own */
	unsigned long pfns[128];	/* 0 where there is none */
};

/* neighbours.c */
bool zpcap_find_neighbours(struct zpcap_neighbours *neighbours, unsigned long pfn);

/* What one sweep of the watcher over a pool found. Sizes are in pages, and times in seconds. */
struct zpcap_ages {
	unsigned int sweeps;		/* so far: it moves when the rest is new */
	unsigned int swept_at;		/* as the sweep began; 0 if the pool was empty */
	unsigned int period;		/* since the one before; 0 if there was none */
	long evicted;			/* the group's count for the pool, as it ended */
	bool first_reuses;		/* some page was used again for the first time */
	bool has_scores;		/* the pool's ranking is of this sweep */
	unsigned long aged;		/* pages that have an age */
	unsigned long in_use;		/* those of them that score ZPCAP_SINGLE_USE or more */
	unsigned long passed_over;	/* those that have none: locked, pinned or busy */
	unsigned long expired;		/* pages past the idle limit */
	unsigned long idle[ZPCAP_IDLE_AGES];	/* pages of each of ZPCAP_IDLE_SECONDS, or older */
	u32 reused[ZPCAP_IDLE_AGES];	/* from the same ages on: see zpcap_reuse_from() */
};

/* The idle limit in force on a pool. */
struct zpcap_idle_limit {
	const struct zpcap_group *group;	/* that has it */
	unsigned int age;			/* seconds; 0 if there is none */
	unsigned int block_age;			/* under `auto`; else 0. See age/sweep.h. */
	bool hurried;				/* `auto` has shortened it, for a shortage */
};

/* What is known of how a group uses its pages. */
struct zpcap_learnt {
	struct zpcap_reuse reuse[ZPCAP_NR_POOLS];	/* by the pages' own ages */
	struct zpcap_reuse block_reuse;	/* of mapped pages, by those of their blocks */
	struct zpcap_auto state;	/* zeroes unless it is under `auto` */
};

/* ages.c. All but the first need zpcap_lock. */
int zpcap_age_init_group(struct zpcap_group *group);
const struct zpcap_ages *zpcap_pool_ages(const struct zpcap_pool *pool);
const u32 *zpcap_pool_pages_by_score(const struct zpcap_pool *pool);
unsigned int zpcap_pool_score_of_new(const struct zpcap_pool *pool);
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root);

/* limit.c. All need zpcap_lock. */
struct zpcap_idle_limit zpcap_idle_limit(const struct zpcap_pool *pool);
struct zpcap_idle_limit zpcap_idle_limit_set(const struct zpcap_group *group);
bool zpcap_idle_limit_needs_ticks(const struct zpcap_group *group);
void zpcap_idle_limit_report(struct zpcap_stats *stats, struct zpcap_group *root);
void zpcap_auto_tick(struct zpcap_group *group, unsigned long comp_refaults,
		     unsigned long file_refaults);
void zpcap_auto_hurry(unsigned long need, bool new_second);
void zpcap_auto_hand_over(struct zpcap_group *group);
void zpcap_auto_save(const struct zpcap_group *group, struct zpcap_learnt *learnt);
void zpcap_auto_restore(struct zpcap_group *group, const struct zpcap_learnt *learnt);

/* watch.c */
int zpcap_watch_start(void);
void zpcap_watch_stop(void);
void zpcap_watch_prompt(void);

/* huge.c */
int zpcap_huge_start(void);
void zpcap_huge_stop(void);
void zpcap_huge_split_pmds(struct zpcap_group *group, unsigned long nr_to_reclaim, bool may_try);
void zpcap_huge_reward(struct zpcap_group *group);
bool zpcap_huge_undone(const struct zpcap_group *group);

/* sample.c */
int zpcap_idle_sample(u64 id, bool reset, struct zpcap_idle *idle);

#endif
