// SPDX-License-Identifier: GPL-2.0
/*
 * The groups that the planner looks at in a tick. One with nothing going on sleeps,
 * until its counts or limits change. One that waits for something that no hook
 * tells of, such as swap, dozes: it is looked at once a second.
 */

#include "core/pressure.h"
#include "plan/internal.h"

/* A limit that has asked its subtree for pages keeps that awake with itself for so long. */
#define WANT_TIME	(3 * HZ)

LIST_HEAD(zpcap_awake);

static DECLARE_BITMAP(dozing, ZPCAP_NR_SLOTS);
/* Asleep with a total limit, which slab can pass unseen. */
static DECLARE_BITMAP(polled, ZPCAP_NR_SLOTS);

static bool is_awake(const struct zpcap_group *group)
{
	return group == &zpcap_host || !list_empty(&group->plan->awake);
}

static void wake_group(struct zpcap_group *group)
{
	struct zpcap_group *above = group;
	struct list_head *before;

	while (!is_awake(above))
		above = zpcap_parent(above);
	before = above == &zpcap_host ? &zpcap_awake : &above->plan->awake;
	for (; group != above; group = zpcap_parent(group)) {
		list_add_tail(&group->plan->awake, before);
		__clear_bit(group->slot, dozing);
		__clear_bit(group->slot, polled);
	}
}

static void wake_sleepers(bool new_second, bool trusted)
{
	struct zpcap_group *group;
	unsigned int slot;

	for_each_set_bit(slot, zpcap_stirred, ZPCAP_NR_SLOTS) {
		__clear_bit(slot, zpcap_stirred);
		group = zpcap_group_at(slot);
		if (group && group->cgroup)
			wake_group(group);
	}
	if (!new_second && trusted && !zpcap_pressure.need)
		return;
	for_each_set_bit(slot, dozing, ZPCAP_NR_SLOTS) {
		group = zpcap_group_at(slot);
		if (new_second || !trusted || zpcap_by_pressure(group))
			wake_group(group);
	}
	if (!new_second)
		return;
	for_each_set_bit(slot, polled, ZPCAP_NR_SLOTS) {
		group = zpcap_group_at(slot);
		if (zpcap_usage_total(group) > zpcap_limit_pages(group, ZPCAP_TOTAL_MAX))
			wake_group(group);
	}
}

void zpcap_wake_groups(bool new_second, bool trusted)
{
	struct zpcap_group *group, *below;

	lockdep_assert_held(&zpcap_lock);

	wake_sleepers(new_second, trusted);
	zpcap_for_each_awake(group) {
		struct zpcap_group_plan *plan = group->plan;

		plan->has_awake_child = false;
		plan->subtree_awake = list_empty(&group->children) ||
				      (plan->wants_subtree && jiffies - plan->wanted_at < WANT_TIME);
		plan->wants_subtree &= plan->subtree_awake;
		if (plan->subtree_awake)
			zpcap_for_each_in_subtree(below, group)
				wake_group(below);
	}
}

/* A limit is about to ask its subtree for pages. False if it must wait a tick for that to wake. */
bool zpcap_want_subtree(struct zpcap_group *limit)
{
	limit->plan->wants_subtree = true;
	limit->plan->wanted_at = jiffies;
	return limit->plan->subtree_awake;
}

static bool group_at_rest(const struct zpcap_group *group)
{
	const struct zpcap_group_plan *plan = group->plan;
	enum zpcap_limit_id id;

	if (plan->has_awake_child || (plan->wants_subtree && !plan->subtree_awake) ||
	    zpcap_shrink_busy(group))
		return false;
	zpcap_for_each_limit(id)
		if (plan->limits[id].over && plan->limits[id].verdict.state == ZPCAP_STATE_OVER)
			return false;
	return zpcap_pools_at_rest(group);
}

static bool must_doze(const struct zpcap_group *group)
{
	enum zpcap_limit_id limit;
	enum zpcap_pool_id pool;

	zpcap_for_each_limit(limit)
		if (group->plan->limits[limit].over)
			return true;
	zpcap_for_each_pool(pool)
		if (group->pools[pool].active || group->plan->pools[pool].guard.gap)
			return true;
	return zpcap_idle_limit_needs_ticks(group);
}

void zpcap_let_groups_sleep(void)
{
	struct zpcap_group_plan *plan, *next;

	list_for_each_entry_safe(plan, next, &zpcap_awake, awake) {
		struct zpcap_group *group = plan->group, *parent = zpcap_parent(group);
		enum zpcap_pool_id id;

		if (!group_at_rest(group)) {
			if (parent != &zpcap_host)
				parent->plan->has_awake_child = true;
			continue;
		}
		list_del_init(&plan->awake);
		zpcap_for_each_pool(id)
			plan->pools[id].growth.rate = 0;
		if (must_doze(group))
			__set_bit(group->slot, dozing);
		else if (zpcap_has_limit(group, ZPCAP_TOTAL_MAX))
			__set_bit(group->slot, polled);
	}
}

void zpcap_awake_forget(struct zpcap_group *group)
{
	list_del_init(&group->plan->awake);
	__clear_bit(group->slot, dozing);
	__clear_bit(group->slot, polled);
}
