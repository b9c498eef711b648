/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A sweep is one look by the watcher at each page of a pool. It adds each use to its
 * page's record, and counts the pages of each age. Times are in seconds since boot.
 */
#ifndef ZPCAP_SWEEP_H
#define ZPCAP_SWEEP_H

#include "age/look.h"

/* The watcher can do without, and must not have anything killed for its sake. */
#define ZPCAP_GFP_SWEEP	(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

enum zpcap_sweep_way {
	ZPCAP_UNDECIDED,
	ZPCAP_BY_FRAME,
	ZPCAP_BY_TABLE,
};

/* Where a sweep that goes by page tables has got to: see by_table.c. */
struct zpcap_table_cursor {
	struct mm_struct **mms;		/* each for mmdrop() */
	unsigned int nr_mms, next_mm;
	unsigned long address;		/* in that one */
	bool looking, counting;		/* what this walk of them is for */
	unsigned int refresh_every;	/* in one table of so many, it looks at the unused pages too */
	unsigned int stride;		/* it counts one entry for so many; a power of two */
	unsigned int block_stride;	/* likewise, of the blocks that have a use */
};

/* Pages in a row often have one history, and then share the work on it. */
struct zpcap_reuse_run {
	u32 before, after;		/* the RECORD_HISTORY of each */
	unsigned int now;		/* 0 before the first run */
	unsigned int age;		/* that they had */
	bool steady;			/* see zpcap_sweep_steady() */
	struct zpcap_bucket bucket;	/* that they were in, as the last sweep began */
	unsigned int pages;
	unsigned int unfaulted;		/* those of them that would be no refault */
};

/* The same for the pages that are counted: see zpcap_sweep_count(). */
struct zpcap_count_run {
	u32 record;
	unsigned int now, unused_at;
	unsigned int pages;
	bool untouched;
};

struct zpcap_sweep {
	struct zpcap_group *group;		/* with a reference */
	enum zpcap_pool_id id;
	unsigned long size;			/* of the pool, as it began */
	unsigned int nr_tenants;		/* groups that map pages, then */
	struct zpcap_ranking *ranking;		/* or NULL */
	unsigned int idle_max, block_max;	/* the idle limit in force, or zeroes */
	unsigned int turns;			/* so far */
	bool urgent;				/* under an idle limit, or near another */
	bool rank;				/* pages are to be ranked by their neighbours */
	bool rescore;				/* the ranking's scores are to be worked out afresh */

	/* See watch.c. */
	struct list_head turn;
	s64 credit;				/* ns */

	enum zpcap_sweep_way way;
	unsigned long pfn;			/* by frame: of the next region */
	struct zpcap_table_cursor tables;	/* by table */

	/* What it has found so far, in pages. */
	struct zpcap_ages found;
	struct zpcap_reuse_run run;
	struct zpcap_count_run counted;
	unsigned long untouched;		/* see zpcap_is_untouched() */
	u32 buckets[ZPCAP_NR_ROWS][ZPCAP_AGE_STEPS];	/* all the others */
	u32 reused[ZPCAP_AGE_STEPS];		/* by the age at which they were used again */
	u32 reused_by_block[ZPCAP_AGE_STEPS];	/* the same, by the age of their blocks */
};

/*
 * By age alone, a page that is rarely used looks for a long time like one that never is.
 * But its neighbours are mostly of its own kind, and between them they are used soon. So
 * `auto` takes a block sooner if all of it is old, and the watcher marks the pages of such
 * a block with RECORD_OLD_BLOCK. They are neighbours by address, where the sweep goes by
 * page tables, and otherwise by frame.
 */
#define ZPCAP_BLOCK_PAGES	16U

struct zpcap_block {
	u32 *records[ZPCAP_BLOCK_PAGES];	/* of those of its pages that the pool has */
	unsigned int nr;
};

/* sweep.c */
struct zpcap_sweep *zpcap_sweep_begin(struct zpcap_group *group, enum zpcap_pool_id id,
				      unsigned int nr_tenants);
void zpcap_sweep_end(struct zpcap_sweep *sweep);
void zpcap_sweep_promote(struct zpcap_sweep *sweep);
void zpcap_sweep_free(struct zpcap_sweep *sweep);
int zpcap_sweep_record(struct zpcap_sweep *sweep, const struct zpcap_look *look, unsigned int pages,
		       bool again, unsigned int now);
void zpcap_sweep_count(struct zpcap_sweep *sweep, u32 record, unsigned int pages, bool untouched,
		       unsigned int now, unsigned int unused_at);
unsigned int zpcap_block_age(const struct zpcap_block *block, unsigned int now);
void zpcap_block_mark(const struct zpcap_block *block, bool old);

/*
 * The refaults that one use of a folio of so many @pages would be. A huge page comes back from
 * swap only in the parts that are touched, and a large folio of a file in one request.
 */
static inline unsigned int zpcap_faults_for(unsigned int pages)
{
	return min(pages, ZPCAP_BLOCK_PAGES);
}

/* Whether a page that is in use at this @age was so at the last look too. Periods vary. */
static inline bool zpcap_sweep_steady(const struct zpcap_sweep *sweep, unsigned int age)
{
	return age <= sweep->found.period * 3 / 2 + 1;
}

static inline void zpcap_sweep_count_block_reuse(struct zpcap_sweep *sweep, unsigned int block_age,
						 unsigned int pages)
{
	unsigned int period = sweep->found.period;

	sweep->reused_by_block[block_age > period ? zpcap_age_step(block_age - period) : 0] += pages;
}

/*
 * The usual case of zpcap_sweep_record(), before the look is published: a small page with one
 * mapping is in use at every look, like the page before it. False if this is not that.
 */
static __always_inline bool zpcap_sweep_record_usual(struct zpcap_sweep *sweep,
						     const struct zpcap_look *look)
{
	u32 rest = zpcap_record_tag(look->tag) | RECORD_YOUNG_SAMPLE, old = sweep->run.before | rest;

	if (!(look->entry & FRAME_SEEN) || !try_cmpxchg(look->records, &old, sweep->run.after | rest))
		return false;
	sweep->run.pages++;
	return true;
}

/* by_frame.c and by_table.c. Each step goes a little way, and is false at the end. */
bool zpcap_frames_step(struct zpcap_sweep *sweep, struct zpcap_survey *survey);
bool zpcap_tables_begin(struct zpcap_sweep *sweep);
bool zpcap_tables_step(struct zpcap_sweep *sweep, struct zpcap_tlb_batch *tlbs);

#endif
