// SPDX-License-Identifier: GPL-2.0
/*
 * Corrects one region of the frame table. Only the audit's thread comes here.
 *
 * A hook runs a moment before the change that it reports, so a correction can
 * itself be wrong. Each one therefore has its region checked once more.
 */

#include "account/cache.h"
#include "account/mappers.h"
#include "account/settle.h"
#include "compat/kernel.h"

static unsigned long corrections;

/* For each page of the folio at hand: its entry before the walk, and what that found. */
static u32 before[ZPCAP_REGION_FRAMES], found[ZPCAP_REGION_FRAMES];

static enum zpcap_class class_of(struct folio *folio, const struct zpcap_mapping *mapping)
{
	if (!folio_test_anon(folio))
		return zpcap_file_class(folio, mapping->vma);
	return zpcap_given_up(folio, mapping) ? ZPCAP_GIVEN_UP : ZPCAP_ANON;
}

static bool add_mapper(struct zpcap_walk *walk, struct folio *folio,
		       const struct zpcap_mapping *mapping)
{
	enum zpcap_class class = class_of(folio, mapping);
	u32 *entry = &found[mapping->pfn - folio_pfn(folio)], *end = entry + mapping->nr;

	for (; entry < end; entry++)
		*entry = zpcap_entry(zpcap_common_owner(zpcap_entry_owner(*entry), mapping->owner),
				     zpcap_entry_class(*entry) == ZPCAP_EXEC ? ZPCAP_EXEC : class);

	/* Shared is final, and libc has many mappers. */
	return folio_test_large(folio) || zpcap_entry_owner(found[0]) != ZPCAP_SHARED;
}

static bool tracked(u32 entry)
{
	return zpcap_entry_owner(entry) >= ZPCAP_FIRST_SLOT;
}

static bool correct(const struct zpcap_region *region, u32 *frame, u32 old, u32 new)
{
	rcu_read_lock();
	if (zpcap_entry_mapped(new) && zpcap_owner_may_deepen(zpcap_entry_owner(new)))
		new |= FRAME_DOUBT;
	rcu_read_unlock();

	zpcap_index_set(region->index, REGION_CHECK);
	if (!zpcap_frame_replace(frame, region->index, old, new))
		return false;
	if ((old ^ new) & FRAME_ACCOUNT)
		WRITE_ONCE(corrections, corrections + 1);
	return true;
}

/* The cheap test: is there a reason to ask the reverse map about this folio? */
static bool suspect(struct folio *folio, const u32 *frames, const unsigned long *suspects)
{
	u32 unmapped = zpcap_unmapped_entry(folio);
	long i;

	for (i = 0; i < folio_nr_pages(folio); i++) {
		u32 entry = READ_ONCE(frames[i]);

		if (entry & FRAME_DOUBT)
			return true;
		if (zpcap_page_mappings(folio, folio_page(folio, i)) <= 0) {
			if ((entry & FRAME_ACCOUNT) != unmapped)
				return true;
		} else if (!zpcap_entry_mapped(entry) || !suspects ||
			   test_bit(zpcap_entry_owner(entry), suspects) ||
			   (tracked(entry) &&
			    !!(entry & FRAME_LOCKED) != zpcap_folio_locked_in(folio))) {
			return true;
		}
	}
	return false;
}

/* The folio's lock keeps new mappers out, but for those of fork. */
static bool settle_locked(const struct zpcap_region *region, struct folio *folio, u32 *frames)
{
	struct zpcap_walk walk = { .visit = add_mapper };
	u32 unmapped = zpcap_unmapped_entry(folio);
	long i, nr = folio_nr_pages(folio);
	bool settled = true;

	/* A doubt raised from here on stands, and defeats our compare-and-swap. */
	for (i = 0; i < nr; i++) {
		before[i] = READ_ONCE(frames[i]);
		if (before[i] & FRAME_DOUBT)
			zpcap_frame_note(&frames[i], before[i], FRAME_DOUBT, 0);
		before[i] &= ~FRAME_DOUBT;
		found[i] = 0;
	}
	if (!zpcap_walk_mappers(&walk, folio))
		return false;

	for (i = 0; i < nr; i++) {
		u32 truth = found[i], matters = FRAME_ACCOUNT;

		/* Half an answer is better only than none. */
		if (zpcap_walk_cut_short(&walk) && (!truth || zpcap_entry_mapped(before[i])))
			continue;
		if (!truth && zpcap_page_mappings(folio, folio_page(folio, i)) > 0) {
			/* It is on its way in or out. */
			settled &= walk.saw_exiting;
			continue;
		}
		if (!truth)
			truth = unmapped;
		else if (!tracked(truth))
			matters = FRAME_OWNER;
		else if (zpcap_folio_locked_in(folio))
			truth |= FRAME_LOCKED;

		if ((before[i] ^ truth) & matters)
			settled &= correct(region, &frames[i], before[i], truth);
	}
	return settled;
}

