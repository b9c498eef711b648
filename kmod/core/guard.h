/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The thrash guard. When most of the pages that a pool loses soon come back, it finds
 * how long they stay away, and has the pool keep every page that was used within twice
 * that time. Pure functions. Sizes are in pages, and times in seconds.
 */
#ifndef ZPCAP_GUARD_H
#define ZPCAP_GUARD_H

#include <linux/types.h>

/* Enough for pages that are used once a minute. */
#define ZPCAP_LONGEST_GUARD	128U

/* The pages that have gone and come back since some moment. */
struct zpcap_turnover {
	unsigned long evicted;
	unsigned long near;	/* refaults: see zpcap_policy_near() */
	unsigned long futile;	/* those of them that were evicted within the guard's window */
};

/* Starts as zeroes. */
struct zpcap_guard {
	unsigned int gap;		/* for which a page must be unused; 0: it is off */
	unsigned int held;		/* for how long, since the gap was last judged */
	unsigned long passed;		/* pages that have gone in spite of it, meanwhile */

	struct zpcap_turnover window;
	unsigned int watched;		/* since the window's first refault */
	u64 away;			/* the time that its evicted pages have been out, summed */
};

struct zpcap_guard_facts {
	struct zpcap_turnover latest;	/* in the time elapsed */
	unsigned int elapsed;		/* since the last call */
	unsigned long size;		/* of the pool */
	unsigned long excess;		/* what its limits ask of it */
	bool streaming;			/* not even twice the limit would hold it */
};

bool zpcap_guard_update(struct zpcap_guard *guard, const struct zpcap_guard_facts *facts);

#endif
