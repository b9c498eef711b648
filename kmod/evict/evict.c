// SPDX-License-Identifier: GPL-2.0
/* One attempt on a batch: frees what can go now, starts the writes, and sees what is left. */

#include <linux/blkdev.h>
#include <linux/page_idle.h>
#include <linux/swap.h>

#include "account/mappers.h"
#include "compat/kernel.h"
#include "core/swap.h"
#include "evict/internal.h"
#include "trace.h"

struct attempt {
	struct zpcap_eviction *eviction;
	struct list_head folios;	/* isolated */
	unsigned int victim_pages;	/* of the victims that were not turned away */
	unsigned int for_swap;		/* isolated pages that are to be written there */
	struct mem_cgroup *payer;	/* of the first of those, with a reference */
	struct zpcap_evict_stat stat;
};

/* Keeps the hands from taking an unmapped victim twice. True if it still counts in its pool. */
static bool mark_if_counted(const struct zpcap_eviction *eviction,
			    const struct zpcap_victim *victim)
{
	u32 *frame = zpcap_victim_frame(victim), entry = READ_ONCE(*frame);
	enum zpcap_class class = zpcap_entry_class(entry);
	bool counted = zpcap_pool_of(class) == eviction->pool->id;

	return zpcap_entry_owner(entry) == eviction->pool->group->slot && !zpcap_entry_mapped(entry) &&
	       (counted || class == ZPCAP_SWAP_CACHE) &&
	       zpcap_frame_note(frame, entry, 0, FRAME_TAKEN) && counted;
}

static bool holds_only_copy(struct folio *folio)
{
	bool failed;

	if (folio_test_swapbacked(folio))
		return false;
	if (!folio_trylock(folio))
		return true;
	failed = zpcap_write_failed(folio);
	folio_unlock(folio);
	return failed;
}

static bool evictable(const struct zpcap_eviction *eviction, struct folio *folio,
		      enum zpcap_queue_id queue)
{
	if (zpcap_folio_unevictable(folio) ||
	    (queue != ZPCAP_CLEAN_QUEUE && queue != eviction->queue_id))
		return false;
	if ((eviction->pool->id != ZPCAP_RESIDENT_POOL || eviction->attempted) && folio_mapped(folio))
		return false;
	if (eviction->attempted && (queue == ZPCAP_FILE_QUEUE || folio_test_writeback(folio) ||
				    zpcap_needs_swap_slot(folio)))
		return false;
	if (queue == ZPCAP_SWAP_QUEUE && !eviction->swap_writes)
		return false;
	return !holds_only_copy(folio);
}

static struct mem_cgroup *get_payer(struct folio *folio)
{
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	if (memcg && !css_tryget(&memcg->css))
		memcg = NULL;
	rcu_read_unlock();
	return memcg;
}

static bool isolate_folio(struct attempt *attempt, struct zpcap_victim *victim, struct folio *folio)
{
	struct zpcap_eviction *eviction = attempt->eviction;
	enum zpcap_queue_id queue = zpcap_queue_of(folio);

	if (!evictable(eviction, folio, queue) ||
	    (queue == ZPCAP_FILE_QUEUE &&
	     (folio_pfn(folio) != victim->pfn || folio_nr_pages(folio) != victim->nr)) ||
	    (!eviction->attempted && !zpcap_reservations_admit(&eviction->reservations, folio)) ||
	    !zpcap_isolate(folio))
		return false;
	/* mlock or MADV_FREE may have come in between. Off the LRU, neither can. */
	if (folio_test_unevictable(folio) || zpcap_folio_merged(folio) ||
	    zpcap_revoke_shared_free(folio)) {
		folio_add_lru(folio);
		folio_put(folio);
		return false;
	}
	if (queue == ZPCAP_SWAP_QUEUE) {
		eviction->swap_writes--;
		attempt->for_swap += folio_nr_pages(folio);
		attempt->payer = attempt->payer ?: get_payer(folio);
	}
	/* A write may fail before reclaim gets to the folio, which it would then find clean. */
	if (queue == ZPCAP_FILE_QUEUE) {
		folio_get(folio);
		victim->held = true;
	}
	/* Its shadow entry keeps this flag for when it is read ahead: see discourage_refilling(). */
	if (!folio_test_swapbacked(folio) && !folio_test_anon(folio) && folio_mapped(folio))
		folio_set_workingset(folio);
	folio_test_clear_young(folio);
	list_add(&folio->lru, &attempt->folios);
	return true;
}

