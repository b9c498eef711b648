/* SPDX-License-Identifier: GPL-2.0 */
/* Starts zpcap's threads, measures their CPU time, and keeps each to its share. */
#ifndef ZPCAP_BUDGET_H
#define ZPCAP_BUDGET_H

#include <linux/atomic.h>
#include <linux/sched.h>

struct zpcap_budget {
	atomic64_t spent;	/* all the time ever charged, in ns */
	u64 paid;		/* how much of that has been taken from the credit */
	u64 cpu_time;		/* the thread's, when it was last charged */
	u64 credited_at;	/* when the credit was last brought up to date */
	s64 credit;		/* what it may still spend, in ns */
};

/* A budget for work that no one thread does: nobody sleeps, and new work waits instead. */
struct zpcap_work_budget {
	atomic64_t paid_at;	/* when all that was spent will have been earned */
};

void zpcap_work_budget_charge(struct zpcap_work_budget *budget, u64 ns, unsigned int percent);
u64 zpcap_work_budget_debt(const struct zpcap_work_budget *budget);

void zpcap_budget_charge(struct zpcap_budget *budget, u64 ns);
u64 zpcap_budget_charge_self(struct zpcap_budget *budget);
void zpcap_budget_keep(struct zpcap_budget *budget, unsigned int percent);
u64 zpcap_budget_total(void);

struct task_struct *zpcap_thread_run(int (*function)(void *data), void *data, const char *name);
void zpcap_nap(unsigned long timeout);

#endif
