// SPDX-License-Identifier: GPL-2.0
/*
 * The order in which a total limit takes memory: discardable pages, slab beyond its
 * part, cache that was used only once, zswap beyond its part, and then every
 * other page by its score. Slab and zswap also make up what pages cannot give.
 */

#include "account/audit.h"
#include "plan/internal.h"

/* Slab and zswap have no ages to compare, so each may keep this part of the limit. */
#define FRAMELESS_SHIFT	2

/* From where reclaim stops, this part of the limit more is 3% above it. */
#define STREAM_SHIFT	4

/* The usage's parts are brought up to date once they may be off by this part of the limit. */
#define FLUSH_SHIFT	6
#define FLUSH_TIME	(HZ / 10)

/* A limit that cannot be met has no use for pages that have been unused for fewer seconds. */
#define FUTILE_GAP	15

/* What the subtree is charged for beyond the frames in its pools. */
static unsigned long unseen(const struct zpcap_group *group)
{
	return sub_or_zero(group->plan->total.usage.total,
			  zpcap_class_pages(&group->total, BIT(ZPCAP_NR_CLASSES) - 1));
}

/* Returns how much has been charged that the usage's parts do not yet explain. */
static unsigned long update_usage(struct zpcap_group *group)
{
	unsigned long slack = zpcap_limit_pages(group, ZPCAP_TOTAL_MAX) >> FLUSH_SHIFT;
	struct zpcap_total *total = &group->plan->total;
	long change;

	total->usage = zpcap_usage_of(group);
	change = (long)(unseen(group) - total->unseen);
	if (abs(change) <= slack)
		return 0;
	if (jiffies - total->flushed_at < FLUSH_TIME)
		return max(change, 0L);
	zpcap_usage_flush(group);
	total->usage = zpcap_usage_of(group);
	total->flushed_at = jiffies;
	total->unseen = unseen(group);
	return 0;
}

/* What no hand and no shrinker can take. */
struct fixed {
	unsigned long pages;
	struct zpcap_obstacle largest;	/* of its parts */
};

static void add_fixed(struct fixed *fixed, unsigned long pages, enum zpcap_reason reason)
{
	fixed->pages += pages;
	if (pages > fixed->largest.pages)
		fixed->largest = (struct zpcap_obstacle){ pages, { ZPCAP_STATE_STUCK, reason } };
}

static struct fixed fixed_part(const struct zpcap_group *group)
{
	const struct zpcap_total *total = &group->plan->total;
	const struct zpcap_usage *usage = &total->usage;
	unsigned long kernel = usage->kernel + usage->frameless[ZPCAP_SLAB] +
			       usage->frameless[ZPCAP_ZSWAP];
	struct fixed fixed = {};

	add_fixed(&fixed, usage->kernel + zpcap_shrink_kept(group, usage, ZPCAP_SLAB),
		  ZPCAP_REASON_KERNEL);
	add_fixed(&fixed, zpcap_shrink_kept(group, usage, ZPCAP_ZSWAP),
		  ZPCAP_REASON_ZSWAP);
	/* The rest is charged here, but mapped from outside as well. */
	add_fixed(&fixed, sub_or_zero(min(unseen(group), total->unseen), kernel), ZPCAP_REASON_SHARED);
	return fixed;
}

/* Adds the pages that settings keep in memory, however long they go unused. */
static void add_unswappable(struct fixed *fixed, const struct zpcap_demand *demand)
{
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		unsigned long pages = zpcap_swap_backed_pages(plan->pool), locked = 0;
		enum zpcap_reason reason = pages ? zpcap_swap_obstacle(plan->group, false) : 0;

		if (plan->pool->id == ZPCAP_RESIDENT_POOL)
			locked = zpcap_pages(&plan->group->own, ZPCAP_LOCKED);
		add_fixed(fixed, locked, ZPCAP_REASON_MLOCKED);
		if (reason)
			add_fixed(fixed, sub_or_zero(pages, locked + plan->last_pass.stat.elsewhere),
				  reason);
	}
}

/* Cache that was used once is spared too: a file that has just been written is often read next. */
static void spare_the_recent(const struct zpcap_demand *demand)
{
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand)
		plan->least_gap = FUTILE_GAP;
}

/* Asks a source to come down towards @keep, and takes that off the @demand. */
static void ask_frameless(struct zpcap_demand *demand, struct zpcap_shrink_control *control,
			  enum zpcap_frameless kind, unsigned long keep)
{
	unsigned long pages;

