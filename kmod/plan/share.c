// SPDX-License-Identifier: GPL-2.0
/* Shares what a limit needs out among the pools below it. */

#include "plan/internal.h"

static bool by_charge(const struct zpcap_demand *demand)
{
	return demand->id == ZPCAP_TOTAL_MAX;
}

/* The pools that a limit takes from, in turn. Starts with NULL. */
struct zpcap_pool_plan *zpcap_next_source(const struct zpcap_demand *demand,
					  struct zpcap_pool_plan *plan)
{
	enum zpcap_pool_id id = demand->id == ZPCAP_CACHE_MAX ? ZPCAP_CACHE_POOL : ZPCAP_RESIDENT_POOL;
	struct zpcap_group *group;

	if (plan && by_charge(demand) && plan->pool->id + 1 < ZPCAP_NR_POOLS)
		return plan + 1;
	group = plan ? zpcap_group_next(plan->group, demand->limit) : zpcap_group_first(demand->limit);
	return group ? &group->plan->pools[id] : NULL;
}

/*
 * A deeper limit that asks for pages need not respect its own cgroup's
 * protection, but @limit must. A scan control serves one limit at a time, so
 * @limit asks nothing of such a pool until the deeper one is met.
 */
static bool shielded(const struct zpcap_pool_plan *plan, const struct zpcap_group *limit)
{
	return plan->sc.limit &&
	       zpcap_group_margin(zpcap_group_at(plan->sc.limit), limit->slot, false).above_low !=
	       ZPCAP_UNBOUNDED;
}

static bool open_to_asks(const struct zpcap_pool_plan *plan)
{
	return zpcap_can_give(plan) && !plan->shielded;
}

/* Pages that the limit still counts, and that are on their way out. */
static unsigned long pages_leaving(const struct zpcap_demand *demand)
{
	struct zpcap_pool_plan *plan;
	unsigned long pages = 0;

	zpcap_for_each_source(plan, demand)
		pages += plan->in_flight.leaving + (by_charge(demand) ? plan->in_flight.draining : 0);
	return pages;
}

/* What the pools have been asked for in this tick, and may be expected to give. */
static unsigned long pledged(const struct zpcap_demand *demand)
{
	struct zpcap_pool_plan *plan;
	unsigned long pages = 0;

	zpcap_for_each_source(plan, demand)
		pages += zpcap_can_give(plan) ? plan->nr_to_reclaim :
						min(plan->nr_to_reclaim, plan->discardable);
	return pages;
}

unsigned long zpcap_share_unmet(const struct zpcap_demand *demand)
{
	return sub_or_zero(demand->need, pages_leaving(demand) + pledged(demand));
}

struct zpcap_obstacle zpcap_share_obstacle(const struct zpcap_demand *demand)
{
	struct zpcap_obstacle largest = { .verdict = { ZPCAP_STATE_OVER } };
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		unsigned long pages = plan->size + plan->in_flight.stalled;

		if (by_charge(demand))
			pages = sub_or_zero(pages, plan->last_pass.stat.elsewhere);
		if (!zpcap_can_give(plan) && pages > largest.pages)
			largest = (struct zpcap_obstacle){ pages, plan->verdict };
	}
	return largest;
}

/* The deepest limit that asks something of a pool sets the terms. Those above can only widen them. */
static void set_terms(struct zpcap_pool_plan *plan, const struct zpcap_demand *demand,
		      bool may_low_reclaim)
{
	struct zpcap_scan_control *sc = &plan->sc;

	if (!plan->nr_to_reclaim)
		return;
	if (!sc->limit) {
		sc->limit = demand->limit->slot;
		sc->by_charge = true;
	}
	if (sc->limit == demand->limit->slot)
		sc->may_low_reclaim |= may_low_reclaim;
	sc->by_charge &= by_charge(demand);
	sc->any_node |= !zpcap_by_pressure(demand->limit);
}

/* Asks for pages of one kind, in proportion to how many each pool has on @offer. */
static void ask_for(const struct zpcap_demand *demand,
		    unsigned long (*offer)(const struct zpcap_pool_plan *plan))
{
	struct zpcap_shares shares = {};
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		plan->shielded = shielded(plan, demand->limit);
		if (!plan->shielded)
			shares.weight += sub_or_zero(offer(plan), plan->nr_to_reclaim);
	}
	shares.need = min(zpcap_share_unmet(demand), shares.weight);
	if (!shares.need)
		return;

	zpcap_for_each_source(plan, demand) {
		unsigned long pages = sub_or_zero(offer(plan), plan->nr_to_reclaim);

		if (plan->shielded || !pages)
			continue;
		plan->nr_to_reclaim += zpcap_policy_share(&shares, 0, pages);
		set_terms(plan, demand, false);
	}
}

