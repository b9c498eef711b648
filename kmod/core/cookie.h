/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_COOKIE_H
#define ZPCAP_COOKIE_H

#include <linux/hash.h>
#include <linux/mm.h>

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
