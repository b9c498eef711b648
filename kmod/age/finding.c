// SPDX-License-Identifier: GPL-2.0
/* Completes what the page tables say of a folio with its flags, references and charge. */

#include <linux/page_idle.h>

#include "age/finding.h"
#include "compat/kernel.h"
#include "evict/queue.h"

/*
 * The kernel brings in the neighbours of pages that look as if that pays. Its own
 * reclaim would change these flags in passing, and so put a stop to that.
 */
static void discourage_refilling(const struct zpcap_finding *finding, struct folio *folio)
{
	/* Without this, every fault beside a cached page counts as a success of read-ahead. */
	if (zpcap_entry_class(finding->entry) == ZPCAP_FILE && finding->entry & FRAME_SEEN &&
	    !folio_test_workingset(folio))
		folio_set_workingset(folio);
	/* khugepaged takes this for a recent use. */
	if (finding->result == ZPCAP_OLD && !folio_test_large(folio) && folio_test_young(folio))
		folio_test_clear_young(folio);
}

/*
 * At once, under the lock of the folio or of its page table: the back hand may be
 * in this region too, and will find the accessed bit clear.
 */
static void tell_back_hand(struct zpcap_survey *survey, const struct zpcap_finding *finding)
{
	u32 *frame = &survey->region.frames[finding->first], *end = frame + finding->nr;

	for (; frame < end; frame++) {
		u32 entry = READ_ONCE(*frame);

		if ((entry & (FRAME_CLEARED | FRAME_YOUNG_HANDS)) == FRAME_CLEARED)
			zpcap_frame_note(frame, entry, 0, FRAME_YOUNG_HANDS);
	}
}

/* Completes a finding of young or old. */
void zpcap_note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio)
{
	u32 *record = &survey->region.records[finding->first];
	bool touched = finding->result == ZPCAP_YOUNG;

	finding->tag = zpcap_folio_tag(folio) + survey->region.pfn + finding->first -
		       folio_pfn(folio);
	/* The hooks see the uses of these. */
	if (zpcap_entry_cached(finding->entry))
		return;
	/* This flag is set by read(), and by the unmapping of a page that was used. */
	if (folio_test_referenced(folio) && folio_test_clear_referenced(folio))
		finding->result = ZPCAP_YOUNG;
	if (survey->squeezed)
		discourage_refilling(finding, folio);
	if (finding->result != ZPCAP_YOUNG)
		return;
	tell_back_hand(survey, finding);
	/* The watcher too leaves itself word, for the hands to see until it has the new stamp in. */
	zpcap_record_change(record, 0, RECORD_YOUNG & ~(survey->reader & RECORD_YOUNG_SAMPLE));

	/*
	 * The kernel's reclaim must not find it cold for our having looked. Not every
	 * kernel has the flag, or always heeds it, so a second use activates it too.
	 * The referenced flag alone may be reclaim's echo of the first, and the classic
	 * LRU would answer each such young flag with another.
	 */
	if (touched || !folio_mapped(folio) || READ_ONCE(zpcap_flags(folio)) & LRU_GEN_MASK)
		folio_set_young(folio);
	folio_clear_idle(folio);
	if (survey->reader == RECORD_YOUNG_WATCH && touched && finding->entry & FRAME_SEEN &&
	    zpcap_record_is_of(READ_ONCE(*record), finding->tag))
		zpcap_activate(folio);
}

/* Whether a pipe, a socket or the like holds a folio. @ours are the caller's own references. */
static bool lent(struct folio *folio, int ours)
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

	if (!survey->limit)
		return;
	rcu_read_lock();
	if (folio_memcg(folio) != survey->memcg) {
		survey->memcg = folio_memcg(folio);
		survey->margin = zpcap_memcg_margin(survey->memcg, survey->limit);
	}
	rcu_read_unlock();

	finding->queue = zpcap_queue_of(folio);
	if (survey->by_charge && !margin->inside) {
		finding->result = ZPCAP_ELSEWHERE;
		return;
	}
	if (margin->above_min < nr)
		finding->protection = ZPCAP_BELOW_MIN;
	else
		finding->protection = margin->above_low < nr ? ZPCAP_BELOW_LOW : ZPCAP_UNPROTECTED;

	if (finding->result != ZPCAP_OLD || finding->protection == ZPCAP_BELOW_MIN)
		return;
	if (lent(folio, our_references) && !folio_test_writeback(folio))
		finding->result = ZPCAP_PINNED;
	else if (zpcap_needs_swap_slot(folio) && margin->swap < nr)
		finding->result = ZPCAP_NO_SWAP;
}
