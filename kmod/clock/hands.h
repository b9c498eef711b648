/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_HANDS_H
#define ZPCAP_HANDS_H

#include "clock/turn.h"

bool zpcap_hands_turn(struct zpcap_scanner *scanner, struct zpcap_group *group,
		      enum zpcap_pool_id id);

#endif
