// SPDX-License-Identifier: GPL-2.0
/* Keeps each group's state up to date, and tells listeners and the planner of a change. */

#include <linux/freezer.h>
#include <linux/kthread.h>

#include "account/audit.h"
#include "control/message.h"
#include "control/savings.h"
#include "control/state.h"
#include "plan/plan.h"

static DECLARE_WAIT_QUEUE_HEAD(wakeup);
static bool noticed;

void zpcap_state_update(struct zpcap_group *group)
{
	struct zpcap_verdict old = group->verdict;

	zpcap_savings_update(group);
	group->verdict = zpcap_plan_verdict(group);
	if (group->verdict.state != old.state || group->verdict.reason != old.reason)
		zpcap_message_event(group, old.state);
}

/* Brings a group's state into line with its sums and limits, ahead of the next tick. */
void zpcap_state_notice(struct zpcap_group *group)
{
	enum zpcap_state before = group->verdict.state;

	zpcap_plan_compare(group);
	zpcap_state_update(group);
	if (group->verdict.state != before) {
		zpcap_group_stir(group);
		WRITE_ONCE(noticed, true);
	}
	/* With the first group, the planner has a reason to wake in any case. */
	if (group->verdict.state != before || zpcap_nr_groups == 1)
		wake_up(&wakeup);
}

/* Brings a subtree's sums and states up to this moment. */
void zpcap_state_refresh(struct zpcap_group *root)
{
	struct zpcap_group *group;

	zpcap_audit_sum();
	zpcap_for_each_in_subtree(group, root) {
		if (group == &zpcap_host)
			break;
		zpcap_state_notice(group);
		cond_resched();
	}
}

/* The planner is about to deal with all that has been noticed. */
void zpcap_state_acknowledge(void)
{
	WRITE_ONCE(noticed, false);
}

/* The planner's sleep: @timeout or until a change is noticed, and then while nothing is tracked. */
void zpcap_state_wait(unsigned long timeout)
{
	wait_event_freezable_timeout(wakeup, READ_ONCE(noticed) || kthread_should_stop(), timeout);
	if (!READ_ONCE(zpcap_nr_groups))
		wait_event_freezable(wakeup, READ_ONCE(zpcap_nr_groups) || kthread_should_stop());
}
