/* SPDX-License-Identifier: GPL-2.0 */
/* The time for which cgroups have waited for memory, which the kernel's PSI counts. */
#ifndef ZPCAPCTL_STALL_H
#define ZPCAPCTL_STALL_H

#include "lib/client.h"

#define US_PER_SECOND 1000000ULL

/* These fill in has_stall and stall_us. */
void stall_learn_one(struct tracked *cgroup);
void stall_learn(struct snapshot *snapshot);

/* False without PSI. */
bool stall_of_host(__u64 *us);

/* In seconds, with six decimals. */
struct short_text stall_text(const struct tracked *cgroup);

#endif
