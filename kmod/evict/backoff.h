/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Swap can have free slots and still refuse writes: zram at its mem_limit, a
 * full zswap that may not write back, a failing disk. A pool's backoff shuts when
 * most of its writes are refused, and then lets single pages through as trials.
 */
#ifndef ZPCAP_BACKOFF_H
#define ZPCAP_BACKOFF_H

#include <linux/atomic.h>
#include <linux/spinlock.h>

struct zpcap_backoff {
	spinlock_t lock;
	unsigned int window;		/* how many folios a new batch may write */
	unsigned int refusals;		/* lately, less what successes made up for */
	unsigned long retry_at;		/* jiffies: the next trial of a refused page */
	unsigned long explore_at;	/* the next trial of pages that are still mapped */
	unsigned long explore_pause;
	unsigned int failed_batches;	/* in that trial */
	atomic_t nr_parked;		/* batches that have only refused pages left */
	atomic_long_t refused;		/* pages, in all batches */
};

static inline unsigned int zpcap_backoff_window(const struct zpcap_backoff *backoff)
{
	return READ_ONCE(backoff->window);
}

static inline bool zpcap_backoff_active(const struct zpcap_backoff *backoff)
{
	return zpcap_backoff_window(backoff) == 1;
}

/* How much wider each write that succeeds makes the way for the next. */
#define ZPCAP_BACKOFF_GROWTH	8
/* A pool's quota while its hands explore. */
#define ZPCAP_BACKOFF_QUOTA	64UL
#define ZPCAP_BACKOFF_RETRY_TIME	(5 * HZ)

void zpcap_backoff_init(struct zpcap_backoff *backoff);
void zpcap_backoff_report(struct zpcap_backoff *backoff, unsigned int written, unsigned int refused);
bool zpcap_backoff_retry(struct zpcap_backoff *backoff);
bool zpcap_backoff_admits_cursor(struct zpcap_backoff *backoff);
bool zpcap_backoff_admits_hands(struct zpcap_backoff *backoff, bool explored, unsigned long size);

#endif
