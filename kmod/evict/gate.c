// SPDX-License-Identifier: GPL-2.0
/* See gate.h. */

#include <linux/jiffies.h>
#include <linux/minmax.h>

#include "evict/gate.h"

/* No batch has more folios. */
#define WIDE_OPEN	512U
/* A page may fail by chance, or because it alone does not compress. */
#define SHUT_AFTER	8U
#define FORGIVEN	4U	/* refusals, for each success */

/* Exploring may cost a pass of the hands, so it gets rarer, and more so for a large pool. */
#define FIRST_PAUSE	(5UL * HZ)
#define LONGEST_PAUSE	(120UL * HZ)
#define PAGES_PER_PAUSE_MS	16
#define EXPLORE_BATCHES	4

void zpcap_gate_init(struct zpcap_gate *gate)
{
	spin_lock_init(&gate->lock);
	gate->width = WIDE_OPEN;
	gate->retry_at = jiffies;
}

/* Takes in what became of some writes, in pages. */
void zpcap_gate_report(struct zpcap_gate *gate, unsigned int written, unsigned int refused)
{
	unsigned int width;

	spin_lock(&gate->lock);
	width = gate->width;
	gate->refusals += refused;
	gate->refusals -= min(gate->refusals, written * FORGIVEN);
	if (refused > written * FORGIVEN && (gate->refusals >= SHUT_AFTER || width < WIDE_OPEN)) {
		if (width == WIDE_OPEN)
			gate->explore_pause = FIRST_PAUSE;
		if (width > 1)
			gate->explore_at = jiffies + gate->explore_pause;
		gate->retry_at = jiffies + ZPCAP_GATE_RETRY_TIME;
		gate->refusals = 0;
		gate->failed_batches++;
		width = 1;
	} else if (written) {
		gate->retry_at = jiffies;
		width = min(width + written * ZPCAP_GATE_GROWTH, WIDE_OPEN);
	}
	WRITE_ONCE(gate->width, width);
	spin_unlock(&gate->lock);
}

/* Whether it is time for one refused page to be tried again. */
bool zpcap_gate_retry(struct zpcap_gate *gate)
{
	bool due;

	spin_lock(&gate->lock);
	due = time_is_before_eq_jiffies(gate->retry_at);
	if (due)
		gate->retry_at = jiffies + ZPCAP_GATE_RETRY_TIME;
	spin_unlock(&gate->lock);
	return due;
}

/* With no refused page left to try, only a fresh one can show that there is room again. */
bool zpcap_gate_admits_lap(struct zpcap_gate *gate)
{
	bool due;

	if (!zpcap_gate_shut(gate))
		return true;
	if (atomic_long_read(&gate->refused))
		return false;
	spin_lock(&gate->lock);
	due = time_is_before_jiffies(gate->retry_at);
	spin_unlock(&gate->lock);
	return due;
}

/*
 * Whether the hands should take pages for swap from a pool of @size. They do
 * now and then though the gate is shut, as other pages may fare better than
 * the refused ones. @explored says that their last pass did so.
 */
bool zpcap_gate_admits_hands(struct zpcap_gate *gate, bool explored, unsigned long size)
{
	bool admits;

	if (!zpcap_gate_shut(gate))
		return true;

	spin_lock(&gate->lock);
	admits = time_is_before_jiffies(gate->explore_at);
	if (admits && (explored || gate->failed_batches >= EXPLORE_BATCHES)) {
		gate->explore_pause = min(4 * gate->explore_pause, LONGEST_PAUSE);
		gate->explore_at = jiffies + gate->explore_pause +
				   msecs_to_jiffies(size / PAGES_PER_PAUSE_MS);
		admits = false;
	}
	if (!admits)
		gate->failed_batches = 0;
	spin_unlock(&gate->lock);
	return admits || zpcap_gate_admits_lap(gate);
}
