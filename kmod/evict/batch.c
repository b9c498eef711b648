// SPDX-License-Identifier: GPL-2.0
/*
 * The life of a batch of victims. Unmapped is not yet freed: a page that had to
 * be written stays in memory, so its batch comes back to it until it is gone or
 * in use again.
 *
 * Each batch is a work item. An attempt may wait for a disk, and then holds up
 * only one queue of the pool whose pages are on that disk.
 */

#include <linux/slab.h>
#include <linux/wait_bit.h>
#include <linux/workqueue.h>

#include "compat/kernel.h"
#include "core/cpus.h"
#include "core/pause.h"
#include "core/scanners.h"
#include "evict/internal.h"

#define BATCH_PAGES	512UL

#define FIRST_DELAY	(HZ / 100)
#define LONGEST_DELAY	(HZ / 4)
/* While a disk hangs, or swap refuses. */
#define HOPELESS_DELAY	HZ
/* After how many failed attempts in a row to have the LRU caches drained, and to give up. */
#define DRAIN_AFTER	3
#define GIVE_UP_AFTER	8
/* A drain disturbs every CPU, so the whole host gets one this often at most. */
#define DRAIN_TIME	(HZ / 2)
/* Batches that wait for swap to take their pages. Any more leave theirs to the hands. */
#define MAX_PARKED	8

struct zpcap_batch {
	struct delayed_work work;
	struct zpcap_queue *queue;
	struct zpcap_backoff *backoff;
	struct zpcap_budget *budget;	/* its scanner's */
	unsigned int queued;		/* pages; 0 after the first attempt */
	unsigned int discardable;	/* those of them that could never refault */
	unsigned int delay;		/* until the next attempt, in jiffies */
	unsigned int failures;		/* attempts in a row that gained nothing */
	unsigned long trial_at;		/* jiffies: no refused page is tried before then */
	unsigned long sent_at;		/* jiffies: when the first attempt ended */
	unsigned int depth;		/* of a swap queue as that began; 0 once its writes are timed */
	bool parked;			/* it counts in its backoff's nr_parked */
	struct zpcap_eviction eviction;
};

static_assert(sizeof(struct zpcap_batch) <= PAGE_SIZE);

static struct workqueue_struct *workqueues[ZPCAP_NR_QUEUES];
static atomic_t nr_batches;
static bool unloading;

static void drain_all_cpus(struct work_struct *work)
{
	zpcap_drain_lrus();
}

static DECLARE_DELAYED_WORK(drain_work, drain_all_cpus);

static long nr_going(const struct zpcap_evict_stat *stat)
{
	return stat->pending - stat->refused;
}

/* The first attempt takes a batch's pages off the queue. See zpcap_observe() on the order. */
static void account_attempt(struct zpcap_batch *batch, const struct zpcap_evict_stat *before)
{
	const struct zpcap_evict_stat *now = &batch->eviction.stat;
	bool to_swap = batch->eviction.queue_id == ZPCAP_SWAP_QUEUE;
	struct zpcap_group *group = batch->eviction.pool->group;

	zpcap_count(group, ZPCAP_FREED, now->freed);
	if (!to_swap && !batch->discardable)
		zpcap_count(group, ZPCAP_DROPPED, now->freed);
	zpcap_count(group, ZPCAP_PENDING, (long)now->pending - before->pending);
	atomic_long_add((long)now->refused - before->refused, &batch->backoff->refused);
	atomic_long_add(nr_going(now) - nr_going(before), &batch->queue->pending);
	/* Fully ordered, after pending: pairs with the second acquire in zpcap_in_flight(). */
	atomic_long_add_return((long)now->counted - before->counted, &batch->queue->counted);
	if (!batch->queued)
		return;

	if (batch->eviction.attempted) {
		unsigned int evicted = batch->queued - min(batch->queued, now->mapped + batch->discardable);

		zpcap_count(group, ZPCAP_WRITTEN, now->pending);
		zpcap_count(group, ZPCAP_SWAPPED, to_swap ? evicted : 0);
		atomic_long_add(evicted, &group->evicted[batch->eviction.pool->id]);
	}
	/* Fully ordered, after all of the above: pairs with the first acquire there. */
	atomic_long_sub_return(batch->queued, &batch->queue->queued);
	atomic_dec(&batch->queue->fresh_batches);
	batch->queued = 0;
}

