/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_UNMAP_H
#define ZPCAP_UNMAP_H

#include <linux/types.h>

unsigned long zpcap_unmap_and_reclaim(struct list_head *folios);

#endif
