/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tracking a cgroup for a while, with no limit, beside the configuration service.
 *
 * A borrowed cgroup has the origin "config", so that a rule or a `set` takes it over as if it
 * were untracked. The service leaves it tracked while a borrower holds a lock, or while it is on
 * hold. So the service also cleans up after a borrower that was killed.
 */
#ifndef ZPCAPCTL_BORROW_H
#define ZPCAPCTL_BORROW_H

#include "lib/client.h"

/* Lasts until the process ends. There is one trial at a time, as each returns what it borrowed. */
int borrow_begin(bool is_trial);

/* In another process. A borrower must not ask, as that would drop its own locks. */
bool borrow_is_under_way(void);

/* Leaves the limits of a cgroup that was tracked meanwhile as they are. */
int borrow_cgroup(__u64 id);

/* Untracks it, unless it was given a setting or a hold meanwhile. */
void borrow_return(__u64 id);

bool looks_borrowed(const struct zpcap_stats *stats);

#endif