/* Pages that wait for no write, and yet stay, are held by something: often a CPU's LRU cache. */
static void note_failure(struct zpcap_batch *batch)
{
	const struct zpcap_evict_stat *stat = &batch->eviction.stat;
	bool file_queue = batch->eviction.queue_id == ZPCAP_FILE_QUEUE;
	bool stalled = zpcap_queue_stalled(batch->eviction.pool, batch->eviction.queue_id);

	batch->delay = min_t(unsigned int, 2 * batch->delay,
			     stalled ? HOPELESS_DELAY : LONGEST_DELAY);
	if (stat->writing || (file_queue && stat->unwritten) || !nr_going(stat))
		return;
	if (++batch->failures == DRAIN_AFTER)
		queue_delayed_work(workqueues[ZPCAP_CLEAN_QUEUE], &drain_work, DRAIN_TIME);
}

/* Pages that are turned away again and again must not hide those that wait for a disk. */
static bool progressed(const struct zpcap_batch *batch, const struct zpcap_evict_stat *before)
{
	const struct zpcap_evict_stat *now = &batch->eviction.stat;

	if (batch->queued)
		return now->freed || now->pending || !atomic_long_read(&batch->queue->pending);
	return now->pending < before->pending || !nr_going(before);
}

static void attempt_batch(struct zpcap_batch *batch)
{
	struct zpcap_eviction *eviction = &batch->eviction;
	const struct zpcap_evict_stat before = eviction->stat, *now = &eviction->stat;
	unsigned int refused;

	zpcap_evict(eviction);
	if (progressed(batch, &before))
		WRITE_ONCE(batch->queue->progress_at, jiffies);
	if (now->pending < before.pending)
		batch->failures = 0;
	else if (!batch->queued)
		note_failure(batch);

	refused = now->bounced + now->refused - min(now->refused, before.refused);
	if (now->written || refused)
		zpcap_backoff_report(batch->backoff, now->written, refused);
	eviction->swap_writes = now->written * ZPCAP_BACKOFF_GROWTH;
	account_attempt(batch, &before);
}

/* The request is read as late as can be: the batch may have waited long for its worker. */
static void first_attempt(struct zpcap_batch *batch)
{
	struct zpcap_eviction *eviction = &batch->eviction;
	struct zpcap_reservations *reservations = &eviction->reservations;
	struct zpcap_scan_control sc;

	zpcap_pool_read_request(eviction->pool, &sc);
	reservations->limit = sc.limit;
	reservations->idle = sc.idle_max;
	reservations->may_low_reclaim = sc.may_low_reclaim;
	reservations->may_swap = eviction->queue_id == ZPCAP_SWAP_QUEUE && sc.may_swap;
	zpcap_reservations_begin(reservations);
	eviction->any_node = sc.any_node;
	eviction->swap_writes = READ_ONCE(batch->backoff->window);
	if (eviction->queue_id == ZPCAP_SWAP_QUEUE)
		batch->depth = zpcap_queue_depth(batch->queue);
	attempt_batch(batch);
	batch->sent_at = jiffies;
}

static void time_writes(struct zpcap_batch *batch)
{
	if (!batch->depth || batch->eviction.stat.writing)
		return;
	zpcap_queue_pace(batch->queue, batch->depth, jiffies - batch->sent_at,
			 batch->eviction.reservations.idle);
	batch->depth = 0;
}

