/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Swap can have free slots and still refuse writes: zram at its mem_limit, a
 * full zswap that may not write back, a failing disk. A pool's gate shuts when
 * most of its writes are refused, and then lets single pages through as trials.
 */
#ifndef ZPCAP_GATE_H
#define ZPCAP_GATE_H

#include <linux/atomic.h>
#include <linux/spinlock.h>

struct zpcap_gate {
	spinlock_t lock;
	unsigned int width;		/* how many folios a new batch may write */
	unsigned int refusals;		/* lately, less what successes made up for */
	unsigned long retry_at;		/* jiffies: the next trial of a refused page */
	unsigned long explore_at;	/* the next trial of pages that are still mapped */
	unsigned long explore_pause;
	unsigned int failed_batches;	/* in that trial */
	atomic_t nr_parked;		/* batches that have only refused pages left */
	atomic_long_t refused;		/* pages, in all batches */
};

static inline unsigned int zpcap_gate_width(const struct zpcap_gate *gate)
{
	return READ_ONCE(gate->width);
}

static inline bool zpcap_gate_shut(const struct zpcap_gate *gate)
{
	return zpcap_gate_width(gate) == 1;
}

/* How much wider each write that succeeds makes the way for the next. */
#define ZPCAP_GATE_GROWTH	8
/* A pool's quota while its hands explore. */
#define ZPCAP_GATE_QUOTA	64UL
#define ZPCAP_GATE_RETRY_TIME	(5 * HZ)

void zpcap_gate_init(struct zpcap_gate *gate);
void zpcap_gate_report(struct zpcap_gate *gate, unsigned int written, unsigned int refused);
bool zpcap_gate_retry(struct zpcap_gate *gate);
bool zpcap_gate_admits_lap(struct zpcap_gate *gate);
bool zpcap_gate_admits_hands(struct zpcap_gate *gate, bool explored, unsigned long size);

#endif
