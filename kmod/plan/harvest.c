// SPDX-License-Identifier: GPL-2.0
/*
 * Decides which of a pool's pages are ripe. Under a limit, each lap raises the threshold
 * by about as many pages as are still wanted, and each sweep sets it back. So a
 * page is taken only once those that are worth less have had their turn.
 */

#include "core/pressure.h"
#include "core/scanners.h"
#include "core/tunable.h"
#include "plan/harvest.h"

/* Each lap reaches twice as far as the last, in case the pages under the threshold cannot go. */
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
	if (!pool->ages.has_scores || !zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		return NULL;
	return pool->group->rankings[pool->id];
}

/* Pages that have been taken since the last sweep. They are assumed to be of its least score. */
static unsigned long gone(const struct zpcap_pool *pool)
{
	return atomic_long_read(&pool->group->evicted[pool->id]) - pool->ages.evicted + pool->leaving;
}

static unsigned long ranked_between(const struct zpcap_ranking *ranking, unsigned int score,
				    unsigned int end)
{
	unsigned long pages = 0;

	while (ranking && score < end)
		pages += ranking->pages[score++];
	return pages;
}

static unsigned int score_of_new(const struct zpcap_ranking *ranking)
{
	return ranking ? zpcap_score(&ranking->histogram, (struct zpcap_bucket){}) : ZPCAP_UNKNOWN_SCORE;
}

/* About how many of a pool's pages are worth less than @score, of those that are not leaving. */
unsigned long zpcap_harvest_below(const struct zpcap_pool *pool, unsigned int score)
{
	unsigned long size = sub_or_zero(pool->size, pool->leaving), pages, above;
	const struct zpcap_ranking *ranking = ranking_of(pool);
	unsigned int least = 0, unranked = score_of_new(ranking);

	if (score == ZPCAP_NR_SCORES)
		return size;
	if (pool->id == ZPCAP_CACHE_POOL) {
		least = ZPCAP_SINGLE_USE;
		unranked = ZPCAP_UNKNOWN_SCORE;
		pages = pool->dispensable + ranked_between(ranking, least, score);
	} else {
		pages = pool->spent + sub_or_zero(ranked_between(ranking, least, score), gone(pool));
	}
	above = ranked_between(ranking, max(score, least), ZPCAP_NR_SCORES) + pool->ages.passed_over;
	return min(size, score > unranked ? max(pages, sub_or_zero(size, above)) : pages);
}

/*
 * How high the threshold may go while the two hands have yet to try. Only they can
 * judge the pages that came after the last sweep.
 */
static unsigned int highest_threshold(const struct zpcap_pool *pool, const struct zpcap_ranking *ranking)
{
	unsigned long ranked = sub_or_zero(pool->ages.ranked, gone(pool));

	if (pool->id == ZPCAP_CACHE_POOL)
		return pool->single_use >= pool->wanted ? ZPCAP_SINGLE_USE : ZPCAP_NR_SCORES;
	if (pool->no_progress || pool->hands_dry ||
	    pool->size < ranked + pool->ages.passed_over + pool->leaving + pool->wanted)
		return ZPCAP_NR_SCORES;
	return score_of_new(ranking) + 1;
}

static void raise_threshold(struct zpcap_pool *pool, const struct zpcap_ranking *ranking)
{
	struct zpcap_harvest *harvest = &pool->harvest;
	unsigned int threshold;

	/* The hands found nothing to take, ripe or not, and have no new class to try. */
	if (pool->no_progress && !pool->above_threshold &&
	    (pool->explored || !(pool->orders.classes & ZPCAP_SWAP_BACKED)))
		return;
	threshold = zpcap_policy_threshold(ranking->pages, ZPCAP_NR_SCORES, harvest->threshold,
			       pool->wanted << harvest->doublings);
	threshold = min(threshold, highest_threshold(pool, ranking));
	if (threshold <= harvest->threshold)
		return;
	harvest->threshold = threshold;
	harvest->doublings = min(harvest->doublings + 1, MAX_DOUBLINGS);
	begin_lap(harvest);
}

/* Completes the orders of a pool that is wanted to give pages. */
void zpcap_harvest_order(struct zpcap_pool *pool)
{
	const struct zpcap_ranking *ranking = ranking_of(pool);
	struct zpcap_harvest *harvest = &pool->harvest;
	struct zpcap_scan_control *orders = &pool->orders;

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
		raise_threshold(pool, ranking);

	WRITE_ONCE(orders->idle_max, pool->idle_max);
	WRITE_ONCE(orders->block_max, pool->block_max);
	WRITE_ONCE(orders->swept_at, harvest->swept_at);
	WRITE_ONCE(orders->threshold, ranking ? harvest->threshold : ZPCAP_NR_SCORES);
	WRITE_ONCE(orders->ripe_lap, harvest->running ? harvest->begun : 0);
}
