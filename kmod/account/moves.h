/* SPDX-License-Identifier: GPL-2.0 */
/* Processes that change cgroups, and cgroups that go. */
#ifndef ZPCAP_MOVES_H
#define ZPCAP_MOVES_H

#include "account/probe.h"
#include "core/group.h"

extern const struct zpcap_probe_set zpcap_move_probes;

/* The slots of the groups whose cgroups may have been removed. */
extern DECLARE_BITMAP(zpcap_removed, ZPCAP_NR_SLOTS);

#endif
