// SPDX-License-Identifier: GPL-2.0
/* See scanners.h. */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sizes.h>

#include "core/scanners.h"
#include "core/tunable.h"

#define PAGES_PER_SCANNER	(16 * SZ_4G >> PAGE_SHIFT)

unsigned int zpcap_nr_scanners __read_mostly;

/* The nodes that had memory at load are dealt in turn to this many sets of scanners. */
static nodemask_t memory_nodes __read_mostly;
static unsigned int nr_homes __read_mostly;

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

void zpcap_scanners_set_active(unsigned int slot, bool active)
{
	if (test_bit(slot, active_slots) != active)
		assign_bit(slot, active_slots, active);
}

void zpcap_scanners_wake(void)
{
	/* The work before the ticket: pairs with zpcap_scanners_ticket(). */
	smp_mb__before_atomic();
	atomic_inc(&wakeups);
	wake_up_all(&wakeup);
}

/* The first slot from @slot on that has work, or ZPCAP_NR_SLOTS. */
unsigned int zpcap_scanners_next(unsigned int slot)
{
	return find_next_bit(active_slots, ZPCAP_NR_SLOTS, slot);
}

/* To be taken before looking for work, and handed to zpcap_scanners_wait() if there is none. */
int zpcap_scanners_ticket(void)
{
	/* Pairs with zpcap_scanners_wake(). */
	return atomic_read_acquire(&wakeups);
}

void zpcap_scanners_wait(int ticket)
{
	wait_event_freezable(wakeup, atomic_read(&wakeups) != ticket || kthread_should_stop());
}

/* Keeps a scanner to the CPUs of its nodes, among those that kernel threads may use. */
void zpcap_scanners_stay_near(unsigned int scanner)
{
	unsigned int home = scanner % nr_homes;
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

void __init zpcap_scanners_init(void)
{
	unsigned int nodes = num_node_state(N_MEMORY);
	unsigned long automatic = nodes * DIV_ROUND_UP(totalram_pages(), nodes * PAGES_PER_SCANNER);

	zpcap_nr_scanners = zpcap_tunable(ZPCAP_TUNE_SCANNERS) ?:
			    min_t(unsigned long, automatic, ZPCAP_MAX_SCANNERS);
	memory_nodes = node_states[N_MEMORY];
	nr_homes = min(nodes, zpcap_nr_scanners);
}
