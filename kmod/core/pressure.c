// SPDX-License-Identifier: GPL-2.0
/* Which NUMA nodes are short of memory, and by how much. */

#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/vmstat.h>

#include "core/group.h"
#include "core/policy.h"
#include "core/pressure.h"
#include "core/tunable.h"

/* The pressure gap buys time to react, and a larger node does not need more of that. */
#define MAX_GAP_PAGES	(2 * SZ_4G >> PAGE_SHIFT)

struct zpcap_pressure zpcap_pressure;

static long node_pages(struct pglist_data *node, enum node_stat_item item)
{
	return atomic_long_read(&node->vm_stat[item]);
}

/* Roughly: mapped shmem makes this too low, which errs towards reclaim. */
static long unmapped_cache(struct pglist_data *node)
{
	return node_pages(node, NR_ACTIVE_FILE) + node_pages(node, NR_INACTIVE_FILE) -
	       node_pages(node, NR_FILE_MAPPED);
}

/* Direct reclaim wakes kswapd as well, so this stands for both. */
static bool kswapd_awake(struct pglist_data *node)
{
	return READ_ONCE(node->kswapd) && !wq_has_sleeper(&node->kswapd_wait);
}

/* Not the node's size: pages set aside for hugetlb can never be won back. */
static unsigned long usable_pages(struct pglist_data *node, unsigned long free)
{
	long pages = free + node_pages(node, NR_SLAB_RECLAIMABLE_B);
	enum lru_list lru;

	for_each_lru(lru)
		pages += node_pages(node, NR_LRU_BASE + lru);
	return max(pages, 0L);
}

/* Returns what the node has to spare, in free pages and cache, over its reserve and pressure gap. */
static long update_node(struct pglist_data *node)
{
	/* The high watermarks, with what low zones keep from ordinary allocations. */
	unsigned long reserve = READ_ONCE(node->totalreserve_pages);
	unsigned long free = 0, pressure_gap, movable_only = 0;
	struct zone *zone;

	for (zone = node->node_zones; zone < node->node_zones + MAX_NR_ZONES; zone++) {
		free += zone_page_state(zone, NR_FREE_PAGES);
		movable_only += zone_page_state(zone, NR_FREE_CMA_PAGES);
	}
	pressure_gap = usable_pages(node, free) * zpcap_tunable(ZPCAP_TUNE_PRESSURE_GAP_PCT) / 100;
	pressure_gap = min_t(unsigned long, pressure_gap, MAX_GAP_PAGES);
	/* kswapd does not count free pages of CMA areas, and would start first if we did. */
	reserve += movable_only;

	if (zpcap_policy_node_short(node_isset(node->node_id, zpcap_pressure.short_nodes),
				    kswapd_awake(node), free, reserve, pressure_gap)) {
		node_set(node->node_id, zpcap_pressure.short_nodes);
		zpcap_pressure.need += reserve + pressure_gap - free;
	} else {
		node_clear(node->node_id, zpcap_pressure.short_nodes);
	}
	return free + max_t(long, unmapped_cache(node) - pressure_gap, 0) - reserve - pressure_gap;
}

void zpcap_pressure_update(void)
{
	long spare = 0;
	int nid;

	lockdep_assert_held(&zpcap_lock);

	zpcap_pressure.need = 0;
	for_each_node(nid) {
		if (node_state(nid, N_MEMORY))
			spare += update_node(NODE_DATA(nid));
		else
			node_clear(nid, zpcap_pressure.short_nodes);
	}
	/* One full node, or a host that is merely full of cache, is short all day long. */
	zpcap_pressure.starved = zpcap_pressure.need && spare < 0;
}
