/* SPDX-License-Identifier: GPL-2.0 */
/* Tables with a row for each tracked cgroup, below its nearest ancestor's. */
#ifndef ZPCAPCTL_TREE_H
#define ZPCAPCTL_TREE_H

#include "lib/client.h"
#include "lib/table.h"

/* Whether a NAME column would add anything, after workload_learn(). */
bool tree_needs_names(const struct snapshot *snapshot);

/* Starts a row with its path. Call it in the order of the snapshot. */
void tree_add_row(struct table *table, const struct tracked *cgroup);

#endif
