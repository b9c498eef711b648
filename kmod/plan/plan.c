// SPDX-License-Identifier: GPL-2.0
/* Sees which limits are exceeded, or soon will be, and how much each needs. */

#include <linux/slab.h>

#include "core/pause.h"
#include "core/pressure.h"
#include "core/scanners.h"
#include "plan/internal.h"

/* How often scanners are woken for pools that promise little. */
#define SLOW_WAKE	(HZ / 4)

static struct zpcap_limit_state *state_of(const struct zpcap_demand *demand)
{
	return &demand->limit->plan->limits[demand->id];
}

static unsigned long usage_under(const struct zpcap_group *group, enum zpcap_limit_id id)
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
	long growth = demand->limit->plan->pools[ZPCAP_RESIDENT_POOL].growth.rate;

	/* The node's pressure gap is hysteresis enough, and a cgroup at its limit is never touched. */
	if (zpcap_by_pressure(demand->limit))
		return limit;
	/* The other limits meet growth by starting early. */
	return zpcap_policy_goal(limit, demand->id == ZPCAP_CAP ? max(growth, 0L) : 0);
}

static unsigned long excess(const struct zpcap_demand *demand)
{
	return sub_or_zero(state_of(demand)->usage, goal(demand));
}

/* Whether a subtree may be at its goal only while eviction splits a huge page, and unmaps it. */
static bool under_for_now(const struct zpcap_demand *demand)
{
	unsigned long pages = state_of(demand)->usage;
	struct zpcap_pool_plan *plan;

	/* A batch may have ended since the planner last looked, or begun. */
	zpcap_for_each_source(plan, demand)
		pages += max(plan->in_flight.leaving, zpcap_queues_may_split(plan->pool));
	return demand->id == ZPCAP_CAP && pages > goal(demand);
}

/* Pages that wait for a hung disk are unmapped, but a cap is not met until they are free. */
static void sum_stalled(struct zpcap_group *group)
{
	struct zpcap_limit_state *state = &group->plan->limits[ZPCAP_CAP];
	const struct zpcap_group *child;

	state->stalled = group->plan->pools[ZPCAP_RESIDENT_POOL].in_flight.stalled;
	list_for_each_entry(child, &group->children, sibling)
		state->stalled += child->plan->limits[ZPCAP_CAP].stalled;
}

static void compare_with_limit(struct zpcap_group *group, enum zpcap_limit_id id)
{
	const struct zpcap_demand demand = { group, id };
	struct zpcap_limit_state *state = state_of(&demand);
	bool above;

	state->usage = usage_under(group, id);
	above = state->usage + state->stalled > zpcap_limit_pages(group, id);
	if (above && !state->over) {
		state->over = true;
		state->verdict = (struct zpcap_verdict){
			zpcap_by_pressure(group) || zpcap_paused() ? ZPCAP_STATE_WAITING :
								     ZPCAP_STATE_OVER
		};
		group->over_count++;
	} else if (!above && state->over) {
		/* The last stretch to the goal is worth having only if it comes easily. */
		state->over = state->verdict.state == ZPCAP_STATE_OVER &&
				 (excess(&demand) || under_for_now(&demand));
	}
}

static void share_out(const struct zpcap_demand *demand)
{
	struct zpcap_verdict verdict = { ZPCAP_STATE_OVER };

	if (!zpcap_want_subtree(demand->limit))
		return;
	if (demand->id == ZPCAP_TOTAL_MAX) {
		verdict = zpcap_total_share_out(demand);
	} else {
		zpcap_share_discardable(demand);
		if (!zpcap_share_rest(demand))
			verdict = zpcap_share_obstacle(demand).verdict;
	}
	if (verdict.state == ZPCAP_STATE_OK ||
	    (verdict.state == ZPCAP_STATE_WAITING && !zpcap_by_pressure(demand->limit)))
		verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	state_of(demand)->verdict = verdict;
}

/* What a limit in pressure mode has been asked for, in all its subtree. */
struct dues {
	unsigned long asked;	/* and not yet given */
	unsigned long leaving;	/* of those */
	unsigned long draining;	/* given, and about to be freed */
	bool can_give;		/* any of its pools */
};

static struct dues dues_of(const struct zpcap_demand *demand)
{
	const struct zpcap_limit_state *state = state_of(demand);
	struct zpcap_pool_plan *plan;
	struct dues dues = {};

	zpcap_for_each_source(plan, demand) {
		dues.draining += plan->in_flight.draining;
		if (!zpcap_can_give(plan) || !plan->size)
			continue;
		dues.asked += plan->quota_left + plan->in_flight.leaving;
		dues.leaving += plan->in_flight.leaving;
		dues.can_give = true;
	}
	/* The rest of the quotas is for other limits. */
	dues.asked = min(min(dues.asked, state->share) + state->arrears, excess(demand));
	return dues;
}

