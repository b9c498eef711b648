// SPDX-License-Identifier: GPL-2.0
/* The idle limit in force on each pool, and what `auto` is told in order to choose it. */

#include <linux/ktime.h>

#include "age/internal.h"
#include "core/pressure.h"
#include "core/swap.h"
#include "core/tunable.h"

/* In a hurry, `auto` goes down to zpcap_idle_ages[] of this. */
#define YOUNGEST_IN_A_HURRY	1

/* While the host is starved, `auto` takes mapped pages of this age too. Otherwise 0. */
static unsigned int hurry_age;

/* The nearest group, from @group up, that has an idle limit or "never". Otherwise the host. */
static const struct zpcap_group *next_setting(const struct zpcap_group *group)
{
	while (group != &zpcap_host && !group->limits.idle_max)
		group = zpcap_parent(group);
	return group;
}

/* Each group whose idle limit covers @group, from there up to any that says "never". */
#define for_each_idle_limit(limit, group)					\
	for (limit = next_setting(group); zpcap_has_idle_limit(limit);		\
	     limit = next_setting(zpcap_parent(limit)))

/* The seconds for which idle limits are still kept off a group. */
static unsigned int hold_left(const struct zpcap_group *group)
{
	time64_t now = ktime_get_seconds(), until = now;

	for (; group != &zpcap_host; group = zpcap_parent(group))
		until = max(until, group->held_until);
	return until - now;
}

/* The stall budget binds in a hurry too. */
static bool may_hurry(const struct zpcap_group *group)
{
	return group->age->learnt.state.age && !group->age->learnt.state.overdrawn;
}

/* An age means little until a page has been seen unused twice. */
static unsigned int shortest_known(const struct zpcap_group *group)
{
	return 2 * group->age->ages[ZPCAP_RESIDENT_POOL].period;
}

/* What the idle limit of @limit comes to for the pages of @pool. */
static unsigned int age_under(const struct zpcap_group *limit, const struct zpcap_pool *pool)
{
	const struct zpcap_learnt *learnt = &pool->group->age->learnt;

	if (limit->limits.idle_max != ZPCAP_IDLE_AUTO)
		return limit->limits.idle_max;
	if (!learnt->state.age)
		return zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE);
	if (pool->id != ZPCAP_RESIDENT_POOL)
		return zpcap_auto_unmapped_age(&learnt->state, &learnt->reuse[pool->id],
					       zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE));
	if (hurry_age && may_hurry(pool->group))
		return min(learnt->state.age, max(hurry_age, shortest_known(pool->group)));
	return learnt->state.age;
}

static bool in_force(const struct zpcap_group *limit, const struct zpcap_group *group)
{
	if (limit->limits.mode == ZPCAP_MODE_PRESSURE && !zpcap_pressure.need)
		return false;
	return zpcap_watching() && (limit->limits.idle_max != ZPCAP_IDLE_AUTO || group->age->learnt.state.age);
}

static struct zpcap_idle_limit shortest_limit(const struct zpcap_pool *pool, bool only_in_force)
{
	const struct zpcap_group *limit, *group = pool->group;
	struct zpcap_idle_limit shortest = {};

	lockdep_assert_held(&zpcap_lock);

	for_each_idle_limit(limit, group) {
		unsigned int age = age_under(limit, pool);

		if ((only_in_force && !in_force(limit, group)) || (shortest.age && age >= shortest.age))
			continue;
		/* Protection that binds this limit, and not a deeper one, must not stop both. */
		if (!shortest.age || zpcap_group_margin(shortest.group, limit->slot, true).above_low >=
				     zpcap_group_margin(shortest.group, shortest.group->slot, true).above_low)
			shortest = (struct zpcap_idle_limit){ limit, age };
	}
	if (shortest.age && shortest.group->limits.idle_max == ZPCAP_IDLE_AUTO &&
	    pool->id == ZPCAP_RESIDENT_POOL) {
		shortest.block_age = min(group->age->learnt.state.block_age, shortest.age);
		shortest.hurried = shortest.age < group->age->learnt.state.age;
	}
	return shortest;
}

