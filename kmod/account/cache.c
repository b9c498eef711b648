// SPDX-License-Identifier: GPL-2.0
/*
 * Unmapped page cache. The reverse map knows nothing of it, so it goes by the
 * memory cgroup that it is charged to: the one that brought it in.
 */

#include <linux/pagemap.h>

#include "account/cache.h"
#include "owner.h"

DEFINE_STATIC_KEY_FALSE(zpcap_cache_counted);

/* The entry that @folio's frames should have while nobody maps them. */
u32 zpcap_cache_entry(struct folio *folio)
{
	struct zpcap_group *group;
	struct mem_cgroup *memcg;
	u32 entry = 0;

	if (!static_branch_unlikely(&zpcap_cache_counted) || folio_test_swapbacked(folio) ||
	    folio_test_anon(folio) || !READ_ONCE(folio->mapping) || folio_test_hugetlb(folio))
		return 0;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	if (memcg) {
		group = zpcap_group_find(memcg->css.cgroup);
		if (READ_ONCE(group->counts_cache))
			entry = zpcap_entry(group->slot, ZPCAP_CACHE);
	}
	rcu_read_unlock();
	return entry;
}

/* Nobody maps a folio as it enters the page cache or leaves it. */
static void set_frames(struct folio *folio, u32 entry)
{
	unsigned long i, pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (!chunk || folio_nr_pages(folio) > ZPCAP_REGION_FRAMES)
		return;
	for (i = 0; i < folio_nr_pages(folio); i++) {
		u32 *frame = zpcap_frame(chunk, pfn + i), old;

		do {
			old = READ_ONCE(*frame);
		} while (old != entry &&
			 !zpcap_frame_replace(frame, zpcap_index(chunk, pfn), old, entry));
	}
}

static void folio_added(void *unused, struct folio *folio)
{
	set_frames(folio, zpcap_cache_entry(folio));
}

static void folio_deleted(void *unused, struct folio *folio)
{
	set_frames(folio, 0);
}

ZPCAP_HANDLER(folio_migrating)
{
	zpcap_region_check(folio_pfn(ZPCAP_ARGUMENT(regs, 0, struct folio *)));
	zpcap_region_check(folio_pfn(ZPCAP_ARGUMENT(regs, 1, struct folio *)));
}

const struct zpcap_probe_set zpcap_cache_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE("folio_migrate_flags", folio_migrating),
		{}
	},
	.tracepoints = (struct zpcap_tracepoint []) {
		{ "mm_filemap_delete_from_page_cache", folio_deleted },
		{ "mm_filemap_add_to_page_cache", folio_added },
		{}
	},
};
