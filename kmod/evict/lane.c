// SPDX-License-Identifier: GPL-2.0
/* See lane.h. */

#include "core/roster.h"
#include "core/tunable.h"
#include "evict/lane.h"

/* A lane's batches before their first visit, each of which may hold a worker. */
#define MAX_FRESH	min(3 * zpcap_nr_scanners, 8U)
/* A lane's pages that await a write, for each scanner. */
#define MAX_PENDING	8192L
/* Evictions that get nowhere for this long are waiting for a disk. */
#define STALL_TIME	(5 * HZ)

bool zpcap_lane_has_room(const struct zpcap_lane *lane)
{
	return atomic_read(&lane->fresh_batches) < MAX_FRESH &&
	       atomic_long_read(&lane->pending) < MAX_PENDING * zpcap_nr_scanners &&
	       !zpcap_tab_overdrawn(&lane->tab);
}

bool zpcap_lane_stalled(const struct zpcap_lane *lane)
{
	if (!atomic_long_read(&lane->queued) && !atomic_long_read(&lane->pending))
		return false;
	/* Pairs with zpcap_batch_alloc(). */
	smp_rmb();
	return time_is_before_jiffies(READ_ONCE(lane->progress_at) + STALL_TIME);
}

/* A lane may use as much CPU time as all the scanners together. */
void zpcap_lane_charge(struct zpcap_lane *lane, u64 ns)
{
	zpcap_tab_charge(&lane->tab, ns,
			 zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT) * zpcap_nr_scanners);
}
