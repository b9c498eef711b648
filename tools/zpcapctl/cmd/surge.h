/* SPDX-License-Identifier: GPL-2.0 */
/* Finds surges of refaults and of stall time, by comparing readings of the counters. */
#ifndef ZPCAPCTL_SURGE_H
#define ZPCAPCTL_SURGE_H

#include "lib/client.h"

#define SURGE_WINDOW_NS (5 * NS_PER_SECOND)

enum surge_kind { SURGE_REFAULTS, SURGE_STALL, SURGE_KINDS };

struct surge {
	const struct tracked *cgroup;	/* lasts until the next reading */
	enum surge_kind kind;
	double rate;			/* pages a second, or per cent of the time */
};

/* Zeroed, it has had no reading. */
struct surge_watch {
	struct snapshot last;
	__u64 taken_ns;
	bool (*surging)[SURGE_KINDS];	/* for each cgroup of @last */

	struct surge *begun;		/* since the reading before */
	size_t count;
};

/* Takes @now over. A surge begins at its threshold, and lasts until the rate is under half that. */
void surge_take_reading(struct surge_watch *watch, const struct snapshot *now, __u64 taken_ns);
void surge_watch_free(struct surge_watch *watch);

#endif
