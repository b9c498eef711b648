/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_STATS_H
#define ZPCAP_STATS_H

#include "core/group.h"

/* Under zpcap_lock. */
void zpcap_stats_fill(struct zpcap_stats *stats, struct zpcap_group *group);
void zpcap_stats_fill_host(struct zpcap_host_stats *stats);

#endif
