/* SPDX-License-Identifier: GPL-2.0 */
/* What the memory controller charges a group's subtree for, in pages. Call under zpcap_lock. */
#ifndef ZPCAP_USAGE_H
#define ZPCAP_USAGE_H

#include <linux/memcontrol.h>

#include "core/group.h"

/* Memory that can be reclaimed, but has no frames of its own to age. */
enum zpcap_frameless {
	ZPCAP_SLAB,
	ZPCAP_ZSWAP,
	ZPCAP_NR_FRAMELESS
};

/* The total is of this moment, and the parts of the last flush. All zeroes if not known. */
struct zpcap_usage {
	bool known;
	unsigned long total;
	unsigned long unmapped;		/* page cache and tmpfs */
	unsigned long frameless[ZPCAP_NR_FRAMELESS];
	unsigned long kernel;		/* the rest of the kernel's */
};

/* With a reference. NULL if the group has no memory controller. */
struct mem_cgroup *zpcap_memcg_get(const struct zpcap_group *group);

/* This one needs no lock. */
unsigned long zpcap_memcg_headroom(struct mem_cgroup *memcg);

unsigned long zpcap_usage_total(const struct zpcap_group *group);
struct zpcap_usage zpcap_usage_of(const struct zpcap_group *group);
void zpcap_usage_flush(const struct zpcap_group *group);
unsigned long zpcap_usage_headroom(const struct zpcap_group *group);

#endif