/* Isolates what can go of a victim, which reclaim may have split. Returns the pages. */
static unsigned int isolate_victim(struct attempt *attempt, struct zpcap_victim *victim)
{
	unsigned long pfn = victim->pfn;
	unsigned int isolated = 0;

	if (!attempt->eviction->attempted &&
	    !zpcap_victim_marked(attempt->eviction->pool->group, victim))
		return 0;
	while (pfn < victim->pfn + victim->nr) {
		struct folio *folio = zpcap_folio_get(pfn++);

		if (!folio)
			continue;
		if (zpcap_folio_cookie(folio) == victim->cookie &&
		    folio_nr_pages(folio) <= victim->nr && isolate_folio(attempt, victim, folio))
			isolated += folio_nr_pages(folio);
		pfn = folio_pfn(folio) + folio_nr_pages(folio);
		folio_put(folio);
	}
	return isolated;
}

/* Victims that the first attempt turns away are dropped: later ones ask no permission. */
static void isolate_all(struct attempt *attempt)
{
	struct zpcap_eviction *eviction = attempt->eviction;
	unsigned int i, kept = 0;

	for (i = 0; i < eviction->nr; i++) {
		struct zpcap_victim *victim = &eviction->victims[i];
		unsigned int isolated = isolate_victim(attempt, victim);

		if (!isolated && !eviction->attempted) {
			zpcap_victim_let_go(eviction->pool->group, victim, FRAME_KEPT);
			attempt->stat.mapped += victim->nr;
			continue;
		}
		attempt->stat.isolated += isolated;
		attempt->victim_pages += victim->nr;
		eviction->victims[kept++] = *victim;
	}
	eviction->nr = kept;
}

static void release_held(struct zpcap_eviction *eviction)
{
	struct zpcap_victim *victim;

	for (victim = eviction->victims; victim < eviction->victims + eviction->nr; victim++) {
		if (victim->held)
			folio_put(page_folio(pfn_to_page(victim->pfn)));
		victim->held = false;
	}
}

/* write() sets no accessed bit or flag, so this is the only sign of it. */
static bool written_again(const struct zpcap_victim *victim, struct folio *folio)
{
	return victim->sent && folio_test_dirty(folio);
}

/* Not folio_mapped(), which on some kernels trusts a size that a split may change. */
static bool any_mapped(struct folio *folio, struct page *page, unsigned int nr)
{
	while (nr--)
		if (zpcap_page_mappings(folio, page++) > 0)
			return true;
	return false;
}

/* Adds @nr pages of an unmapped folio to the stat. True if they need a write to their file. */
static bool review_pending(struct attempt *attempt, struct folio *folio, unsigned int nr)
{
	enum zpcap_queue_id queue = attempt->eviction->queue_id;
	struct zpcap_evict_stat *stat = &attempt->stat;

	stat->pending += nr;
	/* The end of a failed write dirties the folio first, so look in the other order. */
	if (folio_test_writeback(folio)) {
		stat->writing += nr;
		stat->unwritten += nr;
		return false;
	}
	/* Pairs with the atomic operation that ends writeback. */
	smp_rmb();
	if (!folio_test_dirty(folio) || zpcap_queue_of(folio) != queue)
		return false;
	/* Shmem that got no place in swap, or that zswap refused, is waiting for no write. */
	if (queue == ZPCAP_SWAP_QUEUE && !folio_test_swapcache(folio)) {
		if (!attempt->eviction->attempted && folio_ref_count(folio) == nr)
			stat->bounced += nr;
		return false;
	}
	stat->unwritten += nr;
	/* Reclaim does not offer swap a folio that anything else holds. */
	if (queue == ZPCAP_SWAP_QUEUE && folio_ref_count(folio) == nr)
		stat->refused += nr;
	return queue == ZPCAP_FILE_QUEUE;
}

/*
 * Adds what is left of a victim to the stat, and starts the writes it needs.
 * It looks without a reference, as a folio may not be back on its LRU list.
 */
static void review_victim(struct attempt *attempt, struct zpcap_victim *victim)
{
	unsigned long pfn = victim->pfn, end = pfn + victim->nr;
	bool sent = victim->sent;

	while (pfn < end) {
		struct folio *folio;
		struct page *page;
		bool write = false;
		unsigned int nr = 1;

		rcu_read_lock();
		page = pfn_to_online_page(pfn);
		folio = page ? page_folio(page) : NULL;
		if (folio && folio_ref_count(folio) && zpcap_folio_cookie(folio) == victim->cookie) {
			nr = clamp_t(unsigned long, folio_nr_pages(folio), 1, end - pfn);
			if (any_mapped(folio, page, nr)) {
				attempt->stat.mapped += nr;
			} else if (written_again(victim, folio)) {
				attempt->stat.mapped += nr;
				zpcap_victim_let_go(attempt->eviction->pool->group, victim,
						    FRAME_YOUNG_HANDS);
			} else {
				write = review_pending(attempt, folio, nr);
				sent |= !folio_test_swapbacked(folio) && folio_test_writeback(folio);
			}
		}
		rcu_read_unlock();

		if (write)
			sent |= zpcap_write_back(pfn, victim->cookie);
		pfn += nr;
	}
	victim->sent = sent;
}

