/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_CLOCK_INTERNAL_H
#define ZPCAP_CLOCK_INTERNAL_H

#include "clock/clock.h"
#include "core/scanners.h"
#include "evict/evict.h"

/*
 * A scan ends after so many pages, with each region counted as a few, or so
 * long. The front hand goes further, since it ends with a TLB flush.
 */
#define ZPCAP_SCAN_PAGES	2048L
#define ZPCAP_FRONT_PAGES	16384L
#define ZPCAP_SCAN_TIME		(HZ / 50)
#define ZPCAP_REGION_COST	32

/* Frames that the front hand passed at about one time, and the back hand has yet to reach. */
struct zpcap_range {
	unsigned long end;	/* a pfn, or ULONG_MAX at the end of a pass */
	unsigned long opened;	/* jiffies: when the front hand entered it... */
	unsigned long closed;	/* ...and last added to it */
	unsigned int pages;	/* roughly, those still to be examined */
	u8 classes;		/* that the front hand cleared */
	bool empty;		/* it found none, so there is no gap to wait for */
};

#define ZPCAP_RANGES	16

struct zpcap_hands {
	unsigned long front, back;	/* pfns */
	bool front_wrapped;		/* it is a pass ahead */
	u8 oldest, nr_ranges;		/* of the ring that follows */
	struct zpcap_range ranges[ZPCAP_RANGES];
	unsigned long lead;		/* pages between the hands */
	unsigned long examined, taken;	/* pages, lately: see zpcap_policy_lead() */
	unsigned long rest, rest_from;	/* jiffies, after a pass that made no progress */
	struct zpcap_pass_result pass;	/* so far. It has all classes until it begins. */
};

/* How far a pass of the cursor has got. */
struct zpcap_cursor {
	unsigned int pass;		/* its number */
	unsigned int done;		/* that of the last one to end, which others read */
	unsigned long pfn;		/* the next frame */
	bool interrupted;		/* by a lack of quota */
};

/* One scanner's state for one pool. Only that scanner moves it. */
struct zpcap_clock {
	struct zpcap_hands hands;
	struct zpcap_cursor cursor[ZPCAP_NR_PASS_KINDS];
	/* What each pass has had to leave. That for the threshold leaves it to the hands to say. */
	struct zpcap_reclaim_stat kept[ZPCAP_PASS_THRESHOLD];
	unsigned int spare_credit;	/* see zpcap_policy_spare() */
	enum zpcap_queue_id last_queue;	/* of the last page that it tried to take */

	spinlock_t lock;		/* for the rest, which the planner uses too */
	struct zpcap_pass_result last_pass;
	struct zpcap_reclaim_stat last_kept[ZPCAP_PASS_THRESHOLD];
};

static inline struct zpcap_clock *zpcap_clock_of(const struct zpcap_pool *pool,
						 unsigned int scanner)
{
	return &pool->group->clocks[pool->id * zpcap_nr_scanners + scanner];
}

/* One scanner's turn at one pool. */
struct zpcap_scan {
	struct zpcap_scanner *scanner;
	struct zpcap_survey *survey;	/* one of the scanner's two */
	struct zpcap_pool *pool;
	struct zpcap_group *group;	/* the pool's */
	struct zpcap_clock *clock;
	struct zpcap_scan_control sc;	/* as the scan began */
	struct zpcap_batch *batches[ZPCAP_NR_QUEUES];	/* being filled, or NULL */
	unsigned long nr_referenced, nr_aged;	/* for the group's counters */
};

/* hands.c */
bool zpcap_hands_resting(const struct zpcap_scan *scan);
bool zpcap_front_hand_move(struct zpcap_scan *scan);
bool zpcap_back_hand_move(struct zpcap_scan *scan);

/* cursor.c */
bool zpcap_cursor_move(struct zpcap_scan *scan, enum zpcap_pass_kind kind);

/* cold.c */
bool zpcap_is_cold(const struct zpcap_scan *scan, enum zpcap_pass_kind kind,
		   const struct zpcap_finding *finding);
bool zpcap_take_cold(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned int i,
		     unsigned long *work);

/* compress.c */
bool zpcap_scan_incompressible(struct zpcap_scan *scan, unsigned int i);

/* take.c */
bool zpcap_scan_next_region(struct zpcap_scan *scan, unsigned long pfn, unsigned long end);
bool zpcap_scan_may_take(const struct zpcap_scan *scan);
bool zpcap_scan_could_take(const struct zpcap_scan *scan, const struct zpcap_finding *finding);
bool zpcap_scan_skip(struct zpcap_scan *scan, unsigned int i, struct zpcap_reclaim_stat *stat);
bool zpcap_scan_spare(struct zpcap_scan *scan, const struct zpcap_finding *finding);
bool zpcap_scan_take(struct zpcap_scan *scan, unsigned int i);
void zpcap_scan_submit(struct zpcap_scan *scan);

#endif
