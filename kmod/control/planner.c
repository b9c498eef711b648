// SPDX-License-Identifier: GPL-2.0
/*
 * The planner's thread. At each tick it has the quotas set, and reports what
 * has changed. It polls, so that the hooks need not compare, sum or wake anything.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>

#include "account/audit.h"
#include "control/planner.h"
#include "control/state.h"
#include "control/stats.h"
#include "control/track.h"
#include "core/budget.h"
#include "plan/plan.h"
#include "trace.h"

/* Ticks grow longer if they would take more than 5% of a CPU, or 0.25% when idle. */
#define BUSY_TICK		(HZ / 50)
#define BUSY_DUTY		20
#define IDLE_TICK		(HZ / 10)
#define IDLE_DUTY		400
/* The statistics are traced twice a second, or more often. */
#define LONGEST_TICK		(HZ / 4)

static struct task_struct *thread;
static struct zpcap_budget budget;

static void trace_stats(void)
{
	static unsigned long last;
	struct zpcap_group *group;
	struct zpcap_stats stats;

	if (!trace_zpcap_stats_enabled() || jiffies - last < LONGEST_TICK)
		return;
	last = jiffies;
	zpcap_for_each_group(group) {
		zpcap_stats_fill(&stats, group);
		trace_zpcap_stats(&stats);
	}
}

/* True if the next tick should come soon. */
static bool tick(void)
{
	bool busy;

	zpcap_audit_sum();
	busy = zpcap_plan(zpcap_audit_watch_probes(), zpcap_state_update);
	trace_stats();
	return busy;
}

static int plan_thread(void *unused)
{
	unsigned long pause;
	bool busy;
	u64 cost;

	set_freezable();
	while (!kthread_should_stop()) {
		mutex_lock(&zpcap_lock);
		zpcap_state_acknowledge();
		zpcap_control_drop_removed();
		busy = zpcap_nr_groups && tick();
		mutex_unlock(&zpcap_lock);

		cost = zpcap_budget_charge_self(&budget);
		pause = nsecs_to_jiffies(cost * (busy ? BUSY_DUTY : IDLE_DUTY));
		pause = clamp_t(unsigned long, pause, busy ? BUSY_TICK : IDLE_TICK, LONGEST_TICK);
		zpcap_state_wait(pause);
	}
	return 0;
}

int __init zpcap_planner_start(void)
{
	thread = zpcap_thread_run(plan_thread, NULL, "zpcap_plan");
	return PTR_ERR_OR_ZERO(thread);
}

void zpcap_planner_stop(void)
{
	kthread_stop(thread);
}
