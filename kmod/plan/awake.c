// SPDX-License-Identifier: GPL-2.0
/* See awake.h. */

#include "core/pressure.h"
#include "plan/awake.h"
#include "plan/share.h"

/* A limit that has drawn on its subtree keeps it awake with itself for so long. */
#define DRAW_TIME	(3 * HZ)

LIST_HEAD(zpcap_awake);

static DECLARE_BITMAP(dozing, ZPCAP_NR_SLOTS);
/* Asleep with a total limit, which slab can pass unseen. */
static DECLARE_BITMAP(polled, ZPCAP_NR_SLOTS);

static bool is_awake(const struct zpcap_group *group)
{
	return group == &zpcap_host || !list_empty(&group->standings->awake);
}

static void wake(struct zpcap_group *group)
{
	struct zpcap_group *above = group;
	struct list_head *before;

	while (!is_awake(above))
		above = zpcap_parent(above);
	before = above == &zpcap_host ? &zpcap_awake : &above->standings->awake;
	for (; group != above; group = zpcap_parent(group)) {
		list_add_tail(&group->standings->awake, before);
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
			wake(group);
	}
	if (!new_second && trusted && !zpcap_pressure.need)
		return;
	for_each_set_bit(slot, dozing, ZPCAP_NR_SLOTS) {
		group = zpcap_group_at(slot);
		if (new_second || !trusted || zpcap_by_pressure(group))
			wake(group);
	}
	if (!new_second)
		return;
	for_each_set_bit(slot, polled, ZPCAP_NR_SLOTS) {
		group = zpcap_group_at(slot);
		if (zpcap_usage_total(group) > zpcap_limit_pages(group, ZPCAP_TOTAL_MAX))
			wake(group);
	}
}

void zpcap_agenda_begin(bool new_second, bool trusted)
{
	struct zpcap_group *group, *below;

	wake_sleepers(new_second, trusted);
	zpcap_for_each_awake(group) {
		struct zpcap_standings *standings = group->standings;

		standings->has_waking_child = false;
		standings->all_awake = list_empty(&group->children) ||
				       (standings->draws && jiffies - standings->drew_at < DRAW_TIME);
		standings->draws &= standings->all_awake;
		if (standings->all_awake)
			zpcap_for_each_in_subtree(below, group)
				wake(below);
	}
}

/* A limit is about to ask its subtree for pages. False if it must wait a tick for that to wake. */
bool zpcap_agenda_draw_on(struct zpcap_group *limit)
{
	limit->standings->draws = true;
	limit->standings->drew_at = jiffies;
	return limit->standings->all_awake;
}

static bool at_rest(const struct zpcap_group *group)
{
	const struct zpcap_standings *standings = group->standings;
	enum zpcap_limit_id id;

	if (standings->has_waking_child || (standings->draws && !standings->all_awake) ||
	    READ_ONCE(standings->total.shrinker.busy))
		return false;
	zpcap_for_each_limit(id)
		if (standings->of[id].over && standings->of[id].verdict.state == ZPCAP_STATE_OVER)
			return false;
	return zpcap_pools_at_rest(group);
}

static bool must_doze(const struct zpcap_group *group)
{
	enum zpcap_limit_id limit;
	enum zpcap_pool_id pool;

	zpcap_for_each_limit(limit)
		if (group->standings->of[limit].over)
			return true;
	zpcap_for_each_pool(pool)
		if (group->pools[pool].active)
			return true;
	return zpcap_ages_need_steering(group);
}

void zpcap_agenda_end(void)
{
	struct zpcap_standings *standings, *next;

	list_for_each_entry_safe(standings, next, &zpcap_awake, awake) {
		struct zpcap_group *group = standings->group, *parent = zpcap_parent(group);
		enum zpcap_pool_id id;

		if (!at_rest(group)) {
			if (parent != &zpcap_host)
				parent->standings->has_waking_child = true;
			continue;
		}
		list_del_init(&standings->awake);
		zpcap_for_each_pool(id)
			group->pools[id].flow.growth = 0;
		if (must_doze(group))
			__set_bit(group->slot, dozing);
		else if (zpcap_has_limit(group, ZPCAP_TOTAL_MAX))
			__set_bit(group->slot, polled);
	}
}

void zpcap_agenda_forget(struct zpcap_group *group)
{
	list_del_init(&group->standings->awake);
	__clear_bit(group->slot, dozing);
	__clear_bit(group->slot, polled);
}
