// SPDX-License-Identifier: GPL-2.0
/*
 * The scanner threads. Each has its share of memory, and goes round the pools
 * that have a quota, moving its hands on each a little at a time. They never
 * wait for I/O or for a process: evict.c does that, elsewhere.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "evict.h"
#include "scan.h"
#include "tunable.h"

#define PAGES_PER_SCANNER	(16 * SZ_4G >> PAGE_SHIFT)

unsigned int zpcap_nr_scanners __read_mostly;

/* The nodes that had memory at load are dealt in turn to this many sets of scanners. */
static nodemask_t memory_nodes __read_mostly;
static unsigned int nr_homes __read_mostly;
static struct zpcap_scanner *scanners[ZPCAP_MAX_SCANNERS];

static DECLARE_BITMAP(active_slots, ZPCAP_NR_SLOTS);
static DECLARE_WAIT_QUEUE_HEAD(wakeup);
static atomic_t wakeups;

static unsigned int home_of(int nid)
{
	return bitmap_weight(nodes_addr(memory_nodes), nid) % nr_homes;
}

/* A node's scanners take its sections in turn. */
unsigned int zpcap_scanner_of(const struct zpcap_region *region)
{
	unsigned int home = home_of(region->nid);
	unsigned int at_home = DIV_ROUND_UP(zpcap_nr_scanners - home, nr_homes);

	return home + pfn_to_section_nr(region->pfn) % at_home * nr_homes;
}

void zpcap_scan_set_active(unsigned int slot, bool active)
{
	if (test_bit(slot, active_slots) != active)
		assign_bit(slot, active_slots, active);
}

void zpcap_scan_wake(void)
{
	atomic_inc(&wakeups);
	wake_up_all(&wakeup);
}

/* False if no hand could move. */
static bool go_round(struct zpcap_scanner *scanner)
{
	bool moved = false;
	unsigned int slot;

	for_each_set_bit(slot, active_slots, ZPCAP_NR_SLOTS) {
		struct zpcap_group *group = zpcap_group_get(slot);
		enum zpcap_pool_id id;

		if (!group)
			continue;
		zpcap_for_each_pool(id)
			if (READ_ONCE(group->pools[id].active))
				moved |= zpcap_hands_turn(scanner, group, id);
		zpcap_group_put(group);

		cond_resched();
		zpcap_budget_keep(&scanner->budget, zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT));
		if (kthread_should_stop())
			break;
	}
	return moved;
}

/* Keeps to the CPUs of its nodes, among those that kernel threads may use. */
static void stay_near(unsigned int home)
{
	cpumask_var_t cpus;
	int nid;

	if (nr_homes == 1 || !zalloc_cpumask_var(&cpus, GFP_KERNEL))
		return;
	for_each_node_mask(nid, memory_nodes)
		if (home_of(nid) == home)
			cpumask_or(cpus, cpus, cpumask_of_node(nid));
	if (cpumask_and(cpus, cpus, current->cpus_ptr))
		set_cpus_allowed_ptr(current, cpus);
	free_cpumask_var(cpus);
}

static int scan_thread(void *data)
{
	struct zpcap_scanner *scanner = data;

	set_freezable();
	stay_near(scanner->number % nr_homes);
	while (!kthread_should_stop()) {
		int seen = atomic_read_acquire(&wakeups);

		if (go_round(scanner))
			continue;
		wait_event_freezable(wakeup,
				     atomic_read(&wakeups) != seen || kthread_should_stop());
	}
	return 0;
}

static void __init count_scanners(void)
{
	unsigned int nodes = num_node_state(N_MEMORY);
	unsigned long automatic = nodes * DIV_ROUND_UP(totalram_pages(), nodes * PAGES_PER_SCANNER);

	zpcap_nr_scanners = zpcap_tunable(ZPCAP_TUNE_SCANNERS) ?:
			    min_t(unsigned long, automatic, ZPCAP_MAX_SCANNERS);
	memory_nodes = node_states[N_MEMORY];
	nr_homes = min(nodes, zpcap_nr_scanners);
}

static int __init start_scanner(unsigned int number)
{
	struct zpcap_scanner *scanner = kvzalloc(sizeof(*scanner), GFP_KERNEL);
	char name[TASK_COMM_LEN];
	int err;

	if (!scanner) {
		pr_err("out of memory for a scanner\n");
		return -ENOMEM;
	}
	scanner->number = number;
	snprintf(name, sizeof(name), "zpcap_scan/%hhu", (u8)number);
	scanner->thread = zpcap_thread_run(scan_thread, scanner, name);
	err = PTR_ERR_OR_ZERO(scanner->thread);
	if (err)
		kvfree(scanner);
	else
		scanners[number] = scanner;
	return err;
}

int __init zpcap_scan_start(void)
{
	unsigned int i;
	int err;

	count_scanners();
	err = zpcap_evict_init();
	if (err)
		return err;
	for (i = 0; !err && i < zpcap_nr_scanners; i++)
		err = start_scanner(i);
	if (err)
		zpcap_scan_stop();
	return err;
}

void zpcap_scan_stop(void)
{
	unsigned int i;

	for (i = 0; i < zpcap_nr_scanners && scanners[i]; i++)
		kthread_stop(scanners[i]->thread);
	/* Evictions are charged to their scanners' budgets. */
	zpcap_evict_exit();
	for (i = 0; i < zpcap_nr_scanners; i++)
		kvfree(scanners[i]);
}
