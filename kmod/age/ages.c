// SPDX-License-Identifier: GPL-2.0
/* What the planner asks of the ages: each pool's scores, and its idle pages. */

#include <linux/slab.h>

#include "age/internal.h"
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

bool zpcap_watching(void)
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
	return zpcap_pool_ages(pool)->has_scores && zpcap_watching() ? pool->group->rankings[pool->id] :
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

/* The mapped pages of zpcap_idle_ages[@i] or older. Those gone since the sweep are the oldest. */
unsigned long zpcap_idle_pages(const struct zpcap_group *group, unsigned int i)
{
	const struct zpcap_ages *ages = &group->age->ages[ZPCAP_RESIDENT_POOL];
	unsigned long gone = atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) - ages->evicted;

	return min(ages->idle[i] - min(ages->idle[i], gone), zpcap_mapped_pages(&group->own));
}

static void report_own_ages(struct zpcap_stats *stats, const struct zpcap_group *group)
{
	const struct zpcap_ages *ages = &group->age->ages[ZPCAP_RESIDENT_POOL];
	unsigned int i;

	stats->watch_period_seconds = max(stats->watch_period_seconds, ages->period);
	stats->watched_seconds = max(stats->watched_seconds,
				     group->age->learnt.reuse[ZPCAP_RESIDENT_POOL].watched);
	for (i = 0; i < ZPCAP_IDLE_AGES; i++) {
		stats->idle_bytes[i] += (u64)zpcap_idle_pages(group, i) << PAGE_SHIFT;
		stats->reuse_pages[i] = min_t(u64, (u64)stats->reuse_pages[i] + ages->reused[i],
					      U32_MAX);
	}
}

/* Fills in a subtree's idle pages. */
void zpcap_ages_report(struct zpcap_stats *stats, struct zpcap_group *root)
{
	struct zpcap_group *group;

	if (zpcap_watching())
		zpcap_for_each_in_subtree(group, root)
			report_own_ages(stats, group);
}
