/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool is a group's own frames of some classes (mapped, cache or tmpfs), with
 * the state of their reclaim. The planner gives it a quota, the hands turn that
 * into queued pages, and eviction frees those or leaves them pending a write.
 */
#ifndef ZPCAP_POOL_H
#define ZPCAP_POOL_H

#include <linux/atomic.h>
#include <linux/mutex.h>
#include <linux/spinlock.h>

#include "age/ages.h"
#include "age/huge.h"
#include "core/group.h"
#include "core/policy.h"
#include "evict/backoff.h"
#include "evict/queue.h"

/* A stretch that the front hand has swept, and the back hand has not. */
struct zpcap_stretch {
	unsigned long end;	/* a pfn, or ULONG_MAX at the end of a pass */
	unsigned long opened;	/* jiffies */
	unsigned long closed;
	unsigned int pages;	/* roughly, those still to be examined */
	u8 classes;
	bool empty;
};

#define ZPCAP_STRETCHES		16

struct zpcap_pass {
	struct zpcap_reclaim_stat stat;
	unsigned int classes;	/* those that all of it covered */
	bool barren;		/* the pool had no page of them throughout */
};

/* A round of the hand that takes spent pages: see spent.c. */
struct zpcap_lap {
	unsigned int number;
	bool interrupted;
	unsigned long pfn;
	struct zpcap_reclaim_stat stat;
};

/* One scanner's hands on one pool. Only that scanner moves them. */
struct zpcap_clock {
	unsigned long front, back;	/* pfns */
	bool front_wrapped;		/* it is a pass ahead */
	u8 oldest, nr_stretches;
	u8 last_queue;			/* of the last page that they tried to take */
	struct zpcap_stretch stretches[ZPCAP_STRETCHES];
	unsigned long lead;		/* pages between the hands */
	unsigned long examined, taken;	/* lately */
	unsigned int spare_credit;
	unsigned long rest, rest_from;	/* jiffies */
	struct zpcap_pass current_pass;
	struct zpcap_lap lap;
	unsigned long ripe_pfn;		/* see ripe.c */
	unsigned int ripe_lap;
	unsigned int ripe_done;		/* the planner reads this */

	spinlock_t lock;		/* for the rest, which the planner reads */
	struct zpcap_pass last_pass;
	bool last_pass_valid;
	unsigned int lap_done;
	struct zpcap_reclaim_stat last_lap;
};

/* Set by the planner, and read by the scanners without a lock. */
struct zpcap_scan_control {
	unsigned int classes;
	unsigned int swappiness;	/* to weigh by; 100 is even */
	enum zpcap_aging aging;
	unsigned int gap_ms;
	unsigned long growth;		/* pages a second */
	unsigned int limit;		/* the slot of the group whose limit asks */
	unsigned int lap;		/* to be finished before the back hand moves; 0: none */
	unsigned int ripe_lap;		/* likewise, after that one */
	unsigned int threshold, swept_at;	/* see ages.h */
	unsigned int idle_max;		/* seconds, if an idle limit asks and no cap */
	unsigned int block_max;		/* see block.h; 0: none */
	bool barren;			/* it has no page that may be taken */
	bool may_swap;
	bool may_low_reclaim;			/* memory.low gives way */
	bool by_charge;			/* only pages that are charged under that limit */
	bool any_node;			/* else only those that are short */
};

/* Refault rates, and what is done about them. The planner's. */
struct zpcap_guard {
	unsigned int level;
	unsigned int suspicion;
	unsigned int alert;	/* seconds for which it may still rise */
	unsigned long comp_refaults, file_refaults;	/* lately, in all the subtree */
	/* The counts when this second began. */
	long evicted_before, near_before, comp_before, file_before;
};

/* When to make a lap for spent pages. The planner's. */
struct zpcap_laps {
	unsigned int begun;
	bool running;
	unsigned long leftover;		/* the pages that the last one did not get */
	unsigned long rest, rest_from;	/* jiffies */
};

/* How fast something grows. The planner's. */
struct zpcap_flow {
	long intake;
	long growth;	/* each second, lately */
};

