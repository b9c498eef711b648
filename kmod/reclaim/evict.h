/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_EVICT_H
#define ZPCAP_EVICT_H

#include "budget.h"
#include "reclaim/pool.h"

/* No reference is held on a victim: that would keep anyone from freeing it. */
struct zpcap_victim {
	unsigned long pfn;
	u32 cookie;
	u16 nr;
	u16 noted;	/* which of its frames has FRAME_TAKEN */
};

struct zpcap_batch;

bool zpcap_evict_has_room(const struct zpcap_pool *pool);
struct zpcap_batch *zpcap_batch_alloc(struct zpcap_group *group, enum zpcap_pool_id id,
				      struct zpcap_budget *budget);
bool zpcap_batch_reserve(struct zpcap_batch *batch, unsigned int pages);
bool zpcap_batch_add(struct zpcap_batch *batch, const struct zpcap_victim *victim);
void zpcap_batch_submit(struct zpcap_batch *batch);

int zpcap_evict_init(void);
void zpcap_evict_exit(void);

#endif
