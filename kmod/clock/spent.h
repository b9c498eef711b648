/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_DISCARDABLE_H
#define ZPCAP_DISCARDABLE_H

#include "clock/turn.h"

bool zpcap_spent_move(struct zpcap_turn *turn);

#endif
