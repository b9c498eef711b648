// SPDX-License-Identifier: GPL-2.0
/* See share.h. */

#include "core/margin.h"
#include "plan/harvest.h"
#include "plan/share.h"

static bool by_charge(const struct zpcap_demand *demand)
{
	return demand->id == ZPCAP_TOTAL_MAX;
}

struct zpcap_pool *zpcap_demand_next(const struct zpcap_demand *demand, struct zpcap_pool *pool)
{
	struct zpcap_group *group;

	if (pool && by_charge(demand) && pool->id + 1 < ZPCAP_NR_POOLS)
		return pool + 1;
	group = pool ? zpcap_group_next(pool->group, demand->limit) : zpcap_group_first(demand->limit);
	if (!group)
		return NULL;
	return &group->pools[demand->id == ZPCAP_CACHE_MAX ? ZPCAP_CACHE_POOL : ZPCAP_RESIDENT_POOL];
}

/*
 * A deeper limit that asks for pages need not respect its own cgroup's
 * protection, but @limit must. The hands serve one limit at a time, so @limit
 * asks nothing of such a pool until the deeper one is met.
 */
static bool shielded(const struct zpcap_pool *pool, const struct zpcap_group *limit)
{
	return pool->wanted_by &&
	       zpcap_group_margin(pool->wanted_by, limit->slot).above_low != ZPCAP_UNBOUNDED;
}

static bool open_to_asks(const struct zpcap_pool *pool)
{
	return zpcap_pool_willing(pool) && !pool->shielded;
}

/* Pages that the limit still counts, and that are on their way out. */
static unsigned long leaving(const struct zpcap_demand *demand)
{
	struct zpcap_pool *pool;
	unsigned long pages = 0;

	zpcap_for_each_source(pool, demand)
		pages += pool->leaving + (by_charge(demand) ? pool->draining : 0);
	return pages;
}

/* What the pools have been asked for in this tick, and may be expected to give. */
static unsigned long pledged(const struct zpcap_demand *demand)
{
	struct zpcap_pool *pool;
	unsigned long pages = 0;

	zpcap_for_each_source(pool, demand)
		pages += zpcap_pool_willing(pool) ? pool->wanted : min(pool->wanted, pool->spent);
	return pages;
}

unsigned long zpcap_share_unmet(const struct zpcap_demand *demand)
{
	return sub_or_zero(demand->need, leaving(demand) + pledged(demand));
}

struct zpcap_obstacle zpcap_share_obstacle(const struct zpcap_demand *demand)
{
	struct zpcap_obstacle largest = { .verdict = { ZPCAP_STATE_OVER } };
	struct zpcap_pool *pool;

	zpcap_for_each_source(pool, demand) {
		unsigned long pages = pool->size + pool->stalled;

		if (by_charge(demand))
			pages = sub_or_zero(pages, pool->elsewhere);
		if (!zpcap_pool_willing(pool) && pages > largest.pages)
			largest = (struct zpcap_obstacle){ pages, pool->verdict };
	}
	return largest;
}

/* Puts a pool's hands at the service of the deepest limit that wants something of them. */
static void enlist(struct zpcap_pool *pool, const struct zpcap_demand *demand, bool may_low_reclaim)
{
	if (!pool->wanted)
		return;
	if (!pool->wanted_by) {
		pool->wanted_by = demand->limit;
		pool->by_charge = true;
	}
	if (pool->wanted_by == demand->limit)
		pool->may_low_reclaim |= may_low_reclaim;
	pool->by_charge &= by_charge(demand);
	pool->any_node |= !zpcap_by_pressure(demand->limit);
}

/* Asks for pages of one kind, in proportion to how many each pool has on @offer. */
static void ask_for(const struct zpcap_demand *demand,
		    unsigned long (*offer)(const struct zpcap_pool *pool))
{
	struct zpcap_shares shares = {};
	struct zpcap_pool *pool;

	zpcap_for_each_source(pool, demand) {
		pool->shielded = shielded(pool, demand->limit);
		if (!pool->shielded)
			shares.weight += sub_or_zero(offer(pool), pool->wanted);
	}
	shares.need = min(zpcap_share_unmet(demand), shares.weight);
	if (!shares.need)
		return;

	zpcap_for_each_source(pool, demand) {
		unsigned long pages = sub_or_zero(offer(pool), pool->wanted);

		if (pool->shielded || !pages)
			continue;
		pool->wanted += zpcap_policy_share(&shares, 0, pages);
		enlist(pool, demand, false);
	}
}

