/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_ARMING_H
#define ZPCAP_ARMING_H

#include <linux/types.h>

/* Under zpcap_lock. */
bool zpcap_arming_ready(bool cache);
int zpcap_arming_arm(bool cache);
void zpcap_arming_count_cache_limits(int change);
unsigned long zpcap_arming_missed(void);

void zpcap_arming_rest(void);

int zpcap_arming_init(void);
void zpcap_arming_exit(void);

#endif
