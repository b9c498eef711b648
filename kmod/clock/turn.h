/* SPDX-License-Identifier: GPL-2.0 */
/* One scanner's turn at one pool: what all its hands have in common. */
#ifndef ZPCAP_TURN_H
#define ZPCAP_TURN_H

#include "age/survey.h"
#include "evict/batch.h"

/*
 * A hand's turn ends after so many pages, with each region counted as a few,
 * or so long. The front hand's is longer, since it ends with a TLB flush.
 */
#define ZPCAP_BACK_PAGES	2048L
#define ZPCAP_FRONT_PAGES	16384L
#define ZPCAP_TURN_TIME		(HZ / 50)
#define ZPCAP_REGION_COST	32

struct zpcap_scanner {
	unsigned int number;
	struct task_struct *thread;
	struct zpcap_budget budget;
	struct zpcap_survey survey;
};

struct zpcap_turn {
	struct zpcap_scanner *scanner;
	struct zpcap_survey *survey;
	struct zpcap_group *group;
	struct zpcap_pool *pool;
	struct zpcap_clock *clock;
	struct zpcap_batch *batches[ZPCAP_NR_QUEUES];
	struct zpcap_scan_control orders;
	enum zpcap_pool_id id;
	const struct zpcap_ranking *ranking;	/* or NULL */
	unsigned int now;	/* seconds */
	unsigned long gap;	/* jiffies */
	unsigned long referenced, aged;
};

void zpcap_turn_begin(struct zpcap_turn *turn, struct zpcap_scanner *scanner,
		      struct zpcap_group *group, enum zpcap_pool_id id);
bool zpcap_turn_next_region(struct zpcap_turn *turn, unsigned long pfn, unsigned long end);
bool zpcap_turn_may_take(const struct zpcap_turn *turn);
bool zpcap_turn_could_take(const struct zpcap_turn *turn, const struct zpcap_finding *finding);
bool zpcap_turn_passes_over(struct zpcap_turn *turn, unsigned int i, struct zpcap_reclaim_stat *stat);
bool zpcap_turn_take(struct zpcap_turn *turn, unsigned int i, u32 clear);
void zpcap_turn_submit(struct zpcap_turn *turn);

#endif
