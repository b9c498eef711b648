/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_BATCH_H
#define ZPCAP_BATCH_H

#include "core/budget.h"
#include "evict/evict.h"

struct zpcap_batch;

struct zpcap_batch *zpcap_batch_alloc(struct zpcap_group *group, enum zpcap_pool_id pool_id,
				      enum zpcap_queue_id queue_id, struct zpcap_budget *budget);
bool zpcap_batch_reserve(struct zpcap_batch *batch, unsigned int pages, bool spent);
bool zpcap_batch_add(struct zpcap_batch *batch, const struct zpcap_victim *victim);
void zpcap_batch_submit(struct zpcap_batch *batch);

int zpcap_batches_init(void);
void zpcap_batches_exit(void);

#endif
