/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_NETLINK_H
#define ZPCAP_NETLINK_H

int zpcap_netlink_init(void);
void zpcap_netlink_exit(void);

#endif
