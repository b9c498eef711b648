/* SPDX-License-Identifier: GPL-2.0 */
/* How a group's subtree stands against each of its limits. The planner's; sizes are in pages. */
#ifndef ZPCAP_STANDING_H
#define ZPCAP_STANDING_H

#include "evict/shrink.h"
#include "plan/pool.h"

struct zpcap_standing {
	bool over;
	struct zpcap_verdict verdict;	/* while it is over */
	unsigned long usage;
	unsigned long stalled;		/* beside that: unmapped, but kept in memory by a disk */
	unsigned long share;		/* of the nodes' shortage */
	unsigned long arrears;		/* shares that were not given before it eased */
};

struct zpcap_total {
	struct zpcap_usage usage;
	unsigned long flushed_at;	/* jiffies */
	unsigned long unseen;		/* what it had then beyond the frames in its pools */
	long counted_after;		/* the audit's request that finds its cache */
	struct zpcap_shrinker shrinker;
};

struct zpcap_standings {
	struct zpcap_standing of[ZPCAP_NR_LIMITS];
	struct zpcap_total total;
	struct zpcap_flow charges;	/* under a cache or total limit of its own */
	bool follows_charges;

	/* See awake.h. */
	struct zpcap_group *group;
	struct list_head awake;
	bool has_waking_child;
	bool draws, all_awake;		/* on its subtree; the whole of that is */
	unsigned long drew_at;		/* jiffies */
};

#endif
