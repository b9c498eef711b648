// SPDX-License-Identifier: GPL-2.0
/*
 * Estimates the RAM that a subtree does without because of zpcap. A count of evictions would
 * never fall as pages come back or are freed, so it is held within what the kernel shows.
 */

#include <linux/math64.h>

#include "compat/kernel.h"
#include "control/savings.h"
#include "core/memcg.h"
#include "core/policy.h"
#include "core/swap.h"

#define FILE_CLASSES	(BIT(ZPCAP_EXEC) | BIT(ZPCAP_FILE) | BIT(ZPCAP_CACHE))

/* A subtree's pages in swap. With no memory controller of its own, those of the one above it. */
struct swapped {
	bool own;
	unsigned long slots;
	unsigned long cached;	/* those of them that are in RAM too */
	unsigned long zswap;	/* the RAM that they take there */
};

static unsigned long part_of(unsigned long value, unsigned long part, unsigned long whole)
{
	return part >= whole ? value : mul_u64_u64_div_u64(value, part, whole);
}

static struct swapped swapped_of(const struct zpcap_group *group)
{
	struct cgroup_subsys_state *css = cgroup_get_e_css(group->cgroup, &memory_cgrp_subsys);
	struct mem_cgroup *memcg = mem_cgroup_from_css(css);
	struct swapped swapped = {};

	/* Nothing is charged to the root. */
	if (!css || !css->parent) {
		swapped.slots = zpcap_swap_use().slots;
		swapped.cached = global_node_page_state(NR_SWAPCACHE);
	} else {
		swapped.own = css->cgroup == group->cgroup;
		swapped.slots = page_counter_read(&memcg->swap);
		swapped.cached = zpcap_memcg_state(memcg, NR_SWAPCACHE);
	}
	if (css && !mem_cgroup_disabled())
		swapped.zswap = zpcap_memcg_state(memcg, MEMCG_ZSWAP_B) >> PAGE_SHIFT;
	if (css)
		css_put(css);
	return swapped;
}

/* What leaves swap is taken from zpcap's part and from the kernel's in proportion. */
static void update_swap(struct zpcap_savings *savings, const struct zpcap_group *group)
{
	long swapped = group->total.of[ZPCAP_SWAPPED];
	unsigned long slots;

	if (!savings->swap && swapped == savings->swapped)
		return;
	slots = swapped_of(group).slots;
	savings->swap = min(part_of(savings->swap, slots, savings->in_swap) +
			    max(swapped - savings->swapped, 0L), slots);
	savings->in_swap = slots;
	savings->swapped = swapped;
}

/* A stream would count without end, so only the fall from the peak does. */
static void update_file(struct zpcap_savings *savings, const struct zpcap_group *group)
{
	unsigned long size = zpcap_class_pages(&group->total, FILE_CLASSES);
	long dropped = group->total.of[ZPCAP_DROPPED];

	/* The files of a job that has ended may well be gone too. */
	savings->file_peak = cgroup_is_populated(group->cgroup) ? max(savings->file_peak, size) : size;
	savings->file = min(savings->file + max(dropped - savings->dropped, 0L),
			    savings->file_peak - size);
	savings->dropped = dropped;
}

/* After a group's sums have changed. */
void zpcap_savings_update(struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	update_swap(&group->savings, group);
	update_file(&group->savings, group);
}

/* zram does not know whose pages it holds, so each is taken to compress like the host's average. */
static unsigned long ram_of(const struct swapped *swapped)
{
	struct zpcap_swap_use host = swapped->slots ? zpcap_swap_use() : (struct zpcap_swap_use){};

	return max(part_of(host.zram, swapped->slots, host.slots), swapped->zswap);
}

static u64 saved_bytes(const struct zpcap_group *group, const struct swapped *swapped)
{
	unsigned long net = sub_or_zero(swapped->slots, swapped->cached + ram_of(swapped));

	return (u64)(part_of(net, group->savings.swap, swapped->slots) + group->savings.file)
	       << PAGE_SHIFT;
}

void zpcap_savings_report(struct zpcap_stats *stats, const struct zpcap_group *group)
{
	const struct swapped swapped = swapped_of(group);

	stats->saved_bytes = saved_bytes(group, &swapped);
	if (!swapped.own)
		return;
	stats->swap_bytes = (u64)swapped.slots << PAGE_SHIFT;
	stats->swap_ram_bytes = (u64)ram_of(&swapped) << PAGE_SHIFT;
}

u64 zpcap_savings_of_host(void)
{
	const struct zpcap_group *group;
	u64 bytes = 0;

	lockdep_assert_held(&zpcap_lock);

	list_for_each_entry(group, &zpcap_host.children, sibling) {
		const struct swapped swapped = swapped_of(group);

		bytes += saved_bytes(group, &swapped);
	}
	return bytes;
}
