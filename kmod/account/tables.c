// SPDX-License-Identifier: GPL-2.0
/*
 * Walks a process's page tables, to read them only. The audit puts their frames in doubt.
 *
 * It takes no mmap_lock, and is safe for the reason that the kernel's fast GUP is:
 * a page table is freed only after every CPU that uses its mm has had interrupts on.
 * So the walker borrows the mm, and reads with interrupts off. It touches no page.
 *
 * It never counts among the mm's users. Left as the last, it would close the mapped files
 * after the process had gone, and an unmount would meanwhile find them busy.
 */

#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "account/tables.h"
#include "compat/kernel.h"
#include "core/budget.h"
#include "core/index.h"

/* How many tables the audit reads between two checks of its budget. */
#define TABLES_AT_A_TIME	32

struct mm_struct *zpcap_tables_of(struct pid *pid)
{
	struct task_struct *leader, *thread;
	struct mm_struct *mm = NULL;

	rcu_read_lock();
	leader = pid_task(pid, PIDTYPE_TGID);
	if (leader) {
		for_each_thread(leader, thread) {
			task_lock(thread);
			mm = thread->flags & PF_KTHREAD ? NULL : thread->mm;
			if (mm)
				mmgrab(mm);
			task_unlock(thread);
			if (mm)
				break;
		}
	}
	rcu_read_unlock();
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

/*
 * Borrows @mm for one call of @reader, which may use zpcap_tables_next(). For kernel threads.
 * Returns -ESRCH if the mm's last task has left it, and -EAGAIN while its owner is leaving.
 */
int zpcap_tables_read(struct mm_struct *mm, struct zpcap_table_reader *reader)
{
	struct task_struct *owner;
	int error = -ESRCH;

	rcu_read_lock();
	owner = rcu_dereference(mm->owner);
	if (owner) {
		/*
		 * A task needs this lock to leave its mm, so the owner stays a user for us.
		 * kthread_use_mm() takes that of this thread, inside which no other is taken.
		 */
		spin_lock_nested(&owner->alloc_lock, SINGLE_DEPTH_NESTING);
		error = owner->mm == mm ? 0 : -EAGAIN;
		if (!error) {
			kthread_use_mm(mm);
			local_irq_disable();
			reader->read(reader, owner);
			local_irq_enable();
			kthread_unuse_mm(mm);
		}
		spin_unlock(&owner->alloc_lock);
	}
	rcu_read_unlock();
	return error;
}

struct doubter {
	struct zpcap_table_reader reader;
	unsigned long *address;
};

static void doubt_next(struct zpcap_table_reader *reader, struct task_struct *owner)
{
	struct doubter *doubter = container_of(reader, struct doubter, reader);

	doubt_under(zpcap_tables_next(owner->mm, doubter->address), zpcap_task_group(owner)->slot);
}

/* Goes a little way from *@address on, which starts as 0. False at the end. For kernel threads. */
bool zpcap_tables_doubt(struct mm_struct *mm, unsigned long *address)
{
	struct doubter doubter = { { doubt_next }, address };
	unsigned int i;
	int error = 0;

	for (i = 0; !error && i < TABLES_AT_A_TIME && *address < ZPCAP_USER_END; i++)
		error = zpcap_tables_read(mm, &doubter.reader);
	/* Another thread may be about to take the mm over. */
	if (error == -EAGAIN)
		zpcap_nap(1);
	return error != -ESRCH && *address < ZPCAP_USER_END;
}
