/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Eviction: how a page goes. The scanners put their victims into batches, and workers
 * isolate, unmap, write and free those, as shrink_folio_list() does for vmscan. A pool has a
 * queue of batches for each thing that they may wait for, so that pages which cannot go hold
 * up no others. Sizes are in pages.
 */
#ifndef ZPCAP_EVICT_H
#define ZPCAP_EVICT_H

#include "core/budget.h"
#include "core/folio.h"
#include "core/memcg.h"

/*
 * A folio, or one subpage, that a scanner has chosen and marked with FRAME_TAKEN. No
 * reference is held between attempts on it: that would keep anyone from freeing it.
 */
struct zpcap_victim {
	unsigned long pfn;
	u32 cookie;	/* see zpcap_folio_cookie() */
	u16 nr;		/* its size */
	u16 noted:12;	/* which of its frames has the mark */
	u16 held:1;	/* during the first attempt, so that it is unmapped but not freed */
	u16 sent:1;	/* a write to its file has begun */
	u16 subpage:1;	/* of a large folio, which must be split first */
	u16 stranded:1;	/* it is only to be split, for its unmapped frames */
};

/* batch.c */
struct zpcap_batch;

int zpcap_batches_init(void);
void zpcap_batches_exit(void);
struct zpcap_batch *zpcap_batch_alloc(struct zpcap_pool *pool, enum zpcap_queue_id id,
				      struct zpcap_budget *budget);
bool zpcap_batch_reserve(struct zpcap_batch *batch, const struct zpcap_scan_control *sc,
			 unsigned int pages, bool discardable);
bool zpcap_batch_add(struct zpcap_batch *batch, const struct zpcap_victim *victim);
void zpcap_batch_submit(struct zpcap_batch *batch);

/* What a pool has in its queues. */
struct zpcap_in_flight {
	unsigned long leaving;		/* taken, but still counted in the pool's size */
	unsigned long draining;		/* out of its size, and soon out of memory */
	unsigned long stalled;		/* in a queue that waits for a disk that hangs */
	unsigned long refused;		/* by swap, and waiting for another try */
	unsigned long counted;		/* both in its size and in its count of evicted pages */
	unsigned long discardable;	/* all that is, or may by now be, of such a class */
	bool any_stalled;
};

/* queue.c */
int zpcap_evict_init_group(struct zpcap_group *group);
struct zpcap_in_flight zpcap_in_flight(const struct zpcap_pool *pool);
bool zpcap_queue_has_room(const struct zpcap_pool *pool, enum zpcap_queue_id id);
bool zpcap_queue_stalled(const struct zpcap_pool *pool, enum zpcap_queue_id id);
unsigned long zpcap_queues_may_split(const struct zpcap_pool *pool);
void zpcap_queues_charge(struct zpcap_pool *pool, u64 ns);

/*
 * Swap can have free slots and still refuse writes: zram at its mem_limit, a full zswap
 * that may not write back, a failing disk. A pool backs off when most of its writes are
 * refused, and then lets single pages through as trials.
 */
#define ZPCAP_BACKOFF_QUOTA	64UL	/* the most for the hands to take meanwhile */

bool zpcap_backoff_active(const struct zpcap_pool *pool);
bool zpcap_backoff_admits_cursor(struct zpcap_pool *pool);
bool zpcap_backoff_admits_hands(struct zpcap_pool *pool, bool explored, unsigned long size);

/* What the planner wants of slab and zswap, out of what the usage says that they hold. */
struct zpcap_shrink_control {
	const struct zpcap_usage *usage;
	unsigned long nr_to_reclaim[ZPCAP_NR_FRAMELESS];
	bool any_node;		/* as in struct zpcap_scan_control */
};

/* shrink.c. All but the first two need zpcap_lock. */
int zpcap_shrink_start(void);
void zpcap_shrink_stop(void);
void zpcap_shrink(struct zpcap_group *group, const struct zpcap_shrink_control *control);
unsigned long zpcap_shrink_kept(const struct zpcap_group *group, const struct zpcap_usage *usage,
				enum zpcap_frameless kind);
bool zpcap_shrink_busy(const struct zpcap_group *group);
bool zpcap_shrink_stalled(const struct zpcap_group *group);

#endif
