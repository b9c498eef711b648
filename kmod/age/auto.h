/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Chooses the age for `--idle-max auto`. Two things hold it up: the reuse that
 * the watcher sees among old pages, which a shorter age would turn into
 * refaults, and the refaults that really come. Both are priced by the stall
 * that refaults have been seen to cause. Pure functions. Times are in seconds
 * unless their names say otherwise, and rates in pages a minute.
 */
#ifndef ZPCAP_AUTO_H
#define ZPCAP_AUTO_H

#include "age/score.h"

/* A budget is so many parts in this many: of the time, or of the working set each minute. */
#define ZPCAP_BUDGET_PARTS	10000

/* How often pages are used again at each step of age. Starts as zeroes. */
struct zpcap_reuse {
	u64 rate[ZPCAP_AGE_STEPS];	/* with a fraction */
	unsigned int watched;		/* for how long, up to several days */
};

/* What a refault costs. The sums fade. */
struct zpcap_price {
	u64 stall_us;		/* that refaults have caused */
	u64 refaults;		/* with a fraction */
	u64 unclaimed_us;	/* the most that they may yet be found to have caused */
	unsigned int us;	/* for one */
};

/* Starts as zeroes. */
struct zpcap_auto {
	unsigned int age;	/* the choice */
	unsigned int block_age;	/* no longer: for a block of which every page is that old */
	unsigned int least;	/* what the refaults alone would allow */
	unsigned int calm;	/* since that last changed */
	unsigned int disk_allowance;	/* of refaults, if they all came from a disk */
	unsigned int unforgiving;	/* for so much longer, a debt must be paid in full */
	u64 debt_ms;		/* the time that the budget needs to make up for refaults */
	bool overdrawn;		/* nothing more may go until the debt is paid */
	bool forgiven;		/* most of this debt is */
	struct zpcap_price price;
};

struct zpcap_auto_facts {
	const struct zpcap_reuse *reuse;	/* by the pages' own ages */
	const struct zpcap_reuse *block_reuse;	/* the same uses, by the age of their blocks */
	unsigned long working_set;	/* pages */
	unsigned long ram_refaults;	/* in the time elapsed, from zram */
	unsigned long disk_refaults;	/* likewise, from elsewhere */
	u64 stall_us;			/* likewise, whatever its cause */
	bool swap_in_ram;
	unsigned int elapsed;		/* since the last call */
	unsigned int period;		/* of the watcher */
	unsigned int stall_budget;	/* the parameter auto_stall_budget; 0 without PSI */
	unsigned int budget;		/* auto_budget */
	unsigned int first_age;		/* auto_first_age */
};

void zpcap_reuse_add(struct zpcap_reuse *reuse, const u32 *pages_by_step, unsigned int period);
unsigned long zpcap_reuse_from(const struct zpcap_reuse *reuse, unsigned int age);

void zpcap_auto_steer(struct zpcap_auto *state, const struct zpcap_auto_facts *facts);
unsigned int zpcap_auto_unmapped_age(const struct zpcap_auto *state, const struct zpcap_reuse *reuse,
				     unsigned int first_age);

#endif
