// SPDX-License-Identifier: GPL-2.0
/* Sees which limits are exceeded, and shares their excess out as quotas among the pools below. */

#include "reclaim/charge.h"
#include "reclaim/harvest.h"
#include "reclaim/plan.h"
#include "reclaim/pool.h"
#include "reclaim/pressure.h"
#include "reclaim/roster.h"
#include "reclaim/watch.h"

/* How often scanners are woken for pools that promise little. */
#define SLOW_WAKE	(HZ / 4)

static bool by_pressure(const struct zpcap_group *group)
{
	return group->limits.mode == ZPCAP_MODE_PRESSURE;
}

static bool willing(const struct zpcap_pool *pool)
{
	return pool->verdict.state == ZPCAP_STATE_OVER;
}

static unsigned long less(unsigned long a, unsigned long b)
{
	return a - min(a, b);
}

/* Where reclaim stops. */
static unsigned long goal(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	unsigned long limit = zpcap_limit_pages(group, id);

	/* The node's gap is hysteresis enough, and a cgroup at its limit is never touched. */
	if (by_pressure(group))
		return limit;
	return zpcap_policy_goal(limit, max(group->pools[id].growth, 0L));
}

static unsigned long excess(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	return less(zpcap_pool_pages(&group->total, id), goal(group, id));
}

/* Whether a subtree may be at its goal only while eviction splits a huge page, and unmaps it. */
static bool under_for_now(struct zpcap_group *limit, enum zpcap_pool_id id)
{
	unsigned long pages = zpcap_pool_pages(&limit->total, id);
	struct zpcap_group *group;

	/* A batch may have ended since the planner last looked, or begun. */
	zpcap_for_each_in_subtree(group, limit)
		pages += max_t(long, group->pools[id].leaving, zpcap_pool_may_split(&group->pools[id]));
	return pages > goal(limit, id);
}

/* The children's sums must be up to date. */
static void sum_stalled(struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];
	const struct zpcap_group *child;

	pool->stalled_below = pool->stalled;
	list_for_each_entry(child, &group->children, sibling)
		pool->stalled_below += child->pools[id].stalled_below;
}

/* Pages that wait for a hung disk are unmapped, but a limit is not met until they are free. */
static void compare_with_limit(struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];
	bool above = zpcap_pool_pages(&group->total, id) + pool->stalled_below >
		     zpcap_limit_pages(group, id);

	if (above && !pool->over) {
		pool->over = true;
		pool->limit_verdict = (struct zpcap_verdict){
			by_pressure(group) ? ZPCAP_STATE_WAITING : ZPCAP_STATE_OVER
		};
		group->over_count++;
	} else if (!above && pool->over) {
		/* The last stretch to the goal is worth having only if it comes easily. */
		pool->over = pool->limit_verdict.state == ZPCAP_STATE_OVER &&
			     (excess(group, id) || under_for_now(group, id));
	}
}

/*
 * A deeper limit that asks for pages need not respect its own cgroup's
 * protection, but @limit must. The hands serve one limit at a time, so @limit
 * asks nothing of such a pool until the deeper one is met.
 */
static bool shielded(const struct zpcap_pool *pool, const struct zpcap_group *limit)
{
	return pool->wanted_by &&
	       zpcap_group_room_under(pool->wanted_by, limit->slot).above_low != ZPCAP_UNBOUNDED;
}

/* What a pool has been asked for in this tick, and may be expected to give. */
static unsigned long pledged(const struct zpcap_pool *pool)
{
	return willing(pool) ? pool->wanted : min(pool->wanted, pool->spent);
}

/* Asks for spent pages first, wherever under @limit they are. Returns the pages leaving. */
static unsigned long ask_for_spent(struct zpcap_group *limit, enum zpcap_pool_id id,
				   unsigned long need)
{
	struct zpcap_split split = {};
	unsigned long leaving = 0, asked = 0;
	struct zpcap_group *group;
	struct zpcap_pool *pool;

	zpcap_for_each_in_subtree(group, limit) {
		pool = &group->pools[id];
		pool->shielded = shielded(pool, limit);
		leaving += pool->leaving;
		asked += pledged(pool);
		if (!pool->shielded)
			split.weight += less(pool->spent, pool->wanted);
	}
	split.need = min(less(need, leaving + asked), split.weight);
	if (!split.need)
		return leaving;

	zpcap_for_each_in_subtree(group, limit) {
		pool = &group->pools[id];
		if (!pool->shielded)
			pool->wanted += zpcap_policy_share(&split, 0,
							   less(pool->spent, pool->wanted));
	}
	return leaving;
}

