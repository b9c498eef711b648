/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_EVICT_H
#define ZPCAP_EVICT_H

#include "core/margin.h"
#include "evict/victim.h"
#include "plan/pool.h"

/* What a visit found, in pages. */
struct zpcap_evict_stat {
	unsigned int isolated;
	unsigned int freed;
	unsigned int mapped;	/* or otherwise in use again, or turned away */
	unsigned int pending;	/* and of those: */
	unsigned int refused;	/* by swap */
	unsigned int bounced;	/* shmem that swap would not take, and that is back in its file */
	unsigned int counted;	/* not refused, and still in the pool's size */
	unsigned int unwritten;	/* dirty, or being written */
	unsigned int writing;
	unsigned int written;	/* to swap, since the last visit began */
};

/* Pages of one pool and one queue that are evicted together. */
struct zpcap_eviction {
	struct zpcap_group *group;
	enum zpcap_pool_id pool_id;
	enum zpcap_queue_id queue_id;
	bool visited;
	unsigned int swap_writes;	/* how many folios the next visit may write to swap */
	struct zpcap_evict_stat stat;
	struct zpcap_reservations reservations;
	unsigned int nr;
	struct zpcap_victim victims[216];
};

void zpcap_evict(struct zpcap_eviction *eviction);
void zpcap_evict_rotate(struct zpcap_eviction *eviction);
void zpcap_evict_abandon(struct zpcap_eviction *eviction);

#endif
