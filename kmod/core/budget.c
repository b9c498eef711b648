// SPDX-License-Identifier: GPL-2.0
/* See budget.h. */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/timekeeping.h>

#include "compat/kernel.h"
#include "core/budget.h"
#include "core/cpus.h"

/* A thread that was idle may spend what it earned in this long, and no more. */
#define SAVINGS_NS	(100 * NSEC_PER_MSEC)

static atomic64_t total;

struct task_struct *__init zpcap_thread_run(int (*function)(void *data), void *data,
					    const char *name)
{
	struct task_struct *thread = kthread_create(function, data, "%s", name);

	if (IS_ERR(thread)) {
		pr_err("cannot start the thread %s (error %ld)\n", name, PTR_ERR(thread));
		return thread;
	}
	zpcap_keep_off_isolated(thread);
	wake_up_process(thread);
	return thread;
}

/* For work done on the budget's behalf, by any task. With no @budget it counts only in the total. */
void zpcap_budget_charge(struct zpcap_budget *budget, u64 ns)
{
	if (budget)
		atomic64_add(ns, &budget->spent);
	atomic64_add(ns, &total);
}

/* Charges what the calling thread has used since last time, and returns that. */
u64 zpcap_budget_charge_self(struct zpcap_budget *budget)
{
	u64 used = zpcap_cpu_time(current) - budget->cpu_time;

	budget->cpu_time += used;
	zpcap_budget_charge(budget, used);
	return used;
}

/* Sleeps, unless the thread is being stopped. */
void zpcap_nap(unsigned long timeout)
{
	set_current_state(TASK_IDLE | TASK_FREEZABLE);
	if (!kthread_should_stop())
		schedule_timeout(timeout);
	__set_current_state(TASK_RUNNING);
	try_to_freeze();
}

/* Sleeps off whatever the calling thread has spent beyond @percent of a CPU. */
void zpcap_budget_keep(struct zpcap_budget *budget, unsigned int percent)
{
	u64 now = ktime_get_ns(), spent;

	zpcap_budget_charge_self(budget);
	spent = atomic64_read(&budget->spent);
	budget->credit += (now - budget->credited_at) / 100 * percent - (spent - budget->paid);
	budget->credit = min_t(s64, budget->credit, SAVINGS_NS / 100 * percent);
	budget->credited_at = now;
	budget->paid = spent;

	if (budget->credit < 0)
		zpcap_nap(nsecs_to_jiffies(-budget->credit / percent * 100) + 1);
	else
		try_to_freeze();
}

void zpcap_work_budget_charge(struct zpcap_work_budget *budget, u64 ns, unsigned int percent)
{
	s64 earliest = ktime_get_ns() - SAVINGS_NS, old = atomic64_read(&budget->paid_at);

	while (!atomic64_try_cmpxchg(&budget->paid_at, &old, max(old, earliest) + ns * 100 / percent))
		;
}

/* How long new work has to wait, in ns. */
u64 zpcap_work_budget_debt(const struct zpcap_work_budget *budget)
{
	return max_t(s64, atomic64_read(&budget->paid_at) - ktime_get(), 0);
}

u64 zpcap_budget_total(void)
{
	return atomic64_read(&total);
}
