// SPDX-License-Identifier: GPL-2.0
/* See usage.h. */

#include "compat/kernel.h"
#include "core/policy.h"
#include "core/usage.h"

struct mem_cgroup *zpcap_memcg_get(const struct zpcap_group *group)
{
	struct cgroup_subsys_state *css;

	lockdep_assert_held(&zpcap_lock);

	rcu_read_lock();
	css = rcu_dereference(group->cgroup->subsys[memory_cgrp_id]);
	/* Nothing is charged to the root. */
	if (css && (!css->parent || !css_tryget(css)))
		css = NULL;
	rcu_read_unlock();
	return mem_cgroup_from_css(css);
}

unsigned long zpcap_usage_total(const struct zpcap_group *group)
{
	struct mem_cgroup *memcg = zpcap_memcg_get(group);
	unsigned long total = memcg ? page_counter_read(&memcg->memory) : 0;

	mem_cgroup_put(memcg);
	return total;
}

struct zpcap_usage zpcap_usage_of(const struct zpcap_group *group)
{
	struct mem_cgroup *memcg = zpcap_memcg_get(group);
	struct zpcap_usage usage = { .known = memcg };
	unsigned long *frameless = usage.frameless;

	if (!memcg)
		return usage;
	usage.total = page_counter_read(&memcg->memory);
	usage.unmapped = sub_or_zero(zpcap_memcg_state(memcg, NR_FILE_PAGES),
				   zpcap_memcg_state(memcg, NR_FILE_MAPPED));
	frameless[ZPCAP_SLAB] = zpcap_memcg_state(memcg, NR_SLAB_RECLAIMABLE_B) >> PAGE_SHIFT;
	frameless[ZPCAP_ZSWAP] = zpcap_memcg_state(memcg, MEMCG_ZSWAP_B) >> PAGE_SHIFT;
	usage.kernel = sub_or_zero(zpcap_memcg_state(memcg, MEMCG_KMEM),
				 frameless[ZPCAP_SLAB] + frameless[ZPCAP_ZSWAP]) +
		      zpcap_memcg_state(memcg, MEMCG_SOCK);
	mem_cgroup_put(memcg);
	return usage;
}

/* Costs as much as a read of memory.stat. */
void zpcap_usage_flush(const struct zpcap_group *group)
{
	struct mem_cgroup *memcg = zpcap_memcg_get(group);

	if (memcg)
		zpcap_memcg_flush(memcg);
	mem_cgroup_put(memcg);
}

/*
 * How far a cgroup can grow before memory.high or memory.max stalls it, an ancestor's
 * too. Its siblings are left out: it is usual for their cache to fill that ancestor.
 */
unsigned long zpcap_memcg_headroom(struct mem_cgroup *memcg)
{
	unsigned long limit = PAGE_COUNTER_MAX;
	struct page_counter *counter;

	for (counter = &memcg->memory; counter; counter = counter->parent)
		limit = min3(limit, READ_ONCE(counter->high), READ_ONCE(counter->max));
	return sub_or_zero(limit, page_counter_read(&memcg->memory));
}

unsigned long zpcap_usage_headroom(const struct zpcap_group *group)
{
	struct mem_cgroup *memcg = zpcap_memcg_get(group);
	unsigned long room = memcg ? zpcap_memcg_headroom(memcg) : PAGE_COUNTER_MAX;

	mem_cgroup_put(memcg);
	return room;
}