/*
 * How much of @need must come from under memory.low: none while any pool has
 * other pages to give, and never what pages that are merely in use could cover.
 */
static unsigned long need_of_low(struct zpcap_group *limit, enum zpcap_pool_id id,
				 unsigned long need)
{
	struct zpcap_group *group;
	unsigned long low = 0;

	zpcap_for_each_in_subtree(group, limit) {
		const struct zpcap_pool *pool = &group->pools[id];

		if (willing(pool) && pool->size > pool->leaving)
			return 0;
		need = less(need, pool->unprotected);
		low += pool->low;
	}
	return low ? need : 0;
}

/*
 * Asks the pools under @limit for @need pages between them, by size, counting
 * what deeper limits ask already. Pools with nothing to give are asked for
 * their share all the same, to find out when they have; the others make it up.
 */
static void share_out(struct zpcap_group *limit, enum zpcap_pool_id id, unsigned long need)
{
	unsigned long leaving = ask_for_spent(limit, id, need), asked = 0, largest = 0;
	unsigned long of_low = need_of_low(limit, id, need);
	struct zpcap_verdict verdict = { ZPCAP_STATE_OVER };
	struct zpcap_split split = {}, evenly = {};
	struct zpcap_group *group;
	struct zpcap_pool *pool;

	zpcap_for_each_in_subtree(group, limit) {
		pool = &group->pools[id];
		evenly.weight += pool->size;
		asked += pledged(pool);
		if (willing(pool) && !pool->shielded) {
			split.owed += less(pool->debt, pool->wanted);
			split.weight += less(pool->size, pool->wanted);
		} else if (!willing(pool) && pool->size + pool->stalled > largest) {
			largest = pool->size + pool->stalled;
			verdict = pool->verdict;
		}
	}
	evenly.need = less(of_low ?: need, leaving);
	split.need = less(evenly.need, asked);

	zpcap_for_each_in_subtree(group, limit) {
		pool = &group->pools[id];
		if (willing(pool) && !pool->shielded)
			pool->wanted += zpcap_policy_share(&split, less(pool->debt, pool->wanted),
							   less(pool->size, pool->wanted));
		else if (!pool->shielded)
			pool->wanted = max(pool->wanted, zpcap_policy_share(&evenly, 0, pool->size));
		pool->wanted = min(pool->wanted, less(pool->size, pool->leaving));
		pool->doubt = max(pool->doubt, leaving);
		if (!pool->wanted_by) {
			pool->wanted_by = limit;
			pool->spend_low = of_low;
		}
		pool->any_node |= !by_pressure(limit);
		if (willing(pool) && pool->wanted)
			verdict = pool->verdict;
	}
	if (of_low || (verdict.state == ZPCAP_STATE_WAITING && !by_pressure(limit)))
		verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	limit->pools[id].limit_verdict = verdict;
}

/* What a limit in pressure mode has been asked for, in all its subtree. */
struct dues {
	unsigned long owed;
	unsigned long leaving;	/* of those */
	unsigned long draining;	/* given, and about to be freed */
	bool can_give;
};

static struct dues dues_of(struct zpcap_group *limit, enum zpcap_pool_id id)
{
	const struct zpcap_pool *top = &limit->pools[id];
	struct zpcap_group *group;
	struct dues dues = {};

	zpcap_for_each_in_subtree(group, limit) {
		const struct zpcap_pool *pool = &group->pools[id];

		dues.draining += pool->draining;
		if (!willing(pool) || !pool->size)
			continue;
		dues.owed += pool->owed + pool->leaving;
		dues.leaving += pool->leaving;
		dues.can_give = true;
	}
	/* The rest of the quotas is for other limits. */
	dues.owed = min(min(dues.owed, top->share) + top->arrears, excess(limit, id));
	return dues;
}

/* The nodes' shortage, to be shared by the limits in pressure mode by their excess. */
static void weigh_pressure(struct zpcap_split *split, struct zpcap_split *evenly)
{
	struct zpcap_group *group;
	enum zpcap_pool_id id;
	struct dues dues;

	zpcap_for_each_group(group) {
		zpcap_for_each_pool(id) {
			if (!by_pressure(group) || !group->pools[id].over)
				continue;
			evenly->weight += excess(group, id);
			dues = dues_of(group, id);
			if (!dues.can_give)
				continue;
			split->owed += dues.owed;
			split->weight += excess(group, id);
			split->need = less(split->need, dues.draining);
		}
	}
}

/*
 * A shortage can end before all have given, and the quick must not pay for the
 * slow each time. So a debt that is not called in stands for the next one.
 */