/* The shortest idle limit in force on @pool. All zeroes if there is none. */
struct zpcap_idle_limit zpcap_idle_limit(const struct zpcap_pool *pool)
{
	struct zpcap_idle_limit limit = shortest_limit(pool, true);

	return limit.age && hold_left(pool->group) ? (struct zpcap_idle_limit){} : limit;
}

/* That on a group's mapped pages, or else the one that waits for a shortage, ages or a hold. */
struct zpcap_idle_limit zpcap_idle_limit_set(const struct zpcap_group *group)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_idle_limit limit = shortest_limit(pool, true);

	return limit.age ? limit : shortest_limit(pool, false);
}

static bool has_pages(const struct zpcap_group *group)
{
	return zpcap_class_pages(&group->own, BIT(ZPCAP_NR_CLASSES) - 1);
}

/* Whether an idle limit needs the planner each second. */
bool zpcap_idle_limit_needs_ticks(const struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	if (group->age->learnt.state.age)
		return true;
	return has_pages(group) && zpcap_has_idle_limit(next_setting(group));
}

static bool under_auto(const struct zpcap_group *group)
{
	const struct zpcap_group *limit;

	for_each_idle_limit(limit, group)
		if (limit->limits.idle_max == ZPCAP_IDLE_AUTO)
			return true;
	return false;
}

/* Pages that change groups keep their ages, so the caution that was learnt goes with them. */
static void inherit_auto_age(const struct zpcap_group *from, struct zpcap_group *to)
{
	struct zpcap_auto *state = &to->age->learnt.state;
	unsigned int age = from->age->learnt.state.age;

	if (age <= state->age)
		return;
	state->age = age;
	state->block_age = age;
	state->least = age;
}

/* Before @group is untracked. */
void zpcap_auto_hand_over(struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	if (under_auto(zpcap_parent(group)) && cgroup_is_populated(group->cgroup))
		inherit_auto_age(group, zpcap_parent(group));
}

void zpcap_auto_save(const struct zpcap_group *group, struct zpcap_learnt *learnt)
{
	lockdep_assert_held(&zpcap_lock);

	*learnt = group->age->learnt;
}

void zpcap_auto_restore(struct zpcap_group *group, const struct zpcap_learnt *learnt)
{
	lockdep_assert_held(&zpcap_lock);

	group->age->learnt = *learnt;
	group->age->auto_tick_at = ktime_get_seconds();
	zpcap_cgroup_stall(group->cgroup, &group->age->stall);
}

/* A task that waits for a page counts as stalled on memory, on I/O or on both. */
static void measure_stall(struct zpcap_group *group, struct zpcap_auto_facts *facts)
{
	const struct zpcap_stall before = group->age->stall, *now = &group->age->stall;

	if (!zpcap_cgroup_stall(group->cgroup, &group->age->stall))
		return;
	facts->stall_budget = zpcap_tunable(ZPCAP_TUNE_AUTO_STALL_BUDGET);
	facts->stall_us = max(now->memory_us - before.memory_us, now->io_us - before.io_us);
}

static void update_auto_age(struct zpcap_group *group, unsigned long comp_refaults,
			    unsigned long file_refaults, unsigned int elapsed)
{
	const struct zpcap_ages *ages = &group->age->ages[ZPCAP_RESIDENT_POOL];
	const struct zpcap_group *parent = zpcap_parent(group);
	struct zpcap_auto_facts facts = {
		.reuse = &group->age->learnt.reuse[ZPCAP_RESIDENT_POOL],
		.block_reuse = &group->age->learnt.block_reuse,
		.working_set = ages->aged - ages->expired,
		.swap_in_ram = zpcap_swap_in_ram() || zpcap_zswap_enabled(),
		.period = ages->period,
		.budget = zpcap_tunable(ZPCAP_TUNE_AUTO_BUDGET),
		.first_age = zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE),
	};
	bool first = !group->age->learnt.state.age;

	measure_stall(group, &facts);
	facts.elapsed = first ? 0 : elapsed;
	/* What comes back during a hold was asked for. */
	if (!first && !hold_left(group)) {
		/* zswap can send a page on to the disk. */
		facts.ram_refaults = zpcap_swap_in_ram() ? comp_refaults : 0;
		facts.disk_refaults = comp_refaults + file_refaults - facts.ram_refaults;
	}
	zpcap_auto_steer(&group->age->learnt.state, &facts);
	if (!under_auto(parent))
		return;
	if (first)
		inherit_auto_age(parent, group);
	/* What children share is the parent's to evict, and comes back through their hooks. */
	if (READ_ONCE(parent->has_evicted) && !READ_ONCE(group->has_evicted))
		WRITE_ONCE(group->has_evicted, true);
}