struct zpcap_pool {
	struct zpcap_group *group;
	enum zpcap_pool_id id;
	atomic_long_t quota;
	struct zpcap_queue queues[ZPCAP_NR_QUEUES];
	struct zpcap_backoff backoff;
	struct zpcap_huge huge;
	struct zpcap_scan_control orders;
	struct zpcap_clock *clocks;

	/* The planner's view of the pool itself. */
	unsigned long size;
	unsigned long owed;		/* the quota, as this tick began */
	unsigned long leaving;		/* taken, but still counted in size */
	unsigned long draining;		/* out of size, and soon out of memory */
	unsigned long stalled;		/* out of size, but kept in memory by a disk */
	unsigned long spent;		/* pages that a lap may be expected to take */
	unsigned long unprotected;	/* what the kernel would take before memory.low gave way */
	unsigned long low;		/* cold pages under memory.low */
	unsigned long elsewhere;	/* charged outside the total limit that asks */
	unsigned long single_use;	/* cache that has not been seen to be used again */
	unsigned long dispensable;	/* that, less the next and what is too new to take */
	unsigned long too_new;		/* the part that will be dispensable in a moment */
	unsigned long reserve;		/* room for cache to be used again in: see update_reserve() */
	long refaults_before;
	unsigned long debt;		/* owed, plus what the last tick deferred */
	unsigned long deferred;		/* see zpcap_pool_command() */
	unsigned long doubt;		/* the most that this tick may have counted twice */
	unsigned long wanted;		/* the new quota */
	unsigned long wanted_at;	/* jiffies */
	struct zpcap_flow flow;		/* of size + evicted */
	const struct zpcap_group *wanted_by;	/* the deepest limit that asks, in this tick */
	struct zpcap_verdict verdict;
	struct zpcap_laps laps;
	struct zpcap_ages ages;
	struct zpcap_reuse reuse, block_reuse;
	struct zpcap_autopilot autopilot;
	struct zpcap_harvest harvest;
	unsigned int idle_max, block_max;	/* for the orders */
	bool above_threshold;			/* the hands left cold pages for the threshold's sake */
	bool hands_dry;			/* their last pass gave next to nothing, of whatever classes */
	bool found_barren;		/* and was made while it had none to give */
	bool shielded;			/* from the limit being shared out: see plan.c */
	bool may_low_reclaim, by_charge, explored;
	bool active, any_node, may_swap, file_exhausted, swap_exhausted, no_progress;
	struct zpcap_guard guard;	/* resident pages only */
};

static inline bool zpcap_pool_willing(const struct zpcap_pool *pool)
{
	return pool->verdict.state == ZPCAP_STATE_OVER;
}

/* All the CPU time that a pool causes counts against the queues that write. */
static inline void zpcap_pool_charge(struct zpcap_pool *pool, u64 ns)
{
	zpcap_queue_charge(&pool->queues[ZPCAP_SWAP_QUEUE], ns);
	zpcap_queue_charge(&pool->queues[ZPCAP_FILE_QUEUE], ns);
}

/* Pages in the queues whose batches may be splitting a huge page. */
static inline long zpcap_pool_may_split(const struct zpcap_pool *pool)
{
	return atomic_long_read(&pool->queues[ZPCAP_SWAP_QUEUE].queued) +
	       atomic_long_read(&pool->queues[ZPCAP_CLEAN_QUEUE].queued);
}

static inline unsigned long zpcap_pool_swap_backed(const struct zpcap_pool *pool)
{
	return zpcap_class_pages(&pool->group->own, zpcap_pool_classes(pool->id) & ZPCAP_SWAP_BACKED);
}

bool zpcap_pool_lapping(const struct zpcap_pool *pool, unsigned int lap);

void zpcap_flow_update(struct zpcap_flow *flow, long intake, unsigned long elapsed, bool surges);

int zpcap_pools_alloc(struct zpcap_group *group);
void zpcap_pool_observe(struct zpcap_group *group, unsigned long elapsed, bool new_second);
bool zpcap_pools_at_rest(const struct zpcap_group *group);
unsigned int zpcap_pool_guard_level(const struct zpcap_pool *pool);
void zpcap_pool_forget_passes(struct zpcap_pool *pool);

#endif
