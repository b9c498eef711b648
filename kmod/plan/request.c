// SPDX-License-Identifier: GPL-2.0
/* Turns what the limits ask of a pool into its scan control and its quota. */

#include "core/pause.h"
#include "core/pressure.h"
#include "core/swap.h"
#include "core/tunable.h"
#include "plan/internal.h"

/* A pool stays active this long after its last quota, in case it is growing. */
#define LINGER_TIME	HZ
/* Streamed cache is used once and comes fast, so its hands are closer. */
#define CACHE_GAP_DIVISOR	8

/* What keeps a group's pages out of swap, if anything does. */
enum zpcap_reason zpcap_swap_obstacle(const struct zpcap_group *group, bool for_idle)
{
	if (!zpcap_group_swappiness(group))
		return ZPCAP_REASON_SWAPPINESS;
	if (zpcap_swap_room(false) <= 0 || zpcap_group_margin(group, group->slot, false).swap <= 0)
		return ZPCAP_REASON_NO_SWAP;
	return for_idle && zpcap_swap_room(true) <= 0 ? ZPCAP_REASON_SWAP_RESERVE : ZPCAP_REASON_NONE;
}

static unsigned int resident_classes(const struct zpcap_pool_plan *plan, bool may_swap)
{
	const struct zpcap_group *limit = zpcap_group_at(plan->sc.limit);
	const struct zpcap_class_facts facts = {
		.cap = zpcap_limit_pages(limit, ZPCAP_CAP),
		.file = zpcap_pages(&limit->total, ZPCAP_FILE),
		.file_refaults = limit->plan->file_refaults,
		.comp_refaults = limit->plan->comp_refaults,
		.minperm = limit->limits.minperm,
		.maxperm = limit->limits.maxperm,
		.repage = limit->limits.repage,
		.file_exhausted = plan->exhausted[ZPCAP_SET_FILE_DATA],
		.may_swap = may_swap,
	};

	/* Only a cap favours a class. */
	if (plan->sc.idle_max || plan->sc.by_charge || !zpcap_has_limit(limit, ZPCAP_CAP))
		return zpcap_policy_allowed(may_swap);
	return zpcap_policy_classes(&facts);
}

/* Swappiness holds one kind back only while the other has enough to give. */
static unsigned int effective_swappiness(const struct zpcap_pool_plan *plan)
{
	unsigned int swappiness = zpcap_group_swappiness(plan->group);
	bool files_first = swappiness < ZPCAP_EVEN_SWAPPINESS;
	unsigned long first = files_first ? zpcap_pages(&plan->group->own, ZPCAP_FILE) :
					    zpcap_swap_backed_pages(plan->pool);

	if (plan->pool->id != ZPCAP_RESIDENT_POOL || plan->sc.idle_max ||
	    !(plan->sc.classes & ZPCAP_SWAP_BACKED) || first <= plan->nr_to_reclaim / 8 ||
	    plan->exhausted[files_first ? ZPCAP_SET_FILE_DATA : ZPCAP_SET_SWAP_BACKED])
		return ZPCAP_EVEN_SWAPPINESS;
	return swappiness;
}

/* For a pool that has swap-backed pages. */
static unsigned int swappable_classes(struct zpcap_pool_plan *plan)
{
	bool explored = plan->last_pass.classes & ZPCAP_SWAP_BACKED;
	struct zpcap_pool *pool = plan->pool;
	bool may_swap = !zpcap_swap_obstacle(plan->group, plan->sc.idle_max);

	plan->swap_usable = may_swap && !zpcap_backoff_active(pool);
	may_swap &= plan->sc.idle_max ? zpcap_backoff_admits_cursor(pool) :
					zpcap_backoff_admits_hands(pool, explored, plan->size);
	if (pool->id == ZPCAP_RESIDENT_POOL)
		return resident_classes(plan, may_swap);
	return may_swap ? zpcap_pool_classes(pool->id) : 0;
}

/* A refault of cache is near if the room that the other pools take would have kept the page. */
static void update_cache_near(struct zpcap_pool_plan *plan)
{
	const struct zpcap_counts *counts = &zpcap_group_at(plan->sc.limit)->total;

	WRITE_ONCE(plan->group->cache_near, zpcap_pool_pages(counts, ZPCAP_RESIDENT_POOL) +
					    zpcap_pool_pages(counts, ZPCAP_TMPFS_POOL));
}

/* The limits have said which of them asks, and on what terms. This adds the rest. */
static void complete_scan_control(struct zpcap_pool_plan *plan)
{
	unsigned int guard_ms = plan->sc.idle_max ? 0 : zpcap_guard_gap(plan) * MSEC_PER_SEC;
	unsigned int gap_ms = zpcap_tunable(ZPCAP_TUNE_GAP_MS);
	struct zpcap_scan_control *sc = &plan->sc;

	if (plan->pool->id == ZPCAP_CACHE_POOL) {
		sc->classes = BIT(ZPCAP_CACHE);
		sc->gap_ms = DIV_ROUND_UP(gap_ms, CACHE_GAP_DIVISOR);
		if (sc->by_charge) {
			sc->gap_ms = plan->least_gap * MSEC_PER_SEC ?: sc->gap_ms;
			update_cache_near(plan);
		}
	} else {
		sc->classes = swappable_classes(plan);
		sc->gap_ms = max(gap_ms, guard_ms);
		/* Not by the free swap: the batches in the queue may have reserved all of it. */
		sc->may_swap = zpcap_group_swappiness(plan->group) > 0;
	}
	sc->swappiness = effective_swappiness(plan);
	/* Counting a page's past uses would take several passes, for which neither has time. */
	sc->aging = zpcap_pressure.starved || guard_ms ? ZPCAP_AGING_CLOCK :
							 zpcap_tunable(ZPCAP_TUNE_AGING);
	sc->empty = !zpcap_class_pages(&plan->group->own, sc->classes) && !plan->discardable;
	zpcap_passes_request(plan);
}

