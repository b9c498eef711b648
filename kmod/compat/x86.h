/* SPDX-License-Identifier: GPL-2.0 */
/* What is particular to x86-64. arm64.h has the same names. */
#ifndef ZPCAP_COMPAT_X86_H
#define ZPCAP_COMPAT_X86_H

#include <linux/ftrace.h>
#include <linux/mm.h>
#include <asm/tlbbatch.h>

/* A kprobe at a function's entry is itself called by ftrace. */
#define ZPCAP_KPROBES_TRAP	false

#define ZPCAP_USER_END		TASK_SIZE_MAX

/* In a handler: the probed function gets @value as its third argument. */
static inline void zpcap_set_third_argument(struct pt_regs *regs, unsigned long value)
{
	regs->dx = value;
}

/* Older kernels had nothing to hide behind this. */
#ifndef arch_ftrace_regs
#define arch_ftrace_regs(fregs)	(fregs)
#endif

/* Only the argument registers of the result are valid. */
static inline struct pt_regs *zpcap_ftrace_arguments(struct ftrace_regs *fregs)
{
	return &arch_ftrace_regs(fregs)->regs;
}

/* How many PTEs, aligned and with this one among them, have one accessed bit between them. */
static inline unsigned int zpcap_ptes_as_one(pte_t *pte)
{
	return 1;
}

/* Whether fault-around leaves the accessed bits of its pages clear. */
static inline bool zpcap_prefaults_are_old(void)
{
	return false;
}

/* Clears a locked entry's accessed bit, and no secondary MMU's. The CPU may set others meanwhile. */
static inline bool zpcap_pte_clear_own_young(struct vm_area_struct *vma, unsigned long address,
					     pte_t *pte)
{
	return test_and_clear_bit(_PAGE_BIT_ACCESSED, (unsigned long *)&pte->pte);
}

/* Gives each of @nr PTEs an accessed bit of its own. Their table is locked. */
static inline void zpcap_separate_ptes(struct vm_area_struct *vma, unsigned long address,
				       pte_t *pte, unsigned int nr)
{
}

/* Starts as zeroes, and must be flushed before it is freed. */
struct zpcap_tlb_batch {
	struct arch_tlbflush_unmap_batch cpus;
	bool pending;
};

#endif
