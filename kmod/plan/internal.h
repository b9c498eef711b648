/* SPDX-License-Identifier: GPL-2.0 */
/* The planner's state. All of it is under zpcap_lock, and sizes are in pages. */
#ifndef ZPCAP_PLAN_INTERNAL_H
#define ZPCAP_PLAN_INTERNAL_H

#include "clock/clock.h"
#include "core/guard.h"
#include "core/pressure.h"
#include "core/tunable.h"
#include "evict/evict.h"
#include "plan/plan.h"

/* How fast something grows. */
struct zpcap_growth {
	long intake;	/* all that it has ever gained, as of the last tick */
	long rate;	/* each second, lately */
};

/* Sets of classes, of which a pass of the hands may find too little to give. */
enum zpcap_class_set {
	ZPCAP_SET_FILE_DATA,
	ZPCAP_SET_SWAP_BACKED,
	ZPCAP_SET_ALLOWED,	/* all that swappiness and the free swap allow */
	ZPCAP_NR_CLASS_SETS
};

/* The passes of a pool's cursor: see passes.c. */
struct zpcap_passes {
	unsigned int last;				/* the last number given out */
	unsigned int running[ZPCAP_NR_PASS_KINDS];	/* each one's number, or 0 */

	/* For discardable pages. */
	unsigned long leftover;		/* those that the last pass did not get */
	unsigned long rest, rest_from;	/* jiffies, before another for the same pages */

	/* For expired ones. */
	unsigned long expired_left;	/* those that the last pass did not get */
	unsigned long expired_at;	/* jiffies: when it ended */

	/* For cold ones. These start again with each sweep of the watcher. */
	unsigned int sweep;		/* its number */
	unsigned int swept_at;		/* the threshold holds for the ages that pages had then */
	long evicted;			/* the group's count for the pool then */
	unsigned int threshold;		/* so far */
	unsigned int doublings;		/* of how far the next pass will reach */
	bool begun;			/* a pass has, or the pool was empty */
};

struct zpcap_pool_plan {
	struct zpcap_pool *pool;
	struct zpcap_group *group;	/* the pool's */

	/* What zpcap_observe() found, as this tick began. */
	unsigned long size;
	unsigned long quota_left;
	struct zpcap_in_flight in_flight;
	struct zpcap_growth growth;	/* of its size, with what was evicted */
	unsigned long discardable;	/* what a pass for those may be expected to take */
	unsigned long unprotected;	/* what the kernel would take before memory.low gave way */
	struct zpcap_pass_result last_pass;
	struct zpcap_verdict verdict;	/* "over" if it has pages to give; otherwise why not */
	/* By the last pass that covered each set, which may be older than last_pass. */
	bool exhausted[ZPCAP_NR_CLASS_SETS];

	/* The same, for cache alone. */
	unsigned long single_use;	/* what has not been seen to be used again */
	unsigned long dispensable;	/* that, less the reserve and what is too new to take */
	unsigned long too_new;		/* the part that will be dispensable in a moment */
	unsigned long reserve;		/* room for cache to be used again in: see update_reserve() */

	/* What the limits ask in this tick. zpcap_request() completes it, and hands it over. */
	struct zpcap_scan_control sc;
	unsigned long nr_to_reclaim;
	unsigned long carried;		/* asked in earlier ticks, and not yet given */
	unsigned long counted_twice;	/* at most: pages in flight that have left the counts too */
	unsigned int least_gap;		/* seconds, if a total limit is out of reach: see total.c */
	bool shielded;			/* from the limit that is being shared out: see share.c */

	/* From the last tick that asked for anything. */
	bool swap_usable;		/* it was allowed, had room, and was not refusing writes */
	unsigned long asked_at;		/* jiffies */
	unsigned long deferred;		/* carried, but left out of the quota */

	struct zpcap_passes passes;
	struct zpcap_guard guard;
	struct zpcap_turnover turnover;	/* the pool's counters, as the guard last saw them */
};

/* How a group's subtree stands against one of its limits. */
struct zpcap_limit_state {
	bool over;
	struct zpcap_verdict verdict;	/* while it is over */
	unsigned long usage;
	unsigned long stalled;		/* beside that: unmapped, but kept in memory by a disk */
	unsigned long share;		/* of the nodes' shortage, in pressure mode */
	unsigned long arrears;		/* shares that were not given before it eased */
};

/* What a total limit knows of the subtree's charges. */
struct zpcap_total {
	struct zpcap_usage usage;
	unsigned long flushed_at;	/* jiffies */
	unsigned long unseen;		/* what it had then beyond the frames in its pools */
	long counted_after;		/* the audit's request that finds its cache */
};

/* The counters that repage, the cache's reserve and `auto` go by: see enum zpcap_counter. */
struct zpcap_refaults {
	u32 cache;		/* of the group's own cache */
	u32 comp, file, read;	/* in all its subtree */
};

/* It just fits in 2 KiB, and kmalloc() would round any more up to 4. */
struct zpcap_group_plan {
	struct zpcap_group *group;
	struct zpcap_pool_plan pools[ZPCAP_NR_POOLS];
	struct zpcap_limit_state limits[ZPCAP_NR_LIMITS];
	struct zpcap_total total;
	struct zpcap_growth charges;	/* of memory.current, with what was freed... */
	bool follows_charges;		/* ...under a cache or total limit of its own */

