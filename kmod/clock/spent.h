/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SPENT_H
#define ZPCAP_SPENT_H

#include "clock/turn.h"

bool zpcap_spent_move(struct zpcap_turn *turn);

#endif