static bool settle_folio(const struct zpcap_region *region, struct folio *folio,
			 const unsigned long *suspects)
{
	u32 *frames = &region->frames[folio_pfn(folio) - region->pfn];
	bool settled = false;
	long i;

	if (folio_nr_pages(folio) > ZPCAP_REGION_FRAMES || !suspect(folio, frames, suspects))
		return true;
	if (folio_trylock(folio)) {
		settled = settle_locked(region, folio, frames);
		folio_unlock(folio);
	}
	for (i = 0; !settled && i < folio_nr_pages(folio); i++)
		zpcap_frame_doubt(&frames[i], region->index);
	return settled;
}

enum use { NOT_OURS, IN_CACHE, MAPPED };

/* A guess at a frame that is on no LRU list: it may be isolated, or about to join one. */
static enum use guess_use(unsigned long pfn)
{
	enum use use = NOT_OURS;
	struct folio *folio;
	struct page *page;

	rcu_read_lock();
	page = pfn_to_online_page(pfn);
	folio = page ? page_folio(page) : NULL;
	if (folio && folio_ref_count(folio) &&
	    (READ_ONCE(folio->mapping) || folio_test_swapcache(folio)) &&
	    !folio_test_slab(folio) && !folio_test_hugetlb(folio)) {
		if (zpcap_page_mappings(folio, page) <= 0)
			use = IN_CACHE;
		else if (folio_test_anon(folio) || folio_test_uptodate(folio))
			use = MAPPED;
	}
	rcu_read_unlock();
	return use;
}

static bool counted_as_cache(u32 entry)
{
	bool counted;

	if (zpcap_entry_class(entry) == ZPCAP_SWAP_CACHE)
		return true;
	rcu_read_lock();
	counted = zpcap_entry_cached(entry) &&
		  READ_ONCE(zpcap_group_at(zpcap_entry_owner(entry))->counts_cache);
	rcu_read_unlock();
	return counted;
}

static bool settle_off_lru(const struct zpcap_region *region, unsigned int i,
			   const unsigned long *suspects)
{
	u32 *frame = &region->frames[i], entry = READ_ONCE(*frame);
	enum use use = guess_use(region->pfn + i);

	if (use != MAPPED) {
		if (!entry || (use == IN_CACHE && counted_as_cache(entry)))
			return true;
		return correct(region, frame, entry, 0);
	}
	if (zpcap_entry_mapped(entry) && !(entry & FRAME_DOUBT) &&
	    !(suspects && test_bit(zpcap_entry_owner(entry), suspects)))
		return true;
	zpcap_frame_doubt(frame, region->index);
	return false;
}

/*
 * Asks the reverse map about the frames that are in doubt, that disagree with
 * their pages, or whose owners are in the bitmap @suspects (NULL: all). False
 * if some were busy; they are left in doubt.
 */
bool zpcap_settle_region(const struct zpcap_region *region, const unsigned long *suspects)
{
	bool settled = true;
	unsigned long i = 0;

	/* Fully ordered: whoever finds the bit still set has changed a frame before we read it. */
	test_and_clear_bit(REGION_CHECK, region->index);

	while (i < ZPCAP_REGION_FRAMES) {
		struct folio *folio = zpcap_folio_get(region->pfn + i);

		if (!folio) {
			settled &= settle_off_lru(region, i++, suspects);
			continue;
		}
		settled &= settle_folio(region, folio, suspects);
		i = folio_pfn(folio) + folio_nr_pages(folio) - region->pfn;
		folio_put(folio);
	}
	zpcap_region_reindex(region);
	return settled;
}

u64 zpcap_settle_corrections(void)
{
	return READ_ONCE(corrections);
}
