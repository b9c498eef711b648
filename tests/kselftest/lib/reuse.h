/* SPDX-License-Identifier: GPL-2.0 */
/* Memory that its worker uses again and again, with a period that slowdown() does not stretch. */
#ifndef ZPCAP_TEST_REUSE_H
#define ZPCAP_TEST_REUSE_H

#include "worker.h"

/* What a worker's own stack and data may add to a count of refaults. */
#define OWN_PAGES	64

struct reuse {
	struct region *region;
	long period_ms;
	long steps;		/* in each period; by default one burst */
	worker_fn use;		/* of each step's part; by default pattern_touch() */

	/* So far. */
	long laps;
	long used_bytes;
	long missed_bytes;	/* that mincore() showed gone just before their use */
	long longest_ms;	/* that a use took */

	bool ending;
};

/* Returns after the first step. The worker takes no other call until reuse_stop(). */
struct reuse *reuse_start(struct reuse plan);
void reuse_stop(struct reuse *reuse);
/* Waits for so many more laps to end, and returns the bytes that were missed meanwhile. */
long reuse_await_laps(const struct reuse *reuse, long laps);

#endif
