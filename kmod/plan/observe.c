// SPDX-License-Identifier: GPL-2.0
/* Takes stock of a group's pools: their size, their refaults, and whether they have pages to give. */

#include <linux/ktime.h>

#include "core/pressure.h"
#include "core/tunable.h"
#include "plan/internal.h"

/* Growth is averaged over about this long. */
#define GROWTH_TIME	(HZ / 2)
/* A stream starts at full speed. */
#define CACHE_SURGE_TIME	(HZ / 8)
/* Growth of less is taken for none, each second. */
#define LEAST_GROWTH	64
/* Cache can be taken about this long after it came. */
#define CACHE_DELAY	(HZ / 10)
/* The cache's reserve loses this part each second. */
#define RESERVE_FADING	32

/* @elapsed is in jiffies. A growth that @surges is quicker to rise than to fall. */
void zpcap_growth_update(struct zpcap_growth *growth, long intake, unsigned long elapsed,
			 bool surges)
{
	long surprise = (intake - growth->intake) * HZ - growth->rate * (long)elapsed;
	long time = surges && surprise > 0 ? CACHE_SURGE_TIME : GROWTH_TIME;

	growth->rate += surprise / max_t(long, elapsed, time);
	growth->intake = intake;
}

/* Adds to the last pass the swap-backed pages that it was not to scan. */
static void count_unswappable(struct zpcap_pool_plan *plan)
{
	struct zpcap_reclaim_stat *stat = &plan->last_pass.stat;
	unsigned long barred;

	if (plan->pool->id == ZPCAP_RESIDENT_POOL)
		stat->locked = max(stat->locked, zpcap_pages(&plan->group->own, ZPCAP_LOCKED));
	barred = sub_or_zero(zpcap_swap_backed_pages(plan->pool), stat->locked);
	if (zpcap_group_swappiness(plan->group))
		stat->no_swap += barred;
	else
		stat->swappiness += barred;
}

/* For a pool that may have swap-backed pages. */
static void judge_swappable(struct zpcap_pool_plan *plan)
{
	unsigned int covered = plan->last_pass.classes, allowed = zpcap_pool_classes(plan->pool->id);
	struct zpcap_reclaim_stat *stat = &plan->last_pass.stat;

	if (covered & BIT(ZPCAP_FILE))
		plan->exhausted[ZPCAP_SET_FILE_DATA] = zpcap_policy_file_exhausted(stat);
	if (covered & ZPCAP_SWAP_BACKED)
		plan->exhausted[ZPCAP_SET_SWAP_BACKED] =
			stat->cold + stat->cooling + stat->above_threshold - stat->file < stat->unmet;

	stat->no_swap += plan->in_flight.refused;
	if (!plan->swap_usable) {
		allowed &= ~ZPCAP_SWAP_BACKED;
		count_unswappable(plan);
	}
	if (allowed & ~covered)
		return;
	plan->exhausted[ZPCAP_SET_ALLOWED] = zpcap_policy_no_progress(stat);
	plan->verdict = zpcap_policy_verdict(stat);
}

static void judge_cache(struct zpcap_pool_plan *plan)
{
	const struct zpcap_reclaim_stat *stat = &plan->last_pass.stat;
	const struct zpcap_ages *ages = zpcap_pool_ages(plan->pool);
	unsigned long too_new = max(plan->growth.rate, 0L) * CACHE_DELAY / HZ;
	/* The guard may leave the hands no quota, and their last pass would then stand for ever. */
	unsigned long referenced = zpcap_guard_gap(plan) ? 0 : stat->referenced;
	unsigned long others = max(ages->in_use, referenced) +
			       max(ages->passed_over, stat->pinned + stat->unwritable + stat->locked) +
			       stat->protected + stat->low + stat->elsewhere;

	plan->single_use = sub_or_zero(plan->size, plan->in_flight.leaving + others);
	plan->dispensable = sub_or_zero(plan->single_use, too_new + plan->reserve);
	plan->too_new = min(sub_or_zero(plan->single_use, plan->reserve), too_new);
	if (!plan->last_pass.classes)
		return;
	plan->exhausted[ZPCAP_SET_ALLOWED] = zpcap_policy_no_progress(stat);
	/* A pass says little of a pool that has mostly come since. */
	if (!plan->pool->sc.any_node || plan->single_use <= plan->size / 2)
		plan->verdict = zpcap_policy_verdict(stat);
}

/* The hands are slow to say so across a wide gap, and only the cursor may still find pages. */
static void judge_guarded(struct zpcap_pool_plan *plan)
{
	if (plan->pool->id == ZPCAP_CACHE_POOL && plan->dispensable + plan->too_new)
		return;
	plan->verdict = zpcap_policy_obstacle(&plan->last_pass.stat);
	if (plan->verdict.state != ZPCAP_STATE_STUCK)
		plan->verdict.state = ZPCAP_STATE_HOT;
}