static unsigned long spent_pages(const struct zpcap_pool *pool)
{
	return pool->spent;
}

void zpcap_share_spent(const struct zpcap_demand *demand)
{
	ask_for(demand, spent_pages);
}

static unsigned long single_use_pages(const struct zpcap_pool *pool)
{
	return zpcap_pool_willing(pool) ? pool->dispensable : 0;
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
	struct zpcap_pool *pool;

	zpcap_for_each_source(pool, demand) {
		if (zpcap_pool_willing(pool) && pool->size > pool->leaving)
			return 0;
		need = sub_or_zero(need, pool->unprotected);
		low += pool->low;
	}
	return low ? need : 0;
}

static void ask_by_size(const struct zpcap_demand *demand, unsigned long need)
{
	struct zpcap_shares shares = { need };
	struct zpcap_pool *pool;

	zpcap_for_each_source(pool, demand) {
		if (!open_to_asks(pool))
			continue;
		shares.carried += sub_or_zero(pool->debt, pool->wanted);
		shares.weight += sub_or_zero(pool->size, pool->wanted);
	}
	zpcap_for_each_source(pool, demand)
		if (open_to_asks(pool))
			pool->wanted += zpcap_policy_share(&shares, sub_or_zero(pool->debt, pool->wanted),
							   sub_or_zero(pool->size, pool->wanted));
}

/* A pool's pages that are worth less than @score, and that no limit has asked for. */
static unsigned long offered(const struct zpcap_pool *pool, unsigned int score)
{
	return open_to_asks(pool) ? sub_or_zero(zpcap_harvest_below(pool, score), pool->wanted) : 0;
}

static unsigned long all_offered(const struct zpcap_demand *demand, unsigned int score)
{
	struct zpcap_pool *pool;
	unsigned long pages = 0;

	zpcap_for_each_source(pool, demand)
		pages += offered(pool, score);
	return pages;
}

/* Asks for all the pages below some score, and for a part of those that have it. */
static void ask_by_score(const struct zpcap_demand *demand, unsigned long need)
{
	unsigned int score = 0, enough = ZPCAP_NR_SCORES;
	struct zpcap_shares shares = {};
	struct zpcap_pool *pool;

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
	zpcap_for_each_source(pool, demand) {
		unsigned long below = offered(pool, score);

		pool->wanted += zpcap_policy_share(&shares, below,
						   sub_or_zero(offered(pool, enough), below));
	}
}

/*
 * A cap or a cache limit spreads the need by size, and a total limit by score. Pools with
 * nothing to give are asked for their share all the same, to find out when they have; the
 * others make it up. Returns whether anything is expected. Call zpcap_share_spent() first.
 */
bool zpcap_share_rest(const struct zpcap_demand *demand)
{
	unsigned long going = leaving(demand), of_low = need_of_low(demand), need;
	struct zpcap_shares evenly = { sub_or_zero(of_low ?: demand->need, going) };
	struct zpcap_pool *pool;
	bool expected = of_low;

	need = sub_or_zero(evenly.need, pledged(demand));
	if (by_charge(demand) && !need)
		return true;
	if (by_charge(demand))
		ask_by_score(demand, need);
	else
		ask_by_size(demand, need);

	zpcap_for_each_source(pool, demand)
		evenly.weight += pool->size;
	zpcap_for_each_source(pool, demand) {
		if (!zpcap_pool_willing(pool) && !pool->shielded)
			pool->wanted = max(pool->wanted, zpcap_policy_share(&evenly, 0, pool->size));
		pool->wanted = min(pool->wanted, sub_or_zero(pool->size, pool->leaving));
		pool->doubt = max(pool->doubt, going);
		enlist(pool, demand, of_low);
		expected |= zpcap_pool_willing(pool) && pool->wanted;
	}
	return expected;
}