/* Batches take turns at the trials of swap, and so do the pages of each. */
static void ask_for_trial(struct zpcap_batch *batch)
{
	if (time_is_after_jiffies(batch->trial_at) || !zpcap_backoff_retry(batch->backoff))
		return;
	batch->trial_at = jiffies + ZPCAP_BACKOFF_RETRY_TIME + HOPELESS_DELAY + LONGEST_DELAY;
	batch->eviction.swap_writes = 1;
	zpcap_evict_rotate(&batch->eviction);
}

/* A queue's batches return one at a time, so that a hung disk holds few workers. */
static void retry_batch(struct zpcap_batch *batch)
{
	struct zpcap_eviction *eviction = &batch->eviction;

	if (!mutex_trylock(&batch->queue->retry_lock))
		return;
	if (!eviction->swap_writes && !nr_going(&eviction->stat))
		ask_for_trial(batch);
	if (eviction->swap_writes || nr_going(&eviction->stat))
		attempt_batch(batch);
	mutex_unlock(&batch->queue->retry_lock);
}

static bool worth_returning(struct zpcap_batch *batch)
{
	if (!batch->eviction.nr || batch->failures >= GIVE_UP_AFTER)
		return false;
	if (nr_going(&batch->eviction.stat))
		return true;
	if (!batch->parked)
		batch->parked = atomic_add_unless(&batch->backoff->nr_parked, 1, MAX_PARKED);
	batch->delay = batch->eviction.swap_writes ? FIRST_DELAY : HOPELESS_DELAY;
	return batch->parked;
}

static void free_batch(struct zpcap_batch *batch)
{
	const struct zpcap_evict_stat before = batch->eviction.stat;

	zpcap_evict_abandon(&batch->eviction);
	account_attempt(batch, &before);
	if (batch->parked)
		atomic_dec(&batch->backoff->nr_parked);
	zpcap_group_put(batch->eviction.pool->group);
	kfree(batch);
	if (atomic_dec_and_test(&nr_batches))
		wake_up_var(&nr_batches);
}

/* What one tenant's compressor or file system costs must not slow the others' hands. */
static void charge_batch(struct zpcap_batch *batch, u64 ns)
{
	zpcap_budget_charge(batch->eviction.queue_id == ZPCAP_CLEAN_QUEUE ? batch->budget : NULL, ns);
	zpcap_queues_charge(batch->eviction.pool, ns);
}

static bool queue_has_room(const struct zpcap_batch *batch)
{
	return zpcap_queue_has_room(batch->eviction.pool, batch->eviction.queue_id);
}

/* Whether any limit is left that could want the batch's pages. Else they may wait for ever. */
static bool still_limited(const struct zpcap_batch *batch)
{
	const struct zpcap_group *group = batch->eviction.pool->group;
	bool limited = false;

	rcu_read_lock();
	/* One that is no longer tracked may have outlived its parent. */
	if (!READ_ONCE(group->cgroup))
		group = NULL;
	for (; group && !limited; group = zpcap_parent(group))
		limited = READ_ONCE(group->limited);
	rcu_read_unlock();
	return limited;
}

static void batch_work(struct work_struct *work)
{
	struct zpcap_batch *batch = container_of(work, struct zpcap_batch, work.work);
	bool live = !READ_ONCE(unloading) && !zpcap_paused() && still_limited(batch);
	bool was_full = !queue_has_room(batch);
	u64 start = zpcap_cpu_time(current);

	if (live && batch->queued)
		first_attempt(batch);
	else if (live)
		retry_batch(batch);
	time_writes(batch);
	charge_batch(batch, zpcap_cpu_time(current) - start);
	if (was_full && queue_has_room(batch))
		zpcap_scanners_wake();

	if (live && worth_returning(batch))
		queue_delayed_work(workqueues[batch->eviction.queue_id], &batch->work, batch->delay);
	else
		free_batch(batch);
}

/* The caller must submit the batch. @budget is its scanner's. */
struct zpcap_batch *zpcap_batch_alloc(struct zpcap_pool *pool, enum zpcap_queue_id id,
				      struct zpcap_budget *budget)
{
	/* One page spent to free hundreds; a scanner must not wait for it. */
	struct zpcap_batch *batch = kzalloc(sizeof(*batch), GFP_ATOMIC | __GFP_NOWARN);
	struct zpcap_group *group = pool->group;

