// SPDX-License-Identifier: GPL-2.0
/*
 * The audit's thread. It goes first to the owners that a cgroup event put in
 * doubt, then to the regions that hooks have marked, and slowly over all the
 * rest. It also empties the slots of untracked cgroups: since no other thread
 * gives frames an owner, it never writes a slot that has been freed.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>

#include "account/arming.h"
#include "account/audit.h"
#include "account/owed.h"
#include "account/probe.h"
#include "account/settle.h"
#include "budget.h"
#include "tunable.h"

#define ROUND			HZ
/* What each round may spend on frames that nothing has put in doubt: 0.1% of a CPU. */
#define BACKGROUND_NS		NSEC_PER_MSEC
/* How often to return for busy frames before calling an audit done. */
#define FOLLOW_UPS		4

static struct task_struct *thread;
static struct zpcap_budget budget;

static long requests_met;
static unsigned long checked_at;

/* Under zpcap_lock. */
static bool silenced;
static long blind_until;	/* the request that ends the last silence */
static unsigned long missed;

static bool syncing(void)
{
	return zpcap_owed_requests() != READ_ONCE(requests_met);
}

/* Whether the audit has done all that was owed when zpcap_owed_requests() gave @request. */
bool zpcap_audit_has_met(long request)
{
	return READ_ONCE(requests_met) - request >= 0;
}

/* Notices probes that were missed or silenced. False while the counts are unfit to act on. */
bool zpcap_audit_watch_probes(void)
{
	unsigned long missed_now = zpcap_arming_missed();
	bool fire = zpcap_probes_fire();

	lockdep_assert_held(&zpcap_lock);

	if (missed_now != missed || (silenced && fire))
		zpcap_audit_owe_all();
	if (silenced && fire) {
		blind_until = zpcap_owed_requests();
		pr_info("the probes fire again\n");
	} else if (!silenced && !fire) {
		pr_warn("the probes are silent, so reclaim is paused: see kernel.ftrace_enabled and debugfs's kprobes/enabled\n");
	}
	missed = missed_now;
	silenced = !fire;
	return fire && zpcap_audit_has_met(blind_until);
}

void zpcap_audit_report(struct zpcap_host_stats *stats)
{
	lockdep_assert_held(&zpcap_lock);

	if (zpcap_nr_groups && silenced)
		stats->accounting = ZPCAP_ACCOUNTING_DEGRADED;
	else
		stats->accounting = syncing() ? ZPCAP_ACCOUNTING_SYNCING : ZPCAP_ACCOUNTING_OK;
	stats->missed_probes = zpcap_arming_missed();
	stats->audit_corrections = zpcap_settle_corrections();
	stats->audit_cpu_ns = atomic64_read(&budget.spent);
}

/* False if there is no point in going on. */
static bool pace(void)
{
	zpcap_budget_keep(&budget, zpcap_tunable(ZPCAP_TUNE_AUDIT_CPU_PCT));
	return !kthread_should_stop() && READ_ONCE(zpcap_nr_groups);
}

/* Hands a region's frames from groups being reaped to their parents, who become @suspects. */
static void bequeath(const struct zpcap_region *region, unsigned long *suspects)
{
	unsigned int i;

	rcu_read_lock();
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		struct zpcap_group *group, *heir;
		u32 old, new;

		do {
			old = READ_ONCE(region->frames[i]);
			group = zpcap_group_at(zpcap_entry_owner(old));
			if (!group || !group->reaping)
				break;
			heir = zpcap_parent(group);
			new = (old & (FRAME_CLASS | FRAME_LOCKED)) | heir->slot;
			if (zpcap_entry_mapped(old))
				__set_bit(heir->slot, suspects);
			else if (zpcap_entry_cached(old) && !READ_ONCE(heir->counts_cache))
				new = 0;
		} while (!zpcap_frame_replace(&region->frames[i], region->index, old, new));
	}
	rcu_read_unlock();
}

