// SPDX-License-Identifier: GPL-2.0
/* Keeps the probes armed while some cgroup needs them, and no longer. */

#include "account/arming.h"
#include "account/cache.h"
#include "account/hooks.h"
#include "account/moves.h"
#include "account/owed.h"
#include "account/rmap.h"
#include "account/zeroes.h"
#include "core/index.h"

static const struct zpcap_probe_set rmap_probes = { .functions = zpcap_rmap_probes };

/* All but the last are armed whenever a cgroup is tracked. */
static const struct zpcap_probe_set *const probe_sets[] = {
	&zpcap_swap_cache_probes, &rmap_probes, &zpcap_event_probes, &zpcap_move_probes,
	&zpcap_zeroes_probes, &zpcap_canary_probes, &zpcap_cache_probes,
};

/* Under zpcap_lock. */
static bool armed;
static unsigned int nr_cache_limits;

static void disarm_unneeded(void)
{
	int i;

	lockdep_assert_held(&zpcap_lock);

	if (!nr_cache_limits) {
		static_branch_disable(&zpcap_cache_counted);
		zpcap_probes_disarm(&zpcap_cache_probes);
	}
	if (zpcap_nr_groups || !armed)
		return;
	for (i = 0; i < ARRAY_SIZE(probe_sets); i++)
		zpcap_probes_disarm(probe_sets[i]);
	zpcap_probes_synchronize();
	armed = false;
}

/* Once the last group has gone, zpcap costs nothing. The audit's thread calls this. */
void zpcap_arming_rest(void)
{
	bool was_armed;

	mutex_lock(&zpcap_lock);
	was_armed = armed;
	disarm_unneeded();
	if (was_armed && !armed)
		zpcap_table_clear();
	mutex_unlock(&zpcap_lock);
}

/* Arms what a tracked cgroup needs; with @cache, what a cache or total limit needs too. */
int zpcap_arming_arm(bool cache)
{
	int i, err = 0;

	armed = true;
	for (i = 0; !err && i < ARRAY_SIZE(probe_sets) - 1; i++)
		err = zpcap_probes_arm(probe_sets[i]);
	if (!err && cache) {
		err = zpcap_probes_arm(&zpcap_cache_probes);
		if (!err)
			static_branch_enable(&zpcap_cache_counted);
	}
	if (err)
		zpcap_owe_reaping(NULL);
	return err;
}

unsigned long zpcap_arming_missed(void)
{
	unsigned long missed = 0;
	int i;

	for (i = 0; i < ARRAY_SIZE(probe_sets); i++)
		missed += zpcap_probes_missed(probe_sets[i]);
	return missed;
}

void zpcap_arming_count_cache_limits(int change)
{
	lockdep_assert_held(&zpcap_lock);

	nr_cache_limits += change;
}

static void release_probes(void)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(probe_sets); i++)
		zpcap_probes_release(probe_sets[i]);
}

int __init zpcap_arming_init(void)
{
	int i, err = 0;

	for (i = 0; !err && i < ARRAY_SIZE(probe_sets); i++)
		err = zpcap_probes_prepare(probe_sets[i]);
	if (err)
		release_probes();
	return err;
}

/* No group is left, and no thread runs. */
void zpcap_arming_exit(void)
{
	mutex_lock(&zpcap_lock);
	disarm_unneeded();
	mutex_unlock(&zpcap_lock);
	release_probes();
	zpcap_owed_exit();
}
