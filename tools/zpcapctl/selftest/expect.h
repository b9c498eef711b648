/* SPDX-License-Identifier: GPL-2.0 */
/* What a check asks of the module, and expects of it. Each ends the check if that fails. */
#ifndef ZPCAPCTL_EXPECT_H
#define ZPCAPCTL_EXPECT_H

#include "selftest/region.h"

const struct zpcap_stats *read_stats(void);

/* Gives the audit a while to finish. On a large host, its first round takes too long to wait for. */
void await_audit(void);

/* The counts come to agree with the page tables. */
void expect_counts(void);

/* After first mappings and last unmappings, the probes must have got them right with no audit. */
void expect_counts_at_once(void);

/* Sets a cap of a quarter of a unit. Skips the check if the module is tuned too slow for it. */
void impose_cap(bool may_swap);
void lift_cap(void);

/* Under the cap: all of a region leaves memory, but for what the cap has room for. */
void expect_gone(const struct region *region);

/* Under the cap: zpcap finds that it can take no more. */
void expect_stuck(void);

#endif