/* Keeps only the victims that have pages pending. */
static void review_all(struct attempt *attempt)
{
	struct zpcap_eviction *eviction = attempt->eviction;
	struct zpcap_evict_stat *stat = &attempt->stat;
	unsigned int i, kept = 0;

	for (i = 0; i < eviction->nr; i++) {
		struct zpcap_victim *victim = &eviction->victims[i];
		unsigned int pending = stat->pending, refused = stat->refused;

		review_victim(attempt, victim);
		if (stat->pending == pending) {
			zpcap_victim_let_go(eviction->pool->group, victim, FRAME_KEPT);
			continue;
		}
		if (mark_if_counted(eviction, victim))
			stat->counted += stat->pending - pending - (stat->refused - refused);
		eviction->victims[kept++] = *victim;
	}
	eviction->nr = kept;
}

/* Leaves what it found in eviction->stat. May wait for a disk. */
void zpcap_evict(struct zpcap_eviction *eviction)
{
	struct attempt attempt = { eviction, LIST_HEAD_INIT(attempt.folios) };
	struct zpcap_evict_stat *stat = &attempt.stat;
	unsigned int turned_away, stayed, to_write, unstranded = 0;
	u64 start = ktime_get_ns();
	struct blk_plug plug;

	if (!eviction->attempted)
		unstranded = zpcap_split_victims(eviction);
	isolate_all(&attempt);
	if (attempt.payer) {
		zpcap_queue_ration(zpcap_queue(eviction->pool, ZPCAP_SWAP_QUEUE), attempt.for_swap,
				   zpcap_swap_rate_limit(attempt.payer), eviction->reservations.idle);
		css_put(&attempt.payer->css);
	}
	turned_away = stat->mapped;
	to_write = eviction->attempted ? eviction->stat.unwritten : attempt.for_swap;

	blk_start_plug(&plug);
	stat->freed = zpcap_unmap_and_reclaim(&attempt.folios,
					      eviction->reservations.idle && eviction->any_node);
	release_held(eviction);
	/* A CPU's list can swallow more than the pressure gap, and the node would stay short. */
	if ((stat->freed || unstranded) && !eviction->any_node)
		zpcap_free_list_drain();
	if (stat->freed == attempt.victim_pages) {
		eviction->nr = 0;
	} else {
		zpcap_lru_drain();
		review_all(&attempt);
	}
	blk_finish_plug(&plug);

	stayed = stat->mapped - turned_away;
	/* Splitting a huge page frees its unmapped subpages, and reports none of them. */
	stat->freed = max_t(int, stat->freed, stat->isolated - stayed - stat->pending);
	stat->freed += unstranded;
	if (eviction->queue_id == ZPCAP_SWAP_QUEUE)
		stat->written = max_t(int, 0,
				      to_write - stayed - stat->unwritten - stat->bounced);
	eviction->stat = *stat;
	eviction->attempted = true;
	zpcap_reservations_shrink(&eviction->reservations, stat->pending);
	if (stat->isolated)
		trace_zpcap_evict(eviction->pool->group->id, stat->isolated, stat->freed,
				  ktime_get_ns() - start);
}

/* Sends the first victim to the back, as swap may refuse that one for good. */
void zpcap_evict_rotate(struct zpcap_eviction *eviction)
{
	struct zpcap_victim *victims = eviction->victims, first = victims[0];

	memmove(victims, victims + 1, (eviction->nr - 1) * sizeof(*victims));
	victims[eviction->nr - 1] = first;
}

/* Pages still pending are left to a later pass, or to the kernel's own reclaim. */
void zpcap_evict_abandon(struct zpcap_eviction *eviction)
{
	while (eviction->nr)
		zpcap_victim_let_go(eviction->pool->group, &eviction->victims[--eviction->nr],
				    FRAME_KEPT);
	eviction->stat = (struct zpcap_evict_stat){};
	zpcap_reservations_shrink(&eviction->reservations, 0);
}
