/* SPDX-License-Identifier: GPL-2.0 */
/* Asks the reverse map who maps a folio, without waiting for any sleeping lock. */
#ifndef ZPCAP_MAPPERS_H
#define ZPCAP_MAPPERS_H

#include <linux/mm.h>
#include <linux/pagemap.h>

#include "core/kinds.h"

/* One page-table entry, which is locked. */
struct zpcap_mapping {
	struct vm_area_struct *vma;
	unsigned long address;
	unsigned long pfn;
	unsigned int nr;
	unsigned int owner;	/* of the process */
	pte_t *pte;		/* NULL for a PMD mapping */
	pmd_t *pmd;
};

struct zpcap_walk {
	/* Runs as an RCU reader. Returns false to end the walk. */
	bool (*visit)(struct zpcap_walk *walk, struct folio *folio,
		      const struct zpcap_mapping *mapping);
	struct mm_struct *mm;	/* if set, only the VMA of this process... */
	unsigned long address;	/* ...that has this address is visited */
	bool saw_exiting;	/* processes that are past having a cgroup are not visited */
	bool saw_unborn;
	unsigned int nr_vmas;
};

/* Anyone can map a file a million times, and must not keep a thread busy by that. */
#define ZPCAP_MAX_VMAS	4096

bool zpcap_walk_mappers(struct zpcap_walk *walk, struct folio *folio);

static inline bool zpcap_walk_cut_short(const struct zpcap_walk *walk)
{
	return walk->nr_vmas > ZPCAP_MAX_VMAS;
}

static inline enum zpcap_class zpcap_file_class(struct folio *folio, struct vm_area_struct *vma)
{
	if (folio_test_swapbacked(folio))
		return ZPCAP_SHMEM;
	return vma->vm_flags & VM_EXEC ? ZPCAP_EXEC : ZPCAP_FILE;
}

/* An anonymous page is clean only in the swap cache, or from MADV_FREE until the next write. */
static inline bool zpcap_holds_no_data(struct folio *folio, const struct zpcap_mapping *mapping)
{
	if (!folio_test_anon(folio) || folio_test_swapcache(folio) || folio_test_dirty(folio))
		return false;
	return mapping->pte ? !pte_dirty(ptep_get(mapping->pte)) : !pmd_dirty(*mapping->pmd);
}

/* The kernel marks such a folio only when the CPU's batch of them is full. */
static inline bool zpcap_is_lazyfree(struct folio *folio, const struct zpcap_mapping *mapping)
{
	return !folio_test_swapbacked(folio) && zpcap_holds_no_data(folio, mapping);
}

/* A pin shows as many references to a small folio, and so do many mappings. */
static inline bool zpcap_dma_pinned(struct folio *folio)
{
	return folio_maybe_dma_pinned(folio) &&
	       (folio_test_large(folio) ||
		folio_ref_count(folio) - atomic_read(&folio->_mapcount) > GUP_PIN_COUNTING_BIAS);
}

static inline bool zpcap_folio_unevictable(struct folio *folio)
{
	bool locked;

	if (folio_test_mlocked(folio) || folio_test_unevictable(folio))
		return true;
	if (folio_test_anon(folio))
		return false;
	/* SHM_LOCK marks the file, and leaves its pages for reclaim to find. */
	rcu_read_lock();
	locked = mapping_unevictable(folio_mapping(folio));
	rcu_read_unlock();
	return locked;
}

#endif