	if (!batch)
		return NULL;
	INIT_DELAYED_WORK(&batch->work, batch_work);
	batch->queue = zpcap_queue(pool, id);
	batch->backoff = zpcap_backoff(pool);
	batch->budget = budget;
	batch->delay = FIRST_DELAY;
	batch->trial_at = jiffies;
	batch->eviction.pool = pool;
	batch->eviction.queue_id = id;

	refcount_inc(&group->refs);
	atomic_inc(&nr_batches);
	if (!zpcap_queue_depth(batch->queue))
		zpcap_queue_wake(batch->queue, id);
	/* The time before the pages that are about to be queued: pairs with zpcap_queue_stalled(). */
	smp_wmb();
	/* From now on, the hooks watch for its pages coming back. */
	if (pool->id == ZPCAP_RESIDENT_POOL && !READ_ONCE(group->has_evicted))
		WRITE_ONCE(group->has_evicted, true);
	return batch;
}

/* Moves @pages from the pool's quota to the queue. False if no quota is left for @sc. */
bool zpcap_batch_reserve(struct zpcap_batch *batch, const struct zpcap_scan_control *sc,
			 unsigned int pages, bool discardable)
{
	/* The queue before the quota, by the pool's lock: pairs with zpcap_observe(). */
	atomic_long_add(pages, &batch->queue->queued);
	if (!zpcap_pool_spend(batch->eviction.pool, sc, pages)) {
		atomic_long_sub(pages, &batch->queue->queued);
		return false;
	}
	batch->queued += pages;
	batch->discardable += discardable ? pages : 0;
	return true;
}

/* True if the batch is now full. */
bool zpcap_batch_add(struct zpcap_batch *batch, const struct zpcap_victim *victim)
{
	struct zpcap_eviction *eviction = &batch->eviction;

	eviction->victims[eviction->nr++] = *victim;
	eviction->reservations.nr_pages += victim->nr;
	return eviction->nr == ARRAY_SIZE(eviction->victims) ||
	       eviction->reservations.nr_pages >= min(BATCH_PAGES, READ_ONCE(batch->queue->most) / 2);
}

void zpcap_batch_submit(struct zpcap_batch *batch)
{
	if (!batch->queued) {
		free_batch(batch);
		return;
	}
	atomic_inc(&batch->queue->fresh_batches);
	queue_delayed_work(workqueues[batch->eviction.queue_id], &batch->work, 0);
}

static void destroy_workqueues(void)
{
	enum zpcap_queue_id id;

	for (id = 0; id < ZPCAP_NR_QUEUES && workqueues[id]; id++)
		destroy_workqueue(workqueues[id]);
}

/* A workqueue for each queue, or enough tenants on a hung disk would hold every worker. */
int __init zpcap_batches_init(void)
{
	static const char *const names[] = { "zpcap_evict", "zpcap_swap", "zpcap_write" };
	enum zpcap_queue_id id;

	for (id = 0; id < ZPCAP_NR_QUEUES; id++) {
		workqueues[id] = alloc_workqueue("%s", WQ_UNBOUND | WQ_FREEZABLE, WQ_MAX_ACTIVE,
						 names[id]);
		if (!workqueues[id]) {
			pr_err("out of memory for the workqueue\n");
			destroy_workqueues();
			return -ENOMEM;
		}
	}
	return 0;
}

/* The scanners have stopped. Waits for any disk that a batch is stuck on. */
void zpcap_batches_exit(void)
{
	WRITE_ONCE(unloading, true);
	/* In steps, or the hung-task detector would blame us for the disk. */
	while (atomic_read(&nr_batches))
		wait_var_event_timeout(&nr_batches, !atomic_read(&nr_batches), HZ);
	cancel_delayed_work_sync(&drain_work);
	destroy_workqueues();
}