	keep = max(keep, zpcap_shrink_kept(demand->limit, control->usage, kind));
	pages = min(sub_or_zero(control->usage->frameless[kind], keep + control->nr_to_reclaim[kind]),
		    zpcap_share_unmet(demand));
	control->nr_to_reclaim[kind] += pages;
	if (!zpcap_shrink_stalled(demand->limit))
		demand->need -= pages;
}

/* Asks for what is in use, or may be. Returns the largest obstacle, if that will not do. */
static struct zpcap_verdict ask_for_the_rest(struct zpcap_demand *demand,
					     struct zpcap_shrink_control *control)
{
	unsigned long limit = zpcap_limit_pages(demand->limit, ZPCAP_TOTAL_MAX);
	struct fixed fixed = fixed_part(demand->limit), kept = fixed;
	struct zpcap_obstacle obstacle;
	bool expected;

	/* Not even the whole working set would make up for it. */
	if (fixed.pages >= limit)
		return fixed.largest.verdict;
	add_unswappable(&kept, demand);
	if (kept.pages >= limit) {
		spare_the_recent(demand);
		zpcap_share_rest(demand);
		return kept.largest.verdict;
	}

	expected = zpcap_share_rest(demand);
	ask_frameless(demand, control, ZPCAP_ZSWAP, 0);
	ask_frameless(demand, control, ZPCAP_SLAB, 0);
	if (!zpcap_share_unmet(demand))
		return (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	obstacle = zpcap_share_obstacle(demand);
	/* A stream always has a little to give. */
	if (expected && obstacle.pages + fixed.pages < limit)
		return (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	if (zpcap_shrink_stalled(demand->limit))
		return (struct zpcap_verdict){ ZPCAP_STATE_STUCK, ZPCAP_REASON_WRITEBACK };
	/* The limit would be met, if these were not in use. */
	if (obstacle.verdict.state == ZPCAP_STATE_HOT && obstacle.pages >= demand->need)
		return obstacle.verdict;
	return obstacle.pages > fixed.largest.pages ? obstacle.verdict : fixed.largest.verdict;
}

/* What the audit has yet to find may all be a heap with nowhere to go. */
static bool may_be_out_of_reach(const struct zpcap_demand *demand)
{
	struct fixed kept = fixed_part(demand->limit);

	add_unswappable(&kept, demand);
	return zpcap_swap_obstacle(demand->limit, false) &&
	       kept.pages >= zpcap_limit_pages(demand->limit, ZPCAP_TOTAL_MAX);
}

/* Cache that is too new to take is worth waiting for, while the limit is nearly held. */
static void wait_for_stream(struct zpcap_demand *demand)
{
	unsigned long most = zpcap_limit_pages(demand->limit, ZPCAP_TOTAL_MAX) >> STREAM_SHIFT;
	unsigned long too_new = 0;
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand)
		too_new += zpcap_can_give(plan) ? plan->too_new : 0;
	demand->need = sub_or_zero(demand->need, min(too_new, most));
}

struct zpcap_verdict zpcap_total_share_out(const struct zpcap_demand *whole)
{
	unsigned long keep = zpcap_limit_pages(whole->limit, ZPCAP_TOTAL_MAX) >> FRAMELESS_SHIFT;
	struct zpcap_total *total = &whole->limit->plan->total;
	struct zpcap_verdict verdict = { ZPCAP_STATE_OVER };
	struct zpcap_shrink_control control = {
		.usage = &total->usage,
		.any_node = !zpcap_by_pressure(whole->limit),
	};
	struct zpcap_demand demand = *whole;

	demand.need = sub_or_zero(demand.need, update_usage(demand.limit));
	zpcap_share_discardable(&demand);
	ask_frameless(&demand, &control, ZPCAP_SLAB, keep);
	zpcap_share_single_use(&demand);
	wait_for_stream(&demand);
	ask_frameless(&demand, &control, ZPCAP_ZSWAP, keep);
	/* Until the audit has found the cache, the heap would go in its place. */
	if (zpcap_audit_has_met(total->counted_after))
		verdict = ask_for_the_rest(&demand, &control);
	else if (may_be_out_of_reach(&demand))
		spare_the_recent(&demand);
	zpcap_shrink(demand.limit, &control);
	return verdict;
}

/* Ends each tick's work on a total limit, or on the lack of one. True to be called again soon. */
bool zpcap_total_tick(const struct zpcap_demand *demand)
{
	if (!demand->need)
		zpcap_shrink(demand->limit, &(struct zpcap_shrink_control){});
	return zpcap_shrink_busy(demand->limit) && !zpcap_shrink_stalled(demand->limit);
}
