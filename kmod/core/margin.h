/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the memory controller's settings leave zpcap free to take. They go by
 * the cgroup that a page is charged to, which need not be its owner.
 */
#ifndef ZPCAP_MARGIN_H
#define ZPCAP_MARGIN_H

#include <linux/memcontrol.h>

#include "core/group.h"

#define ZPCAP_UNBOUNDED	LONG_MAX

/* How many pages of a memory cgroup may go, beyond those that are on their way. */
struct zpcap_margin {
	long swap;
	long above_min;
	long above_low;
	bool inside;	/* the cgroup with the limit pays for them */
};

/* As an RCU reader. @limit is the slot of the group whose limit asks for the pages. */
struct zpcap_margin zpcap_memcg_margin(struct mem_cgroup *memcg, unsigned int limit);
struct zpcap_margin zpcap_group_margin(const struct zpcap_group *group, unsigned int limit);

static inline bool zpcap_needs_swap_slot(struct folio *folio)
{
	return folio_test_swapbacked(folio) && !folio_test_swapcache(folio);
}

/* A part of a memory cgroup's margin, set aside for one batch. */
struct zpcap_reservation {
	struct mem_cgroup *memcg;	/* with a reference */
	u16 pages, pages_used;
	u16 swap, swap_used;
};

#define ZPCAP_MAX_RESERVATIONS	16

struct zpcap_reservations {
	unsigned int limit;
	unsigned int wanted;		/* the most that the batch can use */
	bool may_swap, may_low_reclaim;
	unsigned int host_swap, host_swap_used;
	struct mem_cgroup *unbounded;	/* the last that needed no reservation; only compared */
	unsigned int nr;
	struct zpcap_reservation reservations[ZPCAP_MAX_RESERVATIONS];
};

void zpcap_reservations_begin(struct zpcap_reservations *reservations);
bool zpcap_reservations_admit(struct zpcap_reservations *reservations, struct folio *folio);
void zpcap_reservations_shrink(struct zpcap_reservations *reservations, unsigned int pending);

#endif
