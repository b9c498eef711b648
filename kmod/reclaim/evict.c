// SPDX-License-Identifier: GPL-2.0
/*
 * Frees the pages that the back hand has taken. Unmapped is not yet freed: a
 * page that had to be written stays in memory, so its batch comes back to it
 * until it is gone or in use again.
 *
 * Each batch is a work item. Any step here may wait for a disk, and then holds
 * up only the pool whose pages are on that disk.
 */

#include <linux/blkdev.h>
#include <linux/page_idle.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>
#include <linux/workqueue.h>

#include "account/mappers.h"
#include "compat/kernel.h"
#include "owner.h"
#include "reclaim/cookie.h"
#include "reclaim/evict.h"
#include "reclaim/roster.h"
#include "reclaim/unmap.h"
#include "reclaim/writeback.h"
#include "trace.h"

#define BATCH_PAGES	512
/* A pool's batches before their first visit, each of which may hold a worker. */
#define MAX_FRESH	min(3 * zpcap_nr_scanners, 8U)
/* A pool's pages that await a write, for each scanner. */
#define MAX_PENDING	8192

#define FIRST_DELAY	(HZ / 100)
#define LONGEST_DELAY	(HZ / 4)
/* Visits that free nothing: after how many to drain the LRU caches, and to give up. */
#define DRAIN_AFTER	3
#define GIVE_UP_AFTER	8
/* The last visit drains them too: the end of a write leaves its page in one. */
#define LAST_TRY	(GIVE_UP_AFTER - 1)
/* Pages that could not be written are not given up, but tried this seldom. */
#define RETRY_TIME	(5 * HZ)

struct zpcap_batch {
	struct delayed_work work;
	struct zpcap_group *group;
	struct zpcap_pool *pool;
	struct zpcap_budget *budget;
	unsigned int queued;	/* pages; 0 after the first visit */
	unsigned int pending;
	unsigned int delay;
	unsigned int failures;
	unsigned long visited_at;
	bool unwritten;
	unsigned int nr;
	struct zpcap_victim victims[];
};

#define BATCH_VICTIMS	((PAGE_SIZE - sizeof(struct zpcap_batch)) / sizeof(struct zpcap_victim))

/* What is left of a batch after a visit, in pages. */
struct remains {
	unsigned int mapped;
	unsigned int pending;
	bool writing;
	bool dirty;
};

static struct workqueue_struct *workqueue;
static atomic_t nr_batches;
static bool unloading;

static bool is_cache(const struct zpcap_batch *batch)
{
	return batch->pool == &batch->group->pools[ZPCAP_CACHE_POOL];
}

/* The victim's entry, if it still has its mark: a new owner or a new life would clear that. */
static u32 *marked_frame(const struct zpcap_batch *batch, const struct zpcap_victim *victim)
{
	unsigned long pfn = victim->pfn + victim->noted;
	u32 *frame;

	rcu_read_lock();
	frame = zpcap_frame(zpcap_chunk(pfn), pfn);
	rcu_read_unlock();
	if ((READ_ONCE(*frame) & (FRAME_OWNER | FRAME_TAKEN)) != (batch->group->slot | FRAME_TAKEN))
		return NULL;
	return frame;
}

static void let_go(const struct zpcap_batch *batch, const struct zpcap_victim *victim)
{
	u32 *frame = marked_frame(batch, victim);

	if (frame)
		zpcap_frame_note(frame, READ_ONCE(*frame), FRAME_TAKEN, FRAME_KEPT);
}

static bool has_free_swap(struct folio *folio)
{
	struct mem_cgroup *memcg;
	bool some;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	some = !memcg || zpcap_free_swap(memcg) > 0;
	rcu_read_unlock();
	return some;
}

static bool evictable(const struct zpcap_batch *batch, struct folio *folio)
{
	bool failed;

	if (zpcap_folio_locked_in(folio))
		return false;
	if ((is_cache(batch) || !batch->queued) && folio_mapped(folio))
		return false;
	if (!batch->queued && folio_test_writeback(folio))
		return false;
	/* It may be charged to another memory cgroup than its owner's, with less swap. */
	if (folio_test_swapbacked(folio))
		return folio_test_swapcache(folio) || has_free_swap(folio);
	if ((!batch->queued && folio_test_dirty(folio)) || !folio_trylock(folio))
		return false;
	failed = zpcap_write_failed(folio);
	folio_unlock(folio);
	return !failed;
}

/* Moves what can go of a victim, which reclaim may have split, to @list. */
static unsigned int isolate(const struct zpcap_batch *batch, const struct zpcap_victim *victim,
			    struct list_head *list)
{
	unsigned long pfn = victim->pfn;
	unsigned int isolated = 0;

	if (batch->queued && !marked_frame(batch, victim))
		return 0;
	while (pfn < victim->pfn + victim->nr) {
		struct folio *folio = zpcap_folio_get(pfn++);

		if (!folio)
			continue;
		if (zpcap_folio_cookie(folio) == victim->cookie && evictable(batch, folio) &&
		    zpcap_isolate(folio)) {
			folio_test_clear_young(folio);
			list_add(&folio->lru, list);
			isolated += folio_nr_pages(folio);
		}
		pfn = folio_pfn(folio) + folio_nr_pages(folio);
		folio_put(folio);
	}
	return isolated;
}

