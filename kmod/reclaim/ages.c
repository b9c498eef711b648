// SPDX-License-Identifier: GPL-2.0
/* See ages.h. */

#include "reclaim/ages.h"
#include "reclaim/pool.h"
#include "reclaim/pressure.h"
#include "tunable.h"

/* Which of @group and its ancestors has the shortest idle limit in force. NULL if none has one. */
const struct zpcap_group *zpcap_idle_limit(const struct zpcap_group *group)
{
	const struct zpcap_group *shortest = NULL;

	lockdep_assert_held(&zpcap_lock);

	for (; group != &zpcap_host; group = zpcap_parent(group)) {
		if (!group->limits.idle_max ||
		    (group->limits.mode == ZPCAP_MODE_PRESSURE && !zpcap_pressure.need))
			continue;
		if (!shortest || group->limits.idle_max < shortest->limits.idle_max)
			shortest = group;
	}
	return shortest;
}

/* Fills in a subtree's idle histogram. Pages that have gone since are taken for the oldest. */
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root)
{
	struct zpcap_group *group;
	unsigned int i;

	if (!zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		return;
	zpcap_for_each_in_subtree(group, root) {
		const struct zpcap_ages *ages = &group->pools[ZPCAP_RESIDENT_POOL].ages;
		unsigned long gone = atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) -
				     ages->evicted;

		stats->watch_period_seconds = max(stats->watch_period_seconds, ages->period);
		for (i = 0; i < ZPCAP_IDLE_AGES; i++)
			stats->idle_bytes[i] += (u64)min(ages->idle[i] - min(ages->idle[i], gone),
							 zpcap_mapped_pages(&group->own)) << PAGE_SHIFT;
	}
}
