/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_TOTAL_H
#define ZPCAP_TOTAL_H

#include "plan/share.h"

/* Under zpcap_lock. */
struct zpcap_verdict zpcap_total_share_out(const struct zpcap_demand *whole);
bool zpcap_total_tick(const struct zpcap_demand *demand);

#endif