/*
 * Adds what is left of a victim to @remains, and starts the writes it needs.
 * It looks without a reference, as a folio may not be back on its LRU list.
 */
static void review(const struct zpcap_victim *victim, struct remains *remains)
{
	unsigned long pfn = victim->pfn, end = pfn + victim->nr;

	while (pfn < end) {
		struct folio *folio;
		struct page *page;
		bool write = false;
		unsigned int nr = 1;

		rcu_read_lock();
		page = pfn_to_online_page(pfn);
		folio = page ? page_folio(page) : NULL;
		if (folio && folio_ref_count(folio) && zpcap_folio_cookie(folio) == victim->cookie) {
			nr = clamp_t(unsigned long, folio_nr_pages(folio), 1, end - pfn);
			if (zpcap_page_mappings(folio, page) > 0) {
				remains->mapped += nr;
			} else {
				remains->pending += nr;
				remains->writing |= folio_test_writeback(folio);
				write = folio_test_dirty(folio) && !folio_test_swapbacked(folio);
				/* Shmem that got no place in swap is waiting for no write. */
				remains->dirty |= write || (folio_test_dirty(folio) &&
							    folio_test_swapcache(folio));
			}
		}
		rcu_read_unlock();

		if (write)
			zpcap_write_back(pfn, victim->cookie);
		pfn += nr;
	}
}

/* Keeps in the batch only the victims that have pages pending. */
static struct remains review_batch(struct zpcap_batch *batch)
{
	struct remains remains = {};
	unsigned int i, kept = 0;

	for (i = 0; i < batch->nr; i++) {
		unsigned int before = remains.pending;

		review(&batch->victims[i], &remains);
		if (remains.pending == before || !is_cache(batch))
			let_go(batch, &batch->victims[i]);
		if (remains.pending != before)
			batch->victims[kept++] = batch->victims[i];
	}
	batch->nr = kept;
	return remains;
}

/* The first visit takes a batch's pages off the queue. See zpcap_pool_observe() on the order. */
static void account(struct zpcap_batch *batch, const struct remains *remains)
{
	long change = (long)remains->pending - batch->pending;

	zpcap_count(batch->group, ZPCAP_PENDING, change);
	atomic_long_add_return(change, &batch->pool->pending);
	batch->pending = remains->pending;
	if (batch->queued) {
		zpcap_count(batch->group, ZPCAP_WRITTEN, remains->pending);
		atomic_long_add(batch->queued - min(batch->queued, remains->mapped),
				&batch->group->evicted[batch->pool - batch->group->pools]);
		atomic_long_sub_return(batch->queued, &batch->pool->queued);
		atomic_dec(&batch->pool->fresh_batches);
		batch->queued = 0;
	}
}

static void visit(struct zpcap_batch *batch)
{
	unsigned long isolated = 0, freed, victim_pages = 0;
	struct remains remains = {};
	u64 start = ktime_get_ns();
	struct blk_plug plug;
	LIST_HEAD(folios);
	unsigned int i;

	if (batch->failures == DRAIN_AFTER || (batch->failures == LAST_TRY && !batch->unwritten))
		zpcap_lru_drain_all();
	for (i = 0; i < batch->nr; i++) {
		isolated += isolate(batch, &batch->victims[i], &folios);
		victim_pages += batch->victims[i].nr;
	}

	blk_start_plug(&plug);
	freed = zpcap_unmap_and_reclaim(&folios);
	/* A CPU's list can swallow more than the pressure gap, and the node would stay short. */
	if (freed && !READ_ONCE(batch->pool->orders.any_node))
		zpcap_free_list_drain();
	if (freed == victim_pages) {
		batch->nr = 0;
	} else {
		zpcap_lru_drain();
		remains = review_batch(batch);
		/* Splitting a huge page frees its zero-filled parts, and reports none of them. */
		freed = max_t(long, freed, isolated - remains.mapped - remains.pending);
	}
	blk_finish_plug(&plug);
	zpcap_count(batch->group, ZPCAP_FREED, freed);

	if (batch->queued || remains.pending < batch->pending) {
		WRITE_ONCE(batch->pool->progress_at, jiffies);
	} else {
		batch->delay = min_t(unsigned int, 2 * batch->delay, LONGEST_DELAY);
		batch->failures += isolated || !remains.writing;
	}
	/* However long the disk failed, pages that are written at last get one more visit. */
	if (batch->unwritten && !remains.dirty && !remains.writing)
		batch->failures = min_t(unsigned int, batch->failures, LAST_TRY);
	batch->unwritten = remains.dirty || remains.writing;
	batch->visited_at = jiffies;
	account(batch, &remains);
	if (isolated)
		trace_zpcap_evict(batch->group->id, isolated, freed, ktime_get_ns() - start);
}

