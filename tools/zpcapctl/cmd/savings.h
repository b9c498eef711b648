/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What `savings` reports: savings.c watches, savings_sum.c works the figures out, and
 * savings_print.c shows them. Sizes may be BYTES_UNKNOWN, and rates are negative if unknown.
 */
#ifndef ZPCAPCTL_SAVINGS_H
#define ZPCAPCTL_SAVINGS_H

#include "lib/cgroup.h"
#include "lib/client.h"

/* Memory counts as idle from this age, which is the shortest that `auto` comes to. */
#define SAVINGS_IDLE_SECONDS 30

/* Where idle pages would go. */
enum backing { BACKING_NONE, BACKING_ZRAM, BACKING_ZSWAP, BACKING_DISK };

struct saving {
	const struct tracked *cgroup;	/* NULL for the host */
	/* It is not tracked, so it has only a share of an ancestor's saving, and no stats. */
	bool is_share;
	__u64 memory_bytes, saved_bytes, idle_bytes;
	double refaults;		/* pages a minute */
	double stall_percent;

	/* What `auto` would do, where there is no idle limit. */
	__u64 auto_bytes;
	__u32 auto_seconds;		/* the age; 0 if none is quiet enough */
	double auto_refaults;
	__u64 unwatched_bytes;		/* unmapped, so that no age is known: some of it may go too */
};

struct savings {
	/* What was watched. Counters are their rise over @seconds. */
	struct snapshot tracked;
	struct snapshot inner;		/* untracked services in those: only paths, ids and stall */
	double seconds;
	double host_stall_percent;
	bool is_trial;			/* no limit is set on the host */
	size_t left_out;		/* services that nothing tracked covers */

	/* What follows from it. */
	enum backing backing;
	bool is_too_short;		/* the watch has not reached the ages that `auto` takes */
	struct saving *rows;		/* the largest saving first */
	size_t count;
	struct saving host;
};

void savings_sum(struct savings *savings);

void savings_print_text(const struct savings *savings);
void savings_print_json(const struct savings *savings);

#endif
