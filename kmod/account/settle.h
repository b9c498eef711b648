/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SETTLE_H
#define ZPCAP_SETTLE_H

#include "owner.h"

bool zpcap_settle_region(const struct zpcap_region *region, const unsigned long *suspects);
u64 zpcap_settle_corrections(void);

#endif
