// SPDX-License-Identifier: GPL-2.0
/*
 * The audit's thread. It goes first to the frames that a cgroup event put in
 * doubt, then to those that hooks have marked, and slowly over all the rest.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sched/mm.h>

#include "account/arming.h"
#include "account/audit.h"
#include "account/owed.h"
#include "account/probe.h"
#include "account/reap.h"
#include "account/search.h"
#include "account/settle.h"
#include "account/tables.h"
#include "core/budget.h"
#include "core/cpus.h"
#include "core/index.h"
#include "core/tunable.h"

#define ROUND			HZ
/* What each round may spend on frames that nothing has put in doubt: 0.1% of a CPU. */
#define BACKGROUND_NS		NSEC_PER_MSEC
/* How often to return at once for busy frames. After that, each round does. */
#define FOLLOW_UPS		4
/* Marks that may have waited for longer are a backlog. */
#define MOST_WAIT		(3 * ROUND)

static struct task_struct *thread;
static struct zpcap_budget budget;

/* The last request that has been dealt with, and the last that has no busy frame left. */
static long requests_met, requests_settled;
/* In jiffies: when the last whole pass over the marks began, the last one ended, and reaping did. */
static unsigned long caught_up_to, checked_at, reaped_at;

/* Under zpcap_lock. */
static bool silenced;
static long blind_until;	/* the request that ends the last silence */
static long requests_summed, met_when_summed;
static unsigned long missed;

static bool requested(void)
{
	return zpcap_owed_requests() != READ_ONCE(requests_met);
}

/* Whether the sums have all that was owed when zpcap_owed_requests() gave @request. */
bool zpcap_audit_has_met(long request)
{
	lockdep_assert_held(&zpcap_lock);

	return met_when_summed - request >= 0;
}

