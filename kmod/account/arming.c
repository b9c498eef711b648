// SPDX-License-Identifier: GPL-2.0
/* Keeps the probes armed while some cgroup needs them, and no longer. */

#include "account/arming.h"
#include "account/cache.h"
#include "account/exits.h"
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
	&zpcap_exit_probes, &zpcap_zeroes_probes, &zpcap_canary_probes, &zpcap_cache_probes,
};

/*
 * Arming may wait for a grace period inside the kernel, so it has a lock of its own. No
 * command takes it, unless it needs more probes than are armed.
 */
static DEFINE_MUTEX(arming_lock);
static bool any_armed;

/* Under zpcap_lock, and changed under arming_lock too: the probes that can be relied on. */
static bool usual_ready, cache_ready;
/* Under zpcap_lock. */
static unsigned int nr_cache_limits;

/* True if that was the last of them. Their handlers may still be running. */
static bool disarm_unneeded(void)
{
	bool disarmed;
	int i;

	mutex_lock(&arming_lock);
	mutex_lock(&zpcap_lock);
	usual_ready &= !!zpcap_nr_groups;
	cache_ready &= !!nr_cache_limits;
	mutex_unlock(&zpcap_lock);

	if (!cache_ready) {
		static_branch_disable(&zpcap_cache_counted);
		zpcap_probes_disarm(&zpcap_cache_probes);
	}
	disarmed = any_armed && !usual_ready;
	for (i = 0; disarmed && i < ARRAY_SIZE(probe_sets); i++)
		zpcap_probes_disarm(probe_sets[i]);
	any_armed = usual_ready;
	mutex_unlock(&arming_lock);
	return disarmed;
}

/* Once the last group has gone, zpcap costs nothing. Only the audit's thread calls this. */
void zpcap_arming_rest(void)
{
	if (!disarm_unneeded())
		return;
	zpcap_probes_synchronize();
	/* A region's word in the index may be wrongly clear until now. */
	synchronize_rcu();

	/* If a cgroup has been tracked meanwhile, the audit of every frame makes up for this. */
	mutex_lock(&arming_lock);
	if (!any_armed)
		zpcap_table_clear();
	mutex_unlock(&arming_lock);
}

/* Whether a tracked cgroup has its probes; with @cache, those for unmapped cache too. */
bool zpcap_arming_ready(bool cache)
{
	lockdep_assert_held(&zpcap_lock);

	return usual_ready && (cache_ready || !cache);
}

/* Arms them, and drops zpcap_lock meanwhile. They then stay until the caller drops it. */
int zpcap_arming_arm(bool cache)
{
	int i, err = 0;

	lockdep_assert_held(&zpcap_lock);

	mutex_unlock(&zpcap_lock);
	mutex_lock(&arming_lock);
	any_armed = true;
	for (i = 0; !err && i < ARRAY_SIZE(probe_sets) - !cache; i++)
		err = zpcap_probes_arm(probe_sets[i]);
	if (!err && cache)
		static_branch_enable(&zpcap_cache_counted);

	mutex_lock(&zpcap_lock);
	usual_ready |= !err;
	cache_ready |= !err && cache;
	mutex_unlock(&arming_lock);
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
	if (disarm_unneeded())
		zpcap_probes_synchronize();
	release_probes();
	zpcap_owed_exit();
}
