// SPDX-License-Identifier: GPL-2.0
/* Clears accessed bits, and flushes the translations that would keep them from being set again. */

#include <linux/sched/mm.h>

#include "compat/bound.h"

#ifdef CONFIG_X86_64

#define clear_pmd	bound(pmdp_test_and_clear_young)

/* Has the next zpcap_flush_tlbs() cover @mm, whose bits have been cleared. */
void zpcap_tlb_batch_add(struct zpcap_tlb_batch *batch, struct mm_struct *mm)
{
	/*
	 * A CPU skips a flush, or a catch-up when it switches, if this has not moved. It is
	 * fully ordered before the mask is read: pairs with switch_mm_irqs_off().
	 */
	atomic64_inc_return(&mm->context.tlb_gen);
	cpumask_or(&batch->cpus.cpumask, &batch->cpus.cpumask, mm_cpumask(mm));
#ifdef ZPCAP_HAVE_BROADCAST_FLUSH
	/* A process that is flushed by broadcast never catches up, even if it is on no CPU now. */
	batch->cpus.unmapped_pages = true;
#endif
	batch->pending = true;
}

void zpcap_flush_tlbs(struct zpcap_tlb_batch *batch)
{
	if (batch->pending)
		bound(arch_tlbbatch_flush)(&batch->cpus);
	batch->pending = false;
}

#else

#include <asm/tlbflush.h>

#define clear_pmd	pmdp_test_and_clear_young

#ifdef CONFIG_MMU_NOTIFIER
/* flush_tlb_mm() is inline, and calls this. */
void __mmu_notifier_arch_invalidate_secondary_tlbs(struct mm_struct *mm, unsigned long start,
						   unsigned long end)
{
	bound(__mmu_notifier_arch_invalidate_secondary_tlbs)(mm, start, end);
}
#endif

void zpcap_tlb_batch_add(struct zpcap_tlb_batch *batch, struct mm_struct *mm)
{
	unsigned int i;

	for (i = 0; i < batch->nr; i++)
		if (batch->mms[i] == mm)
			return;
	/* Not @mm alone, which may have more bits cleared before the next flush. */
	if (batch->nr == ARRAY_SIZE(batch->mms))
		zpcap_flush_tlbs(batch);
	mmgrab(mm);
	batch->mms[batch->nr++] = mm;
}

void zpcap_flush_tlbs(struct zpcap_tlb_batch *batch)
{
	while (batch->nr) {
		struct mm_struct *mm = batch->mms[--batch->nr];

		flush_tlb_mm(mm);
		mmdrop(mm);
	}
}

#endif

/* A KVM guest's accesses show only in its own page tables, whose translations only KVM can flush. */
static bool secondary_clear_young(struct mm_struct *mm, unsigned long start, unsigned long size)
{
#ifdef CONFIG_MMU_NOTIFIER
	return mm_has_notifiers(mm) &&
	       bound(__mmu_notifier_clear_flush_young)(mm, start, start + size);
#else
	return false;
#endif
}

bool zpcap_pte_clear_young(struct vm_area_struct *vma, unsigned long address, pte_t *pte)
{
	bool young = pte_young(ptep_get(pte)) && zpcap_pte_clear_own_young(vma, address, pte);

	return secondary_clear_young(vma->vm_mm, address, PAGE_SIZE) || young;
}

bool zpcap_pmd_clear_young(struct vm_area_struct *vma, unsigned long address, pmd_t *pmd)
{
	bool young = clear_pmd(vma, address, pmd);

	return secondary_clear_young(vma->vm_mm, address & PMD_MASK, PMD_SIZE) || young;
}