/* Notices probes that were missed or silenced. False while the counts are unfit to act on. */
bool zpcap_audit_watch_probes(void)
{
	unsigned long missed_now = zpcap_arming_missed();
	bool fire = zpcap_probes_fire();

	lockdep_assert_held(&zpcap_lock);

	if (missed_now != missed || (silenced && fire))
		zpcap_owe_all();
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

/* Sums every group that has changed. "ok" vouches only for sums that have the corrections. */
void zpcap_audit_sum(void)
{
	/* Pairs with settle_requests(). */
	requests_summed = smp_load_acquire(&requests_settled);
	/* Pairs with meet_requests(). */
	met_when_summed = smp_load_acquire(&requests_met);
	zpcap_groups_sum_changed();
}

/* How true the counts of @group's subtree are, or with NULL all. */
enum zpcap_accounting zpcap_audit_state(const struct zpcap_group *group)
{
	long request = group ? zpcap_owed_last_for(group) : zpcap_owed_requests();

	lockdep_assert_held(&zpcap_lock);

	if (zpcap_nr_groups && silenced)
		return ZPCAP_ACCOUNTING_DEGRADED;
	if (request > requests_summed)
		return ZPCAP_ACCOUNTING_SYNCING;
	if (zpcap_nr_groups &&
	    (jiffies - READ_ONCE(caught_up_to) > MOST_WAIT || zpcap_settle_unsure(group)))
		return ZPCAP_ACCOUNTING_SYNCING;
	return ZPCAP_ACCOUNTING_OK;
}

void zpcap_audit_report(struct zpcap_host_stats *stats)
{
	stats->accounting = zpcap_audit_state(NULL);
	stats->missed_probes = zpcap_arming_missed();
	stats->audit_corrections = zpcap_settle_corrections();
	stats->audit_cpu_ns = atomic64_read(&budget.spent);
}

static void reap(void)
{
	zpcap_reap(&budget);
	reaped_at = jiffies;
}

/* Between two regions. False if there is no point in going on. */
static bool pace(void)
{
	zpcap_budget_keep(&budget, zpcap_tunable(ZPCAP_TUNE_AUDIT_CPU_PCT));
	/* A long audit must not use up the spare slots. */
	if (jiffies - reaped_at >= ROUND)
		reap();
	return !kthread_should_stop() && READ_ONCE(zpcap_nr_groups);
}

/* False if some frames were busy. */
static bool check_listed(enum zpcap_region_list list)
{
	struct zpcap_region region;
	bool settled = true;

	zpcap_for_each_listed(&region, list) {
		if (zpcap_settle_region(&region, ZPCAP_MARKED_FRAMES))
			zpcap_region_unlist(&region, ZPCAP_OWED);
		else
			settled = false;
		if (!pace())
			return true;
	}
	return settled;
}

static void check_marked(void)
{
	unsigned long began = jiffies;

	check_listed(ZPCAP_MARKED);
	WRITE_ONCE(caught_up_to, began);
	checked_at = jiffies;
}

/* The same in a search. On a large host that takes minutes, which the hooks' marks cannot wait. */
static bool pace_search(void)
{
	if (jiffies - checked_at >= ROUND)
		check_marked();
	return pace();
}

static void audit_all(void)
{
	struct zpcap_region region;

	zpcap_for_each_region(&region, ZPCAP_NOBODY) {
		if (!zpcap_settle_region(&region, ZPCAP_ALL_IN_DOUBT))
			zpcap_region_list(&region, ZPCAP_OWED);
		if (!pace_search())
			return;
	}
}

static void search_process(struct pid *pid)
{
	struct mm_struct *mm = zpcap_tables_of(pid);
	unsigned long address = 0;

	if (!mm)
		return;
	while (zpcap_tables_doubt(mm, &address) && pace_search())
		;
	mmdrop(mm);
}

static void search_frames(const struct zpcap_debts *debts)
{
	struct zpcap_region region;
	unsigned int slot;

	for_each_set_bit(slot, debts->owners, ZPCAP_NR_SLOTS) {
		zpcap_for_each_region(&region, slot) {
			zpcap_search_owner(&region, slot);
			if (!pace_search())
				return;
		}
	}
	if (!debts->cache)
		return;
	zpcap_search_cache_begin();
	zpcap_for_each_region(&region, ZPCAP_NOBODY) {
		zpcap_search_cache(&region);
		if (!pace_search())
			return;
	}
}

static void search(const struct zpcap_debts *debts)
{
	unsigned int slot;
	struct pid *pid;

	for_each_set_bit(slot, debts->members, ZPCAP_NR_SLOTS)
		zpcap_search_members(slot);
	zpcap_owed_members_done();

	if (debts->all || debts->cache)
		zpcap_drain_lrus();
	/* Wait out the hooks that acted on the old state of things. */
	synchronize_rcu();
	while ((pid = zpcap_owed_process())) {
		if (!debts->all && pace_search())
			search_process(pid);
		zpcap_owed_process_done();
	}
	if (debts->all)
		audit_all();
	else
		search_frames(debts);
}

static void settle_requests(void)
{
	if (check_listed(ZPCAP_OWED))
		/* Pairs with zpcap_audit_sum(). */
		smp_store_release(&requests_settled, requests_met);
}

static void meet_requests(void)
{
	static struct zpcap_debts debts;
	unsigned int i;

	zpcap_owed_take(&debts);
	/* A search would pass over frames that still name a dying group. */
	if (debts.reaping || debts.cache || !bitmap_empty(debts.owners, ZPCAP_NR_SLOTS))
		reap();
	search(&debts);
	for (i = 0; !check_listed(ZPCAP_OWED) && i < FOLLOW_UPS; i++)
		zpcap_nap(HZ / 50);
	if (!kthread_should_stop())
		zpcap_arming_rest();
	/* The corrections before this: pairs with zpcap_audit_sum(). */
	smp_store_release(&requests_met, debts.request);
	settle_requests();
}

static void audit_background(void)
{
	static struct zpcap_region region;
	static s64 credit;

	for (credit += BACKGROUND_NS; credit > 0; region.pfn += ZPCAP_REGION_FRAMES) {
		zpcap_budget_charge_self(&budget);
		if (!zpcap_region_next(&region, region.pfn, ZPCAP_NOBODY)) {
			region.pfn = 0;
			credit = 0;
			return;
		}
		zpcap_settle_region(&region, ZPCAP_ALL_FRAMES);
		credit -= zpcap_budget_charge_self(&budget) + 1;
	}
}

static void audit_round(void)
{
	check_marked();
	if (requests_settled != requests_met) {
		settle_requests();
		/* A new folio of an unusual kind can be checked only once it is on the LRU. */
		zpcap_drain_lrus();
	}
	zpcap_settle_review_unsure();
	reap();
	zpcap_arming_rest();
	audit_background();
}

static int audit_thread(void *unused)
{
	unsigned long next_round = jiffies;

	set_freezable();
	while (!kthread_should_stop()) {
		bool tracking = READ_ONCE(zpcap_nr_groups);

		/* The first group always comes with a request. */
		wait_event_freezable_timeout(zpcap_owed_wait, requested() || kthread_should_stop(),
					     tracking ? max_t(long, next_round - jiffies, 0) :
							MAX_SCHEDULE_TIMEOUT);
		if (!tracking) {
			WRITE_ONCE(caught_up_to, jiffies);
			checked_at = jiffies;
			reaped_at = jiffies;
		}
		if (requested())
			meet_requests();
		if (READ_ONCE(zpcap_nr_groups) && (!tracking || time_is_before_eq_jiffies(next_round))) {
			audit_round();
			next_round = jiffies + ROUND;
		}
		zpcap_budget_charge_self(&budget);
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
