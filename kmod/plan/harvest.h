/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_HARVEST_H
#define ZPCAP_HARVEST_H

#include "plan/pool.h"

void zpcap_harvest_observe(struct zpcap_pool *pool);
void zpcap_harvest_ask_for_idle(struct zpcap_group *group);
void zpcap_harvest_order(struct zpcap_pool *pool);
unsigned long zpcap_harvest_below(const struct zpcap_pool *pool, unsigned int score);

#endif