/* Once a second, with the subtree's refaults since. Each group has an age of its own. */
void zpcap_auto_tick(struct zpcap_group *group, unsigned long comp_refaults,
		     unsigned long file_refaults)
{
	struct zpcap_group_age *age = group->age;
	unsigned int now = ktime_get_seconds();

	lockdep_assert_held(&zpcap_lock);

	/* A cgroup that waits for its first process will start as carefully as any. */
	if (!under_auto(group) || !zpcap_watching())
		age->learnt.state = (struct zpcap_auto){};
	else if (has_pages(group) || age->learnt.state.age)
		update_auto_age(group, comp_refaults, file_refaults, now - age->auto_tick_at);
	age->auto_tick_at = now;
}

/* Finds the greatest age at which `auto` would free the pages that the host is in @need of. */
void zpcap_auto_hurry(unsigned long need, bool new_second)
{
	static unsigned long last_need;
	unsigned long idle[ZPCAP_IDLE_AGES] = {};
	struct zpcap_group *group;
	unsigned int i, age;

	lockdep_assert_held(&zpcap_lock);

	if (!need)
		hurry_age = 0;
	if (!need || (hurry_age && !new_second))
		return;
	zpcap_for_each_group(group) {
		unsigned long pages = 0;

		if (!may_hurry(group) || hold_left(group))
			continue;
		for (i = ZPCAP_IDLE_AGES; i--;) {
			if (zpcap_idle_ages[i] >= shortest_known(group))
				pages = zpcap_idle_pages(group, i);
			idle[i] += pages;
		}
	}
	for (i = ZPCAP_IDLE_AGES - 1; i > YOUNGEST_IN_A_HURRY && idle[i] < need; i--)
		;
	age = hurry_age ?: zpcap_idle_ages[i];
	/* Pages may be slow to go, or not go at all. A shortage that does not ease goes further. */
	if (hurry_age && need >= last_need)
		age = min(zpcap_idle_ages[i], hurry_age * 3 / 4);
	hurry_age = max(age, zpcap_idle_ages[YOUNGEST_IN_A_HURRY]);
	last_need = need;
}

/* `auto` shows the longest age that it has chosen in the subtree. */
void zpcap_idle_limit_report(struct zpcap_stats *stats, struct zpcap_group *root)
{
	struct zpcap_idle_limit limit = zpcap_idle_limit_set(root);
	unsigned int chosen = 0;
	struct zpcap_group *group;

	zpcap_for_each_in_subtree(group, root)
		chosen = max(chosen, group->age->learnt.state.age);
	stats->idle_max_auto = root->limits.idle_max == ZPCAP_IDLE_AUTO;
	stats->idle_max_never = root->limits.idle_max == ZPCAP_IDLE_NEVER;
	stats->idle_max_seconds = stats->idle_max_never ? 0 : root->limits.idle_max;
	if (stats->idle_max_auto)
		stats->idle_max_seconds = chosen ?: zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE);
	stats->idle_limit_id = (limit.group ?: next_setting(root))->id;
	stats->idle_limit_seconds = limit.age;
	stats->idle_limit_auto = limit.age && limit.group->limits.idle_max == ZPCAP_IDLE_AUTO;
	stats->hold_seconds = hold_left(root);
}
