// SPDX-License-Identifier: GPL-2.0
/* See search.h. Only the audit's thread searches. */

#include <linux/hash.h>
#include <linux/memory_hotplug.h>

#include "account/cache.h"
#include "account/owed.h"
#include "account/search.h"
#include "core/index.h"

#define UNCOUNTED_BITS	8

/* Memory cgroups whose cache this search has found to be uncounted. They are only compared. */
static unsigned long uncounted[BIT(UNCOUNTED_BITS)];

static void visit_threads_in(struct cgroup_subsys_state *css, struct zpcap_member_walk *walk)
{
	struct css_task_iter iterator;
	struct task_struct *task;

	zpcap_threads_begin(css, &iterator);
	while ((task = zpcap_threads_next(&iterator))) {
		walk->visit(walk, task);
		cond_resched();
	}
	zpcap_threads_end(&iterator);
}

/* Visits each thread in the subtree of the group in @slot. Any thread may call this. */
void zpcap_walk_members(struct zpcap_member_walk *walk, unsigned int slot)
{
	struct cgroup_subsys_state *css;
	struct cgroup *cgroup = NULL;
	struct zpcap_group *group;

	mutex_lock(&zpcap_lock);
	group = zpcap_group_at(slot);
	if (group && group->cgroup) {
		cgroup = group->cgroup;
		cgroup_get(cgroup);
	}
	mutex_unlock(&zpcap_lock);
	if (!cgroup)
		return;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &cgroup->self) {
		if (!css_tryget(css))
			continue;
		rcu_read_unlock();
		visit_threads_in(css, walk);
		rcu_read_lock();
		css_put(css);
	}
	rcu_read_unlock();
	cgroup_put(cgroup);
}

static void owe_member(struct zpcap_member_walk *walk, struct task_struct *task)
{
	rcu_read_lock();
	zpcap_owe_process(task, ZPCAP_HOST);
	rcu_read_unlock();
}

/* Turns a request for a group's members into one for each process. */
void zpcap_search_members(unsigned int slot)
{
	zpcap_walk_members(&(struct zpcap_member_walk){ owe_member }, slot);
}

/* See zpcap_owe_frames_of(). */
void zpcap_search_owner(const struct zpcap_region *region, unsigned int owner)
{
	unsigned int i;

	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		u32 entry = READ_ONCE(region->frames[i]);

		if (zpcap_entry_owner(entry) != owner ||
		    (owner != ZPCAP_SHARED && zpcap_entry_mapped(entry)))
			continue;
		zpcap_frame_doubt(region->chunk, region->pfn + i);
		zpcap_region_list(region, ZPCAP_OWED);
	}
}

void zpcap_search_cache_begin(void)
{
	memset(uncounted, 0, sizeof(uncounted));
}

static unsigned long *place_of(unsigned long charge)
{
	return &uncounted[hash_long(charge, UNCOUNTED_BITS)];
}

/* The first frame from @i on that has no entry, and looks like cache that should. */
static unsigned int next_candidate(const struct zpcap_region *region, unsigned int i)
{
	struct page *pages;

	/* Keeps the memory map from being unplugged, which is never done to part of a region. */
	rcu_read_lock();
	pages = pfn_to_online_page(region->pfn);
	for (; pages && i < ZPCAP_REGION_FRAMES; i++) {
		struct page *page = pages + i;
		unsigned long charge;

		/* A tail page has no LRU flag, and its head stands for it. */
		if (!test_bit(PG_lru, &zpcap_flags(page)) ||
		    zpcap_entry_cached(READ_ONCE(region->frames[i])))
			continue;
		charge = READ_ONCE(page->memcg_data);
		if (*place_of(charge) != charge && !folio_test_anon(page_folio(page)))
			break;
	}
	rcu_read_unlock();
	return pages ? i : ZPCAP_REGION_FRAMES;
}

/* No list leads to a cgroup's cache that could be walked without its lock, so this reads each page. */
void zpcap_search_cache(const struct zpcap_region *region)
{
	unsigned int i;

	for (i = 0; (i = next_candidate(region, i)) < ZPCAP_REGION_FRAMES; i++) {
		struct folio *folio = zpcap_folio_get(region->pfn + i);

		if (!folio)
			continue;
		if (zpcap_cache_entry(folio)) {
			zpcap_frame_doubt(region->chunk, region->pfn + i);
			zpcap_region_list(region, ZPCAP_OWED);
		} else if (!folio_test_anon(folio) && READ_ONCE(folio->mapping)) {
			*place_of(folio->memcg_data) = folio->memcg_data;
		}
		folio_put(folio);
	}
}
