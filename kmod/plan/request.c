// SPDX-License-Identifier: GPL-2.0
/* Turns what the limits ask of a pool into its scan control and its quota. */

#include <linux/swap.h>

#include "core/pressure.h"
#include "core/tunable.h"
#include "plan/internal.h"

/* A pool stays active this long after its last quota, in case it is growing. */
#define LINGER_TIME	HZ
/* Streamed cache is used once and comes fast, so its hands are closer. */
#define CACHE_GAP_DIVISOR	8

#define EVEN_SWAPPINESS	(ZPCAP_MAX_SWAPPINESS / 2)

/* An idle limit asks for its pages only while no other limit is asking. */
void zpcap_ask_for_expired(struct zpcap_group *group)
{
	struct zpcap_pool_plan *plan = &group->plan->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_idle_limit limit;

	if (plan->nr_to_reclaim || !zpcap_expired_pass_due(plan))
		return;
	limit = zpcap_idle_limit(group);
	if (!limit.age)
		return;
	plan->nr_to_reclaim = zpcap_pool_ages(plan->pool)->expired;
	plan->sc.limit = limit.group->slot;
	plan->sc.idle_max = limit.age;
	plan->sc.block_max = limit.block_age;
	plan->sc.any_node = !zpcap_by_pressure(limit.group);
}

static bool can_swap(const struct zpcap_group *group)
{
	return zpcap_group_swappiness(group) && get_nr_swap_pages() > 0 &&
	       zpcap_group_margin(group, group->slot).swap > 0;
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
	bool files_first = swappiness < EVEN_SWAPPINESS;
	unsigned long first = files_first ? zpcap_pages(&plan->group->own, ZPCAP_FILE) :
					    zpcap_swap_backed_pages(plan->pool);

	if (plan->pool->id != ZPCAP_RESIDENT_POOL || plan->sc.idle_max ||
	    !(plan->sc.classes & ZPCAP_SWAP_BACKED) || first <= plan->nr_to_reclaim / 8 ||
	    plan->exhausted[files_first ? ZPCAP_SET_FILE_DATA : ZPCAP_SET_SWAP_BACKED])
		return EVEN_SWAPPINESS;
	return swappiness;
}

/* For a pool that has swap-backed pages. */
static unsigned int swappable_classes(struct zpcap_pool_plan *plan)
{
	bool explored = plan->last_pass.classes & ZPCAP_SWAP_BACKED;
	struct zpcap_pool *pool = plan->pool;
	bool may_swap = can_swap(plan->group);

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
	unsigned int gap_ms = zpcap_tunable(ZPCAP_TUNE_GAP_MS);
	struct zpcap_scan_control *sc = &plan->sc;

	if (plan->pool->id == ZPCAP_CACHE_POOL) {
		sc->classes = BIT(ZPCAP_CACHE);
		sc->gap_ms = DIV_ROUND_UP(gap_ms, CACHE_GAP_DIVISOR);
		if (sc->by_charge)
			update_cache_near(plan);
	} else {
		sc->classes = swappable_classes(plan);
		sc->gap_ms = zpcap_policy_gap(zpcap_guard_level(plan), gap_ms);
		/* Not by the free swap: the batches in the queue may have reserved all of it. */
		sc->may_swap = zpcap_group_swappiness(plan->group) > 0;
	}
	sc->swappiness = effective_swappiness(plan);
	sc->aging = zpcap_pressure.starved ? ZPCAP_AGING_CLOCK : zpcap_tunable(ZPCAP_TUNE_AGING);
	sc->empty = !zpcap_class_pages(&plan->group->own, sc->classes) && !plan->discardable;
	zpcap_passes_request(plan);
}

/* What the thrash guard lets the pool lose in the rest of this second. */
static unsigned long guard_allowance(const struct zpcap_pool_plan *plan)
{
	unsigned int level = zpcap_guard_level(plan);
	unsigned long pages = zpcap_policy_allowance(level, plan->size);
	unsigned long used = plan->group->plan->this_second.evicted + plan->in_flight.leaving;

	return level ? sub_or_zero(pages, used) + plan->discardable : pages;
}

static void start_reclaim(struct zpcap_pool_plan *plan)
{
	unsigned long quota = min(plan->nr_to_reclaim, guard_allowance(plan));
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
	} else if (zpcap_pool_ages(plan->pool)->period && zpcap_idle_limit(group).age &&
		   can_swap(group)) {
		zpcap_huge_split_pmds(group, zpcap_pages(&group->own, ZPCAP_ANON), true);
	}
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
	if (pool->id == ZPCAP_RESIDENT_POOL)
		WRITE_ONCE(plan->group->near, zpcap_policy_near(plan->size, plan->nr_to_reclaim));

	if (plan->nr_to_reclaim)
		start_reclaim(plan);
	else
		stop_reclaim(plan);
	if (pool->id == ZPCAP_RESIDENT_POOL)
		request_pmd_splits(plan);
	return pool->active && !pool->sc.empty;
}
