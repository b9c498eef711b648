/* SPDX-License-Identifier: GPL-2.0 */
/* Why memory stays under an idle or a total limit, and what to do, in words. */
#ifndef ZPCAPCTL_OBSTACLE_H
#define ZPCAPCTL_OBSTACLE_H

#include "lib/client.h"

/* @finding names cgroups as they are, so it is not yet fit for a terminal. */
typedef void (*obstacle_teller)(const char *finding, const char *remedy);

/* Tells of each kind once, however many cgroups it concerns. */
void obstacles_tell(const struct snapshot *snapshot, obstacle_teller tell);

/* Tells of total limits that hugetlb pages use up. Returns whether there are any. */
bool hugetlb_tell(const struct snapshot *snapshot, obstacle_teller tell);

/* False if its swappiness is 0, or the memory.swap.max of it or an ancestor. */
bool may_swap(const struct tracked *cgroup);

#endif
