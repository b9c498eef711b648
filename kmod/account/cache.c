// SPDX-License-Identifier: GPL-2.0
/*
 * Page cache, swap cache and parts of huge pages that nobody maps. The reverse map
 * knows nothing of them, so they go by the memory cgroup that they are charged to.
 */

#include <linux/pagemap.h>

#include "account/cache.h"
#include "owner.h"

DEFINE_STATIC_KEY_FALSE(zpcap_cache_counted);

/* Call as an RCU reader. A version 1 memory controller has cgroups of its own. */
static struct zpcap_group *charged_group(struct folio *folio)
{
	struct mem_cgroup *memcg = folio_memcg(folio);

	if (!memcg || memcg->css.cgroup->root != &cgrp_dfl_root)
		return &zpcap_host;
	return zpcap_group_find(memcg->css.cgroup);
}

/* The host's is recorded too, for the audit to find when a cgroup is tracked later. */
static u32 swap_cache_entry(struct folio *folio)
{
	u32 entry;

	rcu_read_lock();
	entry = zpcap_entry(charged_group(folio)->slot, ZPCAP_SWAP_CACHE);
	rcu_read_unlock();
	return entry;
}

/* The entry that @folio's frames should have while nobody maps them. */
u32 zpcap_cache_entry(struct folio *folio)
{
	struct zpcap_group *group;
	u32 entry = 0;

	if (folio_test_swapcache(folio))
		return swap_cache_entry(folio);
	if (!static_branch_unlikely(&zpcap_cache_counted) || folio_test_swapbacked(folio) ||
	    folio_test_anon(folio) || !READ_ONCE(folio->mapping) || folio_test_hugetlb(folio))
		return 0;

	rcu_read_lock();
	group = charged_group(folio);
	if (READ_ONCE(group->counts_cache))
		entry = zpcap_entry(group->slot, ZPCAP_CACHE);
	rcu_read_unlock();
	return entry;
}

/*
 * The same for the unmapped frames of a folio that may have mapped ones. No hook
 * could tell cheaply when the last of those goes, so only the audit strands frames.
 */
u32 zpcap_unmapped_entry(struct folio *folio)
{
	unsigned int slot;

	if (!folio_test_large(folio) || !folio_test_anon(folio) || folio_test_swapcache(folio) ||
	    !folio_mapped(folio))
		return zpcap_cache_entry(folio);
	rcu_read_lock();
	slot = charged_group(folio)->slot;
	rcu_read_unlock();
	return slot == ZPCAP_HOST ? 0 : zpcap_entry(slot, ZPCAP_STRANDED);
}

/* Gives @entry to those frames of a folio that nobody maps. */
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
			if (zpcap_page_mappings(folio, folio_page(folio, i)) > 0)
				break;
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

ZPCAP_HANDLER(swap_cache_adding)
{
	struct folio *folio = ZPCAP_ARGUMENT(regs, 0, struct folio *);

	set_frames(folio, swap_cache_entry(folio));
}

ZPCAP_HANDLER(swap_cache_deleting)
{
	set_frames(ZPCAP_ARGUMENT(regs, 0, struct folio *), 0);
}

/* Both folios are locked and unmapped. The old one still has its flags and its charge. */
ZPCAP_HANDLER(folio_migrating)
{
	struct folio *new = ZPCAP_ARGUMENT(regs, 0, struct folio *);
	struct folio *old = ZPCAP_ARGUMENT(regs, 1, struct folio *);
	u32 entry = zpcap_cache_entry(old);

	zpcap_records_move(new, old);
	if (entry) {
		set_frames(old, 0);
		set_frames(new, entry);
	}
}

const struct zpcap_probe_set zpcap_swap_cache_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE("__delete_from_swap_cache", swap_cache_deleting),
		ZPCAP_PROBE("folio_migrate_flags", folio_migrating),
		ZPCAP_PROBE("add_to_swap_cache", swap_cache_adding),
		{}
	},
};

const struct zpcap_probe_set zpcap_cache_probes = {
	.tracepoints = (struct zpcap_tracepoint []) {
		{ "mm_filemap_delete_from_page_cache", folio_deleted },
		{ "mm_filemap_add_to_page_cache", folio_added },
		{}
	},
};
