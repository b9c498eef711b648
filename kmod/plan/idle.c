// SPDX-License-Identifier: GPL-2.0
/* What an idle limit asks for, and why idle memory may stay in spite of it. */

#include "core/swap.h"
#include "core/tunable.h"
#include "plan/internal.h"

/* Less than this part of a group is not worth an explanation. */
#define MINOR_SHIFT	3

/* An idle limit asks for a pool's pages only while no other limit is asking. */
static void ask_pool(struct zpcap_pool_plan *plan)
{
	unsigned long pages = zpcap_expired_pass_due(plan) ? zpcap_pool_ages(plan->pool)->expired : 0;
	struct zpcap_idle_limit limit;

	if (plan->nr_to_reclaim || !(pages || plan->discardable))
		return;
	limit = zpcap_idle_limit(plan->pool);
	if (!limit.age)
		return;
	if (!zpcap_idle_discard_due(plan, limit.age))
		plan->discardable = 0;
	pages += plan->discardable;
	if (!pages)
		return;
	plan->nr_to_reclaim = min_t(long, pages,
				    zpcap_group_margin(plan->group, limit.group->slot, true).above_low);
	plan->sc.limit = limit.group->slot;
	plan->sc.idle_max = limit.age;
	plan->sc.block_max = limit.block_age;
	plan->sc.any_node = !zpcap_by_pressure(limit.group) && !limit.hurried;
	plan->sc.must_compress = zpcap_swap_in_ram();
}

void zpcap_ask_for_expired(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	zpcap_for_each_pool(id)
		ask_pool(&group->plan->pools[id]);
}

static bool incompressible_stays(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	const struct zpcap_pool *pool = &group->pools[id];
	unsigned long minor = (zpcap_mapped_pages(&group->own) +
			       zpcap_pages(&group->own, ZPCAP_TMPFS)) >> MINOR_SHIFT;

	return zpcap_pool_ages(pool)->expired > minor &&
	       zpcap_clock_expired_kept(pool).incompressible > minor;
}

/* What follows from a setting is told at once, so that whoever sets the limit hears of it. */
static enum zpcap_reason own_idle_reason(const struct zpcap_group *group)
{
	const struct zpcap_pool_plan *plan = &group->plan->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_idle_limit limit = zpcap_idle_limit_set(group);
	const struct zpcap_ages *ages = zpcap_pool_ages(plan->pool);
	unsigned long minor = zpcap_mapped_pages(&group->own) >> MINOR_SHIFT;
	struct zpcap_reclaim_stat kept;
	enum zpcap_reason reason;

	if (!limit.age)
		return ZPCAP_REASON_NONE;
	if (!zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		return ZPCAP_REASON_NO_AGES;
	if (ages->expired > zpcap_group_margin(group, limit.group->slot, true).above_low)
		return ZPCAP_REASON_PROTECTED;
	reason = zpcap_swap_obstacle(group, true);
	if (reason)
		return reason;
	if (plan->in_flight.any_stalled)
		return ZPCAP_REASON_WRITEBACK;
	if (zpcap_backoff_active(plan->pool) && (ages->expired || plan->in_flight.refused))
		return ZPCAP_REASON_NO_SWAP;
	if (incompressible_stays(group, ZPCAP_RESIDENT_POOL) ||
	    incompressible_stays(group, ZPCAP_TMPFS_POOL))
		return ZPCAP_REASON_INCOMPRESSIBLE;
	/* An untracked descendant's settings, and pins, show only when a pass meets its pages. */
	kept = zpcap_clock_expired_kept(plan->pool);
	reason = ages->expired > minor ? zpcap_policy_obstacle(&kept).reason : ZPCAP_REASON_NONE;
	if (reason)
		return reason;
	if (zpcap_pages(&group->own, ZPCAP_LOCKED) > minor)
		return ZPCAP_REASON_MLOCKED;
	return ages->passed_over > minor + ZPCAP_REGION_FRAMES ? ZPCAP_REASON_PINNED : ZPCAP_REASON_NONE;
}

/* That of the largest group in a subtree that has one. */
enum zpcap_reason zpcap_plan_idle_reason(struct zpcap_group *root)
{
	enum zpcap_reason largest = ZPCAP_REASON_NONE, reason;
	struct zpcap_group *group;
	unsigned long most = 0;

	zpcap_for_each_in_subtree(group, root) {
		if (largest && zpcap_mapped_pages(&group->own) <= most)
			continue;
		reason = own_idle_reason(group);
		if (reason) {
			largest = reason;
			most = zpcap_mapped_pages(&group->own);
		}
	}
	return largest;
}
