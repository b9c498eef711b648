// SPDX-License-Identifier: GPL-2.0
/* Completes what the page tables say of a folio with its flags, its charge and its record. */

#include <linux/page_idle.h>

#include "age/internal.h"
#include "core/folio.h"

/*
 * The kernel brings in the neighbours of pages that look as if that pays. Its own
 * reclaim would change these flags in passing, and so put a stop to that.
 */
static void discourage_refilling(const struct zpcap_look *look, bool used)
{
	struct folio *folio = look->folio;

	/* Without this, every fault beside a cached page counts as a success of read-ahead. */
	if (zpcap_entry_class(look->entry) == ZPCAP_FILE && look->entry & FRAME_SEEN &&
	    !folio_test_workingset(folio))
		folio_set_workingset(folio);
	/* khugepaged takes this for a recent use. */
	if (!used && !folio_test_large(folio) && folio_test_young(folio))
		folio_test_clear_young(folio);
}

/* Whether discourage_refilling() would change an unused folio. */
bool zpcap_invites_refilling(u32 entry, struct folio *folio)
{
	return (zpcap_entry_class(entry) == ZPCAP_FILE && !folio_test_workingset(folio)) ||
	       (!folio_test_large(folio) && folio_test_young(folio));
}

/*
 * Tells every reader of a use whose accessed bit has just been cleared, the kernel's
 * reclaim too. The caller still holds the lock of the folio or of its page table, since
 * another reader may be in this region, and will find the bit clear.
 */
static void publish_use(const struct zpcap_look *look, bool hands_active)
{
	/* Hands that are not at work would find it long after, and take it for a recent one. */
	u32 watched = FRAME_CLEARED | (hands_active ? FRAME_SEEN : 0);
	u32 *frame = look->frames, *end = frame + look->nr;
	struct folio *folio = look->folio;

	do {
		u32 entry = READ_ONCE(*frame);

		if (entry & watched && !(entry & FRAME_YOUNG_HANDS))
			zpcap_frame_note(frame, entry, 0, FRAME_YOUNG_HANDS);
	} while (++frame < end);
	zpcap_record_change(look->records, 0, RECORD_YOUNG);

	/*
	 * The kernel's reclaim must not find it cold for our having looked. Not every
	 * kernel has the flag, or always heeds it, so the watcher activates it too.
	 * The referenced flag alone may be reclaim's echo of an earlier use, and the
	 * classic LRU would answer each such young flag with another.
	 */
	if (look->accessed || !folio_mapped(folio) || READ_ONCE(zpcap_flags(folio)) & LRU_GEN_MASK)
		folio_set_young(folio);
	folio_clear_idle(folio);
}

/* True if the page was used. Every accessed bit that zpcap clears ends here. */
bool zpcap_publish_look(const struct zpcap_look *look, bool hands_active, bool discourage)
{
	/* This flag is set by read(), and by the unmapping of a page that was used. */
	bool used = folio_test_referenced(look->folio) && folio_test_clear_referenced(look->folio);

	used |= look->accessed;
	if (discourage)
		discourage_refilling(look, used);
	if (used)
		publish_use(look, hands_active);
	return used;
}

/* Completes a finding of young or old. */
void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio)
{
	bool watcher = survey->reader == ZPCAP_WATCHER;
	const struct zpcap_look look = {
		.folio = folio,
		.frames = &survey->region.frames[finding->first],
		.records = &survey->region.records[finding->first],
		.nr = finding->nr,
		.entry = finding->entry,
		.accessed = finding->result == ZPCAP_YOUNG,
	};

	finding->tag = zpcap_folio_tag(folio) + survey->region.pfn + finding->first -
		       folio_pfn(folio);
	/* The hooks see the uses of cache. */
	if (zpcap_entry_cached(finding->entry) ||
	    !zpcap_publish_look(&look, survey->hands_active, watcher && survey->has_evicted))
		return;
	finding->result = ZPCAP_YOUNG;
	if (watcher && look.accessed && finding->entry & FRAME_SEEN &&
	    zpcap_record_is_of(READ_ONCE(*look.records), finding->tag))
		zpcap_activate(folio);
}

/* Whether a pipe, a socket or the like holds a folio. @ours are the caller's own references. */
static bool has_extra_references(struct folio *folio, int ours)
{
	long expected = ours + zpcap_folio_mappings(folio);

	if (!folio_test_anon(folio) || folio_test_swapcache(folio))
		expected += folio_nr_pages(folio) + folio_test_private(folio);
	return folio_ref_count(folio) > expected;
}

/* Completes a finding of young or old with what would keep its folio from being freed. */
void zpcap_note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio, int our_references)
{
	const struct zpcap_margin *margin = &survey->margin;
	long nr = finding->nr;

	if (!survey->sc)
		return;
	rcu_read_lock();
	if (folio_memcg(folio) != survey->memcg) {
		survey->memcg = folio_memcg(folio);
		survey->margin = zpcap_memcg_margin(survey->memcg, survey->sc->limit);
	}
	rcu_read_unlock();

	finding->queue = zpcap_queue_of(folio);
	if (survey->sc->by_charge && !margin->inside) {
		finding->result = ZPCAP_ELSEWHERE;
		return;
	}
	if (margin->above_min < nr)
		finding->protection = ZPCAP_BELOW_MIN;
	else
		finding->protection = margin->above_low < nr ? ZPCAP_BELOW_LOW : ZPCAP_UNPROTECTED;

	if (finding->result != ZPCAP_OLD || finding->protection == ZPCAP_BELOW_MIN)
		return;
	if (zpcap_eviction_harms(folio) ||
	    (has_extra_references(folio, our_references) && !folio_test_writeback(folio)))
		finding->result = ZPCAP_PINNED;
	else if (zpcap_needs_swap_slot(folio) && margin->swap < nr)
		finding->result = ZPCAP_NO_SWAP;
}

/* Read afresh each time, as another reader may have got to the accessed bit first. */
static u32 record_of(const struct zpcap_survey *survey, const struct zpcap_finding *finding)
{
	return READ_ONCE(survey->region.records[finding->first]);
}

bool zpcap_finding_has_history(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding)
{
	return zpcap_record_is_of(record_of(survey, finding), finding->tag);
}

/* The seconds since a page's last known use. */
unsigned int zpcap_finding_age(const struct zpcap_survey *survey,
			       const struct zpcap_finding *finding)
{
	return zpcap_record_age(record_of(survey, finding), survey->now);
}

/* Whether the watcher found all of a page's block as old as `auto` asks. */
bool zpcap_finding_in_old_block(const struct zpcap_survey *survey,
				const struct zpcap_finding *finding)
{
	return record_of(survey, finding) & RECORD_OLD_BLOCK;
}

/* A page's score as of the scan control's time. Above any threshold if it has been used since. */
unsigned int zpcap_finding_score(const struct zpcap_survey *survey,
				 const struct zpcap_finding *finding, const struct zpcap_pool *pool)
{
	/* Pairs with find_ranking(). */
	const struct zpcap_ranking *ranking = smp_load_acquire(&pool->group->rankings[pool->id]);
	u32 record = record_of(survey, finding);
	struct zpcap_bucket bucket;

	if (record & RECORD_YOUNG_WATCH || !ranking)
		return ZPCAP_NR_SCORES;
	bucket = zpcap_history_bucket(zpcap_record_history(record), survey->now,
				      survey->now - survey->sc->scored_at);
	return zpcap_is_untouched(finding, record) ? 0 : zpcap_pool_score(ranking, pool->id, bucket);
}
