/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SWAP_H
#define ZPCAP_SWAP_H

#include <linux/memcontrol.h>

/* In pages, for the whole host. */
struct zpcap_swap_use {
	unsigned long slots;
	unsigned long zram;	/* the RAM that they take there */
};

long zpcap_swap_room(bool for_idle);
bool zpcap_swap_in_ram(void);
struct zpcap_swap_use zpcap_swap_use(void);
unsigned long zpcap_swap_rate_limit(struct mem_cgroup *memcg);

#endif
