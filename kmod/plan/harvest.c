// SPDX-License-Identifier: GPL-2.0
/*
 * Decides which of a pool's pages are ripe. Under a limit, each lap raises the bar
 * by about as many pages as are still wanted, and each sweep sets it back. So a
 * page is taken only once those that are worth less have had their turn.
 */

#include "core/pressure.h"
#include "core/roster.h"
#include "core/tunable.h"
#include "plan/harvest.h"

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
		.swept_at = pool->ages.swept_at,
		.classes = old->classes,
		.begun = old->begun,
		.evicted = pool->ages.evicted,
		.doublings = barren ? old->doublings : 0,
	};
}

void zpcap_harvest_observe(struct zpcap_pool *pool)
{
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

/* NULL unless the last sweep made one. */
static const struct zpcap_ranking *ranking_of(const struct zpcap_pool *pool)
{
	if (!pool->ages.has_worths || !zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		return NULL;
	return pool->group->rankings[pool->id];
}

/* Pages that have been taken since the last sweep. They are assumed to be of its least worth. */
static unsigned long gone(const struct zpcap_pool *pool)
{
	return atomic_long_read(&pool->group->evicted[pool->id]) - pool->ages.evicted + pool->leaving;
}

static unsigned long ranked_between(const struct zpcap_ranking *ranking, unsigned int worth,
				    unsigned int end)
{
	unsigned long pages = 0;

	while (ranking && worth < end)
		pages += ranking->pages[worth++];
	return pages;
}

static unsigned int worth_of_new(const struct zpcap_ranking *ranking)
{
	return ranking ? zpcap_worth(&ranking->lessons, (struct zpcap_cohort){}) : ZPCAP_UNKNOWN_WORTH;
}

/* About how many of a pool's pages are worth less than @worth, of those that are not leaving. */
unsigned long zpcap_harvest_below(const struct zpcap_pool *pool, unsigned int worth)
{
	unsigned long size = zpcap_less(pool->size, pool->leaving), pages, above;
	const struct zpcap_ranking *ranking = ranking_of(pool);
	unsigned int least = 0, unranked = worth_of_new(ranking);

	if (worth == ZPCAP_WORTHS)
		return size;
	if (pool->id == ZPCAP_CACHE_POOL) {
		least = ZPCAP_SINGLE_USE;
		unranked = ZPCAP_UNKNOWN_WORTH;
		pages = pool->dispensable + ranked_between(ranking, least, worth);
	} else {
		pages = pool->spent + zpcap_less(ranked_between(ranking, least, worth), gone(pool));
	}
	above = ranked_between(ranking, max(worth, least), ZPCAP_WORTHS) + pool->ages.passed_over;
	return min(size, worth > unranked ? max(pages, zpcap_less(size, above)) : pages);
}

/*
 * How high the bar may go while the two hands have yet to try. Only they can
 * judge the pages that came after the last sweep.
 */
static unsigned int highest_bar(const struct zpcap_pool *pool, const struct zpcap_ranking *ranking)
{
	unsigned long ranked = zpcap_less(pool->ages.ranked, gone(pool));

	if (pool->id == ZPCAP_CACHE_POOL)
		return pool->single_use >= pool->wanted ? ZPCAP_SINGLE_USE : ZPCAP_WORTHS;
	if (pool->fruitless || pool->hands_dry ||
	    pool->size < ranked + pool->ages.passed_over + pool->leaving + pool->wanted)
		return ZPCAP_WORTHS;
	return worth_of_new(ranking) + 1;
}

static void raise_bar(struct zpcap_pool *pool, const struct zpcap_ranking *ranking)
{
	struct zpcap_harvest *harvest = &pool->harvest;
	unsigned int bar;

	/* The hands found nothing to take, ripe or not, and have no new class to try. */
	if (pool->fruitless && !pool->unripe &&
	    (pool->explored || !(pool->orders.classes & ZPCAP_SWAP_BACKED)))
		return;
	bar = zpcap_policy_bar(ranking->pages, ZPCAP_WORTHS, harvest->bar,
			       pool->wanted << harvest->doublings);
	bar = min(bar, highest_bar(pool, ranking));
	if (bar <= harvest->bar)
		return;
	harvest->bar = bar;
	harvest->doublings = min(harvest->doublings + 1, MAX_DOUBLINGS);
	begin_lap(harvest);
}

/* Completes the orders of a pool that is wanted to give pages. */
void zpcap_harvest_order(struct zpcap_pool *pool)
{
	const struct zpcap_ranking *ranking = ranking_of(pool);
	struct zpcap_harvest *harvest = &pool->harvest;
	struct zpcap_orders *orders = &pool->orders;

	if (orders->classes & ~harvest->classes || harvest->by_idle_limit != !!pool->idle_max ||
	    !(ranking || pool->idle_max)) {
		start_over(pool);
		harvest->doublings = 0;
	}
	harvest->classes = orders->classes;
	harvest->by_idle_limit = pool->idle_max;

	if (!harvest->running && pool->idle_max)
		begin_lap(harvest);
	else if (!harvest->running && ranking)
		raise_bar(pool, ranking);

	WRITE_ONCE(orders->idle_max, pool->idle_max);
	WRITE_ONCE(orders->block_max, pool->block_max);
	WRITE_ONCE(orders->swept_at, harvest->swept_at);
	WRITE_ONCE(orders->bar, ranking ? harvest->bar : ZPCAP_WORTHS);
	WRITE_ONCE(orders->ripe_lap, harvest->running ? harvest->begun : 0);
}
