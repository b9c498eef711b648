/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the watcher knows of a pool, and the orders that the planner makes of it.
 * A page is ripe if the pool is over a cap and has none score less, or if it has
 * been unused for longer than an idle limit allows.
 */
#ifndef ZPCAP_AGES_H
#define ZPCAP_AGES_H

#include "age/auto.h"
#include "owner.h"

/* Only pools of some size get one. It then stays, until the group is freed. */
struct zpcap_ranking {
	struct zpcap_histogram histogram;	/* the watcher's; the scanners read the nr_scores */
	u32 pages[ZPCAP_NR_SCORES];	/* under zpcap_lock */
};

static inline unsigned int zpcap_pool_score(const struct zpcap_ranking *ranking,
					    enum zpcap_pool_id id, struct zpcap_bucket bucket)
{
	return id == ZPCAP_CACHE_POOL ? zpcap_cache_score(&ranking->histogram, bucket) :
					zpcap_score(&ranking->histogram, bucket);
}

/* Cache that nobody has read, which is worth 0. */
static inline bool zpcap_is_untouched(u32 entry, struct zpcap_bucket bucket)
{
	return zpcap_entry_class(entry) == ZPCAP_CACHE && !(entry & FRAME_READ) && !bucket.interval;
}

/* What one sweep of the watcher found. Under zpcap_lock. */
struct zpcap_ages {
	unsigned int sweeps;
	unsigned int swept_at;		/* seconds, as the sweep began */
	unsigned int period;		/* since the one before; 0 if there was none */
	long evicted;			/* the pool's count then */
	bool has_scores;		/* the pool's ranking is of this sweep */
	unsigned long ranked;		/* pages that have an age */
	unsigned long in_use;		/* those of them that are worth ZPCAP_SINGLE_USE or more */
	unsigned long passed_over;	/* those that have none: locked, pinned or busy */
	unsigned long expired;		/* pages history the idle limit */
	unsigned long idle[ZPCAP_IDLE_AGES];
	u32 reused[ZPCAP_IDLE_AGES];	/* see zpcap_reuse_from() */
};

/* The state of `--idle-max auto`. The planner's. */
struct zpcap_autopilot {
	struct zpcap_auto trim;
	unsigned int steered_at;	/* seconds */
	long refaults;			/* the group's count then */
};

struct zpcap_idle_limit {
	const struct zpcap_group *group;	/* that has it */
	unsigned int age;
	unsigned int block_age;			/* under `auto`; else 0. See block.h. */
};

/* How far the planner has got with the ripe pages of one sweep. */
struct zpcap_harvest {
	unsigned int sweep;
	unsigned int swept_at;		/* the threshold holds for the ages that pages had then */
	unsigned int classes;
	unsigned int laps, doublings;
	long evicted;			/* as of that sweep */
	unsigned int threshold;		/* pages score less than this are ripe */
	unsigned int begun;		/* the number of the last lap */
	bool running;
	bool by_idle_limit;
};

extern const unsigned int zpcap_idle_ages[ZPCAP_IDLE_AGES];

struct zpcap_idle_limit zpcap_idle_limit(const struct zpcap_group *group);
bool zpcap_ages_need_steering(const struct zpcap_group *group);
void zpcap_ages_steer(struct zpcap_group *group);
void zpcap_ages_hand_over(struct zpcap_group *group);
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root);

#endif
