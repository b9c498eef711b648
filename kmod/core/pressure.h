/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_PRESSURE_H
#define ZPCAP_PRESSURE_H

#include <linux/nodemask.h>

/* Under zpcap_lock, but scanners test short_nodes without it. */
struct zpcap_pressure {
	nodemask_t short_nodes;	/* see zpcap_policy_node_short() */
	unsigned long need;	/* pages that would end the shortage */
	bool starved;		/* the whole host is short, with little cache to drop */
};

extern struct zpcap_pressure zpcap_pressure;

void zpcap_pressure_update(void);

#endif
