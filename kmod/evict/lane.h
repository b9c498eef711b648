/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool's victims travel in three lanes, by what they must wait for. Each has
 * its own workers and limits, so pages that cannot go hold up no others.
 */
#ifndef ZPCAP_LANE_H
#define ZPCAP_LANE_H

#include <linux/mm.h>
#include <linux/mutex.h>

#include "core/budget.h"

enum zpcap_lane_id {
	ZPCAP_CLEAN_LANE,
	ZPCAP_SWAP_LANE,
	ZPCAP_FILE_LANE,
	ZPCAP_NR_LANES
};

/* Sizes are in pages. */
struct zpcap_lane {
	atomic_long_t queued;
	atomic_long_t pending;		/* visited, and expected to go */
	atomic_long_t counted;		/* those of the pending that are still in the pool's size */
	atomic_t fresh_batches;
	struct mutex revisit_lock;
	unsigned long progress_at;	/* jiffies */
	struct zpcap_tab tab;		/* the CPU time of work that the scanners do not pay for */
};

/* A mapped page that is clean in the swap cache may be dirty in its page table. */
static inline enum zpcap_lane_id zpcap_lane_of(struct folio *folio)
{
	bool clean = !folio_test_dirty(folio) && !folio_test_writeback(folio);

	if (!folio_test_swapbacked(folio))
		return clean || folio_test_anon(folio) ? ZPCAP_CLEAN_LANE : ZPCAP_FILE_LANE;
	if (clean && folio_test_swapcache(folio) && !folio_mapped(folio))
		return ZPCAP_CLEAN_LANE;
	return ZPCAP_SWAP_LANE;
}

bool zpcap_lane_has_room(const struct zpcap_lane *lane);
bool zpcap_lane_stalled(const struct zpcap_lane *lane);
void zpcap_lane_charge(struct zpcap_lane *lane, u64 ns);

#endif
