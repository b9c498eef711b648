/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_RIPE_H
#define ZPCAP_RIPE_H

#include "clock/turn.h"

bool zpcap_ripe_move(struct zpcap_turn *turn);
bool zpcap_ripe_later(const struct zpcap_turn *turn, const struct zpcap_finding *finding);

#endif