/* Whether a pool has pages to give, by the last pass of its hands. */
static void judge_pool(struct zpcap_pool_plan *plan)
{
	const struct zpcap_reclaim_stat *stat = &plan->last_pass.stat;
	struct zpcap_pool *pool = plan->pool;

	plan->last_pass = pool->active ? zpcap_clock_last_pass(pool, plan->passes.leftover) :
					 (struct zpcap_pass_result){};
	plan->verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	if (pool->id == ZPCAP_CACHE_POOL)
		judge_cache(plan);
	else if (pool->active)
		judge_swappable(plan);
	if (zpcap_guard_gap(plan))
		judge_guarded(plan);
	else if (pool->id == ZPCAP_RESIDENT_POOL && plan->verdict.state == ZPCAP_STATE_HOT &&
		 zpcap_huge_undone(plan->group))
		plan->verdict = (struct zpcap_verdict){ ZPCAP_STATE_STUCK, ZPCAP_REASON_KHUGEPAGED };

	plan->unprotected = stat->referenced + stat->cooling + stat->above_threshold +
			    stat->unwritable;
	if (!zpcap_can_give(plan) && !plan->in_flight.any_stalled && !zpcap_guard_gap(plan))
		return;

	plan->unprotected = sub_or_zero(plan->size, stat->low + stat->protected + stat->elsewhere);
	if (plan->in_flight.any_stalled)
		plan->verdict = (struct zpcap_verdict){ ZPCAP_STATE_STUCK, ZPCAP_REASON_WRITEBACK };
}

/* The counters wrap, and a sum that is taken while they grow can fall back. */
static u32 growth_of(u32 now, u32 before)
{
	return max_t(s32, now - before, 0);
}

/* The one reading of the refault counters. It adds their growth to this second's. */
static void sample_refaults(struct zpcap_group *group)
{
	struct zpcap_refaults *before = &group->plan->counters, *sum = &group->plan->this_second;
	const struct zpcap_refaults now = {
		.cache = zpcap_pages(&group->own, ZPCAP_CACHE_REFAULTS),
		.comp = zpcap_pages(&group->total, ZPCAP_COMP_REFAULTS),
		.file = zpcap_pages(&group->total, ZPCAP_FILE_REFAULTS),
		.read = zpcap_pages(&group->total, ZPCAP_READ_REFAULTS),
	};

	/* A new group can begin with counts: its children's, or its own from before. */
	if (!group->plan->sampled)
		*before = now;
	group->plan->sampled = true;
	sum->cache += growth_of(now.cache, before->cache);
	sum->comp += growth_of(now.comp, before->comp);
	sum->file += growth_of(now.file, before->file);
	sum->read += growth_of(now.read, before->read);
	*before = now;
}

/*
 * A total limit takes cache that was used once before any idle heap, so such cache
 * might never stay until its second use. Its near refaults therefore earn it a reserve.
 */
static void update_reserve(struct zpcap_group *group, bool new_second)
{
	struct zpcap_pool_plan *plan = &group->plan->pools[ZPCAP_CACHE_POOL];

	/* A stream would not wait for the second to end. */
	plan->reserve = min(plan->reserve + group->plan->this_second.cache,
			    plan->size + group->cache_near);
	group->plan->this_second.cache = 0;
	/* What the guard has set aside must last for its gap. */
	if (new_second && plan->guard.held >= plan->guard.gap)
		plan->reserve -= DIV_ROUND_UP(plan->reserve, RESERVE_FADING);
	if (plan->pool->near && !zpcap_group_under_limit(group, ZPCAP_TOTAL_MAX)) {
		WRITE_ONCE(group->cache_near, 0);
		WRITE_ONCE(plan->pool->near, 0);
	}
}

static struct zpcap_turnover turnover_of(const struct zpcap_pool *pool)
{
	return (struct zpcap_turnover){
		.evicted = atomic_long_read(&pool->group->evicted[pool->id]),
		.near = atomic_long_read(&pool->near_refaults),
		.futile = atomic_long_read(&pool->futile_refaults),
	};
}

/* This comes before the pool is observed, so the excess is that of the last tick. */
static void update_guard(struct zpcap_pool_plan *plan, unsigned int elapsed)
{
	const struct zpcap_turnover now = turnover_of(plan->pool), *before = &plan->turnover;
	unsigned int old_gap = plan->guard.gap;
	const struct zpcap_guard_facts facts = {
		.latest = { now.evicted - before->evicted, now.near - before->near,
			    now.futile - before->futile },
		.elapsed = elapsed,
		.size = plan->size,
		.excess = plan->sc.idle_max ? 0 : plan->nr_to_reclaim,
		.streaming = !plan->pool->near,
	};

	if (zpcap_guard_update(&plan->guard, &facts))
		WRITE_ONCE(plan->pool->window_start, now.evicted);
	plan->turnover = now;
	if (plan->pool->id != ZPCAP_CACHE_POOL || !zpcap_guard_gap(plan))
		return;
	/* Cache that has just come back looks used once, and must stay until its next use. */
	if (plan->guard.gap > old_gap)
		plan->reserve = zpcap_pool_pages(&plan->group->own, ZPCAP_CACHE_POOL);
	else
		plan->reserve += facts.latest.near;
}

