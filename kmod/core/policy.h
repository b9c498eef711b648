/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whom to take from, how much, which class, and what is cold. These are pure
 * functions of their arguments, so that they can be tested on the host.
 * Every size is in pages.
 */
#ifndef ZPCAP_POLICY_H
#define ZPCAP_POLICY_H

#include <linux/types.h>

#include "core/kinds.h"

#define ZPCAP_MAX_ACTIVITY	15

/* What decides between the classes. */
struct zpcap_class_facts {
	unsigned long cap;
	unsigned long file;		/* file data under that cap */
	unsigned long file_refaults;	/* of file data, lately */
	unsigned long comp_refaults;	/* of the other classes */
	unsigned int minperm;		/* these three are as in struct zpcap_limits */
	unsigned int maxperm;
	bool repage;
	bool file_exhausted;		/* cold file data does not suffice */
	bool may_swap;
};

/* An amount to be taken from several parties, and the sums of what they bring. */
struct zpcap_shares {
	unsigned long need;
	unsigned long carried;	/* asked of them before, and not yet given */
	unsigned long weight;	/* by which the rest is shared */
};

/* What one pass over a pool met. */
struct zpcap_reclaim_stat {
	unsigned long cold;		/* unreferenced, and fit to be taken */
	unsigned long cooling;		/* unreferenced, but not for long */
	unsigned long above_threshold;	/* cold, but others score less */
	unsigned long file;		/* the file data among those three */
	unsigned long referenced;
	unsigned long locked;		/* by mlock() or SHM_LOCK */
	unsigned long pinned;		/* or held in some other way */
	unsigned long no_swap;		/* with no slot to go to, or refused by swap */
	unsigned long swappiness;	/* spared by a swappiness of 0 */
	unsigned long unwritable;	/* waiting for a disk that hangs or fails */
	unsigned long protected;	/* by memory.min, or in use under memory.low */
	unsigned long low;		/* cold, but under memory.low */
	unsigned long elsewhere;	/* no part of the total that is limited */
	unsigned long incompressible;	/* so that zram would save nothing */
	unsigned long unmet;		/* the quota that was left when the pass ended */
};

/* A memory cgroup's part in its parent's protection, by memory.min or memory.low. */
struct zpcap_protected {
	unsigned long usage;
	unsigned long setting;		/* its own memory.min or memory.low */
	unsigned long parent_usage;
	unsigned long siblings_protected;	/* each child's usage within its setting, summed */
	bool recursive;			/* the mount option memory_recursiveprot */
};

/* A subtree that may be heading for its limit. */
struct zpcap_approach {
	unsigned long usage, limit;
	unsigned long headroom;		/* under memory.high and memory.max */
	unsigned long cache_growth;	/* each second */
	unsigned long other_growth;	/* likewise */
};

static inline unsigned long sub_or_zero(unsigned long a, unsigned long b)
{
	return a > b ? a - b : 0;
}

unsigned long zpcap_policy_goal(unsigned long limit, unsigned long growth_per_sec);
unsigned long zpcap_policy_early(const struct zpcap_approach *approach);
unsigned long zpcap_policy_urgent(const struct zpcap_approach *approach);
bool zpcap_policy_imminent(const struct zpcap_approach *approach);
unsigned long zpcap_policy_share(const struct zpcap_shares *shares, unsigned long carried,
				 unsigned long weight);
unsigned long zpcap_policy_lead(unsigned long nr_to_reclaim, unsigned long examined,
				unsigned long taken);
unsigned int zpcap_policy_threshold(const u32 *pages, unsigned int nr_scores,
				    unsigned int threshold, unsigned long nr_to_reclaim);
unsigned long zpcap_policy_protection(const struct zpcap_protected *child,
				      unsigned long parent_protected);

static inline unsigned int zpcap_policy_allowed(bool may_swap)
{
	return may_swap ? ZPCAP_RESIDENT : ZPCAP_RESIDENT & ~ZPCAP_SWAP_BACKED;
}

unsigned int zpcap_policy_classes(const struct zpcap_class_facts *facts);
bool zpcap_policy_file_exhausted(const struct zpcap_reclaim_stat *stat);
bool zpcap_policy_spare(unsigned int swappiness, bool swap_backed, unsigned int *credit);

unsigned int zpcap_policy_activity(enum zpcap_aging aging, unsigned int count, bool referenced);

bool zpcap_policy_no_progress(const struct zpcap_reclaim_stat *stat);
struct zpcap_verdict zpcap_policy_obstacle(const struct zpcap_reclaim_stat *stat);
struct zpcap_verdict zpcap_policy_verdict(const struct zpcap_reclaim_stat *stat);

unsigned long zpcap_policy_near(unsigned long allowed, unsigned long excess);

bool zpcap_policy_node_short(bool was_short, bool kswapd_awake, unsigned long free,
			     unsigned long reserve, unsigned long pressure_gap);

#endif