/* Pages still pending are left to the kernel's own reclaim. */
static void finish(struct zpcap_batch *batch)
{
	struct remains remains = { .mapped = batch->queued };

	while (batch->nr)
		let_go(batch, &batch->victims[--batch->nr]);
	account(batch, &remains);
	zpcap_group_put(batch->group);
	kfree(batch);
	if (atomic_dec_and_test(&nr_batches))
		wake_up_var(&nr_batches);
}

/* A pool's batches return one at a time, so that a hung disk holds few workers. */
static void revisit(struct zpcap_batch *batch)
{
	if (batch->failures >= GIVE_UP_AFTER && jiffies - batch->visited_at < RETRY_TIME)
		return;
	if (!mutex_trylock(&batch->pool->revisit_lock))
		return;
	visit(batch);
	mutex_unlock(&batch->pool->revisit_lock);
}

static void batch_work(struct work_struct *work)
{
	struct zpcap_batch *batch = container_of(work, struct zpcap_batch, work.work);
	bool wanted = !READ_ONCE(unloading) && READ_ONCE(batch->group->cgroup);
	u64 start = zpcap_cpu_time(current);
	struct zpcap_pool *pool = batch->pool;
	bool was_full = !zpcap_evict_has_room(pool);

	if (wanted && batch->queued)
		visit(batch);
	else if (wanted)
		revisit(batch);
	if (was_full && zpcap_evict_has_room(pool))
		zpcap_roster_wake();
	zpcap_budget_charge(batch->budget, zpcap_cpu_time(current) - start);

	if (wanted && batch->nr && (batch->failures < GIVE_UP_AFTER || batch->unwritten))
		queue_delayed_work(workqueue, &batch->work, batch->delay);
	else
		finish(batch);
}

bool zpcap_evict_has_room(const struct zpcap_pool *pool)
{
	return atomic_read(&pool->fresh_batches) < MAX_FRESH &&
	       atomic_long_read(&pool->pending) < MAX_PENDING * zpcap_nr_scanners;
}

/* The caller must submit the batch. Its time is charged to @budget. */
struct zpcap_batch *zpcap_batch_alloc(struct zpcap_group *group, enum zpcap_pool_id id,
				      struct zpcap_budget *budget)
{
	/* One page spent to free hundreds; a scanner must not wait for it. */
	struct zpcap_batch *batch = kmalloc(PAGE_SIZE, GFP_ATOMIC | __GFP_NOWARN);

	if (!batch)
		return NULL;
	*batch = (struct zpcap_batch){
		.group = group,
		.pool = &group->pools[id],
		.budget = budget,
		.delay = FIRST_DELAY,
	};
	INIT_DELAYED_WORK(&batch->work, batch_work);
	refcount_inc(&group->refs);
	atomic_inc(&nr_batches);
	if (!atomic_long_read(&batch->pool->queued) && !atomic_long_read(&batch->pool->pending))
		WRITE_ONCE(batch->pool->progress_at, jiffies);
	/* From now on, the hooks watch for its pages coming back. */
	if (id == ZPCAP_RESIDENT_POOL && !READ_ONCE(group->has_evicted))
		WRITE_ONCE(group->has_evicted, true);
	return batch;
}

/* Moves @pages from the pool's quota to its queue, if any quota is left. */
bool zpcap_batch_reserve(struct zpcap_batch *batch, unsigned int pages)
{
	long quota = atomic_long_read(&batch->pool->quota);

	atomic_long_add(pages, &batch->pool->queued);
	do {
		if (quota <= 0) {
			atomic_long_sub(pages, &batch->pool->queued);
			return false;
		}
	} while (!atomic_long_try_cmpxchg(&batch->pool->quota, &quota, quota - pages));
	batch->queued += pages;
	return true;
}

/* True if the batch is now full. */
bool zpcap_batch_add(struct zpcap_batch *batch, const struct zpcap_victim *victim)
{
	batch->victims[batch->nr++] = *victim;
	return batch->nr == BATCH_VICTIMS || batch->queued >= BATCH_PAGES;
}

void zpcap_batch_submit(struct zpcap_batch *batch)
{
	if (!batch->queued) {
		finish(batch);
		return;
	}
	atomic_inc(&batch->pool->fresh_batches);
	queue_delayed_work(workqueue, &batch->work, 0);
}

int __init zpcap_evict_init(void)
{
	workqueue = alloc_workqueue("zpcap_evict", WQ_UNBOUND | WQ_FREEZABLE, WQ_MAX_ACTIVE);
	if (!workqueue) {
		pr_err("out of memory for the workqueue\n");
		return -ENOMEM;
	}
	return 0;
}

/* The scanners have stopped. Waits for any disk that a batch is stuck on. */
void zpcap_evict_exit(void)
{
	WRITE_ONCE(unloading, true);
	/* In steps, or the hung-task detector would blame us for the disk. */
	while (atomic_read(&nr_batches))
		wait_var_event_timeout(&nr_batches, !atomic_read(&nr_batches), HZ);
	destroy_workqueue(workqueue);
}
