/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A huge page has one accessed bit. To *open* it is to map it by a page table
 * instead, so that each part has its own. It stays one folio until a hand takes
 * a part. Only khugepaged can close it again, by copying, so few are opened on
 * trial, and more only for each one that has had parts to give.
 */
#ifndef ZPCAP_HUGE_H
#define ZPCAP_HUGE_H

#include <linux/mutex.h>
#include <linux/workqueue.h>

#include "core/group.h"

struct zpcap_huge {
	atomic_t credit;		/* how many may be opened without a trial */
	struct mutex split_lock;	/* two batches' references would each defeat the other's split */

	/* The planner's. */
	unsigned long rest, tried_at;	/* jiffies between trials, and the last one's */
	unsigned long ordered_at;

	/* The worker's while it is busy. */
	bool busy;
	bool trial;
	unsigned int wanted;
	unsigned int oldest;		/* age, of one that counts as in use */
	unsigned long pfn;
	struct zpcap_group *group;
	struct work_struct work;
};

void zpcap_huge_init(struct zpcap_huge *huge, struct zpcap_group *group);
void zpcap_huge_reward(struct zpcap_huge *huge);
void zpcap_huge_order(struct zpcap_huge *huge, unsigned long size, unsigned long wanted,
		      unsigned int period, bool may_try);

int zpcap_huge_start(void);
void zpcap_huge_stop(void);

#endif
