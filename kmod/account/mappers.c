// SPDX-License-Identifier: GPL-2.0
/*
 * The one reverse-map walk, for the audit and for aging alike. The kernel's
 * folio_referenced() would not do for the latter: with MGLRU it also clears
 * the accessed bits of neighbouring pages, and reports them to nobody.
 */

#include "account/mappers.h"
#include "compat/kernel.h"
#include "core/group.h"

static unsigned int owner_of(struct zpcap_walk *walk, struct mm_struct *mm)
{
	struct task_struct *task = zpcap_dereference(mm->owner);

	if (!task) {
		walk->saw_exiting = true;
		return ZPCAP_NOBODY;
	}
	if (zpcap_task_unborn(task)) {
		walk->saw_unborn = true;
		return ZPCAP_NOBODY;
	}
	return zpcap_task_group(task)->slot;
}

/* False to end the walk. */
static bool visit_vma(struct zpcap_walk *walk, struct folio *folio, struct vm_area_struct *vma,
		      unsigned long address)
{
	struct page_vma_mapped_walk entry = zpcap_vma_walk_of(folio, vma, address);
	struct zpcap_mapping mapping = { .vma = vma };
	bool more = true;

	while (zpcap_vma_walk(&entry)) {
		if (entry.pte && !pte_present(ptep_get(entry.pte)))
			continue;	/* lent to a device */
		mapping.address = entry.address;
		mapping.pte = entry.pte;
		mapping.pmd = entry.pmd;
		mapping.pfn = entry.pte ? pte_pfn(ptep_get(entry.pte)) : pmd_pfn(*entry.pmd);
		mapping.nr = entry.pte ? 1 : HPAGE_PMD_NR;

		rcu_read_lock();
		mapping.owner = owner_of(walk, vma->vm_mm);
		if (mapping.owner)
			more = walk->visit(walk, folio, &mapping);
		rcu_read_unlock();

		/* A small folio is in a VMA but once. */
		if (!more || !folio_test_large(folio)) {
			page_vma_mapped_walk_done(&entry);
			break;
		}
	}
	return more;
}

static bool walk_vma(struct folio *folio, struct vm_area_struct *vma, unsigned long address,
		     void *arg)
{
	struct zpcap_walk *walk = arg;

	walk->nr_vmas++;
	if (zpcap_walk_cut_short(walk))
		return false;
	if (!walk->mm)
		return visit_vma(walk, folio, vma, address);
	/* KSM can map one folio many times in a VMA, and comes here for each. */
	if (vma->vm_mm != walk->mm || !range_in_vma(vma, walk->address, walk->address + PAGE_SIZE) ||
	    walk->address - address >= folio_size(folio))
		return true;
	visit_vma(walk, folio, vma, address);
	return false;
}

/* Visits the mappings of a locked folio. False if some could not be seen just now. */
bool zpcap_walk_mappers(struct zpcap_walk *walk, struct folio *folio)
{
	struct rmap_walk_control control = {
		.arg = walk,
		.try_lock = true,
		.rmap_one = walk_vma,
		.anon_lock = zpcap_lock_anon_vma,
	};

	walk->saw_exiting = false;
	walk->saw_unborn = false;
	walk->nr_vmas = 0;
	if (folio->mapping && folio_mapped(folio))
		zpcap_rmap_walk(folio, &control);
	return !control.contended && !walk->saw_unborn;
}
