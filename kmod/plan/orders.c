// SPDX-License-Identifier: GPL-2.0
/* Turns what the limits want of a pool into its quota, and the orders for its hands. */

#include <linux/swap.h>

#include "core/margin.h"
#include "core/pressure.h"
#include "core/tunable.h"
#include "plan/harvest.h"
#include "plan/orders.h"

/* A pool stays ready this long after its last quota, in case it is growing. */
#define LINGER_TIME	HZ
/* Streamed cache is used once and comes fast, so its hands are closer. */
#define CACHE_GAP_DIVISOR	8

#define EVEN_SWAPPINESS	(ZPCAP_MAX_SWAPPINESS / 2)

static bool has_free_swap(const struct zpcap_group *group)
{
	return get_nr_swap_pages() > 0 && zpcap_group_margin(group, group->slot).swap > 0;
}

static void order_lap(struct zpcap_pool *pool)
{
	if (pool->spent && !pool->laps.running) {
		pool->laps.running = true;
		pool->laps.begun = pool->laps.begun + 1 ?: 1;
	}
	WRITE_ONCE(pool->orders.lap, pool->laps.running ? pool->laps.begun : 0);
}

/* Swappiness holds one kind back only while the other has enough to give. */
static unsigned int weighing(const struct zpcap_group *group, unsigned int swappiness)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	bool favoured_dry = swappiness < EVEN_SWAPPINESS ? pool->file_exhausted : pool->swap_exhausted;
	unsigned long favoured = zpcap_pool_swap_backed(pool);

	if (swappiness < EVEN_SWAPPINESS)
		favoured = zpcap_pages(&group->own, ZPCAP_FILE);
	if (favoured_dry || favoured <= pool->wanted / 8 ||
	    !(pool->orders.classes & ZPCAP_SWAP_BACKED))
		return EVEN_SWAPPINESS;
	return swappiness;
}

static unsigned int resident_classes(const struct zpcap_pool *pool, bool may_swap)
{
	const struct zpcap_group *limit = pool->wanted_by;
	const struct zpcap_class_facts facts = {
		.cap = zpcap_limit_pages(limit, ZPCAP_CAP),
		.file = zpcap_pages(&limit->total, ZPCAP_FILE),
		.file_refaults = limit->pools[ZPCAP_RESIDENT_POOL].guard.file_refaults,
		.comp_refaults = limit->pools[ZPCAP_RESIDENT_POOL].guard.comp_refaults,
		.minperm = limit->limits.minperm,
		.maxperm = limit->limits.maxperm,
		.repage = limit->limits.repage,
		.file_exhausted = pool->file_exhausted,
		.may_swap = may_swap,
	};

	/* Only a cap favours a class. */
	if (pool->idle_max || pool->by_charge || !zpcap_has_limit(limit, ZPCAP_CAP))
		return zpcap_policy_allowed(may_swap);
	return zpcap_policy_classes(&facts);
}

/* For a pool that has swap-backed pages. */
static void choose_classes(struct zpcap_pool *pool)
{
	unsigned int swappiness = zpcap_group_swappiness(pool->group);
	bool may_swap = swappiness && has_free_swap(pool->group);
	bool resident = pool->id == ZPCAP_RESIDENT_POOL;

	pool->may_swap = may_swap && !zpcap_backoff_active(&pool->backoff);
	/* Batches that are queued have claims on the swap that now looks used up. */
	WRITE_ONCE(pool->orders.may_swap, swappiness > 0);
	may_swap &= pool->idle_max ? zpcap_backoff_admits_cursor(&pool->backoff) :
				     zpcap_backoff_admits_hands(&pool->backoff, pool->explored, pool->size);
	if (resident)
		WRITE_ONCE(pool->orders.classes, resident_classes(pool, may_swap));
	else
		WRITE_ONCE(pool->orders.classes, may_swap ? zpcap_pool_classes(pool->id) : 0);
	WRITE_ONCE(pool->orders.swappiness,
		   resident && !pool->idle_max ? weighing(pool->group, swappiness) : EVEN_SWAPPINESS);
}

/* A refault of cache is near if the room that the other pools take would have kept the page. */
static void order_cache(struct zpcap_pool *pool)
{
	const struct zpcap_counts *counts = &pool->wanted_by->total;

	WRITE_ONCE(pool->orders.classes, BIT(ZPCAP_CACHE));
	WRITE_ONCE(pool->orders.swappiness, EVEN_SWAPPINESS);
	if (pool->by_charge)
		WRITE_ONCE(pool->group->cache_near, zpcap_pool_pages(counts, ZPCAP_RESIDENT_POOL) +
						    zpcap_pool_pages(counts, ZPCAP_TMPFS_POOL));
}

