// SPDX-License-Identifier: GPL-2.0
/* See ages.h. */

#include <linux/ktime.h>

#include "age/ages.h"
#include "core/margin.h"
#include "core/pressure.h"
#include "core/tunable.h"
#include "plan/pool.h"

const unsigned int zpcap_idle_ages[ZPCAP_IDLE_AGES] = ZPCAP_IDLE_SECONDS;

static struct zpcap_auto *trim_of(const struct zpcap_group *group)
{
	return &group->pools[ZPCAP_RESIDENT_POOL].autopilot.trim;
}

/* What the idle limit of @limit comes to for the pages of @group. 0 if none is in force. */
static unsigned int age_under(const struct zpcap_group *limit, const struct zpcap_group *group)
{
	if (limit->limits.mode == ZPCAP_MODE_PRESSURE && !zpcap_pressure.need)
		return 0;
	return limit->limits.idle_max == ZPCAP_IDLE_AUTO ? trim_of(group)->age : limit->limits.idle_max;
}

/* The shortest idle limit in force on @group or an ancestor. All zeroes if there is none. */
struct zpcap_idle_limit zpcap_idle_limit(const struct zpcap_group *group)
{
	struct zpcap_idle_limit shortest = {};
	const struct zpcap_group *limit;

	lockdep_assert_held(&zpcap_lock);

	if (!zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		return shortest;
	for (limit = group; limit != &zpcap_host; limit = zpcap_parent(limit)) {
		unsigned int age = age_under(limit, group);

		if (!age || (shortest.age && age >= shortest.age))
			continue;
		/* Protection that binds this limit, and not a deeper one, must not stop both. */
		if (!shortest.age ||
		    zpcap_group_margin(shortest.group, limit->slot).above_low == ZPCAP_UNBOUNDED)
			shortest = (struct zpcap_idle_limit){ limit, age };
	}
	if (shortest.age && shortest.group->limits.idle_max == ZPCAP_IDLE_AUTO)
		shortest.block_age = trim_of(group)->block_age;
	return shortest;
}

static bool under_auto(const struct zpcap_group *group)
{
	while (group != &zpcap_host && group->limits.idle_max != ZPCAP_IDLE_AUTO)
		group = zpcap_parent(group);
	return group != &zpcap_host;
}

/* Pages that change groups keep their ages, so the caution that was learnt goes with them. */
static void pass_on(const struct zpcap_auto *from, struct zpcap_auto *to)
{
	if (from->age <= to->age)
		return;
	to->age = from->age;
	to->block_age = from->age;
	to->least = from->age;
}

/* Before @group is untracked. */
void zpcap_ages_hand_over(struct zpcap_group *group)
{
	if (under_auto(zpcap_parent(group)) && cgroup_is_populated(group->cgroup))
		pass_on(trim_of(group), trim_of(zpcap_parent(group)));
}

static void steer(struct zpcap_group *group, unsigned long refaults, unsigned int elapsed)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	const struct zpcap_group *parent = zpcap_parent(group);
	struct zpcap_auto *trim = trim_of(group);
	struct zpcap_auto_facts facts = {
		.reuse = &pool->reuse,
		.block_reuse = &pool->block_reuse,
		.working_set = pool->ages.ranked - pool->ages.expired,
		.period = pool->ages.period,
		.budget = zpcap_tunable(ZPCAP_TUNE_AUTO_BUDGET),
		.first_age = zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE),
	};
	bool first = !trim->age;

	if (!first) {
		facts.refaults = refaults;
		facts.elapsed = elapsed;
	}
	zpcap_auto_steer(trim, &facts);
	if (!under_auto(parent))
		return;
	if (first)
		pass_on(trim_of(parent), trim);
	/* What children share is the parent's to evict, and comes back through their hooks. */
	if (READ_ONCE(parent->has_evicted) && !READ_ONCE(group->has_evicted))
		WRITE_ONCE(group->has_evicted, true);
}

/* Once a second. Each group under `auto` has an age and a budget of its own. */
void zpcap_ages_steer(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	long refaults = group->total.of[ZPCAP_COMP_REFAULTS] + group->total.of[ZPCAP_FILE_REFAULTS];
	struct zpcap_autopilot *autopilot = &pool->autopilot;
	unsigned int now = ktime_get_seconds();

	/* A cgroup that waits for its first process will start as carefully as any. */
	if (!under_auto(group) || !zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
		autopilot->trim = (struct zpcap_auto){};
	else if (pool->size || autopilot->trim.age)
		steer(group, max(refaults - autopilot->refaults, 0L), now - autopilot->steered_at);
	autopilot->refaults = refaults;
	autopilot->steered_at = now;
}

/* Whether an idle limit needs the planner each second. */
bool zpcap_ages_need_steering(const struct zpcap_group *group)
{
	if (trim_of(group)->age)
		return true;
	if (!group->pools[ZPCAP_RESIDENT_POOL].size)
		return false;
	while (group != &zpcap_host && !group->limits.idle_max)
		group = zpcap_parent(group);
	return group != &zpcap_host;
}

/* Pages that have gone since the sweep are taken for the oldest. */
static void report_own(struct zpcap_stats *stats, const struct zpcap_group *group)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	const struct zpcap_ages *ages = &pool->ages;
	unsigned long gone = atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) - ages->evicted;
	unsigned int i;

	stats->watch_period_seconds = max(stats->watch_period_seconds, ages->period);
	stats->watched_seconds = max(stats->watched_seconds, pool->reuse.watched);
	for (i = 0; i < ZPCAP_IDLE_AGES; i++) {
		stats->idle_bytes[i] += (u64)min(ages->idle[i] - min(ages->idle[i], gone),
						 zpcap_mapped_pages(&group->own)) << PAGE_SHIFT;
		stats->reuse_pages[i] = min_t(u64, (u64)stats->reuse_pages[i] + ages->reused[i],
					      U32_MAX);
	}
}

/* Fills in a subtree's idle limit and histogram. `auto` shows the longest age that it has chosen. */
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root)
{
	unsigned int chosen = 0;
	struct zpcap_group *group;

	zpcap_for_each_in_subtree(group, root) {
		chosen = max(chosen, trim_of(group)->age);
		if (zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT))
			report_own(stats, group);
	}
	stats->idle_max_auto = root->limits.idle_max == ZPCAP_IDLE_AUTO;
	stats->idle_max_seconds = root->limits.idle_max;
	if (stats->idle_max_auto)
		stats->idle_max_seconds = chosen ?: zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE);
}
