// SPDX-License-Identifier: GPL-2.0
/*
 * The scanner threads. Each has its share of memory, and goes round the pools
 * that have a quota, moving over each a little at a time. They never
 * wait for I/O or for a process: batches do that, elsewhere.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/slab.h>

#include "clock/clock.h"
#include "core/pause.h"
#include "core/scanners.h"
#include "core/tunable.h"
#include "evict/evict.h"
#include "scan.h"

static struct zpcap_scanner *scanners[ZPCAP_MAX_SCANNERS];

/* False if there was nothing to do. */
static bool scan_groups(struct zpcap_scanner *scanner)
{
	bool moved = false;
	unsigned int slot;

	for (slot = zpcap_scanners_next(0); slot < ZPCAP_NR_SLOTS && !zpcap_paused();
	     slot = zpcap_scanners_next(slot + 1)) {
		struct zpcap_group *group = zpcap_group_get(slot);
		enum zpcap_pool_id id;

		if (!group)
			continue;
		zpcap_for_each_pool(id) {
			/* Pairs with zpcap_request(): an active pool has a scan control. */
			if (!smp_load_acquire(&group->pools[id].active))
				continue;
			moved |= zpcap_clock_scan(scanner, &group->pools[id]);
			zpcap_queues_charge(&group->pools[id],
					    zpcap_budget_charge_self(&scanner->budget));
		}
		zpcap_group_put(group);

		cond_resched();
		zpcap_budget_keep(&scanner->budget, zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT));
		if (kthread_should_stop())
			break;
	}
	return moved;
}

static int scan_thread(void *data)
{
	struct zpcap_scanner *scanner = data;

	set_freezable();
	zpcap_scanners_stay_near(scanner->number);
	while (!kthread_should_stop()) {
		int ticket = zpcap_scanners_ticket();

		if (!scan_groups(scanner))
			zpcap_scanners_wait(ticket);
	}
	return 0;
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

	zpcap_scanners_init();
	err = zpcap_batches_init();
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
	zpcap_batches_exit();
	for (i = 0; i < zpcap_nr_scanners; i++)
		kvfree(scanners[i]);
}
