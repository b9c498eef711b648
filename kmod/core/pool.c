// SPDX-License-Identifier: GPL-2.0
/* Hands a pool's request and its quota from the planner to the scanners. */

#include "core/group.h"

void zpcap_pool_init(struct zpcap_pool *pool, struct zpcap_group *group, enum zpcap_pool_id id)
{
	pool->group = group;
	pool->id = id;
	spin_lock_init(&pool->lock);
}

/* Pages that have left the quota are already in the queues: see zpcap_batch_reserve(). */
unsigned long zpcap_pool_quota_left(struct zpcap_pool *pool)
{
	unsigned long quota;

	spin_lock(&pool->lock);
	quota = zpcap_pool_quota(pool);
	spin_unlock(&pool->lock);
	return quota;
}

/*
 * Sets a new @quota, less what has been spent since the planner saw @quota_seen. It is for
 * pages as @sc describes them, or with NULL as before.
 */
void zpcap_pool_request(struct zpcap_pool *pool, struct zpcap_scan_control *sc, long quota,
			unsigned long quota_seen)
{
	lockdep_assert_held(&zpcap_lock);

	spin_lock(&pool->lock);
	if (sc) {
		sc->seq = pool->sc.seq;
		sc->seq += !!memcmp(sc, &pool->sc, sizeof(*sc));
		memcpy(&pool->sc, sc, sizeof(*sc));
	}
	WRITE_ONCE(pool->quota, max(quota - ((long)quota_seen - pool->quota), 0L));
	spin_unlock(&pool->lock);
}

void zpcap_pool_stop(struct zpcap_pool *pool)
{
	spin_lock(&pool->lock);
	WRITE_ONCE(pool->active, false);
	WRITE_ONCE(pool->quota, 0);
	spin_unlock(&pool->lock);
}

void zpcap_pool_read_request(struct zpcap_pool *pool, struct zpcap_scan_control *sc)
{
	spin_lock(&pool->lock);
	*sc = pool->sc;
	spin_unlock(&pool->lock);
}

/* Takes @pages off the quota. False if there is none, or it is no longer for @sc. */
bool zpcap_pool_spend(struct zpcap_pool *pool, const struct zpcap_scan_control *sc,
		      unsigned int pages)
{
	bool spent;

	spin_lock(&pool->lock);
	spent = pool->quota > 0 && pool->sc.seq == sc->seq;
	if (spent)
		WRITE_ONCE(pool->quota, pool->quota - pages);
	spin_unlock(&pool->lock);
	return spent;
}
