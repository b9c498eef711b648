/* SPDX-License-Identifier: GPL-2.0 */
/* Making a NUMA node short of memory. Sizes are in bytes, from /proc/zoneinfo. */
#ifndef ZPCAP_TEST_NODE_H
#define ZPCAP_TEST_NODE_H

#include "worker.h"

/* Free memory above the node's high watermarks and what it keeps for low zones and CMA. */
long node_spare(int node);
/* The pressure gap: a node is short under half this much spare, and sated with all of it. */
long node_gap(int node);

/* Drops the page cache, so that what is free is all there is to have. */
void node_make_room(void);
/* Holds so much of the node, until the test ends, that just the gap is spare. */
void node_fill(int node);
/* Makes every node short for zpcap, and keeps it so, but above the kernel's own watermarks. */
void nodes_keep_short(void);
/* What the worker allocates from now on comes from this node. */
void node_bind(struct worker *worker, int node);

#endif
