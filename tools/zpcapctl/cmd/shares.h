/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Percentages that were set by hand. The module keeps only the bytes, so each is
 * noted under /run, for doctor to tell when memory.max has left it behind.
 */
#ifndef ZPCAPCTL_SHARES_H
#define ZPCAPCTL_SHARES_H

#include "lib/client.h"

/* After @settings, resolved, were set by hand. */
void shares_note(__u64 id, const struct settings *settings);

/* Drops the notes of cgroups that are no longer tracked. */
void shares_prune(void);

/* The share that gave the limit in force, or 0. */
__u32 shares_find(const struct zpcap_stats *stats, enum setting setting);

#endif
