// SPDX-License-Identifier: GPL-2.0
/* See queue.h. */

#include "core/scanners.h"
#include "core/tunable.h"
#include "evict/queue.h"

/* A queue's batches before their first visit, each of which may hold a worker. */
#define MAX_FRESH	min(3 * zpcap_nr_scanners, 8U)
/* A queue's pages that await a write, for each scanner. */
#define MAX_PENDING	8192L
/* Evictions that get nowhere for this long are waiting for a disk. */
#define STALL_TIME	(5 * HZ)

bool zpcap_queue_has_room(const struct zpcap_queue *queue)
{
	return atomic_read(&queue->fresh_batches) < MAX_FRESH &&
	       atomic_long_read(&queue->pending) < MAX_PENDING * zpcap_nr_scanners &&
	       !zpcap_work_budget_overdrawn(&queue->budget);
}

bool zpcap_queue_stalled(const struct zpcap_queue *queue)
{
	if (!atomic_long_read(&queue->queued) && !atomic_long_read(&queue->pending))
		return false;
	/* Pairs with zpcap_batch_alloc(). */
	smp_rmb();
	return time_is_before_jiffies(READ_ONCE(queue->progress_at) + STALL_TIME);
}

/* A queue may use as much CPU time as all the scanners together. */
void zpcap_queue_charge(struct zpcap_queue *queue, u64 ns)
{
	zpcap_work_budget_charge(&queue->budget, ns,
			 zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT) * zpcap_nr_scanners);
}
