// SPDX-License-Identifier: GPL-2.0
/* See memcg.h. */

#include "compat/kernel.h"
#include "core/folio.h"
#include "core/memcg.h"
#include "core/policy.h"
#include "core/swap.h"

/* Anyone can nest cgroups. Deeper ones than this, under a limit, count as their ancestor. */
#define MAX_DEPTH	16

/* What batches have reserved in a subtree. Cgroups that share an entry err towards caution. */
struct reserved {
	int pages;
	int swap;
};

static DEFINE_SPINLOCK(reserved_lock);
static struct reserved reserved[ZPCAP_MAX_CGROUPS];
static long host_swap_reserved;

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

static struct reserved *reserved_in(const struct mem_cgroup *memcg)
{
	return &reserved[memcg->css.id % ARRAY_SIZE(reserved)];
}

static bool contains(const struct mem_cgroup *memcg, struct cgroup *cgroup)
{
	return cgroup_is_descendant(cgroup, memcg->css.cgroup);
}

/* The kernel throttles a cgroup above memory.swap.high, so that is a limit as well. */
static long swap_margin(struct mem_cgroup *memcg, struct cgroup *capped)
{
	long margin = ZPCAP_UNBOUNDED;

	for (; parent_mem_cgroup(memcg); memcg = parent_mem_cgroup(memcg)) {
		long high = READ_ONCE(memcg->swap.high), most = READ_ONCE(memcg->swap.max);

		if (high == PAGE_COUNTER_MAX && most == PAGE_COUNTER_MAX)
			continue;
		/* Another tenant's allowance is not this one's to spend. */
		if (READ_ONCE(memcg->css.flags) & CSS_ONLINE && !contains(memcg, capped) &&
		    !cgroup_is_descendant(memcg->css.cgroup, capped))
			return 0;
		margin = min(margin, min(high - 1, most) - READ_ONCE(reserved_in(memcg)->swap) -
				 (long)page_counter_read(&memcg->swap));
	}
	return max(margin, 0L);
}

/* Lists @memcg and its ancestors below the first that contains @capped. Returns how many. */
static unsigned int list_path(struct mem_cgroup *memcg, struct cgroup *capped,
			      struct mem_cgroup *path[MAX_DEPTH])
{
	unsigned int depth = 0, i;
	struct mem_cgroup *above;

	for (above = memcg; !contains(above, capped); above = parent_mem_cgroup(above))
		depth++;
	for (i = depth; i--; memcg = parent_mem_cgroup(memcg))
		if (i < MAX_DEPTH)
			path[i] = memcg;
	return min_t(unsigned int, depth, MAX_DEPTH);
}

/* The kernel keeps such figures too, but for whichever cgroup it last reclaimed from. */
static void inherit(struct page_counter *counter, unsigned long *min, unsigned long *low)
{
	struct page_counter *parent = counter->parent;
	struct zpcap_protected child = {
		.usage = page_counter_read(counter),
		.parent_usage = page_counter_read(parent),
		.recursive = READ_ONCE(cgrp_dfl_root.flags) & CGRP_ROOT_MEMORY_RECURSIVE_PROT,
	};

	child.setting = READ_ONCE(counter->min);
	child.siblings_protected = max(atomic_long_read(&parent->children_min_usage), 0L);
	*min = zpcap_policy_protection(&child, *min);
	child.setting = READ_ONCE(counter->low);
	child.siblings_protected = max(atomic_long_read(&parent->children_low_usage), 0L);
	*low = zpcap_policy_protection(&child, *low);
}

static long margin_above(struct mem_cgroup *memcg, long protected)
{
	long usage;

	if (!protected)
		return ZPCAP_UNBOUNDED;
	usage = (long)page_counter_read(&memcg->memory) - READ_ONCE(reserved_in(memcg)->pages);
	return max(usage - protected, 0L);
}

static void protect(struct zpcap_margin *margin, struct mem_cgroup *memcg, struct cgroup *capped)
{
	struct mem_cgroup *path[MAX_DEPTH];
	unsigned int i, depth = list_path(memcg, capped, path);
	unsigned long min, low;

	if (!depth)
		return;
	min = READ_ONCE(path[0]->memory.min);
	low = READ_ONCE(path[0]->memory.low);
	for (i = 1; i < depth && (min || low); i++)
		inherit(&path[i]->memory, &min, &low);

	/* One tenant's excess is no reason for another's memory.low to give way. */
	low = max(low, min);
	if (!cgroup_is_descendant(memcg->css.cgroup, capped))
		min = low;
	margin->above_min = margin_above(path[depth - 1], min);
	margin->above_low = margin_above(path[depth - 1], low);
}

/*
 * An idle limit answers no shortage, so it heeds each cgroup's own setting, the limited
 * one's too, whatever its parent passes on.
 */
static void protect_from_idle_limit(struct zpcap_margin *margin, struct mem_cgroup *memcg,
				    struct cgroup *capped)
{
	for (; parent_mem_cgroup(memcg); memcg = parent_mem_cgroup(memcg)) {
		long own = max(READ_ONCE(memcg->memory.min), READ_ONCE(memcg->memory.low));

		margin->above_low = min(margin->above_low, margin_above(memcg, own));
		if (contains(memcg, capped))
			break;
	}
}

struct zpcap_margin zpcap_memcg_margin(struct mem_cgroup *memcg, unsigned int limit, bool idle)
{
	struct zpcap_margin margin = { ZPCAP_UNBOUNDED, ZPCAP_UNBOUNDED, ZPCAP_UNBOUNDED };
	struct zpcap_group *group = zpcap_group_at(limit);
	/* A cgroup is freed only a grace period after its last reference. */
	struct cgroup *capped = group ? READ_ONCE(group->cgroup) : NULL;