	bool sampled;				/* the counters below have been */
	unsigned int second_at;			/* when the last second ended, since boot */
	struct zpcap_refaults counters;		/* at the last tick */
	struct zpcap_refaults this_second;	/* what they have grown by */
	u32 comp_refaults, file_refaults;	/* the same, halved each second */

	/* See awake.c. */
	struct list_head awake;		/* in zpcap_awake, or empty */
	bool has_awake_child;		/* which will not sleep after this tick */
	bool subtree_awake;		/* all of it */
	bool wants_subtree;		/* one of its limits has lately asked for pages... */
	unsigned long wanted_at;	/* ...at this time, in jiffies */
};

static inline bool zpcap_by_pressure(const struct zpcap_group *group)
{
	return group->limits.mode == ZPCAP_MODE_PRESSURE;
}

static inline bool zpcap_can_give(const struct zpcap_pool_plan *plan)
{
	return plan->verdict.state == ZPCAP_STATE_OVER;
}

static inline unsigned long zpcap_swap_backed_pages(const struct zpcap_pool *pool)
{
	return zpcap_class_pages(&pool->group->own, zpcap_pool_classes(pool->id) & ZPCAP_SWAP_BACKED);
}

static inline bool zpcap_cold_pass_running(const struct zpcap_pool_plan *plan)
{
	return plan->passes.running[ZPCAP_PASS_EXPIRED] || plan->passes.running[ZPCAP_PASS_THRESHOLD];
}

/* The seconds for which a page must have been unused, if the limits must spare those in use. */
static inline unsigned int zpcap_guard_gap(const struct zpcap_pool_plan *plan)
{
	if (!zpcap_tunable(ZPCAP_TUNE_THRASH_GUARD) || zpcap_pressure.starved)
		return 0;
	return max(plan->guard.gap, plan->least_gap);
}

/* awake.c */
extern struct list_head zpcap_awake;

static inline struct zpcap_group *zpcap_awake_group(struct list_head *link)
{
	return link == &zpcap_awake ? NULL : list_entry(link, struct zpcap_group_plan, awake)->group;
}

/* Children before their parents, who are awake whenever they are. */
#define zpcap_for_each_awake(each)				\
	for (each = zpcap_awake_group(zpcap_awake.next); each;	\
	     each = zpcap_awake_group((each)->plan->awake.next))

void zpcap_wake_groups(bool new_second, bool trusted);
bool zpcap_want_subtree(struct zpcap_group *limit);
void zpcap_let_groups_sleep(void);
void zpcap_awake_forget(struct zpcap_group *group);

/* observe.c */
void zpcap_observe(struct zpcap_group *group, unsigned long elapsed, bool new_second);
bool zpcap_pools_at_rest(const struct zpcap_group *group);
void zpcap_growth_update(struct zpcap_growth *growth, long intake, unsigned long elapsed,
			 bool surges);

/* What one limit needs of the pools below it. */
struct zpcap_demand {
	struct zpcap_group *limit;	/* the group that has it */
	enum zpcap_limit_id id;
	unsigned long need;	/* with the pages that are leaving, or that other limits ask for */
};

#define zpcap_for_each_source(plan, demand) \
	for (plan = zpcap_next_source(demand, NULL); plan; plan = zpcap_next_source(demand, plan))

/* The largest pool that has nothing to give, and why. */
struct zpcap_obstacle {
	unsigned long pages;
	struct zpcap_verdict verdict;
};

/* share.c. The last three each ask for as much of what is still unmet as they can. */
struct zpcap_pool_plan *zpcap_next_source(const struct zpcap_demand *demand,
					  struct zpcap_pool_plan *plan);
unsigned long zpcap_share_unmet(const struct zpcap_demand *demand);
struct zpcap_obstacle zpcap_share_obstacle(const struct zpcap_demand *demand);
void zpcap_share_discardable(const struct zpcap_demand *demand);
void zpcap_share_single_use(const struct zpcap_demand *demand);
bool zpcap_share_rest(const struct zpcap_demand *demand);

/* total.c */
struct zpcap_verdict zpcap_total_share_out(const struct zpcap_demand *whole);
bool zpcap_total_tick(const struct zpcap_demand *demand);

/* idle.c */
void zpcap_ask_for_expired(struct zpcap_group *group);

/* request.c */
enum zpcap_reason zpcap_swap_obstacle(const struct zpcap_group *group, bool for_idle);
bool zpcap_request(struct zpcap_pool_plan *plan);

/* passes.c */
void zpcap_passes_observe(struct zpcap_pool_plan *plan);
bool zpcap_expired_pass_due(const struct zpcap_pool_plan *plan);
bool zpcap_idle_discard_due(const struct zpcap_pool_plan *plan, unsigned int age);
void zpcap_passes_request(struct zpcap_pool_plan *plan);
unsigned long zpcap_pages_under(const struct zpcap_pool_plan *plan, unsigned int score);

#endif