static void reap(unsigned long *suspects)
{
	struct zpcap_group *group, *next;
	struct zpcap_region region;
	unsigned long bits = 0;
	LIST_HEAD(reaped);

	mutex_lock(&zpcap_lock);
	list_for_each_entry(group, &zpcap_dying, sibling) {
		group->reaping = true;
		bits |= BIT(zpcap_index_bit(group->slot));
	}
	mutex_unlock(&zpcap_lock);
	if (!bits)
		return;

	/* After this no hook gives them a frame... */
	synchronize_rcu();
	/* ...and after this the index shows all they have: see zpcap_region_reindex(). */
	synchronize_rcu();
	zpcap_for_each_region(&region, bits) {
		bequeath(&region, suspects);
		zpcap_budget_keep(&budget, zpcap_tunable(ZPCAP_TUNE_AUDIT_CPU_PCT));
		if (kthread_should_stop())
			return;
	}
	/* A hook may have taken a frame from one, and not yet have counted that. */
	synchronize_rcu();

	mutex_lock(&zpcap_lock);
	list_for_each_entry_safe(group, next, &zpcap_dying, sibling) {
		if (!group->reaping)
			continue;
		zpcap_group_release_slot(group);
		list_add(&group->sibling, &reaped);
	}
	mutex_unlock(&zpcap_lock);

	synchronize_rcu();
	list_for_each_entry_safe(group, next, &reaped, sibling)
		zpcap_group_put(group);
}

/* Settles the regions that are marked for a check. False if some frames were busy. */
static bool check_marked(void)
{
	static const DECLARE_BITMAP(none, ZPCAP_NR_SLOTS);
	struct zpcap_region region;
	bool settled = true;

	zpcap_for_each_region(&region, BIT(REGION_CHECK)) {
		settled &= zpcap_settle_region(&region, none);
		if (!pace())
			return true;
	}
	checked_at = jiffies;
	return settled;
}

/* The same for the regions with any of the index @bits, and all frames of @suspects. */
static bool sweep(unsigned long bits, const unsigned long *suspects)
{
	struct zpcap_region region;
	bool settled = true;

	zpcap_for_each_region(&region, bits) {
		settled &= zpcap_settle_region(&region, suspects);
		if (!pace())
			return true;
		/* On a large host this takes minutes, which the hooks' doubts cannot wait. */
		if (jiffies - checked_at >= ROUND)
			check_marked();
	}
	return settled;
}

static void audit_owners(const unsigned long *suspects)
{
	unsigned long bits = 0;
	unsigned int owner, i;

	for_each_set_bit(owner, suspects, ZPCAP_NR_SLOTS)
		bits |= BIT(zpcap_index_bit(owner));
	if (!bits || !READ_ONCE(zpcap_nr_groups))
		return;

	/* Wait out the hooks that acted on the old state of things. */
	synchronize_rcu();
	zpcap_lru_drain_all();
	if (sweep(test_bit(ZPCAP_NOBODY, suspects) ? 0 : bits, suspects))
		return;
	for (i = 0; i < FOLLOW_UPS; i++) {
		zpcap_nap(HZ / 50);
		zpcap_lru_drain_all();
		if (check_marked())
			return;
	}
}

static void meet_requests(void)
{
	static DECLARE_BITMAP(suspects, ZPCAP_NR_SLOTS);
	long request = zpcap_owed_take(suspects);

	reap(suspects);
	audit_owners(suspects);
	if (!kthread_should_stop())
		zpcap_arming_rest();
	WRITE_ONCE(requests_met, request);
}

static void audit_background(void)
{
	static struct zpcap_region region;
	static s64 credit;

	for (credit += BACKGROUND_NS; credit > 0; region.pfn += ZPCAP_REGION_FRAMES) {
		zpcap_budget_charge_self(&budget);
		if (!zpcap_region_next(&region, region.pfn, 0)) {
			region.pfn = 0;
			credit = 0;
			return;
		}
		zpcap_settle_region(&region, NULL);
		credit -= zpcap_budget_charge_self(&budget) + 1;
	}
}

static int audit_thread(void *unused)
{
	unsigned long last_round = jiffies;

	set_freezable();
	while (!kthread_should_stop()) {
		if (syncing())
			meet_requests();
		if (READ_ONCE(zpcap_nr_groups) && jiffies - last_round >= ROUND) {
			check_marked();
			audit_background();
			last_round = jiffies;
		}
		zpcap_budget_charge_self(&budget);
		/* The first group always comes with a request. */
		wait_event_freezable_timeout(zpcap_owed_wait, syncing() || kthread_should_stop(),
					     READ_ONCE(zpcap_nr_groups) ? ROUND :
									  MAX_SCHEDULE_TIMEOUT);
	}
	return 0;
}

int __init zpcap_audit_start(void)
{
	thread = zpcap_thread_run(audit_thread, NULL, "zpcap_audit");
	return PTR_ERR_OR_ZERO(thread);
}

void zpcap_audit_stop(void)
{
	kthread_stop(thread);
}
