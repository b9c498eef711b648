/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_AGE_INTERNAL_H
#define ZPCAP_AGE_INTERNAL_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/workqueue.h>

#include "age/age.h"
#include "age/auto.h"

/*
 * Each frame has a record, which holds its page's history. No reverse-map hook touches it:
 * a tag says which page it is of, and a page that is newly mapped counts as used anyway.
 */
#define RECORD_STAMP	((u32)GENMASK(16, 0))
#define RECORD_INTERVAL	((u32)GENMASK(23, 17))
#define RECORD_TAG	((u32)GENMASK(29, 24))
/* The last two bits are RECORD_YOUNG, in owner.h. */

/* The next page's is one more. Migration and splitting change none. */
static inline u8 zpcap_folio_tag(const struct folio *folio)
{
	return hash_ptr(READ_ONCE(folio->mapping), BITS_PER_BYTE) + folio->index;
}

static inline u32 zpcap_record(struct zpcap_history history, u8 tag)
{
	/* A history of all zeroes would be taken for none. */
	if (!history.used_at && !history.interval)
		history.used_at = 1;
	return FIELD_PREP(RECORD_STAMP, (u32)history.used_at) |
	       FIELD_PREP(RECORD_INTERVAL, (u32)history.interval) |
	       FIELD_PREP(RECORD_TAG, tag & FIELD_MAX(RECORD_TAG));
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
	return record & (RECORD_STAMP | RECORD_INTERVAL) &&
	       FIELD_GET(RECORD_TAG, record) == (tag & FIELD_MAX(RECORD_TAG));
}

#define ZPCAP_BLOCK_FRAMES	16U
#define ZPCAP_REGION_BLOCKS	(ZPCAP_REGION_FRAMES / ZPCAP_BLOCK_FRAMES)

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
static inline bool zpcap_is_untouched(const struct zpcap_finding *finding,
				      struct zpcap_bucket bucket)
{
	return zpcap_entry_class(finding->entry) == ZPCAP_CACHE && !(finding->entry & FRAME_READ) &&
	       !finding->read && !bucket.interval;
}

/* The splitting of a group's PMD mappings: see huge.c. */
struct zpcap_huge {
	atomic_t credit;		/* how many may be split without a trial */

	/* The planner's, in jiffies. */
	unsigned long rest, tried_at;	/* the time between trials, and that of the last one */
	unsigned long started_at;	/* when the worker was last started */

	/* The worker's while it is busy. */
	bool busy;
	bool trial;			/* it begins at a random place */
	unsigned int nr_to_split;
	unsigned int oldest;		/* the age up to which a huge page counts as in use */
	unsigned long pfn;		/* where it stopped */
	struct zpcap_group *group;
	struct work_struct work;
};

/* Under zpcap_lock. Only mapped pages have what follows the ages. */
struct zpcap_group_age {
	struct zpcap_ages ages[ZPCAP_NR_POOLS];
	struct zpcap_reuse reuse;	/* by the pages' own ages */
	struct zpcap_reuse block_reuse;	/* by those of their blocks */
	struct zpcap_auto auto_state;	/* zeroes unless it is under `auto` */
	unsigned int auto_tick_at;	/* seconds since boot */
	struct zpcap_huge huge;
};

extern const unsigned int zpcap_idle_ages[ZPCAP_IDLE_AGES];

/* finding.c */
void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio);
void zpcap_note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio, int our_references);
unsigned int zpcap_block_age(const struct zpcap_survey *survey, unsigned int block);

/* huge.c */
void zpcap_huge_init(struct zpcap_huge *huge, struct zpcap_group *group);

#endif
