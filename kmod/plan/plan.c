// SPDX-License-Identifier: GPL-2.0
/* Sees which limits are exceeded, or soon will be, and how much each needs. */

#include "age/watch.h"
#include "core/pressure.h"
#include "core/scanners.h"
#include "plan/awake.h"
#include "plan/harvest.h"
#include "plan/orders.h"
#include "plan/plan.h"
#include "plan/total.h"

/* How often scanners are woken for pools that promise little. */
#define SLOW_WAKE	(HZ / 4)

static struct zpcap_standing *standing_of(const struct zpcap_demand *demand)
{
	return &demand->limit->standings->of[demand->id];
}

static unsigned long usage(const struct zpcap_group *group, enum zpcap_limit_id id)
{
	if (id == ZPCAP_TOTAL_MAX)
		return zpcap_has_limit(group, id) ? zpcap_usage_total(group) : 0;
	return zpcap_pool_pages(&group->total,
				id == ZPCAP_CAP ? ZPCAP_RESIDENT_POOL : ZPCAP_CACHE_POOL);
}

/* Where reclaim stops. */
static unsigned long goal(const struct zpcap_demand *demand)
{
	unsigned long limit = zpcap_limit_pages(demand->limit, demand->id);
	long growth = demand->limit->pools[ZPCAP_RESIDENT_POOL].flow.growth;

	/* The node's gap is hysteresis enough, and a cgroup at its limit is never touched. */
	if (zpcap_by_pressure(demand->limit))
		return limit;
	/* The other limits meet growth by starting early. */
	return zpcap_policy_goal(limit, demand->id == ZPCAP_CAP ? max(growth, 0L) : 0);
}

static unsigned long excess(const struct zpcap_demand *demand)
{
	return sub_or_zero(standing_of(demand)->usage, goal(demand));
}

/* Whether a subtree may be at its goal only while eviction splits a huge page, and unmaps it. */
static bool under_for_now(const struct zpcap_demand *demand)
{
	unsigned long pages = standing_of(demand)->usage;
	struct zpcap_pool *pool;

	/* A batch may have ended since the planner last looked, or begun. */
	zpcap_for_each_source(pool, demand)
		pages += max_t(long, pool->leaving, zpcap_pool_may_split(pool));
	return demand->id == ZPCAP_CAP && pages > goal(demand);
}

/* Pages that wait for a hung disk are unmapped, but a cap is not met until they are free. */
static void sum_stalled(struct zpcap_group *group)
{
	struct zpcap_standing *standing = &group->standings->of[ZPCAP_CAP];
	const struct zpcap_group *child;

	standing->stalled = group->pools[ZPCAP_RESIDENT_POOL].stalled;
	list_for_each_entry(child, &group->children, sibling)
		standing->stalled += child->standings->of[ZPCAP_CAP].stalled;
}

static void compare_with_limit(struct zpcap_group *group, enum zpcap_limit_id id)
{
	const struct zpcap_demand demand = { group, id };
	struct zpcap_standing *standing = standing_of(&demand);
	bool above;

	standing->usage = usage(group, id);
	above = standing->usage + standing->stalled > zpcap_limit_pages(group, id);
	if (above && !standing->over) {
		standing->over = true;
		standing->verdict = (struct zpcap_verdict){
			zpcap_by_pressure(group) ? ZPCAP_STATE_WAITING : ZPCAP_STATE_OVER
		};
		group->over_count++;
	} else if (!above && standing->over) {
		/* The last stretch to the goal is worth having only if it comes easily. */
		standing->over = standing->verdict.state == ZPCAP_STATE_OVER &&
				 (excess(&demand) || under_for_now(&demand));
	}
}

static void share_out(const struct zpcap_demand *demand)
{
	struct zpcap_verdict verdict = { ZPCAP_STATE_OVER };

	if (!zpcap_agenda_draw_on(demand->limit))
		return;
	if (demand->id == ZPCAP_TOTAL_MAX) {
		verdict = zpcap_total_share_out(demand);
	} else {
		zpcap_share_spent(demand);
		if (!zpcap_share_rest(demand))
			verdict = zpcap_share_obstacle(demand).verdict;
	}
	if (verdict.state == ZPCAP_STATE_OK ||
	    (verdict.state == ZPCAP_STATE_WAITING && !zpcap_by_pressure(demand->limit)))
		verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	standing_of(demand)->verdict = verdict;
}

/* What a limit in pressure mode has been asked for, in all its subtree. */
struct dues {
	unsigned long owed;
	unsigned long leaving;	/* of those */
	unsigned long draining;	/* given, and about to be freed */
	bool can_give;
};

