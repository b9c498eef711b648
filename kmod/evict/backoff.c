// SPDX-License-Identifier: GPL-2.0
/* See backoff.h. */

#include <linux/jiffies.h>
#include <linux/minmax.h>

#include "evict/backoff.h"

/* No batch has more folios. */
#define FULL_WINDOW	512U
/* A page may fail by chance, or because it alone does not compress. */
#define BACK_OFF_AFTER	8U
#define FORGIVEN	4U	/* refusals, for each success */

/* Exploring may cost a pass of the hands, so it gets rarer, and more so for a large pool. */
#define FIRST_PAUSE	(5UL * HZ)
#define LONGEST_PAUSE	(120UL * HZ)
#define PAGES_PER_PAUSE_MS	16
#define EXPLORE_BATCHES	4

void zpcap_backoff_init(struct zpcap_backoff *backoff)
{
	spin_lock_init(&backoff->lock);
	backoff->window = FULL_WINDOW;
	backoff->retry_at = jiffies;
}

/* Takes in what became of some writes, in pages. */
void zpcap_backoff_report(struct zpcap_backoff *backoff, unsigned int written, unsigned int refused)
{
	unsigned int window;

	spin_lock(&backoff->lock);
	window = backoff->window;
	backoff->refusals += refused;
	backoff->refusals -= min(backoff->refusals, written * FORGIVEN);
	if (refused > written * FORGIVEN && (backoff->refusals >= BACK_OFF_AFTER || window < FULL_WINDOW)) {
		if (window == FULL_WINDOW)
			backoff->explore_pause = FIRST_PAUSE;
		if (window > 1)
			backoff->explore_at = jiffies + backoff->explore_pause;
		backoff->retry_at = jiffies + ZPCAP_BACKOFF_RETRY_TIME;
		backoff->refusals = 0;
		backoff->failed_batches++;
		window = 1;
	} else if (written) {
		backoff->retry_at = jiffies;
		window = min(window + written * ZPCAP_BACKOFF_GROWTH, FULL_WINDOW);
	}
	WRITE_ONCE(backoff->window, window);
	spin_unlock(&backoff->lock);
}

/* Whether it is time for one refused page to be tried again. */
bool zpcap_backoff_retry(struct zpcap_backoff *backoff)
{
	bool due;

	spin_lock(&backoff->lock);
	due = time_is_before_eq_jiffies(backoff->retry_at);
	if (due)
		backoff->retry_at = jiffies + ZPCAP_BACKOFF_RETRY_TIME;
	spin_unlock(&backoff->lock);
	return due;
}

/* With no refused page left to try, only a fresh one can show that there is room again. */
bool zpcap_backoff_admits_cursor(struct zpcap_backoff *backoff)
{
	bool due;

	if (!zpcap_backoff_active(backoff))
		return true;
	if (atomic_long_read(&backoff->refused))
		return false;
	spin_lock(&backoff->lock);
	due = time_is_before_jiffies(backoff->retry_at);
	spin_unlock(&backoff->lock);
	return due;
}

/*
 * Whether the hands should take pages for swap from a pool of @size. They do
 * now and then though the backoff is shut, as other pages may fare better than
 * the refused ones. @explored says that their last pass did so.
 */
bool zpcap_backoff_admits_hands(struct zpcap_backoff *backoff, bool explored, unsigned long size)
{
	bool admits;

	if (!zpcap_backoff_active(backoff))
		return true;

	spin_lock(&backoff->lock);
	admits = time_is_before_jiffies(backoff->explore_at);
	if (admits && (explored || backoff->failed_batches >= EXPLORE_BATCHES)) {
		backoff->explore_pause = min(4 * backoff->explore_pause, LONGEST_PAUSE);
		backoff->explore_at = jiffies + backoff->explore_pause +
				   msecs_to_jiffies(size / PAGES_PER_PAUSE_MS);
		admits = false;
	}
	if (!admits)
		backoff->failed_batches = 0;
	spin_unlock(&backoff->lock);
	return admits || zpcap_backoff_admits_cursor(backoff);
}