/* The nodes' shortage, to be shared by the limits in pressure mode by their excess. */
static void weigh_pressure(struct zpcap_shares *shares, struct zpcap_shares *evenly)
{
	struct zpcap_demand demand = {};
	struct dues dues;

	zpcap_for_each_awake(demand.limit) {
		zpcap_for_each_limit(demand.id) {
			if (!zpcap_by_pressure(demand.limit) || !state_of(&demand)->over)
				continue;
			evenly->weight += excess(&demand);
			dues = dues_of(&demand);
			if (!dues.can_give)
				continue;
			shares->carried += dues.asked;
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
	struct zpcap_limit_state *state = state_of(demand);
	unsigned long over_by = excess(demand);
	struct dues dues = dues_of(demand);

	if (zpcap_pressure.need) {
		demand->need = min(over_by, dues.can_give ?
					    zpcap_policy_share(shares, dues.asked, over_by) :
					    zpcap_policy_share(evenly, 0, over_by));
		share_out(demand);
	} else {
		state->verdict = (struct zpcap_verdict){ ZPCAP_STATE_WAITING };
	}
	state->share = max(demand->need, min(dues.leaving, state->share));
	state->arrears = sub_or_zero(dues.asked, state->share);
}

static void follow_charges(struct zpcap_group *group, unsigned long elapsed)
{
	struct zpcap_group_plan *plan = group->plan;
	bool followed = plan->follows_charges;
	long intake;

	plan->follows_charges = zpcap_has_limit(group, ZPCAP_CACHE_MAX) ||
				     zpcap_has_limit(group, ZPCAP_TOTAL_MAX);
	if (!plan->follows_charges)
		return;
	intake = zpcap_usage_total(group) + group->total.of[ZPCAP_FREED];
	if (!followed)
		plan->charges = (struct zpcap_growth){ intake };
	zpcap_growth_update(&plan->charges, intake, elapsed, true);
}

static struct zpcap_approach approach_to(const struct zpcap_demand *demand)
{
	unsigned long charges = max(demand->limit->plan->charges.rate, 0L);
	struct zpcap_approach approach = {
		.usage = state_of(demand)->usage,
		.limit = zpcap_limit_pages(demand->limit, demand->id),
		.headroom = ULONG_MAX,
	};
	unsigned long streaming = 0;
	struct zpcap_pool_plan *plan;

	zpcap_for_each_source(plan, demand) {
		if (plan->pool->id == ZPCAP_CACHE_POOL) {
			approach.cache_growth += max(plan->growth.rate, 0L);
			streaming += plan->too_new + plan->in_flight.leaving;
		} else {
			approach.other_growth += max(plan->growth.rate, 0L);
		}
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
static bool hold_limit(struct zpcap_demand *demand)
{
	struct zpcap_approach approach = {};
	bool over = state_of(demand)->over;

	if (demand->id != ZPCAP_CAP)
		approach = approach_to(demand);
	demand->need = max(over ? excess(demand) : 0, zpcap_policy_urgent(&approach));
	if (over || demand->need)
		share_out(demand);
	if (demand->id == ZPCAP_CAP)
		return false;
	if (zpcap_policy_early(&approach) && zpcap_want_subtree(demand->limit))
		zpcap_share_single_use(&(struct zpcap_demand){
			demand->limit, demand->id, zpcap_policy_early(&approach)
		});
	return zpcap_policy_imminent(&approach);
}

/* True to be called again soon. */
static bool share_out_limits(void)
{
	struct zpcap_shares shares = { zpcap_pressure.need }, evenly = shares;
	struct zpcap_demand demand;
	bool soon = false;

	if (zpcap_pressure.need)
		weigh_pressure(&shares, &evenly);

	zpcap_for_each_awake(demand.limit) {
		zpcap_for_each_limit(demand.id) {
			struct zpcap_limit_state *state = state_of(&demand);

			demand.need = 0;
			if (state->over && zpcap_by_pressure(demand.limit)) {
				share_shortage(&demand, &shares, &evenly);
			} else {
				state->share = 0;
				state->arrears = 0;
				if (zpcap_has_limit(demand.limit, demand.id) &&
				    !zpcap_by_pressure(demand.limit))
					soon |= hold_limit(&demand);
			}
			if (demand.id == ZPCAP_TOTAL_MAX)
				soon |= zpcap_total_tick(&demand);
		}
		soon |= demand.limit->plan->wants_subtree && !demand.limit->plan->subtree_awake;
	}
	return soon;
}

/* While reclaim is paused, no limit asks for anything. */
static void let_limits_wait(struct zpcap_group *group)
{
	enum zpcap_limit_id id;

	zpcap_for_each_limit(id)
		group->plan->limits[id].verdict = (struct zpcap_verdict){ ZPCAP_STATE_WAITING };
	zpcap_total_tick(&(struct zpcap_demand){ group, ZPCAP_TOTAL_MAX });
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

	lockdep_assert_held(&zpcap_lock);

	zpcap_for_each_limit(id)
		if (group->plan->limits[id].over)
			return group->plan->limits[id].verdict;
	return (struct zpcap_verdict){ ZPCAP_STATE_OK };
}

/* Whether a pool's scanners may be about to take enough to be worth following closely. */
static bool promising(const struct zpcap_pool_plan *plan)
{
	const struct zpcap_scan_control *sc = &plan->pool->sc;
	unsigned int classes = plan->swap_usable ? zpcap_pool_classes(plan->pool->id) : sc->classes;
	unsigned long enough = plan->nr_to_reclaim / 16;

	if (plan->nr_to_reclaim && (sc->idle_max || zpcap_cold_pass_running(plan)))
		return true;
	if (sc->idle_max)
		return false;
	return (plan->discardable && plan->discardable >= enough) ||
	       (plan->sc.may_low_reclaim && plan->last_pass.stat.low) ||
	       (zpcap_can_give(plan) && zpcap_class_pages(&plan->group->own, classes) >= enough);
}

/* Hands each pool its request, and wakes the scanners. True if it was @busy, or now is. */
static bool request_all(bool busy)
{
	static unsigned long last_wake;
	struct zpcap_group *group;
	enum zpcap_pool_id id;

	zpcap_for_each_awake(group) {
		bool active = false;

		zpcap_for_each_pool(id) {
			if (!zpcap_request(&group->plan->pools[id]))
				continue;
			active = true;
			busy |= promising(&group->plan->pools[id]);
		}
		zpcap_scanners_set_active(group->slot, active);
	}
	if (busy || (zpcap_scanners_next(0) < ZPCAP_NR_SLOTS && jiffies - last_wake >= SLOW_WAKE)) {
		zpcap_scanners_wake();
		last_wake = jiffies;
	}
	return busy;
}

/*
 * One tick. Sets every pool's quota: to none, unless the counts are @trusted. Calls @announce
 * for each group whose state may have changed. True to be called again soon.
 */
bool zpcap_plan(bool trusted, void (*announce)(struct zpcap_group *group))
{
	static unsigned long last_tick, last_second;
	unsigned long now = jiffies, elapsed = min_t(unsigned long, now - last_tick, 10 * HZ);
	bool new_second = now - last_second >= HZ;
	struct zpcap_group *group;
	bool busy = false;

	lockdep_assert_held(&zpcap_lock);

	last_tick = now;
	if (new_second)
		last_second = now;

	zpcap_pressure_update();
	zpcap_wake_groups(new_second, trusted);
	zpcap_for_each_awake(group) {
		zpcap_observe(group, elapsed, new_second);
		follow_charges(group, elapsed);
		sum_stalled(group);
		zpcap_plan_compare(group);
		cond_resched();
	}
	if (zpcap_paused()) {
		zpcap_for_each_awake(group)
			let_limits_wait(group);
	} else if (trusted) {
		busy = share_out_limits();
		zpcap_auto_hurry(zpcap_pressure.starved ? zpcap_pressure.need : 0, new_second);
		zpcap_for_each_awake(group)
			zpcap_ask_for_expired(group);
	}
	if (trusted)
		zpcap_watch_prompt();
	busy = request_all(busy);
	zpcap_for_each_awake(group)
		announce(group);
	zpcap_let_groups_sleep();
	return busy;
}

int zpcap_plan_init_group(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	group->plan = kzalloc(sizeof(*group->plan), GFP_KERNEL);
	if (!group->plan)
		return -ENOMEM;
	group->plan->group = group;
	INIT_LIST_HEAD(&group->plan->awake);
	zpcap_for_each_pool(id) {
		group->plan->pools[id].pool = &group->pools[id];
		group->plan->pools[id].group = group;
	}
	return 0;
}

/* A new total limit takes no mapped page until the audit has met @request, and found the cache. */
void zpcap_plan_await_audit(struct zpcap_group *group, long request)
{
	lockdep_assert_held(&zpcap_lock);

	group->plan->total.counted_after = request;
}

/* Ends reclaim from a group that is being untracked. */
void zpcap_plan_forget(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	lockdep_assert_held(&zpcap_lock);

	zpcap_auto_hand_over(group);
	zpcap_awake_forget(group);
	zpcap_scanners_set_active(group->slot, false);
	zpcap_for_each_pool(id)
		zpcap_pool_stop(&group->pools[id]);
}
