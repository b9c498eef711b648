// SPDX-License-Identifier: GPL-2.0
/*
 * Puts in doubt the frames that one process maps, by a walk of its page tables.
 *
 * It takes no mmap_lock, and is safe for the reason that the kernel's fast GUP is:
 * a page table is freed only after every CPU that uses its mm has had interrupts on.
 * So the walker borrows the mm, and reads with interrupts off. It touches no page.
 */

#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "account/tables.h"
#include "compat/kernel.h"
#include "core/index.h"

/* How many tables to read before the mm is let go: a process that exits must not wait long. */
#define TABLES_AT_A_TIME	32

struct mm_struct *zpcap_tables_of(struct pid *pid)
{
	struct task_struct *leader, *thread;
	struct mm_struct *mm = NULL;

	rcu_read_lock();
	leader = pid_task(pid, PIDTYPE_TGID);
	if (leader) {
		for_each_thread(leader, thread) {
			mm = get_task_mm(thread);
			if (mm)
				break;
		}
	}
	rcu_read_unlock();
	if (mm) {
		mmgrab(mm);
		mmput_async(mm);
	}
	return mm;
}

/* A frame that the mapper's own group has is right, whoever else maps it. */
static void doubt(unsigned long pfn, unsigned int mapper)
{
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (!chunk || (zpcap_entry_owner(READ_ONCE(*zpcap_frame(chunk, pfn))) ?: ZPCAP_HOST) == mapper)
		return;
	zpcap_frame_doubt(chunk, pfn);
	zpcap_raise_bit(zpcap_region_number(pfn), chunk->lists[ZPCAP_OWED]);
}

static void doubt_under(pmd_t pmd, unsigned int mapper)
{
	unsigned int i;

	if (pmd_leaf(pmd)) {
		for (i = 0; i < PTRS_PER_PTE; i++)
			doubt(pmd_pfn(pmd) + i, mapper);
		return;
	}
	for (i = 0; i < PTRS_PER_PTE; i++) {
		pte_t pte = ptep_get_lockless(pte_offset_kernel(&pmd, 0) + i);

		if (pte_present(pte))
			doubt(pte_pfn(pte), mapper);
	}
}

/* Each level does the first table at or after @address, and returns where to go on. */
static unsigned long step_in_pmds(pmd_t *pmds, unsigned long address, unsigned int mapper)
{
	do {
		pmd_t pmd = READ_ONCE(*pmds++);

		address += PMD_SIZE;
		if (pmd_present(pmd)) {
			doubt_under(pmd, mapper);
			break;
		}
	} while (address & ~PUD_MASK);
	return address;
}

static unsigned long step_in_puds(pud_t *puds, unsigned long address, unsigned int mapper)
{
	do {
		pud_t pud = READ_ONCE(*puds);

		if (pud_present(pud) && !pud_leaf(pud))
			return step_in_pmds(pmd_offset_lockless(puds, pud, address), address, mapper);
		puds++;
		address = (address + PUD_SIZE) & PUD_MASK;
	} while (address & ~P4D_MASK);
	return address;
}

static unsigned long step(struct mm_struct *mm, unsigned long address, unsigned int mapper)
{
	while (address < ZPCAP_USER_END) {
		pgd_t *pgdp = pgd_offset(mm, address), pgd = READ_ONCE(*pgdp);
		p4d_t *p4dp, p4d;

		if (pgd_none(pgd)) {
			address = (address + PGDIR_SIZE) & PGDIR_MASK;
			continue;
		}
		p4dp = p4d_offset_lockless(pgdp, pgd, address);
		p4d = READ_ONCE(*p4dp);
		if (p4d_present(p4d))
			return step_in_puds(pud_offset_lockless(p4dp, p4d, address), address, mapper);
		address = (address + P4D_SIZE) & P4D_MASK;
	}
	return address;
}

/* Goes a little way from *@address on, which starts as 0. False at the end. For kernel threads. */
bool zpcap_tables_doubt(struct mm_struct *mm, unsigned long *address)
{
	struct task_struct *owner;
	unsigned int i;

	if (!mmget_not_zero(mm))
		return false;
	kthread_use_mm(mm);
	for (i = 0; i < TABLES_AT_A_TIME && *address < ZPCAP_USER_END; i++) {
		local_irq_disable();
		rcu_read_lock();
		owner = rcu_dereference(mm->owner);
		*address = owner ? step(mm, *address, zpcap_task_group(owner)->slot) : ZPCAP_USER_END;
		rcu_read_unlock();
		local_irq_enable();
	}
	kthread_unuse_mm(mm);
	mmput_async(mm);
	return *address < ZPCAP_USER_END;
}
