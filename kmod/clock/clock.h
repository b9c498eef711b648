/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The clock: which pages go. Each scanner goes over its share of a pool's frames, as
 * isolate_lru_folios() goes down a list. Its cursor takes the pages that are already known
 * to be fit to go. Its two hands judge those of which nothing is known.
 */
#ifndef ZPCAP_CLOCK_H
#define ZPCAP_CLOCK_H

#include <linux/types.h>
#include <linux/lzo.h>

#include "age/age.h"
#include "core/budget.h"
#include "core/policy.h"

/* Room in which to try how well a page compresses. */
struct zpcap_compressor {
	u8 work[LZO1X_1_MEM_COMPRESS] __aligned(sizeof(long));
	u8 in[PAGE_SIZE];
	u8 out[lzo1x_worst_compress(PAGE_SIZE)];
};

struct zpcap_scanner {
	unsigned int number;		/* see zpcap_scanner_of() */
	struct task_struct *thread;
	struct zpcap_budget budget;
	struct zpcap_survey survey;
	struct zpcap_neighbours neighbours;	/* of a page that is bound for swap... */
	struct zpcap_survey aside;		/* ...and for those of them in other regions */
	struct zpcap_compressor compressor;
};

/* What a pass of the hands found. */
struct zpcap_pass_result {
	struct zpcap_reclaim_stat stat;
	unsigned int classes;		/* those that all of it covered; 0 if none has ended */
};

int zpcap_clock_init_group(struct zpcap_group *group);
bool zpcap_clock_scan(struct zpcap_scanner *scanner, struct zpcap_pool *pool);

/* For the planner. */
struct zpcap_pass_result zpcap_clock_last_pass(const struct zpcap_pool *pool, bool with_discardable);
struct zpcap_reclaim_stat zpcap_clock_expired_kept(const struct zpcap_pool *pool);
void zpcap_clock_set_last_pass(struct zpcap_pool *pool, const struct zpcap_pass_result *result);
bool zpcap_cursor_running(const struct zpcap_pool *pool, enum zpcap_pass_kind kind,
			  unsigned int pass);

#endif
