// SPDX-License-Identifier: GPL-2.0
/* See charge.h. */

#include <linux/swap.h>

#include "core/charge.h"
#include "core/policy.h"

/* Anyone can nest cgroups. Deeper ones than this, under a limit, count as their ancestor. */
#define MAX_DEPTH	16

/* What batches have claimed in a subtree. Cgroups that share an entry err towards caution. */
struct claimed {
	int pages;
	int swap;
};

static DEFINE_SPINLOCK(claims_lock);
static struct claimed claimed[ZPCAP_MAX_CGROUPS];
static long host_swap_claimed;

static struct claimed *claimed_in(const struct mem_cgroup *memcg)
{
	return &claimed[memcg->css.id % ARRAY_SIZE(claimed)];
}

static bool contains(const struct mem_cgroup *memcg, struct cgroup *cgroup)
{
	return cgroup_is_descendant(cgroup, memcg->css.cgroup);
}

/* The kernel throttles a cgroup above memory.swap.high, so that is a limit as well. */
static long swap_room(struct mem_cgroup *memcg, struct cgroup *capped)
{
	long room = ZPCAP_UNBOUNDED;

	for (; parent_mem_cgroup(memcg); memcg = parent_mem_cgroup(memcg)) {
		long high = READ_ONCE(memcg->swap.high), most = READ_ONCE(memcg->swap.max);

		if (high == PAGE_COUNTER_MAX && most == PAGE_COUNTER_MAX)
			continue;
		/* Another tenant's allowance is not this one's to spend. */
		if (READ_ONCE(memcg->css.flags) & CSS_ONLINE && !contains(memcg, capped) &&
		    !cgroup_is_descendant(memcg->css.cgroup, capped))
			return 0;
		room = min(room, min(high - 1, most) - READ_ONCE(claimed_in(memcg)->swap) -
				 (long)page_counter_read(&memcg->swap));
	}
	return max(room, 0L);
}

/* Lists @memcg and its ancestors below the first that contains @capped. Returns how many. */
static unsigned int list_heirs(struct mem_cgroup *memcg, struct cgroup *capped,
			       struct mem_cgroup *heirs[MAX_DEPTH])
{
	unsigned int depth = 0, i;
	struct mem_cgroup *above;

	for (above = memcg; !contains(above, capped); above = parent_mem_cgroup(above))
		depth++;
	for (i = depth; i--; memcg = parent_mem_cgroup(memcg))
		if (i < MAX_DEPTH)
			heirs[i] = memcg;
	return min_t(unsigned int, depth, MAX_DEPTH);
}

/* The kernel keeps such figures too, but for whichever cgroup it last reclaimed from. */
static void inherit(struct page_counter *counter, unsigned long *min, unsigned long *low)
{
	struct page_counter *parent = counter->parent;
	struct zpcap_heir heir = {
		.usage = page_counter_read(counter),
		.parent_usage = page_counter_read(parent),
		.recursive = READ_ONCE(cgrp_dfl_root.flags) & CGRP_ROOT_MEMORY_RECURSIVE_PROT,
	};

	heir.setting = READ_ONCE(counter->min);
	heir.all_claims = max(atomic_long_read(&parent->children_min_usage), 0L);
	*min = zpcap_policy_protection(&heir, *min);
	heir.setting = READ_ONCE(counter->low);
	heir.all_claims = max(atomic_long_read(&parent->children_low_usage), 0L);
	*low = zpcap_policy_protection(&heir, *low);
}

static long room_above(struct mem_cgroup *memcg, long protected)
{
	long usage;

	if (!protected)
		return ZPCAP_UNBOUNDED;
	usage = (long)page_counter_read(&memcg->memory) - READ_ONCE(claimed_in(memcg)->pages);
	return max(usage - protected, 0L);
}

static void protect(struct zpcap_room *room, struct mem_cgroup *memcg, struct cgroup *capped)
{
	struct mem_cgroup *heirs[MAX_DEPTH];
	unsigned int i, depth = list_heirs(memcg, capped, heirs);
	unsigned long min, low;

	if (!depth)
		return;
	min = READ_ONCE(heirs[0]->memory.min);
	low = READ_ONCE(heirs[0]->memory.low);
	for (i = 1; i < depth && (min || low); i++)
		inherit(&heirs[i]->memory, &min, &low);

	/* One tenant's excess is no reason for another's memory.low to give way. */
	low = max(low, min);
	if (!cgroup_is_descendant(memcg->css.cgroup, capped))
		min = low;
	room->above_min = room_above(heirs[depth - 1], min);
	room->above_low = room_above(heirs[depth - 1], low);
}

struct zpcap_room zpcap_room_of(struct mem_cgroup *memcg, unsigned int limit)
{
	struct zpcap_room room = { ZPCAP_UNBOUNDED, ZPCAP_UNBOUNDED, ZPCAP_UNBOUNDED };
	struct zpcap_group *group = zpcap_group_at(limit);
	/* A cgroup is freed only a grace period after its last reference. */
	struct cgroup *capped = group ? READ_ONCE(group->cgroup) : NULL;

	if (!capped)
		return (struct zpcap_room){};
	if (memcg && memcg->css.cgroup->root == capped->root) {
		room.inside = cgroup_is_descendant(memcg->css.cgroup, capped);
		room.swap = swap_room(memcg, capped);
		protect(&room, memcg, capped);
	}
	return room;
}

