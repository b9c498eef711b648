/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_NETLINK_H
#define ZPCAP_NETLINK_H

#include "group.h"

void zpcap_netlink_event(const struct zpcap_group *group, enum zpcap_state old_state);

int zpcap_netlink_init(void);
void zpcap_netlink_exit(void);

#endif
