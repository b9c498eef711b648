/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Slab and zswap have lists of their own, from which only the kernel can choose.
 * A total limit has it take a step at a time, in a worker: a step may wait for a disk.
 */
#ifndef ZPCAP_SHRINK_H
#define ZPCAP_SHRINK_H

#include <linux/workqueue.h>

#include "core/budget.h"
#include "core/usage.h"

struct zpcap_source {
	unsigned long wanted;		/* of this step */
	unsigned long held;		/* as it began */
	unsigned long failures;		/* since the last step that gained something */
	unsigned long kept;		/* what would not go... */
	unsigned long kept_at;		/* ...at that time, in jiffies */
};

struct zpcap_shrinker {
	/* The planner's. */
	bool waiting;			/* for a step to begin or to end */
	unsigned long able_at;		/* jiffies: when it last could have begun a step */

	bool wrote;			/* from zswap; the worker sets it, and the planner clears it */

	/* The worker's while it is busy. */
	bool busy;
	bool any_node;
	struct zpcap_source sources[ZPCAP_NR_FRAMELESS];
	struct mem_cgroup *memcg;	/* with a reference */
	struct zpcap_group *group;
	struct zpcap_work_budget budget;
	struct work_struct work;
};

/* What the planner wants of each source, out of what the usage says that it holds. */
struct zpcap_shrink_order {
	const struct zpcap_usage *usage;
	unsigned long wanted[ZPCAP_NR_FRAMELESS];
	bool any_node;
};

void zpcap_shrinker_init(struct zpcap_shrinker *shrinker, struct zpcap_group *group);
unsigned long zpcap_shrinker_kept(const struct zpcap_shrinker *shrinker,
				  const struct zpcap_usage *usage, enum zpcap_frameless kind);
bool zpcap_shrinker_stalled(const struct zpcap_shrinker *shrinker);
void zpcap_shrinker_order(struct zpcap_shrinker *shrinker, const struct zpcap_shrink_order *order);

int zpcap_shrink_start(void);
void zpcap_shrink_stop(void);

#endif