/* Hands a second's refaults to the thrash guards, to the choice of classes and to `auto`. */
static void end_second(struct zpcap_group_plan *plan)
{
	unsigned int now = ktime_get_seconds();
	enum zpcap_pool_id id;

	/* A group that is asleep has no ticks. */
	zpcap_for_each_pool(id)
		update_guard(&plan->pools[id], now - plan->second_at);
	plan->second_at = now;
	plan->comp_refaults = plan->comp_refaults / 2 + plan->this_second.comp;
	plan->file_refaults = plan->file_refaults / 2 + plan->this_second.file;
	zpcap_auto_tick(plan->group, plan->this_second.comp,
			plan->this_second.file + plan->this_second.read);
	plan->this_second = (struct zpcap_refaults){};
}

/* tmpfs that is on its way to swap is swap cache meanwhile, which the resident pool counts. */
static void hand_over_swapped(struct zpcap_in_flight *tmpfs, struct zpcap_in_flight *resident)
{
	resident->leaving += tmpfs->draining;
	resident->discardable += tmpfs->draining + tmpfs->stalled + tmpfs->refused;
	tmpfs->draining = 0;
}

static void observe_pool(struct zpcap_pool_plan *plan, unsigned long elapsed)
{
	enum zpcap_pool_id id = plan->pool->id;
	long evicted = atomic_long_read(&plan->group->evicted[id]) - plan->in_flight.counted;

	plan->size = zpcap_pool_pages(&plan->group->own, id);
	/* What an idle limit asked for is no debt to a cap. */
	plan->carried = plan->sc.idle_max ? 0 : min(plan->quota_left + plan->deferred, plan->size);
	plan->counted_twice = 0;
	plan->nr_to_reclaim = 0;
	memset(&plan->sc, 0, sizeof(plan->sc));
	zpcap_growth_update(&plan->growth, plan->size + evicted, elapsed, id == ZPCAP_CACHE_POOL);
	judge_pool(plan);
	plan->least_gap = 0;
	zpcap_passes_observe(plan);
}

/*
 * Takes stock of a group's pools, @elapsed jiffies after the last time. A page
 * passes from quota to queue to being gone, and is looked for in that order:
 * it may be counted twice, but is never missed, so reclaim does not overshoot.
 */
void zpcap_observe(struct zpcap_group *group, unsigned long elapsed, bool new_second)
{
	struct zpcap_pool_plan *plans = group->plan->pools;
	enum zpcap_pool_id id;

	lockdep_assert_held(&zpcap_lock);

	zpcap_for_each_pool(id) {
		/* The quota before the queues: pairs with zpcap_batch_reserve(). */
		plans[id].quota_left = zpcap_pool_quota_left(&group->pools[id]);
		plans[id].in_flight = zpcap_in_flight(&group->pools[id]);
	}
	hand_over_swapped(&plans[ZPCAP_TMPFS_POOL].in_flight, &plans[ZPCAP_RESIDENT_POOL].in_flight);
	zpcap_group_sum(group);
	sample_refaults(group);
	update_reserve(group, new_second);
	if (new_second)
		end_second(group->plan);
	zpcap_for_each_pool(id)
		observe_pool(&plans[id], elapsed);
}

static bool pool_at_rest(const struct zpcap_pool_plan *plan)
{
	const struct zpcap_in_flight *in_flight = &plan->in_flight;
	const struct zpcap_turnover now = turnover_of(plan->pool);

	/* The guard must see each page go and come back within a second. */
	if (now.evicted != plan->turnover.evicted || now.near != plan->turnover.near)
		return false;
	if (in_flight->leaving || in_flight->draining || in_flight->stalled || plan->reserve ||
	    abs(plan->growth.rate) >= LEAST_GROWTH)
		return false;
	/* One that is stuck may rest while it is asked for pages. */
	return !plan->pool->active ||
	       (plan->nr_to_reclaim && !zpcap_can_give(plan) && !plan->discardable &&
		!zpcap_cold_pass_running(plan) && !plan->sc.may_low_reclaim &&
		!zpcap_backoff_active(plan->pool));
}

/* Whether the next ticks would change nothing, unless the counts do. */
bool zpcap_pools_at_rest(const struct zpcap_group *group)
{
	const struct zpcap_group_plan *plan = group->plan;
	enum zpcap_pool_id id;

	zpcap_for_each_pool(id)
		if (!pool_at_rest(&plan->pools[id]))
			return false;
	return !(plan->comp_refaults | plan->file_refaults) &&
	       !memchr_inv(&plan->this_second, 0, sizeof(plan->this_second));
}