static void give_orders(struct zpcap_pool *pool)
{
	unsigned int gap_ms = zpcap_tunable(ZPCAP_TUNE_GAP_MS);
	struct zpcap_scan_control *orders = &pool->orders;

	if (pool->id == ZPCAP_CACHE_POOL) {
		order_cache(pool);
		gap_ms = DIV_ROUND_UP(gap_ms, CACHE_GAP_DIVISOR);
	} else {
		choose_classes(pool);
		order_lap(pool);
		gap_ms = zpcap_policy_gap(zpcap_pool_guard_level(pool), gap_ms);
	}
	zpcap_harvest_order(pool);
	WRITE_ONCE(orders->barren, !zpcap_class_pages(&pool->group->own, orders->classes) &&
				   !pool->spent);
	WRITE_ONCE(orders->gap_ms, gap_ms);
	WRITE_ONCE(orders->limit, pool->wanted_by->slot);
	WRITE_ONCE(orders->may_low_reclaim, pool->may_low_reclaim);
	WRITE_ONCE(orders->by_charge, pool->by_charge);
	WRITE_ONCE(orders->any_node, pool->any_node);
	WRITE_ONCE(orders->aging,
		   zpcap_pressure.starved ? ZPCAP_AGING_CLOCK : zpcap_tunable(ZPCAP_TUNE_AGING));
}

/* A cap looks into huge pages once other pages have run out, or are coming back. */
static void order_opening(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	unsigned long anon = zpcap_pages(&group->own, ZPCAP_ANON);
	unsigned int period = pool->ages.period;

	if (pool->wanted && !pool->idle_max) {
		if (pool->may_swap)
			zpcap_huge_order(&pool->huge, anon, pool->wanted, period,
					 pool->no_progress || pool->guard.comp_refaults ||
					 pool->guard.file_refaults);
	} else if (period && zpcap_idle_limit(group).age && zpcap_group_swappiness(group) &&
		   has_free_swap(group)) {
		zpcap_huge_order(&pool->huge, anon, anon, period, true);
	}
}

/* What the thrash guard lets the pool lose in the rest of this second. */
static unsigned long allowance(const struct zpcap_pool *pool)
{
	unsigned long used = atomic_long_read(&pool->group->evicted[pool->id]) -
			     pool->guard.evicted_before;
	unsigned int level = zpcap_pool_guard_level(pool);
	unsigned long pages = zpcap_policy_allowance(level, pool->size);

	return level ? sub_or_zero(pages, used + pool->leaving) + pool->spent : pages;
}

/* True if the pool needs a scanner. */
bool zpcap_pool_command(struct zpcap_pool *pool)
{
	bool resident = pool->id == ZPCAP_RESIDENT_POOL;
	long quota = min(pool->wanted, allowance(pool));
	long old = atomic_long_read(&pool->quota);

	/*
	 * A batch in flight is counted twice, which shrinks the quotas for a while.
	 * The difference stays this pool's to give, or its siblings would share it.
	 */
	pool->deferred = min(pool->debt - min(pool->debt, pool->wanted), pool->doubt);

	if (resident)
		WRITE_ONCE(pool->group->near, zpcap_policy_near(pool->size, pool->wanted));
	WRITE_ONCE(pool->orders.growth, max(pool->flow.growth, 0L));

	if (pool->wanted) {
		give_orders(pool);
		if (!pool->may_swap && pool->orders.classes & ZPCAP_SWAP_BACKED)
			quota = min_t(long, quota, ZPCAP_BACKOFF_QUOTA);
		pool->wanted_at = jiffies;
		/* Pairs with the scanners' go_round(). */
		smp_store_release(&pool->active, true);
	} else if (pool->active && time_is_before_jiffies(pool->wanted_at + LINGER_TIME)) {
		zpcap_pool_forget_passes(pool);
		WRITE_ONCE(pool->active, false);
	}

	if (resident)
		order_opening(pool->group);

	/* What the hands have taken since we looked comes off the new quota too. */
	while (!atomic_long_try_cmpxchg(&pool->quota, &old,
					max(quota - ((long)pool->owed - old), 0L)))
		;
	return pool->active && !(pool->orders.barren && pool->found_barren &&
				 !zpcap_pool_willing(pool));
}
