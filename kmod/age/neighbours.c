// SPDX-License-Identifier: GPL-2.0
/* Finds which frames lie beside a page by address. The result is a hint: nothing holds them. */

#include "age/internal.h"

static bool copy_frames(struct zpcap_walk *walk, struct folio *folio,
			const struct zpcap_mapping *mapping)
{
	struct zpcap_neighbours *neighbours = container_of(walk, struct zpcap_neighbours, walk);
	const unsigned long span = ARRAY_SIZE(neighbours->pfns) * PAGE_SIZE;
	unsigned long start = max(round_down(mapping->address, span), mapping->vma->vm_start);
	unsigned long end = min(round_down(mapping->address, span) + span, mapping->vma->vm_end);
	unsigned int i;

	if (!mapping->pte)
		return false;
	neighbours->nr = (end - start) >> PAGE_SHIFT;
	neighbours->origin = (mapping->address - start) >> PAGE_SHIFT;
	for (i = 0; i < neighbours->nr; i++) {
		pte_t pte = ptep_get(mapping->pte - neighbours->origin + i);

		neighbours->pfns[i] = pte_present(pte) ? pte_pfn(pte) : 0;
	}
	return false;
}

/* In the first process that maps the small page at @pfn. False if that cannot be seen just now. */
bool zpcap_find_neighbours(struct zpcap_neighbours *neighbours, unsigned long pfn)
{
	struct folio *folio = zpcap_folio_get(pfn);

	neighbours->walk.visit = copy_frames;
	neighbours->nr = 0;
	if (!folio)
		return false;
	if (!folio_test_large(folio) && folio_trylock(folio)) {
		zpcap_walk_mappers(&neighbours->walk, folio);
		folio_unlock(folio);
	}
	folio_put(folio);
	return neighbours->nr;
}
