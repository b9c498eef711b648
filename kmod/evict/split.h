/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SPLIT_H
#define ZPCAP_SPLIT_H

#include "evict/evict.h"

unsigned int zpcap_split_victims(struct zpcap_eviction *eviction);

#endif