/* Streams leave no time for a gap, so the guard spares cache by leaving it its reserve. */
static unsigned long guarded_quota(const struct zpcap_pool_plan *plan)
{
	const struct zpcap_reclaim_stat *stat = &plan->last_pass.stat;
	unsigned long quota = plan->dispensable + plan->too_new;

	if (plan->pool->id != ZPCAP_CACHE_POOL || !plan->sc.by_charge || !zpcap_guard_gap(plan))
		return plan->nr_to_reclaim;
	/* Only another pass can show that these are free by now, but it might spend the reserve. */
	if (!plan->reserve)
		quota += stat->pinned + stat->unwritable + stat->locked + stat->protected + stat->low;
	return min(plan->nr_to_reclaim, quota);
}

static void start_reclaim(struct zpcap_pool_plan *plan)
{
	unsigned long quota = guarded_quota(plan);
	struct zpcap_scan_control *sc = &plan->sc;

	complete_scan_control(plan);
	if (!plan->swap_usable && sc->classes & ZPCAP_SWAP_BACKED)
		quota = min(quota, ZPCAP_BACKOFF_QUOTA);
	/* What the hands would find is known already. */
	if (sc->empty && !sc->idle_max)
		zpcap_clock_set_last_pass(plan->pool, &(struct zpcap_pass_result){
			.stat.unmet = max(quota, 1UL), .classes = sc->classes,
		});
	zpcap_pool_request(plan->pool, sc, quota, plan->quota_left);
	plan->asked_at = jiffies;
	/* Pairs with scan_groups(). */
	smp_store_release(&plan->pool->active, true);
}

static void stop_reclaim(struct zpcap_pool_plan *plan)
{
	if (!plan->pool->active)
		return;
	zpcap_pool_request(plan->pool, NULL, 0, plan->quota_left);
	if (!time_is_before_jiffies(plan->asked_at + LINGER_TIME))
		return;
	zpcap_pool_stop(plan->pool);
	zpcap_clock_set_last_pass(plan->pool, &(struct zpcap_pass_result){});
	memset(plan->exhausted, 0, sizeof(plan->exhausted));
	plan->passes.rest = 0;
}

/* A cap looks into huge pages once other pages have run out, or are coming back. */
static void request_pmd_splits(struct zpcap_pool_plan *plan)
{
	struct zpcap_group *group = plan->group;
	bool refaults = group->plan->comp_refaults || group->plan->file_refaults;

	if (plan->nr_to_reclaim && !plan->sc.idle_max) {
		if (plan->swap_usable)
			zpcap_huge_split_pmds(group, plan->nr_to_reclaim,
					      plan->exhausted[ZPCAP_SET_ALLOWED] || refaults);
	} else if (zpcap_pool_ages(plan->pool)->period && zpcap_idle_limit(plan->pool).age &&
		   !zpcap_swap_obstacle(group, true) &&
		   zpcap_group_margin(group, group->slot, true).above_low) {
		zpcap_huge_split_pmds(group, zpcap_pages(&group->own, ZPCAP_ANON), true);
	}
}

/* A total limit may leave one pool little room, so for that the measure is the whole limit. */
static void update_near(struct zpcap_pool_plan *plan)
{
	unsigned long allowed = sub_or_zero(plan->size, plan->nr_to_reclaim), near = 0;
	struct zpcap_pool *pool = plan->pool;

	if (plan->sc.by_charge) {
		const struct zpcap_group *limit = zpcap_group_at(plan->sc.limit);

		allowed = zpcap_limit_pages(limit, ZPCAP_TOTAL_MAX);
		/* Cache is taken ahead of a stream, which makes the distances that much longer. */
		if (pool->id == ZPCAP_CACHE_POOL)
			near = sub_or_zero(2 * allowed, limit->plan->limits[ZPCAP_TOTAL_MAX].usage);
	} else if (pool->id != ZPCAP_RESIDENT_POOL || (!plan->nr_to_reclaim && pool->sc.by_charge)) {
		return;
	}
	WRITE_ONCE(pool->near, max(near, zpcap_policy_near(allowed, plan->nr_to_reclaim)));
}

/* Ends a tick's work on a pool. True if it needs a scanner. */
bool zpcap_request(struct zpcap_pool_plan *plan)
{
	struct zpcap_pool *pool = plan->pool;

	lockdep_assert_held(&zpcap_lock);

	/*
	 * A batch in flight is counted twice, which shrinks the quotas for a while.
	 * The difference stays this pool's to give, or its siblings would share it.
	 */
	plan->deferred = min(sub_or_zero(plan->carried, plan->nr_to_reclaim), plan->counted_twice);
	WRITE_ONCE(pool->growth, max(plan->growth.rate, 0L));
	update_near(plan);

	if (plan->nr_to_reclaim)
		start_reclaim(plan);
	else
		stop_reclaim(plan);
	if (pool->id == ZPCAP_RESIDENT_POOL && !zpcap_paused())
		request_pmd_splits(plan);
	return pool->active && !pool->sc.empty;
}
