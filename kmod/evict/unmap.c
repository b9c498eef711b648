// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's reclaim unmaps a page, flushes the TLBs and writes it, one page
 * at a time, so each page sent to swap interrupts the CPUs of its process.
 * Unmapping a bunch of pages first lets them share one flush. Reclaim does the
 * rest, but can no longer see a reference made since the back hand passed.
 */

#include <linux/sched/mm.h>
#include <linux/swap.h>

#include "account/mappers.h"
#include "compat/kernel.h"
#include "evict/unmap.h"

/* A fault on a folio in a bunch waits until the rest are unmapped. */
#define BUNCH_FOLIOS	SWAP_CLUSTER_MAX
#define BUNCH_MAPPINGS	256

/* Locked and unmapped folios, for which a flush is owed. */
struct bunch {
	struct list_head folios;
	unsigned int nr;
	unsigned int mappings;
};

/* Reclaim writes no file pages. A large folio may need splitting, and is worth its flush. */
static bool worth_unmapping(struct folio *folio)
{
	return folio_test_swapbacked(folio) && !folio_test_large(folio) && folio_mapped(folio) &&
	       !folio_test_writeback(folio) && !PageHWPoison(&folio->page) &&
	       !folio_maybe_dma_pinned(folio) && !zpcap_folio_unevictable(folio);
}

static bool lock_if_worth_unmapping(struct folio *folio)
{
	if (!folio_test_swapbacked(folio) || !folio_trylock(folio))
		return false;
	if (worth_unmapping(folio))
		return true;
	folio_unlock(folio);
	return false;
}

/* False if the folio is anonymous, and there is no place in swap for its PTEs to point to. */
static bool add_to_bunch(struct bunch *bunch, struct folio *folio)
{
	if (folio_test_anon(folio) && !folio_test_swapcache(folio) && !zpcap_add_to_swap(folio))
		return false;
	bunch->nr++;
	bunch->mappings += zpcap_page_mappings(folio, &folio->page);
	list_move(&folio->lru, &bunch->folios);
	zpcap_unmap_deferred(folio);
	return true;
}

static unsigned long reclaim_bunch(struct bunch *bunch)
{
	struct folio *folio;

	/* Until the flush a CPU can still write to a folio, so nobody may copy it before. */
	zpcap_unmap_flush();
	list_for_each_entry(folio, &bunch->folios, lru)
		folio_unlock(folio);
	bunch->nr = 0;
	bunch->mappings = 0;
	return zpcap_reclaim(&bunch->folios);
}

/* Frees isolated folios or puts them back, last in the list first. Returns the pages freed. */
unsigned long zpcap_unmap_and_reclaim(struct list_head *folios)
{
	struct bunch bunch = { .folios = LIST_HEAD_INIT(bunch.folios) };
	struct folio *folio, *next;
	unsigned long freed = 0;
	unsigned int flags;

	/* The swap cache allocates, and must not start reclaim in turn. */
	flags = memalloc_noreclaim_save();
	list_for_each_entry_safe_reverse(folio, next, folios, lru) {
		if (!lock_if_worth_unmapping(folio))
			continue;
		if (!add_to_bunch(&bunch, folio)) {
			folio_unlock(folio);
			break;
		}
		if (bunch.nr == BUNCH_FOLIOS || bunch.mappings >= BUNCH_MAPPINGS)
			freed += reclaim_bunch(&bunch);
	}
	freed += reclaim_bunch(&bunch);
	memalloc_noreclaim_restore(flags);
	return freed + zpcap_reclaim(folios);
}
