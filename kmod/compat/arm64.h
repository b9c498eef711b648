/* SPDX-License-Identifier: GPL-2.0 */
/* What is particular to arm64. x86.h has the same names, and says what they are for. */
#ifndef ZPCAP_COMPAT_ARM64_H
#define ZPCAP_COMPAT_ARM64_H

#include <linux/ftrace.h>
#include <linux/mm.h>

/* A kprobe costs two exceptions, and ftrace a call. */
#define ZPCAP_KPROBES_TRAP	true

/* By what the CPU has. Beyond that, the same tables would come round again. */
#define ZPCAP_USER_END		TASK_SIZE_64

static inline void zpcap_set_third_argument(struct pt_regs *regs, unsigned long value)
{
	regs->regs[2] = value;
}

#ifndef arch_ftrace_regs
#define arch_ftrace_regs(fregs)	(fregs)
#endif

/* ftrace saves x0 to x8 alone, but in the order with which pt_regs begins. */
static inline struct pt_regs *zpcap_ftrace_arguments(struct ftrace_regs *fregs)
{
	BUILD_BUG_ON(offsetof(struct pt_regs, regs));
	return (struct pt_regs *)arch_ftrace_regs(fregs)->regs;
}

/* The kernel maps a large folio in runs that share a TLB entry, where it can. */
static inline unsigned int zpcap_ptes_as_one(pte_t *pte)
{
	return pte_cont(READ_ONCE(*pte)) ? CONT_PTES : 1;
}

static inline bool zpcap_prefaults_are_old(void)
{
	return arch_wants_old_prefaulted_pte();
}

static inline bool zpcap_pte_clear_own_young(struct vm_area_struct *vma, unsigned long address,
					     pte_t *pte)
{
	return ptep_test_and_clear_young(vma, address, pte);
}

static inline void zpcap_separate_ptes(struct vm_area_struct *vma, unsigned long address,
				       pte_t *pte, unsigned int nr)
{
#ifdef CONFIG_ARM64_CONTPTE
	unsigned int i;

	for (i = 0; i < nr; i += CONT_PTES)
		contpte_try_unfold(vma->vm_mm, address + i * PAGE_SIZE, pte + i, READ_ONCE(pte[i]));
#endif
}

/* The kernel's batch would broadcast each address. One broadcast does for a whole process. */
struct zpcap_tlb_batch {
	struct mm_struct *mms[16];
	unsigned int nr;
};

#endif
