/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SWAP_H
#define ZPCAP_SWAP_H

#include <linux/memcontrol.h>

long zpcap_swap_room(bool for_idle);
unsigned long zpcap_swap_rate_limit(struct mem_cgroup *memcg);

#endif
