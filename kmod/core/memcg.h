/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the memory controller charges a cgroup for, and what its settings leave zpcap free
 * to take. The settings go by the cgroup that a page is charged to, which need not be its
 * owner. Sizes are in pages.
 */
#ifndef ZPCAP_MEMCG_H
#define ZPCAP_MEMCG_H

#include <linux/memcontrol.h>

#include "core/group.h"

/* Memory that can be reclaimed, but has no frames of its own to age. */
enum zpcap_frameless {
	ZPCAP_SLAB,
	ZPCAP_ZSWAP,
	ZPCAP_NR_FRAMELESS
};

/* A subtree's memory.current, and its parts as of the last flush of memory.stat. */
struct zpcap_usage {
	bool known;			/* it has a memory controller; else all is zeroes */
	unsigned long total;
	unsigned long unmapped;		/* page cache and tmpfs */
	unsigned long frameless[ZPCAP_NR_FRAMELESS];
	unsigned long kernel;		/* the rest of the kernel's, with sockets */
};

/* Under zpcap_lock. The first takes a reference, or gives NULL if there is no controller. */
struct mem_cgroup *zpcap_memcg_get(const struct zpcap_group *group);
unsigned long zpcap_usage_total(const struct zpcap_group *group);
struct zpcap_usage zpcap_usage_of(const struct zpcap_group *group);
void zpcap_usage_flush(const struct zpcap_group *group);
unsigned long zpcap_usage_headroom(const struct zpcap_group *group);

unsigned long zpcap_memcg_headroom(struct mem_cgroup *memcg);

#define ZPCAP_UNBOUNDED	LONG_MAX

/* How many pages of a memory cgroup may go, beyond those that are reserved. */
struct zpcap_margin {
	long swap;	/* to swap, by memory.swap.max and memory.swap.high */
	long above_min;	/* before it is down to its effective memory.min */
	long above_low;	/* likewise for memory.low */
	bool inside;	/* the cgroup with the limit pays for them */
};

/* @limit is the slot of the group whose limit asks for the pages, which is @idle or a size. */
struct zpcap_margin zpcap_memcg_margin(struct mem_cgroup *memcg, unsigned int limit, bool idle);
struct zpcap_margin zpcap_group_margin(const struct zpcap_group *group, unsigned int limit, bool idle);

/* A part of a memory cgroup's margin, set aside for one batch. */
struct zpcap_reservation {
	struct mem_cgroup *memcg;	/* with a reference */
	u16 pages, pages_used;		/* of its unprotected memory */
	u16 swap, swap_used;		/* of its swap allowance */
};

#define ZPCAP_MAX_RESERVATIONS	16

/*
 * The kernel's counters show a batch's swap only once it is allocated, so several batches
 * could each see the same margin. Each therefore reserves its part before it unmaps.
 */
struct zpcap_reservations {
	unsigned int limit;		/* these four are as in struct zpcap_scan_control */
	bool idle, may_swap, may_low_reclaim;
	unsigned int nr_pages;		/* in the batch: the most that it can use */
	unsigned int host_swap, host_swap_used;	/* of the host's free swap */
	struct mem_cgroup *unbounded;	/* the last that needed no reservation; only compared */
	unsigned int nr;
	struct zpcap_reservation of[ZPCAP_MAX_RESERVATIONS];
};

void zpcap_reservations_begin(struct zpcap_reservations *set);
bool zpcap_reservations_admit(struct zpcap_reservations *set, struct folio *folio);
void zpcap_reservations_shrink(struct zpcap_reservations *set, unsigned int pending);

#endif
