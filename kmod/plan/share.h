/* SPDX-License-Identifier: GPL-2.0 */
/* Shares what a limit needs out among the pools below it. The planner's. */
#ifndef ZPCAP_SHARE_H
#define ZPCAP_SHARE_H

#include "plan/pool.h"

struct zpcap_demand {
	struct zpcap_group *limit;
	enum zpcap_limit_id id;
	unsigned long need;	/* pages, with those that are leaving or that other limits ask for */
};

struct zpcap_pool *zpcap_demand_next(const struct zpcap_demand *demand, struct zpcap_pool *pool);

/* The pools that a limit draws on. */
#define zpcap_for_each_source(pool, demand) \
	for (pool = zpcap_demand_next(demand, NULL); pool; pool = zpcap_demand_next(demand, pool))

static inline bool zpcap_by_pressure(const struct zpcap_group *group)
{
	return group->limits.mode == ZPCAP_MODE_PRESSURE;
}

/* The largest pool that has nothing to give, and why. */
struct zpcap_obstacle {
	unsigned long pages;
	struct zpcap_verdict verdict;
};

unsigned long zpcap_share_unmet(const struct zpcap_demand *demand);
struct zpcap_obstacle zpcap_share_obstacle(const struct zpcap_demand *demand);

/* Each of these asks for as much of what is still unmet as it can. */
void zpcap_share_spent(const struct zpcap_demand *demand);
void zpcap_share_single_use(const struct zpcap_demand *demand);
bool zpcap_share_rest(const struct zpcap_demand *demand);

#endif