/* The room of the memory cgroup that a group's own processes are charged to. */
struct zpcap_room zpcap_group_room_under(const struct zpcap_group *group, unsigned int limit)
{
	struct cgroup_subsys_state *css;
	struct zpcap_room room;

	lockdep_assert_held(&zpcap_lock);

	css = cgroup_get_e_css(group->cgroup, &memory_cgrp_subsys);
	rcu_read_lock();
	room = zpcap_room_of(mem_cgroup_from_css(css), limit);
	rcu_read_unlock();
	if (css)
		css_put(css);
	return room;
}

static void add_claimed(struct mem_cgroup *memcg, int pages, int swap)
{
	lockdep_assert_held(&claims_lock);

	for (; parent_mem_cgroup(memcg); memcg = parent_mem_cgroup(memcg)) {
		struct claimed *sum = claimed_in(memcg);

		WRITE_ONCE(sum->pages, sum->pages + pages);
		WRITE_ONCE(sum->swap, sum->swap + swap);
	}
}

/* Sets aside the host's swap. Shmem that is unmapped and then finds none would go uncounted. */
void zpcap_claims_begin(struct zpcap_claims *claims)
{
	if (!claims->may_swap)
		return;
	spin_lock(&claims_lock);
	claims->host_swap = clamp_t(long, get_nr_swap_pages() - host_swap_claimed, 0,
				    claims->wanted);
	host_swap_claimed += claims->host_swap;
	spin_unlock(&claims_lock);
}

static long unprotected(const struct zpcap_claims *claims, const struct zpcap_room *room)
{
	return claims->spend_low ? room->above_min : room->above_low;
}

static bool needs_claim(const struct zpcap_claims *claims, struct mem_cgroup *memcg)
{
	struct zpcap_room room = zpcap_room_of(memcg, claims->limit);

	return room.above_low != ZPCAP_UNBOUNDED ||
	       (claims->may_swap && room.swap != ZPCAP_UNBOUNDED);
}

static struct zpcap_claim *find_claim(struct zpcap_claims *claims, const struct mem_cgroup *memcg)
{
	unsigned int i;

	for (i = 0; i < claims->nr; i++)
		if (claims->claims[i].memcg == memcg)
			return &claims->claims[i];
	return NULL;
}

static struct zpcap_claim *stake_claim(struct zpcap_claims *claims, struct mem_cgroup *memcg)
{
	struct zpcap_claim *claim;
	struct zpcap_room room;

	if (!memcg || claims->nr == ZPCAP_MAX_CLAIMS || !css_tryget(&memcg->css))
		return NULL;
	claim = &claims->claims[claims->nr++];

	spin_lock(&claims_lock);
	room = zpcap_room_of(memcg, claims->limit);
	*claim = (struct zpcap_claim){
		.memcg = memcg,
		.pages = min_t(long, unprotected(claims, &room), claims->wanted),
		.swap = min_t(long, room.swap, claims->host_swap),
	};
	add_claimed(memcg, claim->pages, claim->swap);
	spin_unlock(&claims_lock);
	return claim;
}

static bool admit(struct zpcap_claims *claims, struct mem_cgroup *memcg, unsigned int pages,
		  unsigned int swap)
{
	struct zpcap_claim *claim = find_claim(claims, memcg);

	if (!claim) {
		if (memcg == claims->unbounded || !needs_claim(claims, memcg)) {
			claims->unbounded = memcg;
			return true;
		}
		claim = stake_claim(claims, memcg);
	}
	if (!claim || claim->pages_used + pages > claim->pages ||
	    claim->swap_used + swap > claim->swap)
		return false;
	claim->pages_used += pages;
	claim->swap_used += swap;
	return true;
}

/* Whether there is room for a folio to go, which is then counted as used. */
bool zpcap_claims_admit(struct zpcap_claims *claims, struct folio *folio)
{
	unsigned int pages = folio_nr_pages(folio), swap = zpcap_needs_swap_slot(folio) ? pages : 0;
	bool admitted;

	if (claims->host_swap_used + swap > claims->host_swap)
		return false;
	rcu_read_lock();
	admitted = admit(claims, folio_memcg(folio), pages, swap);
	rcu_read_unlock();
	if (admitted)
		claims->host_swap_used += swap;
	return admitted;
}

/* After a visit the kernel's counters have the swap, and only @pending pages have yet to go. */
void zpcap_claims_shrink(struct zpcap_claims *claims, unsigned int pending)
{
	struct zpcap_claim *claim;

	if (!claims->nr && !claims->host_swap)
		return;

	spin_lock(&claims_lock);
	host_swap_claimed -= claims->host_swap;
	claims->host_swap = 0;
	for (claim = claims->claims; claim < claims->claims + claims->nr; claim++) {
		int kept = min_t(unsigned int, claim->pages_used, pending);

		add_claimed(claim->memcg, kept - claim->pages, -claim->swap);
		*claim = (struct zpcap_claim){ claim->memcg, .pages = kept, .pages_used = kept };
	}
	spin_unlock(&claims_lock);

	while (!pending && claims->nr)
		css_put(&claims->claims[--claims->nr].memcg->css);
}
