// SPDX-License-Identifier: GPL-2.0
/*
 * Walks a process's page tables, to read them only. The audit puts their frames in doubt.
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

	if (!pmd_present(pmd))
		return;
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

/* Each level finds the first entry at or after @address, and returns where to go on. */
static unsigned long step_in_pmds(pmd_t *pmds, unsigned long address, pmd_t *found)
{
	pmd_t *pmdp = pmds, *end = pmds - pmd_index(address) + PTRS_PER_PMD;

	while (pmdp < end) {
		pmd_t pmd = READ_ONCE(*pmdp++);

		if (pmd_present(pmd)) {
			*found = pmd;
			break;
		}
	}
	return address + (pmdp - pmds) * PMD_SIZE;
}

static unsigned long step_in_puds(pud_t *puds, unsigned long address, pmd_t *found)
{
	do {
		pud_t pud = READ_ONCE(*puds);

		if (pud_present(pud) && !pud_leaf(pud))
			return step_in_pmds(pmd_offset_lockless(puds, pud, address), address, found);
		puds++;
		address = (address + PUD_SIZE) & PUD_MASK;
	} while (address & ~P4D_MASK);
	return address;
}

/*
 * Looks a little way for a page table or a huge page, from *@address on. If it finds one,
 * that ends at the new *@address. A table may be read until interrupts are on again.
 */
pmd_t zpcap_tables_next(struct mm_struct *mm, unsigned long *address)
{
	unsigned long at = *address;
	pmd_t found = {};

	lockdep_assert_irqs_disabled();
	lockdep_assert(rcu_read_lock_held() && current->mm == mm);

	while (at < ZPCAP_USER_END) {
		pgd_t *pgdp = pgd_offset(mm, at), pgd = READ_ONCE(*pgdp);
		p4d_t *p4dp, p4d;

		if (pgd_none(pgd)) {
			at = (at + PGDIR_SIZE) & PGDIR_MASK;
			continue;
		}
		p4dp = p4d_offset_lockless(pgdp, pgd, at);
		p4d = READ_ONCE(*p4dp);
		if (p4d_present(p4d)) {
			at = step_in_puds(pud_offset_lockless(p4dp, p4d, at), at, &found);
			break;
		}
		at = (at + P4D_SIZE) & P4D_MASK;
	}
	*address = at;
	return found;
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
		if (owner)
			doubt_under(zpcap_tables_next(mm, address), zpcap_task_group(owner)->slot);
		else
			*address = ZPCAP_USER_END;
		rcu_read_unlock();
		local_irq_enable();
	}
	kthread_unuse_mm(mm);
	mmput_async(mm);
	return *address < ZPCAP_USER_END;
}
