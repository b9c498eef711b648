// SPDX-License-Identifier: GPL-2.0
/* How fast a pool's queues take new victims: by their depth, their CPU time, and swap's answers. */

#include <linux/slab.h>

#include "core/scanners.h"
#include "core/tunable.h"
#include "evict/internal.h"

/* A queue's batches before their first attempt, each of which may hold a worker. */
#define MAX_FRESH	min(3 * zpcap_nr_scanners, 8U)
/* A queue's pages that await a write, for each scanner. */
#define MAX_PENDING	8192L
/* Evictions that get nowhere for this long are waiting for a disk. */
#define STALL_TIME	(5 * HZ)

/*
 * The tenant's own I/O waits behind what is on its way to swap. So that is kept to what the
 * disk writes in this time, which an idle limit has no reason to stretch.
 */
#define SIZE_LATENCY	(HZ / 4)
#define IDLE_LATENCY	(HZ / 10)
/* The per cent of a tenant's io.max that swapping may use. */
#define SIZE_RATION	75
#define IDLE_RATION	50
/* The longest wait that one batch can earn, as the limit may be lifted meanwhile. */
#define MAX_RATION_NS	(15ULL * NSEC_PER_SEC)
#define MIN_DEPTH	64UL
/* After so long a rest, the disk's pace has to be found again. */
#define PACE_TIME	(5 * HZ)

/* No batch has more folios. */
#define FULL_WINDOW	512U
/* A page may fail by chance, or because it alone does not compress. */
#define BACK_OFF_AFTER	8U
#define FORGIVEN	4U	/* refusals, for each success */

/* Exploring may cost a pass of the hands, so it gets rarer, and more so for a large pool. */
#define FIRST_PAUSE	(5UL * HZ)
#define LONGEST_PAUSE	(120UL * HZ)
#define PAGES_PER_PAUSE_MS	16
#define EXPLORE_BATCHES	4

int zpcap_evict_init_group(struct zpcap_group *group)
{
	struct zpcap_group_evict *evict = kzalloc(sizeof(*evict), GFP_KERNEL);
	enum zpcap_queue_id queue;
	enum zpcap_pool_id pool;

	if (!evict)
		return -ENOMEM;
	zpcap_for_each_pool(pool) {
		for (queue = 0; queue < ZPCAP_NR_QUEUES; queue++) {
			mutex_init(&evict->queues[pool][queue].retry_lock);
			evict->queues[pool][queue].most = queue == ZPCAP_SWAP_QUEUE ? MIN_DEPTH : ULONG_MAX;
		}
		spin_lock_init(&evict->backoffs[pool].lock);
		evict->backoffs[pool].window = FULL_WINDOW;
		evict->backoffs[pool].retry_at = jiffies;
	}
	mutex_init(&evict->split_lock);
	zpcap_shrinker_init(&evict->shrinker, group);
	group->evict = evict;
	return 0;
}

unsigned long zpcap_queue_depth(const struct zpcap_queue *queue)
{
	return max(atomic_long_read(&queue->queued) + atomic_long_read(&queue->pending), 0L);
}

/* A queue that was empty is about to get pages. */
void zpcap_queue_wake(struct zpcap_queue *queue, enum zpcap_queue_id id)
{
	if (id == ZPCAP_SWAP_QUEUE && jiffies - READ_ONCE(queue->progress_at) > PACE_TIME)
		WRITE_ONCE(queue->most, MIN_DEPTH);
	WRITE_ONCE(queue->progress_at, jiffies);
}

/*
 * So many @pages are about to be written for a tenant with a @rate_limit. Newer kernels let
 * swap's writes through at once and have the tenant's own make up for them, so their
 * latency shows nothing of that limit.
 */
void zpcap_queue_ration(struct zpcap_queue *queue, unsigned int pages, unsigned long rate_limit,
			bool idle)
{
	WRITE_ONCE(queue->rate_limit, rate_limit);
	if (rate_limit)
		zpcap_work_budget_charge(&queue->budget,
					 min((u64)pages * NSEC_PER_SEC / rate_limit, MAX_RATION_NS),
					 idle ? IDLE_RATION : SIZE_RATION);
}

/*
 * A batch has been written to swap, which @took so many jiffies with @depth pages in the
 * queue. Of two such reports at once, either will do.
 */
void zpcap_queue_pace(struct zpcap_queue *queue, unsigned long depth, unsigned long took, bool idle)
{
	unsigned long target = idle ? IDLE_LATENCY : SIZE_LATENCY, most = READ_ONCE(queue->most);
	unsigned long rate_limit = READ_ONCE(queue->rate_limit);

	if (took > target)
		most = min(most, depth * target / took);
	else if (took <= target / 2)
		most = max(most, 2 * depth);
	if (rate_limit)
		most = min(most, rate_limit * target / HZ);
	WRITE_ONCE(queue->most, max(most, MIN_DEPTH));
}

bool zpcap_queue_has_room(const struct zpcap_pool *pool, enum zpcap_queue_id id)
{
	const struct zpcap_queue *queue = zpcap_queue(pool, id);

	return atomic_read(&queue->fresh_batches) < MAX_FRESH &&
	       zpcap_queue_depth(queue) < READ_ONCE(queue->most) &&
	       atomic_long_read(&queue->pending) < MAX_PENDING * zpcap_nr_scanners &&
	       !zpcap_work_budget_debt(&queue->budget);
}