static void share_shortage(struct zpcap_group *limit, enum zpcap_pool_id id,
			   const struct zpcap_split *split, const struct zpcap_split *evenly)
{
	unsigned long share = 0, need = excess(limit, id);
	struct zpcap_pool *pool = &limit->pools[id];
	struct dues dues = dues_of(limit, id);

	if (zpcap_pressure.need) {
		share = min(need, dues.can_give ? zpcap_policy_share(split, dues.owed, need) :
						  zpcap_policy_share(evenly, 0, need));
		share_out(limit, id, share);
	} else {
		pool->limit_verdict = (struct zpcap_verdict){ ZPCAP_STATE_WAITING };
	}
	pool->share = max(share, min(dues.leaving, pool->share));
	pool->arrears = less(dues.owed, pool->share);
}

static void set_quotas(void)
{
	struct zpcap_split split = { zpcap_pressure.need }, evenly = split;
	struct zpcap_group *group;
	enum zpcap_pool_id id;

	if (zpcap_pressure.need)
		weigh_pressure(&split, &evenly);

	zpcap_for_each_group(group) {
		zpcap_for_each_pool(id) {
			struct zpcap_pool *pool = &group->pools[id];

			if (pool->over && by_pressure(group)) {
				share_shortage(group, id, &split, &evenly);
				continue;
			}
			pool->share = 0;
			pool->arrears = 0;
			if (pool->over)
				share_out(group, id, excess(group, id));
		}
	}
}

/* Compares a group's sums with its limits. */
void zpcap_plan_compare(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	lockdep_assert_held(&zpcap_lock);

	zpcap_for_each_pool(id)
		compare_with_limit(group, id);
}

/* A group's state is that of its cap, or else of its cache limit. */
struct zpcap_verdict zpcap_plan_verdict(const struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	zpcap_for_each_pool(id)
		if (group->pools[id].over)
			return group->pools[id].limit_verdict;
	return (struct zpcap_verdict){ ZPCAP_STATE_OK };
}

/* Whether a pool's hands may be about to take enough to be worth following closely. */
static bool promising(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	const struct zpcap_pool *pool = &group->pools[id];
	unsigned long classes = pool->orders.classes, pages = 0;
	unsigned int class;

	if (pool->idle_max || (pool->harvest.running && pool->wanted))
		return true;
	if (pool->orders.idle_max)
		return false;
	if (id == ZPCAP_RESIDENT_POOL && pool->may_swap)
		classes = ZPCAP_RESIDENT;
	for_each_set_bit(class, &classes, ZPCAP_NR_CLASSES)
		pages += zpcap_pages(&group->own, class);
	return (pool->spent && pool->spent >= pool->wanted / 16) || (pool->spend_low && pool->low) ||
	       (willing(pool) && pages >= pool->wanted / 16);
}

/* Sets every pool's quota: to none, unless the counts are @trusted. True to be called again soon. */
bool zpcap_plan(bool trusted)
{
	static unsigned long last_tick, last_second, last_wake;
	unsigned long now = jiffies, elapsed = min_t(unsigned long, now - last_tick, 10 * HZ);
	bool new_second = now - last_second >= HZ;
	bool busy = false, any_active = false;
	struct zpcap_group *group;
	enum zpcap_pool_id id;

	last_tick = now;
	if (new_second)
		last_second = now;

	zpcap_pressure_update();
	zpcap_for_each_group(group) {
		zpcap_pool_observe(group, elapsed, new_second);
		zpcap_for_each_pool(id)
			sum_stalled(group, id);
		zpcap_plan_compare(group);
		cond_resched();
	}
	if (trusted) {
		set_quotas();
		zpcap_for_each_group(group)
			zpcap_harvest_ask_for_idle(group);
		zpcap_watch_prompt();
	}
	zpcap_for_each_group(group) {
		bool active = false;

		zpcap_for_each_pool(id) {
			if (!zpcap_pool_command(group, id))
				continue;
			active = true;
			busy |= promising(group, id);
		}
		zpcap_roster_set_active(group->slot, active);
		any_active |= active;
	}
	if (busy || (any_active && now - last_wake >= SLOW_WAKE)) {
		zpcap_roster_wake();
		last_wake = now;
	}
	return busy;
}

/* Ends reclaim from a group that is being untracked. */
void zpcap_plan_forget(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	zpcap_ages_hand_over(group);
	zpcap_roster_set_active(group->slot, false);
	zpcap_for_each_pool(id) {
		WRITE_ONCE(group->pools[id].active, false);
		atomic_long_set(&group->pools[id].quota, 0);
	}
}