	lockdep_assert(rcu_read_lock_held());

	if (!capped)
		return (struct zpcap_margin){};
	if (memcg && memcg->css.cgroup->root == capped->root) {
		margin.inside = cgroup_is_descendant(memcg->css.cgroup, capped);
		margin.swap = swap_margin(memcg, capped);
		protect(&margin, memcg, capped);
		if (idle)
			protect_from_idle_limit(&margin, memcg, capped);
	}
	return margin;
}

/* The margin of the memory cgroup that a group's own processes are charged to. */
struct zpcap_margin zpcap_group_margin(const struct zpcap_group *group, unsigned int limit, bool idle)
{
	struct cgroup_subsys_state *css;
	struct zpcap_margin margin;

	lockdep_assert_held(&zpcap_lock);

	css = cgroup_get_e_css(group->cgroup, &memory_cgrp_subsys);
	rcu_read_lock();
	margin = zpcap_memcg_margin(mem_cgroup_from_css(css), limit, idle);
	rcu_read_unlock();
	if (css)
		css_put(css);
	return margin;
}

static void add_reserved(struct mem_cgroup *memcg, int pages, int swap)
{
	lockdep_assert_held(&reserved_lock);

	for (; parent_mem_cgroup(memcg); memcg = parent_mem_cgroup(memcg)) {
		struct reserved *sum = reserved_in(memcg);

		WRITE_ONCE(sum->pages, sum->pages + pages);
		WRITE_ONCE(sum->swap, sum->swap + swap);
	}
}

/* Sets aside the host's swap. Shmem that is unmapped and then finds none would go uncounted. */
void zpcap_reservations_begin(struct zpcap_reservations *set)
{
	if (!set->may_swap)
		return;
	spin_lock(&reserved_lock);
	set->host_swap = clamp_t(long, zpcap_swap_room(set->idle) - host_swap_reserved, 0,
				 set->nr_pages);
	host_swap_reserved += set->host_swap;
	spin_unlock(&reserved_lock);
}

static long unprotected(const struct zpcap_reservations *set, const struct zpcap_margin *margin)
{
	return set->may_low_reclaim ? margin->above_min : margin->above_low;
}

static bool needs_reservation(const struct zpcap_reservations *set, struct mem_cgroup *memcg)
{
	struct zpcap_margin margin = zpcap_memcg_margin(memcg, set->limit, set->idle);

	return margin.above_low != ZPCAP_UNBOUNDED ||
	       (set->may_swap && margin.swap != ZPCAP_UNBOUNDED);
}

static struct zpcap_reservation *find_reservation(struct zpcap_reservations *set,
						  const struct mem_cgroup *memcg)
{
	unsigned int i;

	for (i = 0; i < set->nr; i++)
		if (set->of[i].memcg == memcg)
			return &set->of[i];
	return NULL;
}

static struct zpcap_reservation *add_reservation(struct zpcap_reservations *set,
						 struct mem_cgroup *memcg)
{
	struct zpcap_reservation *entry;
	struct zpcap_margin margin;

	if (!memcg || set->nr == ZPCAP_MAX_RESERVATIONS || !css_tryget(&memcg->css))
		return NULL;
	entry = &set->of[set->nr++];

	spin_lock(&reserved_lock);
	margin = zpcap_memcg_margin(memcg, set->limit, set->idle);
	*entry = (struct zpcap_reservation){
		.memcg = memcg,
		.pages = min_t(long, unprotected(set, &margin), set->nr_pages),
		.swap = min_t(long, margin.swap, set->host_swap),
	};
	add_reserved(memcg, entry->pages, entry->swap);
	spin_unlock(&reserved_lock);
	return entry;
}

static bool admit_pages(struct zpcap_reservations *set, struct mem_cgroup *memcg, unsigned int pages,
			unsigned int swap)
{
	struct zpcap_reservation *entry = find_reservation(set, memcg);

	if (!entry) {
		if (memcg == set->unbounded || !needs_reservation(set, memcg)) {
			set->unbounded = memcg;
			return true;
		}
		entry = add_reservation(set, memcg);
	}
	if (!entry || entry->pages_used + pages > entry->pages ||
	    entry->swap_used + swap > entry->swap)
		return false;
	entry->pages_used += pages;
	entry->swap_used += swap;
	return true;
}

/* Whether the margins allow a folio to go. It is then counted as used. */
bool zpcap_reservations_admit(struct zpcap_reservations *set, struct folio *folio)
{
	unsigned int pages = folio_nr_pages(folio), swap = zpcap_needs_swap_slot(folio) ? pages : 0;
	bool admitted;

	if (set->host_swap_used + swap > set->host_swap)
		return false;
	rcu_read_lock();
	admitted = admit_pages(set, folio_memcg(folio), pages, swap);
	rcu_read_unlock();
	if (admitted)
		set->host_swap_used += swap;
	return admitted;
}

/* After an attempt the kernel's counters have the swap, and only @pending pages have yet to go. */
void zpcap_reservations_shrink(struct zpcap_reservations *set, unsigned int pending)
{
	struct zpcap_reservation *entry;

	if (!set->nr && !set->host_swap)
		return;

	spin_lock(&reserved_lock);
	host_swap_reserved -= set->host_swap;
	set->host_swap = 0;
	for (entry = set->of; entry < set->of + set->nr; entry++) {
		int kept = min_t(unsigned int, entry->pages_used, pending);

		add_reserved(entry->memcg, kept - entry->pages, -entry->swap);
		*entry = (struct zpcap_reservation){ entry->memcg, kept, kept };
	}
	spin_unlock(&reserved_lock);

	while (!pending && set->nr)
		css_put(&set->of[--set->nr].memcg->css);
}
