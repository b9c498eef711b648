/* SPDX-License-Identifier: GPL-2.0 */
/* What both aging and eviction ask of a folio. */
#ifndef ZPCAP_FOLIO_H
#define ZPCAP_FOLIO_H

#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/pagemap.h>

#include "compat/kernel.h"

/* What a folio must wait for before it can be freed. Each has a queue: see evict/evict.h. */
enum zpcap_queue_id {
	ZPCAP_CLEAN_QUEUE,	/* nothing */
	ZPCAP_SWAP_QUEUE,	/* a write to swap */
	ZPCAP_FILE_QUEUE,	/* a write to its file */
	ZPCAP_NR_QUEUES
};

/* A mapped page that is clean in the swap cache may be dirty in its page table. */
static inline enum zpcap_queue_id zpcap_queue_of(struct folio *folio)
{
	bool clean = !folio_test_dirty(folio) && !folio_test_writeback(folio);

	if (!folio_test_swapbacked(folio))
		return clean || folio_test_anon(folio) ? ZPCAP_CLEAN_QUEUE : ZPCAP_FILE_QUEUE;
	if (clean && folio_test_swapcache(folio) && !folio_mapped(folio))
		return ZPCAP_CLEAN_QUEUE;
	return ZPCAP_SWAP_QUEUE;
}

static inline bool zpcap_needs_swap_slot(struct folio *folio)
{
	return folio_test_swapbacked(folio) && !folio_test_swapcache(folio);
}

/*
 * Whether a locked folio's file has had a write error that nobody has been
 * told of. Such a page is clean, and yet holds the only copy of its data.
 */
static inline bool zpcap_write_failed(struct folio *folio)
{
	return !folio_test_anon(folio) && folio->mapping &&
	       READ_ONCE(folio->mapping->flags) & (BIT(AS_EIO) | BIT(AS_ENOSPC));
}

/* Swap would unmerge what KSM has merged: each mapping comes back as a page of its own. */
static inline bool zpcap_folio_merged(struct folio *folio)
{
	return folio_test_ksm(folio) && zpcap_folio_mappings(folio) > 1;
}

/*
 * MADV_FREE marks a clean page even if a fork has shared it, so that discarding it would give
 * the other process zeroes. This dirties such a folio, after which any reclaim keeps its data.
 * Passing it over would not do: a pin can make it exclusive to the process that never freed it.
 * True if it did so.
 */
static inline bool zpcap_revoke_shared_free(struct folio *folio)
{
	long i, nr;

	if (!folio_test_anon(folio) || folio_test_swapbacked(folio) || folio_test_dirty(folio))
		return false;
	/* A PMD mapping has the flag in the first page alone. */
	nr = folio_test_large(folio) && folio_entire_mapcount(folio) ? 1 : folio_nr_pages(folio);
	for (i = 0; i < nr; i++) {
		if (zpcap_page_mappings(folio, folio_page(folio, i)) > 0 &&
		    !PageAnonExclusive(folio_page(folio, i))) {
			folio_set_dirty(folio);
			return true;
		}
	}
	return false;
}

/*
 * Tells a folio's contents from whatever may use its frames next. It stays the
 * same when the folio is split, and when shmem moves it to the swap cache.
 */
static inline u32 zpcap_folio_cookie(struct folio *folio)
{
	bool shmem = folio_test_swapbacked(folio) && !folio_test_anon(folio);
	u64 cookie = shmem ? 1 : (unsigned long)READ_ONCE(folio->mapping);

	cookie = cookie * GOLDEN_RATIO_64 + READ_ONCE(folio->memcg_data);
	cookie = cookie * GOLDEN_RATIO_64 + READ_ONCE(folio->index) - folio_pfn(folio);
	return hash_64(cookie, 32);
}

#endif
