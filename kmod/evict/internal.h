/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_EVICT_INTERNAL_H
#define ZPCAP_EVICT_INTERNAL_H

#include <linux/mutex.h>
#include <linux/workqueue.h>

#include "evict/evict.h"
#include "owner.h"

/* A pool's batches that wait for the same thing. Sizes are in pages. */
struct zpcap_queue {
	atomic_long_t queued;		/* before the first attempt */
	atomic_long_t pending;		/* after it, and expected to go */
	atomic_long_t counted;		/* those of the pending that are still in the pool's size */
	atomic_t fresh_batches;		/* submitted, and before their first attempt */
	struct mutex retry_lock;	/* later attempts come one at a time */
	unsigned long progress_at;	/* jiffies */
	struct zpcap_work_budget budget;	/* for what the scanners do not pay for */
	unsigned long most;		/* queued and pending: see zpcap_queue_pace() */
	unsigned long rate_limit;	/* each second, or 0: see zpcap_queue_ration() */
};

/* How swap has answered a pool's writes. Times are in jiffies. */
struct zpcap_backoff {
	spinlock_t lock;		/* for all but the atomics */
	unsigned int window;		/* how many folios a new batch may write; 1 when backed off */
	unsigned int refusals;		/* lately, less what successes made up for */
	unsigned long retry_at;		/* the next trial of a refused page */
	unsigned long explore_at;	/* the next trial of pages that are still mapped */
	unsigned long explore_pause;	/* between two of those */
	unsigned int failed_batches;	/* in that trial */
	atomic_t nr_parked;		/* batches that have only refused pages left */
	atomic_long_t refused;		/* pages, in all batches */
};

/* How much wider each write that succeeds makes the window for the next. */
#define ZPCAP_BACKOFF_GROWTH		8
#define ZPCAP_BACKOFF_RETRY_TIME	(5 * HZ)

/* Slab or zswap. Sizes are in pages. */
struct zpcap_source {
	unsigned long nr_to_reclaim;	/* in this step */
	unsigned long held;		/* as it began */
	unsigned long failures;		/* since the last step that gained something */
	unsigned long kept;		/* what would not go... */
	unsigned long kept_at;		/* ...at that time, in jiffies */
};

struct zpcap_shrinker {
	/* The planner's. */
	bool waiting;			/* for a step to begin or to end */
	unsigned long able_at;		/* jiffies: when it last could begin a step, or one made progress */
	unsigned long slab_seen;	/* at the last tick */

	/* The worker's while it is busy. */
	bool busy;
	bool any_node;
	struct zpcap_source sources[ZPCAP_NR_FRAMELESS];
	struct mem_cgroup *memcg;	/* with a reference */
	struct zpcap_group *group;
	struct zpcap_work_budget budget;
	struct work_struct work;
};

struct zpcap_group_evict {
	struct zpcap_queue queues[ZPCAP_NR_POOLS][ZPCAP_NR_QUEUES];
	struct zpcap_backoff backoffs[ZPCAP_NR_POOLS];
	struct mutex split_lock;	/* a batch's reference would defeat another's split */
	struct zpcap_shrinker shrinker;
};

static inline struct zpcap_queue *zpcap_queue(const struct zpcap_pool *pool, enum zpcap_queue_id id)
{
	return &pool->group->evict->queues[pool->id][id];
}

static inline struct zpcap_backoff *zpcap_backoff(const struct zpcap_pool *pool)
{
	return &pool->group->evict->backoffs[pool->id];
}

/* What an attempt on a batch found, in pages. */
struct zpcap_evict_stat {
	unsigned int isolated;
	unsigned int freed;
	unsigned int mapped;	/* or otherwise in use again, or turned away */
	unsigned int pending;	/* unmapped, and still in memory. Of those: */
	unsigned int refused;	/* by swap */
	unsigned int bounced;	/* shmem that swap would not take, and that is back in its file */
	unsigned int counted;	/* not refused, and still in the pool's size */
	unsigned int unwritten;	/* dirty, or being written */
	unsigned int writing;
	unsigned int written;	/* to swap, since the last attempt began */
};

/* Pages of one pool and one queue that are evicted together. */
struct zpcap_eviction {
	struct zpcap_pool *pool;	/* with a reference to its group */
	enum zpcap_queue_id queue_id;
	bool attempted;			/* the first attempt is over */
	bool any_node;			/* the request's, as that began */
	unsigned int swap_writes;	/* how many folios the next attempt may write to swap */
	struct zpcap_evict_stat stat;	/* of the last attempt */
	struct zpcap_reservations reservations;
	unsigned int nr;
	struct zpcap_victim victims[215];	/* so that a batch fits in a page */
};

static inline u32 *zpcap_victim_frame(const struct zpcap_victim *victim)
{
	unsigned long pfn = victim->pfn + victim->noted;
	u32 *frame;

	rcu_read_lock();
	frame = zpcap_frame(zpcap_chunk(pfn), pfn);
	rcu_read_unlock();
	return frame;
}

/* A new owner or a new life would have cleared the mark. */
static inline bool zpcap_entry_marked(const struct zpcap_group *group, u32 entry)
{
	return (entry & (FRAME_OWNER | FRAME_TAKEN)) == (group->slot | FRAME_TAKEN);
}

static inline bool zpcap_victim_marked(const struct zpcap_group *group,
				       const struct zpcap_victim *victim)
{
	return zpcap_entry_marked(group, READ_ONCE(*zpcap_victim_frame(victim)));
}

/* @why is the note that the hands will find. */
static inline void zpcap_victim_let_go(const struct zpcap_group *group,
				       const struct zpcap_victim *victim, u32 why)
{
	u32 *frame = zpcap_victim_frame(victim), entry = READ_ONCE(*frame);

	if (zpcap_entry_marked(group, entry))
		zpcap_frame_note(frame, entry, FRAME_TAKEN, why);
}

/* queue.c */
unsigned long zpcap_queue_depth(const struct zpcap_queue *queue);
void zpcap_queue_wake(struct zpcap_queue *queue, enum zpcap_queue_id id);
void zpcap_queue_ration(struct zpcap_queue *queue, unsigned int pages, unsigned long rate_limit,
			bool idle);
void zpcap_queue_pace(struct zpcap_queue *queue, unsigned long depth, unsigned long took, bool idle);
void zpcap_backoff_report(struct zpcap_backoff *backoff, unsigned int written, unsigned int refused);
bool zpcap_backoff_retry(struct zpcap_backoff *backoff);

/* evict.c */
void zpcap_evict(struct zpcap_eviction *eviction);
void zpcap_evict_rotate(struct zpcap_eviction *eviction);
void zpcap_evict_abandon(struct zpcap_eviction *eviction);

/* split.c */
unsigned int zpcap_split_victims(struct zpcap_eviction *eviction);

/* pageout.c */
unsigned long zpcap_unmap_and_reclaim(struct list_head *folios, bool can_wait);
bool zpcap_write_back(unsigned long pfn, u32 cookie);

/* shrink.c */
void zpcap_shrinker_init(struct zpcap_shrinker *shrinker, struct zpcap_group *group);

#endif
