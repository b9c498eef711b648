/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool's victims travel in three queues, by what they must wait for. Each has
 * its own workers and limits, so pages that cannot go hold up no others.
 */
#ifndef ZPCAP_QUEUE_H
#define ZPCAP_QUEUE_H

#include <linux/mm.h>
#include <linux/mutex.h>

#include "core/budget.h"

enum zpcap_queue_id {
	ZPCAP_CLEAN_QUEUE,
	ZPCAP_SWAP_QUEUE,
	ZPCAP_FILE_QUEUE,
	ZPCAP_NR_QUEUES
};

/* Sizes are in pages. */
struct zpcap_queue {
	atomic_long_t queued;
	atomic_long_t pending;		/* visited, and expected to go */
	atomic_long_t counted;		/* those of the pending that are still in the pool's size */
	atomic_t fresh_batches;
	struct mutex revisit_lock;
	unsigned long progress_at;	/* jiffies */
	struct zpcap_work_budget budget;		/* the CPU time of work that the scanners do not pay for */
};

/* A mapped page that is clean in the swap cache may be dirty in its page table. */
static inline enum zpcap_queue_id zpcap_queue_of(struct folio *folio)
{
	bool clean = !folio_test_dirty(folio) && !folio_test_writeback(folio);

	if (!folio_test_swapbacked(folio))
		return clean || folio_test_anon(folio) ? ZPCAP_CLEAN_QUEUE : ZPCAP_FILE_QUEUE;
	if (clean && folio_test_swapcache(folio) && !folio_mapped(folio))
		return ZPCAP_CLEAN_QUEUE;
	return ZPCAP_SWAP_QUEUE;
}

bool zpcap_queue_has_room(const struct zpcap_queue *queue);
bool zpcap_queue_stalled(const struct zpcap_queue *queue);
void zpcap_queue_charge(struct zpcap_queue *queue, u64 ns);

#endif
