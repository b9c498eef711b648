// SPDX-License-Identifier: GPL-2.0
/*
 * Decides which of a pool's pages are ripe. Under a cap, each lap raises the bar
 * by about as many pages as are still wanted, and each sweep sets it back. So a
 * page is taken only once those that are worth less have had their turn.
 */

#include "reclaim/harvest.h"
#include "reclaim/pressure.h"
#include "reclaim/roster.h"
#include "tunable.h"

/* Each lap reaches twice as far as the last, in case the pages under the bar cannot go. */
#define MAX_DOUBLINGS	16U

static bool lap_finished(const struct zpcap_pool *pool)
{
	unsigned int i;

	for (i = 0; i < zpcap_nr_scanners; i++)
		if (READ_ONCE(pool->clocks[i].ripe_done) != pool->harvest.begun)
			return false;
	return true;
}

/* If no page has gone, the next laps reach on from there, or frequent sweeps would undo them all. */
static void start_over(struct zpcap_pool *pool)
{
	const struct zpcap_harvest *old = &pool->harvest;
	bool barren = pool->active && pool->ages.evicted == old->evicted;

	pool->harvest = (struct zpcap_harvest){
		.sweep = pool->ages.sweeps,
		.classes = old->classes,
		.begun = old->begun,
		.evicted = pool->ages.evicted,
		.doublings = barren ? old->doublings : 0,
	};
}

void zpcap_harvest_observe(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_harvest *harvest = &pool->harvest;

	if (harvest->running && lap_finished(pool))
		harvest->running = false;
	/* A lap that is taking pages goes on, or one slower than the sweeps would never end. */
	if (harvest->sweep != pool->ages.sweeps && !(harvest->running && pool->owed))
		start_over(pool);
}

/* An idle limit asks for one lap after each sweep, unless a cap is asking for more. */
void zpcap_harvest_ask_for_idle(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	const struct zpcap_harvest *harvest = &pool->harvest;
	struct zpcap_idle_limit limit;

	if (pool->wanted || !pool->ages.expired || (harvest->laps && !harvest->running))
		return;
	limit = zpcap_idle_limit(group);
	if (!limit.age)
		return;
	pool->wanted = pool->ages.expired;
	pool->wanted_by = limit.group;
	pool->spend_low = false;
	pool->idle_max = limit.age;
	pool->block_max = limit.block_age;
	pool->any_node = limit.group->limits.mode != ZPCAP_MODE_PRESSURE;
}

static void begin_lap(struct zpcap_harvest *harvest)
{
	harvest->begun = harvest->begun + 1 ?: 1;
	harvest->laps++;
	harvest->running = true;
}

/*
 * Whether the two hands should try before any page goes that is worth more than
 * a new one. Only they can judge the pages that came after the last sweep.
 */
static bool hands_come_first(const struct zpcap_group *group, const struct zpcap_pool *pool)
{
	unsigned long gone = atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) -
			     pool->ages.evicted + pool->leaving;
	unsigned long ranked = pool->ages.ranked - min(pool->ages.ranked, gone);

	return !pool->fruitless && !pool->hands_dry &&
	       pool->size >= ranked + pool->ages.passed_over + pool->leaving + pool->wanted;
}

static void raise_bar(struct zpcap_group *group, struct zpcap_pool *pool)
{
	const struct zpcap_ranking *ranking = group->ranking;
	struct zpcap_harvest *harvest = &pool->harvest;
	unsigned int bar;

	/* The hands found nothing to take, ripe or not, and have no new class to try. */
	if (pool->fruitless && !pool->unripe &&
	    (pool->explored || !(pool->orders.classes & ZPCAP_SWAP_BACKED)))
		return;
	bar = zpcap_policy_bar(ranking->pages, ZPCAP_WORTHS, harvest->bar,
			       pool->wanted << harvest->doublings);
	if (hands_come_first(group, pool))
		bar = min(bar, zpcap_worth(&ranking->lessons, (struct zpcap_cohort){}) + 1);
	if (bar <= harvest->bar)
		return;
	harvest->bar = bar;
	harvest->doublings = min(harvest->doublings + 1, MAX_DOUBLINGS);
	begin_lap(harvest);
}

/* Completes the orders of a pool that is wanted to give pages. */
void zpcap_harvest_order(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	bool ranked = pool->ages.has_worths && zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT);
	struct zpcap_harvest *harvest = &pool->harvest;
	struct zpcap_orders *orders = &pool->orders;

	if (orders->classes & ~harvest->classes || harvest->by_idle_limit != !!pool->idle_max ||
	    !(ranked || pool->idle_max)) {
		start_over(pool);
		harvest->doublings = 0;
	}
	harvest->classes = orders->classes;
	harvest->by_idle_limit = pool->idle_max;

	if (!harvest->running && pool->idle_max)
		begin_lap(harvest);
	else if (!harvest->running && ranked)
		raise_bar(group, pool);

	WRITE_ONCE(orders->idle_max, pool->idle_max);
	WRITE_ONCE(orders->block_max, pool->block_max);
	WRITE_ONCE(orders->swept_at, pool->ages.swept_at);
	WRITE_ONCE(orders->bar, ranked ? harvest->bar : ZPCAP_WORTHS);
	WRITE_ONCE(orders->ripe_lap, harvest->running ? harvest->begun : 0);
}