static struct dues dues_of(const struct zpcap_demand *demand)
{
	const struct zpcap_standing *standing = standing_of(demand);
	struct zpcap_pool *pool;
	struct dues dues = {};

	zpcap_for_each_source(pool, demand) {
		dues.draining += pool->draining;
		if (!zpcap_pool_willing(pool) || !pool->size)
			continue;
		dues.owed += pool->owed + pool->leaving;
		dues.leaving += pool->leaving;
		dues.can_give = true;
	}
	/* The rest of the quotas is for other limits. */
	dues.owed = min(min(dues.owed, standing->share) + standing->arrears, excess(demand));
	return dues;
}

/* The nodes' shortage, to be shared by the limits in pressure mode by their excess. */
static void weigh_pressure(struct zpcap_shares *shares, struct zpcap_shares *evenly)
{
	struct zpcap_demand demand = {};
	struct dues dues;

	zpcap_for_each_awake(demand.limit) {
		zpcap_for_each_limit(demand.id) {
			if (!zpcap_by_pressure(demand.limit) || !standing_of(&demand)->over)
				continue;
			evenly->weight += excess(&demand);
			dues = dues_of(&demand);
			if (!dues.can_give)
				continue;
			shares->carried += dues.owed;
			shares->weight += excess(&demand);
			shares->need = sub_or_zero(shares->need, dues.draining);
		}
	}
}

/*
 * A shortage can end before all have given, and the quick must not pay for the
 * slow each time. So a debt that is not called in stands for the next one.
 */
static void share_shortage(struct zpcap_demand *demand, const struct zpcap_shares *shares,
			   const struct zpcap_shares *evenly)
{
	struct zpcap_standing *standing = standing_of(demand);
	unsigned long over_by = excess(demand);
	struct dues dues = dues_of(demand);

	if (zpcap_pressure.need) {
		demand->need = min(over_by, dues.can_give ?
					    zpcap_policy_share(shares, dues.owed, over_by) :
					    zpcap_policy_share(evenly, 0, over_by));
		share_out(demand);
	} else {
		standing->verdict = (struct zpcap_verdict){ ZPCAP_STATE_WAITING };
	}
	standing->share = max(demand->need, min(dues.leaving, standing->share));
	standing->arrears = sub_or_zero(dues.owed, standing->share);
}

static void follow_charges(struct zpcap_group *group, unsigned long elapsed)
{
	struct zpcap_standings *standings = group->standings;
	bool followed = standings->follows_charges;
	long intake;

	standings->follows_charges = zpcap_has_limit(group, ZPCAP_CACHE_MAX) ||
				     zpcap_has_limit(group, ZPCAP_TOTAL_MAX);
	if (!standings->follows_charges)
		return;
	intake = zpcap_usage_total(group) + group->total.of[ZPCAP_FREED];
	if (!followed)
		standings->charges = (struct zpcap_flow){ intake };
	zpcap_flow_update(&standings->charges, intake, elapsed, true);
}

static struct zpcap_approach approach_to(const struct zpcap_demand *demand)
{
	unsigned long charges = max(demand->limit->standings->charges.growth, 0L);
	struct zpcap_approach approach = {
		.usage = standing_of(demand)->usage,
		.limit = zpcap_limit_pages(demand->limit, demand->id),
		.headroom = ULONG_MAX,
	};
	unsigned long streaming = 0;
	struct zpcap_pool *pool;

	zpcap_for_each_source(pool, demand) {
		*(pool->id == ZPCAP_CACHE_POOL ? &approach.cache_growth : &approach.other_growth) +=
			max(pool->flow.growth, 0L);
		if (pool->id == ZPCAP_CACHE_POOL)
			streaming += pool->too_new + pool->leaving;
	}
	/* A pool also grows by what the audit finds, and by what is mapped or unmapped. */
	approach.cache_growth = min(approach.cache_growth, charges);
	approach.other_growth = min(approach.other_growth, charges - approach.cache_growth);
	/* A stream can use again the room that it is passing through. */
	if (demand->id == ZPCAP_TOTAL_MAX && approach.cache_growth + approach.other_growth)
		approach.headroom = zpcap_usage_headroom(demand->limit) + streaming;
	return approach;
}

/* For a limit that always holds. True if growth calls for a close watch. */
static bool hold(struct zpcap_demand *demand)
{
	struct zpcap_approach approach = {};
	bool over = standing_of(demand)->over;

	if (demand->id != ZPCAP_CAP)
		approach = approach_to(demand);
	demand->need = max(over ? excess(demand) : 0, zpcap_policy_urgent(&approach));
	if (over || demand->need)
		share_out(demand);
	if (demand->id == ZPCAP_CAP)
		return false;
	if (zpcap_policy_early(&approach) && zpcap_agenda_draw_on(demand->limit))
		zpcap_share_single_use(&(struct zpcap_demand){
			demand->limit, demand->id, zpcap_policy_early(&approach)
		});
	return zpcap_policy_imminent(&approach);
}

