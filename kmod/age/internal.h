/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_AGE_INTERNAL_H
#define ZPCAP_AGE_INTERNAL_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/workqueue.h>

#include "age/age.h"

/*
 * Each frame has a record, which holds its page's history. No reverse-map hook touches it:
 * a tag says which page it is of, and a page that is newly mapped counts as used anyway.
 */
#define RECORD_STAMP	((u32)GENMASK(16, 0))
#define RECORD_INTERVAL	((u32)GENMASK(23, 17))
#define RECORD_TAG	((u32)GENMASK(28, 24))
#define RECORD_OLD_BLOCK ((u32)BIT(29))	/* see sweep.h */
#define RECORD_HISTORY	(RECORD_STAMP | RECORD_INTERVAL)
/* The last two bits are RECORD_YOUNG, in owner.h. */

/* The next page's is one more. Migration and splitting change none. */
static inline u8 zpcap_folio_tag(const struct folio *folio)
{
	return hash_ptr(READ_ONCE(folio->mapping), BITS_PER_BYTE) + folio->index;
}

static inline u32 zpcap_record_tag(u8 tag)
{
	return FIELD_PREP(RECORD_TAG, tag & FIELD_MAX(RECORD_TAG));
}

static inline u32 zpcap_record(struct zpcap_history history)
{
	/* A history of all zeroes would be taken for none. */
	if (!history.used_at && !history.interval)
		history.used_at = 1;
	return FIELD_PREP(RECORD_STAMP, (u32)history.used_at) |
	       FIELD_PREP(RECORD_INTERVAL, (u32)history.interval);
}

static inline struct zpcap_history zpcap_record_history(u32 record)
{
	return (struct zpcap_history){
		.used_at = FIELD_GET(RECORD_STAMP, record),
		.interval = FIELD_GET(RECORD_INTERVAL, record),
	};
}

static inline bool zpcap_record_is_of(u32 record, u8 tag)
{
	return record & RECORD_HISTORY && (record & RECORD_TAG) == zpcap_record_tag(tag);
}

/*
 * Where a fault maps a file page's neighbours as unused, nothing shows that they are
 * new, and a tag can match by chance. Elsewhere such a page has only migrated.
 */
static inline bool zpcap_may_be_prefaulted(u32 entry)
{
	return zpcap_prefaults_are_old() && !(entry & FRAME_SEEN) && zpcap_entry_mapped(entry) &&
	       zpcap_entry_class(entry) != ZPCAP_ANON;
}

/* 0 if it has no history, or a use that the watcher has yet to add to that. */
static inline unsigned int zpcap_record_age(u32 record, unsigned int now)
{
	if (record & RECORD_YOUNG_WATCH || !(record & RECORD_HISTORY))
		return 0;
	return zpcap_history_age(zpcap_record_history(record), now);
}

/* An anonymous large folio with no PMD mapping has an accessed bit for each of its subpages. */
static inline bool zpcap_aged_by_subpage(u32 entry, struct folio *folio)
{
	return zpcap_entry_class(entry) == ZPCAP_ANON && folio_test_large(folio) &&
	       folio_test_anon(folio) && folio_test_swapbacked(folio) &&
	       !folio_test_swapcache(folio) && !folio_entire_mapcount(folio);
}

/* Only pools of some size get one. It then stays, until the group is freed. */
struct zpcap_ranking {
	struct zpcap_histogram histogram;	/* the watcher's; the scanners read the scores */
	u32 pages[ZPCAP_NR_SCORES];		/* how many have each score; under zpcap_lock */
};

static inline unsigned int zpcap_pool_score(const struct zpcap_ranking *ranking,
					    enum zpcap_pool_id id, struct zpcap_bucket bucket)
{
	return id == ZPCAP_CACHE_POOL ? zpcap_cache_score(&ranking->histogram, bucket) :
					zpcap_score(&ranking->histogram, bucket);
}

/* Read-ahead that nobody has touched, which scores 0. */
static inline bool zpcap_is_untouched(const struct zpcap_finding *finding, u32 record)
{
	return zpcap_entry_class(finding->entry) == ZPCAP_CACHE && !finding->read && !finding->written &&
	       !(finding->entry & (FRAME_READ | FRAME_WANTED)) && !(record & RECORD_INTERVAL);
}

/* The splitting of a group's PMD mappings: see huge.c. */
struct zpcap_huge {
	atomic_t credit;		/* how many may be split without a trial */

	/* The planner's, in jiffies. */
	unsigned long rest, tried_at;	/* the time between trials, and that of the last one */
	unsigned long started_at;	/* when the worker was last started */
	bool undone;			/* khugepaged came before the subpages could be aged */

	/* The worker's while it is busy. */
	bool busy;
	bool trial;			/* it begins at a random place */
	unsigned int nr_to_split;
	unsigned int oldest;		/* the age up to which a huge page counts as in use */
	unsigned long pfn;		/* where it stopped */
	struct zpcap_group *group;
	struct work_struct work;
};

/* Under zpcap_lock. */
struct zpcap_group_age {
	bool sweeping[ZPCAP_NR_POOLS];		/* the watcher's own... */
	unsigned int next_sweep_at[ZPCAP_NR_POOLS];	/* ...as is this; in seconds since boot */
	struct zpcap_ages ages[ZPCAP_NR_POOLS];
	struct zpcap_learnt learnt;
	unsigned int auto_tick_at;	/* seconds since boot */
	struct zpcap_stall stall;	/* as of then */
	struct zpcap_huge huge;
};

extern const unsigned int zpcap_idle_ages[ZPCAP_IDLE_AGES];

/* ages.c */
bool zpcap_watching(void);
unsigned long zpcap_idle_pages(const struct zpcap_group *group, unsigned int i);

/* finding.c */
void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio);
void zpcap_note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio, int our_references);

/* huge.c */
void zpcap_huge_init(struct zpcap_huge *huge, struct zpcap_group *group);

#endif