static unsigned long discardable_pages(const struct zpcap_pool_plan *plan)
{
	return plan->discardable;
}

void zpcap_share_discardable(const struct zpcap_demand *demand)
{
	ask_for(demand, discardable_pages);
}

static unsigned long single_use_pages(const struct zpcap_pool_plan *plan)
{
	return zpcap_can_give(plan) ? plan->dispensable : 0;
}

void zpcap_share_single_use(const struct zpcap_demand *demand)
{
	ask_for(demand, single_use_pages);
}

/*
 * How much of the need must come from under memory.low: none while any pool has
 * other pages to give, and never what pages that are merely in use could cover.
 */
static unsigned long need_of_low(const struct zpcap_demand *demand)
{
	unsigned long need = demand->need, low = 0;
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		if (zpcap_can_give(plan) && plan->size > plan->in_flight.leaving)
			return 0;
		need = sub_or_zero(need, plan->unprotected);
		low += plan->last_pass.stat.low;
	}
	return low ? need : 0;
}

static void ask_by_size(const struct zpcap_demand *demand, unsigned long need)
{
	struct zpcap_shares shares = { need };
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		if (!open_to_asks(plan))
			continue;
		shares.carried += sub_or_zero(plan->carried, plan->nr_to_reclaim);
		shares.weight += sub_or_zero(plan->size, plan->nr_to_reclaim);
	}
	zpcap_for_each_source(plan, demand) {
		unsigned long asked = plan->nr_to_reclaim;

		if (open_to_asks(plan))
			plan->nr_to_reclaim += zpcap_policy_share(&shares,
								  sub_or_zero(plan->carried, asked),
								  sub_or_zero(plan->size, asked));
	}
}

/* A pool's pages that are under @score, and that no limit has asked for. */
static unsigned long offered(const struct zpcap_pool_plan *plan, unsigned int score)
{
	if (!open_to_asks(plan))
		return 0;
	return sub_or_zero(zpcap_pages_under(plan, score), plan->nr_to_reclaim);
}

static unsigned long all_offered(const struct zpcap_demand *demand, unsigned int score)
{
	struct zpcap_pool_plan *plan;
	unsigned long pages = 0;

	zpcap_for_each_source(plan, demand)
		pages += offered(plan, score);
	return pages;
}

/* Asks for all the pages below some score, and for a part of those that have it. */
static void ask_by_score(const struct zpcap_demand *demand, unsigned long need)
{
	unsigned int score = 0, enough = ZPCAP_NR_SCORES;
	struct zpcap_shares shares = {};
	struct zpcap_pool_plan *plan;

	while (enough - score > 1) {
		unsigned int middle = (score + enough) / 2;

		if (all_offered(demand, middle) >= need)
			enough = middle;
		else
			score = middle;
	}
	shares.carried = all_offered(demand, score);
	shares.weight = sub_or_zero(all_offered(demand, enough), shares.carried);
	shares.need = min(need, shares.carried + shares.weight);
	zpcap_for_each_source(plan, demand) {
		unsigned long below = offered(plan, score);

		plan->nr_to_reclaim += zpcap_policy_share(&shares, below,
							  sub_or_zero(offered(plan, enough), below));
	}
}

/*
 * A cap or a cache limit spreads the need by size, and a total limit by score. Pools with
 * nothing to give are asked for their share all the same, to find out when they have; the
 * others make it up. Returns whether anything is expected. Call zpcap_share_discardable() first.
 */
bool zpcap_share_rest(const struct zpcap_demand *demand)
{
	unsigned long going = pages_leaving(demand), of_low = need_of_low(demand), need;
	struct zpcap_shares evenly = { sub_or_zero(of_low ?: demand->need, going) };
	struct zpcap_pool_plan *plan;
	bool expected = of_low;

	need = sub_or_zero(evenly.need, pledged(demand));
	if (by_charge(demand) && !need)
		return true;
	if (by_charge(demand))
		ask_by_score(demand, need);
	else
		ask_by_size(demand, need);

	zpcap_for_each_source(plan, demand)
		evenly.weight += plan->size;
	zpcap_for_each_source(plan, demand) {
		if (!zpcap_can_give(plan) && !plan->shielded)
			plan->nr_to_reclaim = max(plan->nr_to_reclaim,
						  zpcap_policy_share(&evenly, 0, plan->size));
		plan->nr_to_reclaim = min(plan->nr_to_reclaim,
					  sub_or_zero(plan->size, plan->in_flight.leaving));
		plan->counted_twice = max(plan->counted_twice, going);
		set_terms(plan, demand, of_low);
		expected |= zpcap_can_give(plan) && plan->nr_to_reclaim;
	}
	return expected;
}
