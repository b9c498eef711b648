// SPDX-License-Identifier: GPL-2.0
/* What the planner asks of the ages: each pool's scores, and the idle limit in force. */

#include <linux/ktime.h>
#include <linux/slab.h>

#include "age/internal.h"
#include "core/pressure.h"
#include "core/tunable.h"

const unsigned int zpcap_idle_ages[ZPCAP_IDLE_AGES] = ZPCAP_IDLE_SECONDS;

int zpcap_age_init_group(struct zpcap_group *group)
{
	group->age = kzalloc(sizeof(*group->age), GFP_KERNEL);
	if (!group->age)
		return -ENOMEM;
	zpcap_huge_init(&group->age->huge, group);
	return 0;
}

static bool watching(void)
{
	return zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT);
}

const struct zpcap_ages *zpcap_pool_ages(const struct zpcap_pool *pool)
{
	lockdep_assert_held(&zpcap_lock);

	return &pool->group->age->ages[pool->id];
}

/* NULL unless the last sweep made one. */
static const struct zpcap_ranking *ranking_of(const struct zpcap_pool *pool)
{
	return zpcap_pool_ages(pool)->has_scores && watching() ? pool->group->rankings[pool->id] :
								 NULL;
}

/* How many pages had each score at the last sweep. NULL if that is not known. */
const u32 *zpcap_pool_pages_by_score(const struct zpcap_pool *pool)
{
	const struct zpcap_ranking *ranking = ranking_of(pool);

	return ranking ? ranking->pages : NULL;
}

/* The score of a mapped page that came after the last sweep. */
unsigned int zpcap_pool_score_of_new(const struct zpcap_pool *pool)
{
	const struct zpcap_ranking *ranking = ranking_of(pool);

	return ranking ? zpcap_score(&ranking->histogram, (struct zpcap_bucket){}) :
			 ZPCAP_UNKNOWN_SCORE;
}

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

/* What the idle limit of @limit comes to for the pages of @group. */
static unsigned int age_under(const struct zpcap_group *limit, const struct zpcap_group *group)
{
	if (limit->limits.idle_max != ZPCAP_IDLE_AUTO)
		return limit->limits.idle_max;
	return group->age->learnt.state.age ?: zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE);
}

static bool in_force(const struct zpcap_group *limit, const struct zpcap_group *group)
{
	if (limit->limits.mode == ZPCAP_MODE_PRESSURE && !zpcap_pressure.need)
		return false;
	return watching() && (limit->limits.idle_max != ZPCAP_IDLE_AUTO || group->age->learnt.state.age);
}

static struct zpcap_idle_limit shortest_limit(const struct zpcap_group *group, bool only_in_force)
{
	struct zpcap_idle_limit shortest = {};
	const struct zpcap_group *limit;

	lockdep_assert_held(&zpcap_lock);

	for_each_idle_limit(limit, group) {
		unsigned int age = age_under(limit, group);

		if ((only_in_force && !in_force(limit, group)) || (shortest.age && age >= shortest.age))
			continue;
		/* Protection that binds this limit, and not a deeper one, must not stop both. */
		if (!shortest.age || zpcap_group_margin(shortest.group, limit->slot, true).above_low >=
				     zpcap_group_margin(shortest.group, shortest.group->slot, true).above_low)
			shortest = (struct zpcap_idle_limit){ limit, age };
	}
	if (shortest.age && shortest.group->limits.idle_max == ZPCAP_IDLE_AUTO)
		shortest.block_age = group->age->learnt.state.block_age;
	return shortest;
}

/* The shortest idle limit in force on @group. All zeroes if there is none. */
struct zpcap_idle_limit zpcap_idle_limit(const struct zpcap_group *group)
{
	return shortest_limit(group, true);
}

/* The same, or else the one that waits for a shortage or for ages. */
struct zpcap_idle_limit zpcap_idle_limit_set(const struct zpcap_group *group)
{
	struct zpcap_idle_limit limit = shortest_limit(group, true);