bool zpcap_queue_stalled(const struct zpcap_pool *pool, enum zpcap_queue_id id)
{
	const struct zpcap_queue *queue = zpcap_queue(pool, id);

	if (READ_ONCE(queue->rate_limit) &&
	    zpcap_work_budget_debt(&queue->budget) > jiffies_to_nsecs(STALL_TIME))
		return true;
	if (!atomic_long_read(&queue->queued) && !atomic_long_read(&queue->pending))
		return false;
	/* Pairs with zpcap_batch_alloc(). */
	smp_rmb();
	return time_is_before_jiffies(READ_ONCE(queue->progress_at) + STALL_TIME);
}

/* The pages of batches that may be splitting a huge page. */
unsigned long zpcap_queues_may_split(const struct zpcap_pool *pool)
{
	return atomic_long_read(&zpcap_queue(pool, ZPCAP_SWAP_QUEUE)->queued) +
	       atomic_long_read(&zpcap_queue(pool, ZPCAP_CLEAN_QUEUE)->queued);
}

/*
 * All the CPU time that a pool causes counts against the queues that write. They may
 * use as much as all the scanners together.
 */
void zpcap_queues_charge(struct zpcap_pool *pool, u64 ns)
{
	unsigned int percent = zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT) * zpcap_nr_scanners;

	zpcap_work_budget_charge(&zpcap_queue(pool, ZPCAP_SWAP_QUEUE)->budget, ns, percent);
	zpcap_work_budget_charge(&zpcap_queue(pool, ZPCAP_FILE_QUEUE)->budget, ns, percent);
}

struct zpcap_in_flight zpcap_in_flight(const struct zpcap_pool *pool)
{
	struct zpcap_in_flight sum = {};
	enum zpcap_queue_id id;

	for (id = 0; id < ZPCAP_NR_QUEUES; id++) {
		const struct zpcap_queue *queue = zpcap_queue(pool, id);
		/* These two pair with account_attempt(). */
		long queued = atomic_long_read_acquire(&queue->queued);
		long counted = atomic_long_read_acquire(&queue->counted);
		long unmapped = max(atomic_long_read(&queue->pending) - counted, 0L);

		sum.counted += counted;
		if (id != ZPCAP_FILE_QUEUE)
			sum.discardable += queued + counted;
		if (zpcap_queue_stalled(pool, id)) {
			sum.any_stalled = true;
			/* A first attempt may have unmapped its pages before it had to wait. */
			sum.stalled += queued + unmapped;
			continue;
		}
		sum.leaving += queued + counted;
		sum.draining += unmapped;
	}
	sum.refused = atomic_long_read(&zpcap_backoff(pool)->refused);
	sum.discardable += sum.refused;
	return sum;
}

/* Takes in what became of some writes, in pages. */
void zpcap_backoff_report(struct zpcap_backoff *backoff, unsigned int written, unsigned int refused)
{
	unsigned int window;

	spin_lock(&backoff->lock);
	window = backoff->window;
	backoff->refusals += refused;
	backoff->refusals -= min(backoff->refusals, written * FORGIVEN);
	if (refused > written * FORGIVEN &&
	    (backoff->refusals >= BACK_OFF_AFTER || window < FULL_WINDOW)) {
		if (window == FULL_WINDOW)
			backoff->explore_pause = FIRST_PAUSE;
		if (window > 1)
			backoff->explore_at = jiffies + backoff->explore_pause;
		backoff->retry_at = jiffies + ZPCAP_BACKOFF_RETRY_TIME;
		backoff->refusals = 0;
		backoff->failed_batches++;
		window = 1;
	} else if (written) {
		backoff->retry_at = jiffies;
		window = min(window + written * ZPCAP_BACKOFF_GROWTH, FULL_WINDOW);
	}
	WRITE_ONCE(backoff->window, window);
	spin_unlock(&backoff->lock);
}

/* Whether it is time for one refused page to be tried again. */
bool zpcap_backoff_retry(struct zpcap_backoff *backoff)
{
	bool due;

	spin_lock(&backoff->lock);
	due = time_is_before_eq_jiffies(backoff->retry_at);
	if (due)
		backoff->retry_at = jiffies + ZPCAP_BACKOFF_RETRY_TIME;
	spin_unlock(&backoff->lock);
	return due;
}

bool zpcap_backoff_active(const struct zpcap_pool *pool)
{
	return READ_ONCE(zpcap_backoff(pool)->window) == 1;
}

/* With no refused page left to try, only a fresh one can show that there is room again. */
bool zpcap_backoff_admits_cursor(struct zpcap_pool *pool)
{
	struct zpcap_backoff *backoff = zpcap_backoff(pool);
	bool due;

	if (!zpcap_backoff_active(pool))
		return true;
	if (atomic_long_read(&backoff->refused))
		return false;
	spin_lock(&backoff->lock);
	due = time_is_before_jiffies(backoff->retry_at);
	spin_unlock(&backoff->lock);
	return due;
}

/*
 * Whether the hands should take pages for swap from a pool of @size. They do
 * now and then though it has backed off, as other pages may fare better than
 * the refused ones. @explored says that their last pass did so.
 */
bool zpcap_backoff_admits_hands(struct zpcap_pool *pool, bool explored, unsigned long size)
{
	struct zpcap_backoff *backoff = zpcap_backoff(pool);
	bool admits;

	if (!zpcap_backoff_active(pool))
		return true;

	spin_lock(&backoff->lock);
	admits = time_is_before_jiffies(backoff->explore_at);
	if (admits && (explored || backoff->failed_batches >= EXPLORE_BATCHES)) {
		backoff->explore_pause = min(4 * backoff->explore_pause, LONGEST_PAUSE);
		backoff->explore_at = jiffies + backoff->explore_pause +
				      msecs_to_jiffies(size / PAGES_PER_PAUSE_MS);
		admits = false;
	}
	if (!admits)
		backoff->failed_batches = 0;
	spin_unlock(&backoff->lock);
	return admits || zpcap_backoff_admits_cursor(pool);
}
