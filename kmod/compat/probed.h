/* SPDX-License-Identifier: GPL-2.0 */
/* The functions that zpcap probes, but for those of rmap.h, and where their arguments are. */
#ifndef ZPCAP_COMPAT_PROBED_H
#define ZPCAP_COMPAT_PROBED_H

#include "compat/kernel.h"
#include "compat/vet.h"

struct zpcap_target {
	const struct zpcap_function *variants;	/* NULL if this build needs no such probe */
	const char *unless;			/* nor does a kernel that has this symbol */
};

/* The first argument is a folio, or a page of one. */
extern const struct zpcap_target zpcap_on_mlock, zpcap_on_mlock_new, zpcap_on_munlock;
extern const struct zpcap_target zpcap_on_lazyfree;
/* The first argument is a folio. */
extern const struct zpcap_target zpcap_on_access, zpcap_on_tmpfs_add, zpcap_on_swap_cache_drop;
/* The new folio, then the old one. */
extern const struct zpcap_target zpcap_on_migrate;
/* See zpcap_swap_cache_folio(). */
extern const struct zpcap_target zpcap_on_swap_cache_add, zpcap_on_swap_cache_delete;
/* A folio that is in the swap cache already, then the number of the memory cgroup to be charged. */
extern const struct zpcap_target zpcap_on_swap_in_charge;
/* The second argument is the task. */
extern const struct zpcap_target zpcap_on_task_move;
extern const struct zpcap_target zpcap_on_mremap;
/* The current task is about to give up its mm. */
extern const struct zpcap_target zpcap_on_exit, zpcap_on_exec;
/* The third argument may have ZPCAP_DROP_ZEROES. */
extern const struct zpcap_target zpcap_on_remap;

#if defined(ZPCAP_HAVE_TTU_ZEROPAGE)
#define ZPCAP_DROP_ZEROES	TTU_USE_SHARED_ZEROPAGE
#elif defined(ZPCAP_HAVE_RMP_ZEROPAGE)
#define ZPCAP_DROP_ZEROES	RMP_USE_SHARED_ZEROPAGE
#else
#define ZPCAP_DROP_ZEROES	0
#endif

extern bool zpcap_has_swap_table;

static inline struct folio *zpcap_swap_cache_folio(struct pt_regs *regs)
{
	return zpcap_has_swap_table ? ZPCAP_ARGUMENT(regs, 1, struct folio *) :
				      ZPCAP_ARGUMENT(regs, 0, struct folio *);
}

int zpcap_probed_init(void);

#endif