	return limit.age ? limit : shortest_limit(group, false);
}

static bool maps_any(const struct zpcap_group *group)
{
	return zpcap_pool_pages(&group->own, ZPCAP_RESIDENT_POOL);
}

/* Whether an idle limit needs the planner each second. */
bool zpcap_idle_limit_needs_ticks(const struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	if (group->age->learnt.state.age)
		return true;
	return maps_any(group) && zpcap_has_idle_limit(next_setting(group));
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
}

static void update_auto_age(struct zpcap_group *group, unsigned long refaults, unsigned int elapsed)
{
	const struct zpcap_ages *ages = &group->age->ages[ZPCAP_RESIDENT_POOL];
	const struct zpcap_group *parent = zpcap_parent(group);
	struct zpcap_auto_facts facts = {
		.reuse = &group->age->learnt.reuse,
		.block_reuse = &group->age->learnt.block_reuse,
		.working_set = ages->aged - ages->expired,
		.period = ages->period,
		.budget = zpcap_tunable(ZPCAP_TUNE_AUTO_BUDGET),
		.first_age = zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE),
	};
	bool first = !group->age->learnt.state.age;

	if (!first) {
		facts.refaults = refaults;
		facts.elapsed = elapsed;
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

/* Once a second, with the subtree's @refaults since. Each group has an age of its own. */
void zpcap_auto_tick(struct zpcap_group *group, unsigned long refaults)
{
	struct zpcap_group_age *age = group->age;
	unsigned int now = ktime_get_seconds();

	lockdep_assert_held(&zpcap_lock);

	/* A cgroup that waits for its first process will start as carefully as any. */
	if (!under_auto(group) || !watching())
		age->learnt.state = (struct zpcap_auto){};
	else if (maps_any(group) || age->learnt.state.age)
		update_auto_age(group, refaults, now - age->auto_tick_at);
	age->auto_tick_at = now;
}

/* Pages that have gone since the sweep are taken for the oldest. */
static void report_own_ages(struct zpcap_stats *stats, const struct zpcap_group *group)
{
	const struct zpcap_ages *ages = &group->age->ages[ZPCAP_RESIDENT_POOL];
	unsigned long gone = atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) - ages->evicted;
	unsigned int i;

	stats->watch_period_seconds = max(stats->watch_period_seconds, ages->period);
	stats->watched_seconds = max(stats->watched_seconds, group->age->learnt.reuse.watched);
	for (i = 0; i < ZPCAP_IDLE_AGES; i++) {
		stats->idle_bytes[i] += (u64)min(ages->idle[i] - min(ages->idle[i], gone),
						 zpcap_mapped_pages(&group->own)) << PAGE_SHIFT;
		stats->reuse_pages[i] = min_t(u64, (u64)stats->reuse_pages[i] + ages->reused[i],
					      U32_MAX);
	}
}

/* Fills in a subtree's idle limit and idle pages. `auto` shows the longest age that it has chosen. */
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root)
{
	struct zpcap_idle_limit limit = zpcap_idle_limit_set(root);
	unsigned int chosen = 0;
	struct zpcap_group *group;

	zpcap_for_each_in_subtree(group, root) {
		chosen = max(chosen, group->age->learnt.state.age);
		if (watching())
			report_own_ages(stats, group);
	}
	stats->idle_max_auto = root->limits.idle_max == ZPCAP_IDLE_AUTO;
	stats->idle_max_never = root->limits.idle_max == ZPCAP_IDLE_NEVER;
	stats->idle_max_seconds = stats->idle_max_never ? 0 : root->limits.idle_max;
	if (stats->idle_max_auto)
		stats->idle_max_seconds = chosen ?: zpcap_tunable(ZPCAP_TUNE_AUTO_FIRST_AGE);
	stats->idle_limit_id = (limit.group ?: next_setting(root))->id;
	stats->idle_limit_seconds = limit.age;
	stats->idle_limit_auto = limit.age && limit.group->limits.idle_max == ZPCAP_IDLE_AUTO;
}
