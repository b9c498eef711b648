/* SPDX-License-Identifier: GPL-2.0 */
/* The functions that zpcap probes, but for those of rmap.h, and where their arguments are. */
#ifndef ZPCAP_COMPAT_PROBED_H
#define ZPCAP_COMPAT_PROBED_H

#include "compat/kernel.h"
#include "compat/vet.h"

struct zpcap_target {
	const struct zpcap_function *variants;	/* NULL if this build needs no such probe */
	const char *unless;			/* nor does a kernel that has this symbol */
	const char *only_with;			/* or one that lacks this */
};

/* The first argument is a folio, or a page of one. */
extern const struct zpcap_target zpcap_on_mlock, zpcap_on_mlock_new, zpcap_on_munlock;
extern const struct zpcap_target zpcap_on_lazyfree;
/* The first argument is a folio. */
extern const struct zpcap_target zpcap_on_access, zpcap_on_swap_cache_drop;
/* A folio, its file and index, and the swap entry that it replaces, if any. */
extern const struct zpcap_target zpcap_on_tmpfs_add;
/* The first argument is a folio that is to be taken off its LRU list. */
extern const struct zpcap_target zpcap_on_isolate;
/* The new folio, then the old one. */
extern const struct zpcap_target zpcap_on_migrate;
/* See zpcap_swap_cache_added() and zpcap_swap_cache_deleted(). */
extern const struct zpcap_target zpcap_on_swap_cache_add, zpcap_on_swap_cache_delete;
/* A folio that is being read from swap, and is not charged yet. See zpcap_swap_in_memcg(). */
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

/* How the tracepoint for a collapse in a file names the new folio. Old kernels have none. */
#if defined(ZPCAP_HAVE_COLLAPSE_BY_PFN)
#define ZPCAP_COLLAPSED			unsigned long
#define zpcap_collapsed_pfn(pfn)	((pfn) == ULONG_MAX ? 0 : (pfn))
#elif defined(ZPCAP_HAVE_COLLAPSE_BY_FOLIO)
#define ZPCAP_COLLAPSED			struct folio *
#define zpcap_collapsed_pfn(folio)	((folio) ? folio_pfn(folio) : 0)
#endif

/* Whether that function's first argument is a swap cluster. */
extern bool zpcap_swap_add_takes_cluster, zpcap_swap_delete_takes_cluster;

static inline struct folio *zpcap_swap_cache_added(struct pt_regs *regs)
{
	return zpcap_swap_add_takes_cluster ? ZPCAP_ARGUMENT(regs, 1, struct folio *) :
					      ZPCAP_ARGUMENT(regs, 0, struct folio *);
}

static inline struct folio *zpcap_swap_cache_deleted(struct pt_regs *regs)
{
	return zpcap_swap_delete_takes_cluster ? ZPCAP_ARGUMENT(regs, 1, struct folio *) :
						 ZPCAP_ARGUMENT(regs, 0, struct folio *);
}

int zpcap_probed_init(void);

#endif
