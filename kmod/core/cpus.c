// SPDX-License-Identifier: GPL-2.0
/* See cpus.h. */

#include <linux/cpu.h>
#include <linux/sched/isolation.h>
#include <linux/workqueue.h>

#include "compat/kernel.h"
#include "core/cpus.h"

static DEFINE_PER_CPU(struct work_struct, drains);

/* Before the thread first runs. The scheduler keeps it out of isolated cpusets by itself. */
void zpcap_keep_off_isolated(struct task_struct *thread)
{
	cpumask_var_t cpus;

	if (!alloc_cpumask_var(&cpus, GFP_KERNEL))
		return;
	if (cpumask_and(cpus, thread->cpus_ptr, housekeeping_cpumask(HK_TYPE_DOMAIN)))
		set_cpus_allowed_ptr(thread, cpus);
	free_cpumask_var(cpus);
}

static void drain(struct work_struct *work)
{
	zpcap_lru_drain();
	zpcap_buffer_lru_drain();
}

/*
 * Has the CPUs let go of the few folios that they hold in batches, soon. The kernel's
 * lru_add_drain_all() would wait for each, and a real-time task may never give way.
 */
void zpcap_drain_lrus(void)
{
	int cpu;

	cpus_read_lock();
	for_each_online_cpu(cpu)
		if (!zpcap_cpu_is_isolated(cpu))
			schedule_work_on(cpu, per_cpu_ptr(&drains, cpu));
	cpus_read_unlock();
}

int __init zpcap_cpus_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		INIT_WORK(per_cpu_ptr(&drains, cpu), drain);
	return 0;
}

void zpcap_cpus_exit(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		cancel_work_sync(per_cpu_ptr(&drains, cpu));
}