/* True to be called again soon. */
static bool set_quotas(void)
{
	struct zpcap_shares shares = { zpcap_pressure.need }, evenly = shares;
	struct zpcap_demand demand;
	bool soon = false;

	if (zpcap_pressure.need)
		weigh_pressure(&shares, &evenly);

	zpcap_for_each_awake(demand.limit) {
		zpcap_for_each_limit(demand.id) {
			struct zpcap_standing *standing = standing_of(&demand);

			demand.need = 0;
			if (standing->over && zpcap_by_pressure(demand.limit)) {
				share_shortage(&demand, &shares, &evenly);
			} else {
				standing->share = 0;
				standing->arrears = 0;
				if (zpcap_has_limit(demand.limit, demand.id) &&
				    !zpcap_by_pressure(demand.limit))
					soon |= hold(&demand);
			}
			if (demand.id == ZPCAP_TOTAL_MAX)
				soon |= zpcap_total_tick(&demand);
		}
		soon |= demand.limit->standings->draws && !demand.limit->standings->all_awake;
	}
	return soon;
}

/* Compares a group's sums with its limits. */
void zpcap_plan_compare(struct zpcap_group *group)
{
	enum zpcap_limit_id id;

	lockdep_assert_held(&zpcap_lock);

	zpcap_for_each_limit(id)
		compare_with_limit(group, id);
}

/* A group's state is that of the first limit that it is over: cap, cache, total. */
struct zpcap_verdict zpcap_plan_verdict(const struct zpcap_group *group)
{
	enum zpcap_limit_id id;

	zpcap_for_each_limit(id)
		if (group->standings->of[id].over)
			return group->standings->of[id].verdict;
	return (struct zpcap_verdict){ ZPCAP_STATE_OK };
}

/* Whether a pool's hands may be about to take enough to be worth following closely. */
static bool promising(const struct zpcap_pool *pool)
{
	unsigned int classes = pool->may_swap ? zpcap_pool_classes(pool->id) : pool->orders.classes;

	if (pool->idle_max || (pool->harvest.running && pool->wanted))
		return true;
	if (pool->orders.idle_max)
		return false;
	return (pool->spent && pool->spent >= pool->wanted / 16) || (pool->may_low_reclaim && pool->low) ||
	       (zpcap_pool_willing(pool) &&
		zpcap_class_pages(&pool->group->own, classes) >= pool->wanted / 16);
}

/* Sets every pool's quota: to none, unless the counts are @trusted. True to be called again soon. */
bool zpcap_plan(bool trusted)
{
	static unsigned long last_tick, last_second, last_wake;
	unsigned long now = jiffies, elapsed = min_t(unsigned long, now - last_tick, 10 * HZ);
	bool new_second = now - last_second >= HZ;
	bool busy = false;
	struct zpcap_group *group;
	enum zpcap_pool_id id;

	last_tick = now;
	if (new_second)
		last_second = now;

	zpcap_pressure_update();
	zpcap_agenda_begin(new_second, trusted);
	zpcap_for_each_awake(group) {
		zpcap_pool_observe(group, elapsed, new_second);
		follow_charges(group, elapsed);
		sum_stalled(group);
		zpcap_plan_compare(group);
		cond_resched();
	}
	if (trusted) {
		busy = set_quotas();
		zpcap_for_each_awake(group)
			zpcap_harvest_ask_for_idle(group);
		zpcap_watch_prompt();
	}
	zpcap_for_each_awake(group) {
		bool active = false;

		zpcap_for_each_pool(id) {
			if (!zpcap_pool_command(&group->pools[id]))
				continue;
			active = true;
			busy |= promising(&group->pools[id]);
		}
		zpcap_scanners_set_active(group->slot, active);
	}
	if (busy || (zpcap_scanners_next(0) < ZPCAP_NR_SLOTS && now - last_wake >= SLOW_WAKE)) {
		zpcap_scanners_wake();
		last_wake = now;
	}
	return busy;
}

/* Ends reclaim from a group that is being untracked. */
void zpcap_plan_forget(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	zpcap_ages_hand_over(group);
	zpcap_agenda_forget(group);
	zpcap_scanners_set_active(group->slot, false);
	zpcap_for_each_pool(id) {
		WRITE_ONCE(group->pools[id].active, false);
		atomic_long_set(&group->pools[id].quota, 0);
	}
}
