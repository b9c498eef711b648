/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SAVINGS_H
#define ZPCAP_SAVINGS_H

#include "core/group.h"

/* All need zpcap_lock. */
void zpcap_savings_update(struct zpcap_group *group);
void zpcap_savings_report(struct zpcap_stats *stats, const struct zpcap_group *group);
u64 zpcap_savings_of_host(void);

#endif
