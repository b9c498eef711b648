/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool is a group's own frames of some classes: mapped, cache or tmpfs. It is to zpcap
 * what an LRU list is to vmscan. This is the part that every step of reclaim shares: the
 * planner's request. Each step keeps its own state in its internal.h.
 */
#ifndef ZPCAP_POOL_H
#define ZPCAP_POOL_H

#include <linux/minmax.h>
#include <linux/spinlock.h>

#include "core/kinds.h"

struct zpcap_group;

enum zpcap_pool_id {
	ZPCAP_RESIDENT_POOL,
	ZPCAP_CACHE_POOL,
	ZPCAP_TMPFS_POOL,
	ZPCAP_NR_POOLS
};

#define zpcap_for_each_pool(id)	for (id = 0; id < ZPCAP_NR_POOLS; id++)

/* What a pass of the cursor takes. If several are under way, the first here moves. */
enum zpcap_pass_kind {
	ZPCAP_PASS_DISCARDABLE,	/* pages of the ZPCAP_DISCARDABLE classes */
	ZPCAP_PASS_EXPIRED,	/* pages older than an idle limit */
	ZPCAP_PASS_THRESHOLD,	/* pages that score under the threshold */
	ZPCAP_NR_PASS_KINDS
};

/* Which pages of a pool may be taken. plan/request.c builds it. */
struct zpcap_scan_control {
	/* Moves whenever another field does. A quota can be spent only under its own. */
	unsigned int seq;
	/* The slot of the group whose limit asks. Protection counts from there down. */
	unsigned int limit;
	/* The classes to scan, as a mask. */
	unsigned int classes;
	/* How to weigh swap-backed against file pages, from 0 to 200. */
	unsigned int swappiness;
	/* How the hands keep a frame's activity count. */
	enum zpcap_aging aging;
	/* The least time between the two hands. */
	unsigned int gap_ms;
	/* The number of each pass that must end before the back hand moves, or 0. */
	unsigned int pass[ZPCAP_NR_PASS_KINDS];
	/* A page with a history may go if it scores less than this... */
	unsigned int threshold;
	/* ...by the age that it had at this time, in seconds since boot. */
	unsigned int scored_at;
	/* In seconds, if an idle limit asks and no other does. Otherwise 0. */
	unsigned int idle_max;
	/* Under `auto`, a shorter age for pages whose whole block is that old. Otherwise 0. */
	unsigned int block_max;
	/* The pool has no page of these classes, so there is nothing to scan. */
	bool empty;
	/* Can pages be given new slots in swap? */
	bool may_swap;
	/* Can pages under memory.low be taken? */
	bool may_low_reclaim;
	/* Only pages that are charged under the limit count, as it is a total limit. */
	bool by_charge;
	/* Can nodes be scanned that are not short of memory? */
	bool any_node;
	/* Swap is in RAM, so a page that does not compress would save none there. */
	bool must_compress;
	/* Requests are compared as bytes. */
	u8 padding[2];
};

/* Neither kind of page is held back. */
#define ZPCAP_EVEN_SWAPPINESS	(ZPCAP_MAX_SWAPPINESS / 2)

struct zpcap_pool {
	struct zpcap_group *group;
	enum zpcap_pool_id id;

	/* Guards the next two. The planner alone writes sc, and so reads it without. */
	spinlock_t lock;
	struct zpcap_scan_control sc;
	/* The pages still to be taken. The last folio may overdraw it. */
	long quota;

	/* Pages a second, by which the front hand keeps ahead. */
	unsigned long growth;
	/* It has a quota, or lately had one. The scanners pass over the others. */
	bool active;

	/* For the thrash guard. The planner sets the first two, and the hooks count the others. */
	unsigned long near;		/* see zpcap_policy_near() */
	long window_start;		/* the group's count of evicted pages, as its window began */
	atomic_long_t near_refaults;
	atomic_long_t futile_refaults;	/* see struct zpcap_turnover */
};

void zpcap_pool_init(struct zpcap_pool *pool, struct zpcap_group *group, enum zpcap_pool_id id);

/* For the planner. */
unsigned long zpcap_pool_quota_left(struct zpcap_pool *pool);
void zpcap_pool_request(struct zpcap_pool *pool, struct zpcap_scan_control *sc, long quota,
			unsigned long quota_seen);
void zpcap_pool_stop(struct zpcap_pool *pool);

/* For the scanners and the batches. */
void zpcap_pool_read_request(struct zpcap_pool *pool, struct zpcap_scan_control *sc);
bool zpcap_pool_spend(struct zpcap_pool *pool, const struct zpcap_scan_control *sc,
		      unsigned int pages);

/* A hint, for how far to scan. */
static inline unsigned long zpcap_pool_quota(const struct zpcap_pool *pool)
{
	return max(READ_ONCE(pool->quota), 0L);
}

static inline bool zpcap_pool_request_changed(const struct zpcap_pool *pool,
					      const struct zpcap_scan_control *sc)
{
	/* Only a hint: zpcap_pool_spend() makes sure. */
	return data_race(pool->sc.seq) != sc->seq;
}

static inline enum zpcap_pool_id zpcap_pool_of(enum zpcap_class class)
{
	if (class == ZPCAP_TMPFS)
		return ZPCAP_TMPFS_POOL;
	return class == ZPCAP_CACHE ? ZPCAP_CACHE_POOL : ZPCAP_RESIDENT_POOL;
}

/* Those of a pool's classes that have ages. */
static inline unsigned int zpcap_pool_classes(enum zpcap_pool_id pool)
{
	if (pool == ZPCAP_TMPFS_POOL)
		return BIT(ZPCAP_TMPFS);
	return pool == ZPCAP_CACHE_POOL ? BIT(ZPCAP_CACHE) : ZPCAP_RESIDENT;
}

#endif
