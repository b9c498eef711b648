/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Chooses the age for `--idle-max auto`. Two things hold it up: the reuse that
 * the watcher sees among old pages, which a shorter age would turn into
 * refaults, and the refaults that really come. Pure functions. Times are in
 * seconds, and rates in pages a minute.
 */
#ifndef ZPCAP_AUTO_H
#define ZPCAP_AUTO_H

#include "age/score.h"

/* A budget is so many parts of the working set in this many, a minute. */
#define ZPCAP_BUDGET_PARTS	10000

/* How often pages are used again at each step of age. Starts as zeroes. */
struct zpcap_reuse {
	u64 rate[ZPCAP_AGE_STEPS];	/* with a fraction */
	unsigned int watched;		/* for how long, up to several days */
};

/* Starts as zeroes. */
struct zpcap_auto {
	unsigned int age;	/* the choice */
	unsigned int block_age;	/* no longer: for a block of which every page is that old */
	unsigned int least;	/* what the refaults alone would allow */
	unsigned int calm;	/* since that last changed */
	u64 debt;		/* refaults beyond the budget, times 60 */
	bool overdrawn;		/* nothing more may go until the debt is paid */
};

struct zpcap_auto_facts {
	const struct zpcap_reuse *reuse;	/* by the pages' own ages */
	const struct zpcap_reuse *block_reuse;	/* the same uses, by the age of their blocks */
	unsigned long working_set;	/* pages */
	unsigned long refaults;		/* in the time elapsed */
	unsigned int elapsed;		/* since the last call */
	unsigned int period;		/* of the watcher */
	unsigned int budget;		/* the parameter auto_budget */
	unsigned int first_age;		/* and auto_first_age */
};

void zpcap_reuse_add(struct zpcap_reuse *reuse, const u32 *pages_by_step, unsigned int period);
unsigned long zpcap_reuse_from(const struct zpcap_reuse *reuse, unsigned int age);

void zpcap_auto_steer(struct zpcap_auto *state, const struct zpcap_auto_facts *facts);

#endif
