// SPDX-License-Identifier: GPL-2.0
/*
 * A forked child shares its parent's anonymous pages, and the kernel drops its accessed bits
 * with its page tables. One that lives between two sweeps would leave no sign of its uses,
 * so it reads its own tables as it exits or execs, in the way that tables.c explains.
 */

#include <linux/memory_hotplug.h>

#include "account/exits.h"
#include "account/tables.h"
#include "owner.h"

/*
 * A handler cannot be preempted, so it stops after about a millisecond's work. The group's
 * next child goes on from there. A page in use costs as much as so many entries.
 */
#define MOST_ENTRIES	(1024L * PTRS_PER_PTE)
#define USE_COST	32

static void note_use(unsigned long pfn)
{
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (chunk)
		zpcap_frame_note_use(chunk, pfn);
}

/* Whether entry @i maps a part of a huge page, which the parent may map whole. */
static bool in_huge_page(unsigned long pfn, unsigned int i)
{
	struct page *page = i && pfn % PTRS_PER_PTE == i ? pfn_to_online_page(pfn) : NULL;

	return page && folio_pfn(page_folio(page)) == pfn - i;
}

/* Returns the cost, in entries. */
static long note_uses_under(pmd_t pmd)
{
	long cost = PTRS_PER_PTE;
	const pte_t *ptes;
	unsigned int i;

	if (!pmd_present(pmd))
		return cost;
	if (pmd_leaf(pmd)) {
		if (pmd_young(pmd))
			note_use(pmd_pfn(pmd));
		return USE_COST;
	}
	ptes = pte_offset_kernel(&pmd, 0);
	for (i = 0; i < PTRS_PER_PTE; i++) {
		pte_t pte = READ_ONCE(ptes[i]);

		if (!pte_young(pte) || !pte_present(pte))
			continue;
		note_use(pte_pfn(pte));
		if (in_huge_page(pte_pfn(pte), i))
			note_use(pte_pfn(pte) - i);
		cost += USE_COST;
	}
	return cost;
}

/* A child of vfork() has no tables of its own, and a thread leaves them to the others. */
static bool leaves_inherited_tables(struct task_struct *task)
{
	if (!(READ_ONCE(task->group_leader->flags) & PF_FORKNOEXEC) || task->vfork_done)
		return false;
	return !(task->flags & PF_EXITING) || !atomic_read(&task->signal->live);
}

ZPCAP_HANDLER(mm_releasing)
{
	struct mm_struct *mm = current->mm;
	unsigned long address, start, flags;
	struct zpcap_group *group;
	long left = MOST_ENTRIES;
	bool wrapped = false;

	if (!mm || !leaves_inherited_tables(current))
		return;
	group = zpcap_task_group(current);
	if (group == &zpcap_host)
		return;

	start = READ_ONCE(group->exit_address);
	for (address = start; left > 0 && !(wrapped && address >= start);) {
		local_irq_save(flags);
		rcu_read_lock();
		left -= note_uses_under(zpcap_tables_next(mm, &address));
		rcu_read_unlock();
		local_irq_restore(flags);
		if (address >= ZPCAP_USER_END) {
			address = wrapped ? start : 0;
			wrapped = true;
		}
	}
	if (left <= 0)
		WRITE_ONCE(group->exit_address, address);
}

const struct zpcap_probe_set zpcap_exit_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_exit, mm_releasing),
		ZPCAP_PROBE(&zpcap_on_exec, mm_releasing),
		{}
	},
};
