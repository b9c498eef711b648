// SPDX-License-Identifier: GPL-2.0
/*
 * Corrects one region of the frame table. Only the audit's thread comes here.
 *
 * A hook runs a moment before the change that it reports, so a correction can
 * itself be wrong. Each one therefore has its frame checked once more.
 */

#include "account/cache.h"
#include "account/mappers.h"
#include "account/settle.h"
#include "compat/kernel.h"
#include "core/index.h"

static unsigned long corrections;
/* The spell in which some owner cannot be found out. It moves on once all can be. */
static unsigned long unsure_spell = 1;
static bool unsure;

/* For each page of the folio at hand: its entry before the walk, and what that found. */
static u32 before[ZPCAP_REGION_FRAMES], found[ZPCAP_REGION_FRAMES];

static enum zpcap_class class_of(struct folio *folio, const struct zpcap_mapping *mapping)
{
	if (!folio_test_anon(folio))
		return zpcap_file_class(folio, mapping->vma);
	return zpcap_is_lazyfree(folio, mapping) ? ZPCAP_LAZYFREE : ZPCAP_ANON;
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
	unsigned long pfn = region->pfn + (frame - region->frames);

	rcu_read_lock();
	if (zpcap_entry_mapped(new) && zpcap_owner_may_deepen(zpcap_entry_owner(new)))
		new |= FRAME_DOUBT;
	rcu_read_unlock();

	/* No hook has seen the reads of cache that was not counted. */
	if (zpcap_entry_cached(new) && !zpcap_entry_cached(old))
		WRITE_ONCE(region->records[frame - region->frames], 0);
	zpcap_frame_mark(region->chunk, pfn);
	if (!zpcap_frame_replace(region->chunk, pfn, old, new))
		return false;
	if ((old ^ new) & FRAME_ACCOUNT)
		WRITE_ONCE(corrections, corrections + 1);
	return true;
}

/* The cheap test: is there a reason to ask the reverse map about this folio? */
static bool suspect(struct folio *folio, const u32 *frames, bool trust_nothing)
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
		} else if (trust_nothing || !zpcap_entry_mapped(entry) ||
			   (tracked(entry) &&
			    !!(entry & FRAME_LOCKED) != zpcap_folio_unevictable(folio))) {
			return true;
		}
	}
	return false;
}

/* The frame stays in doubt, unmarked, and the subtree that it may belong to is "syncing". */
static void leave_unsure(const struct zpcap_region *region, u32 *frame, unsigned int owner)
{
	struct zpcap_group *group;

	zpcap_frame_note(frame, READ_ONCE(*frame), 0, FRAME_DOUBT);
	zpcap_region_list(region, ZPCAP_UNSURE);
	WRITE_ONCE(unsure, true);
	rcu_read_lock();
	for (group = zpcap_group_at(owner); group; group = zpcap_parent(group))
		WRITE_ONCE(group->unsure_in, unsure_spell);
	rcu_read_unlock();
}

/* What some of the mappers say can only widen the owner that the hooks gave. */
static u32 best_guess(u32 entry, u32 partial)
{
	unsigned int owner;

	if (!zpcap_entry_mapped(entry))
		return partial;
	rcu_read_lock();
	owner = zpcap_common_owner(zpcap_entry_owner(entry), zpcap_entry_owner(partial));
	rcu_read_unlock();
	return (entry & FRAME_CLASS) | owner;
}

/* Compares a frame's @entry with what the walk has found. False if that must be done again. */
static bool settle_frame(const struct zpcap_region *region, struct folio *folio, u32 *frame,
			 u32 entry, u32 truth)
{
	u32 matters = FRAME_ACCOUNT;

	if (zpcap_entry_owner(truth) == ZPCAP_HOST && zpcap_entry_mapped(truth))
		truth = 0;
	else if (zpcap_entry_owner(truth) == ZPCAP_SHARED)
		matters = FRAME_OWNER;
	else if (zpcap_entry_mapped(truth) && zpcap_folio_unevictable(folio))
		truth |= FRAME_LOCKED;
	/* A collapse drops the signs of use, and its folio must not pass for untouched read-ahead. */
	else if (zpcap_entry_cached(truth) && folio_test_pmd_mappable(folio))
		truth |= FRAME_WANTED;
	return !((entry ^ truth) & matters) || correct(region, frame, entry, truth);
}

/* The folio's lock keeps new mappers out, but for those of fork. */
static bool settle_locked(const struct zpcap_region *region, struct folio *folio, u32 *frames,
			  bool *in_doubt)
{
	struct zpcap_walk walk = { .visit = add_mapper };
	u32 unmapped = zpcap_unmapped_entry(folio);
	long i, nr = folio_nr_pages(folio);
	bool settled = true;

	/* A doubt raised from here on stands, and defeats our compare-and-swap. */
	for (i = 0; i < nr; i++) {
		before[i] = READ_ONCE(frames[i]);
		if (before[i] & FRAME_DOUBT) {
			*in_doubt = true;
			zpcap_frame_note(&frames[i], before[i], FRAME_DOUBT, 0);
		}
		before[i] &= ~FRAME_DOUBT;
		found[i] = 0;
	}
	if (!zpcap_walk_mappers(&walk, folio))
		return false;

	for (i = 0; i < nr; i++) {
		u32 truth = found[i];

		if (!truth && zpcap_page_mappings(folio, folio_page(folio, i)) <= 0) {
			settled &= settle_frame(region, folio, &frames[i], before[i], unmapped);
		} else if (zpcap_walk_cut_short(&walk)) {
			if (truth)
				settled &= settle_frame(region, folio, &frames[i], before[i],
							best_guess(before[i], truth));
			if (tracked(truth ?: before[i]))
				leave_unsure(region, &frames[i], zpcap_entry_owner(truth ?: before[i]));
		} else if (truth) {
			settled &= settle_frame(region, folio, &frames[i], before[i], truth);
		} else {
			/* It is on its way in or out, or only a driver maps it. */
			settled &= walk.saw_exiting || !zpcap_entry_mapped(before[i]);
		}
	}
	return settled;
}

static bool any_doubt(const u32 *frames, long nr)
{
	while (nr--)
		if (READ_ONCE(frames[nr]) & FRAME_DOUBT)
			return true;
	return false;
}

/* Leaves busy frames for later. True unless they are in doubt: a mere mark holds no request up. */
static bool put_off(const struct zpcap_region *region, unsigned long pfn, long nr, bool in_doubt)
{
	if (!in_doubt)
		zpcap_region_mark(region, pfn, nr);
	while (in_doubt && nr--)
		zpcap_frame_doubt(region->chunk, pfn + nr);
	return !in_doubt;
}

static bool settle_folio(const struct zpcap_region *region, struct folio *folio,
			 enum zpcap_scope scope)
{
	u32 *frames = &region->frames[folio_pfn(folio) - region->pfn];
	long nr = folio_nr_pages(folio);
	bool settled = false, in_doubt;

	if (nr > ZPCAP_REGION_FRAMES || !suspect(folio, frames, scope != ZPCAP_MARKED_FRAMES))
		return true;
	in_doubt = scope == ZPCAP_ALL_IN_DOUBT || any_doubt(frames, nr);
	if (folio_trylock(folio)) {
		settled = settle_locked(region, folio, frames, &in_doubt);
		folio_unlock(folio);
	}
	return settled || put_off(region, folio_pfn(folio), nr, in_doubt);
}

enum use { NOT_OURS, IN_CACHE, IN_FLUX, MAPPED };

/*
 * A guess at a frame that is on no LRU list: it may be isolated, or about to join
 * one. A new folio's flags are set without atomic operations, these two last.
 */
static enum use guess_use(struct folio *folio, struct page *page)
{
	if (!folio_ref_count(folio) || !(READ_ONCE(folio->mapping) || folio_test_swapcache(folio)) ||
	    folio_test_slab(folio) || folio_test_hugetlb(folio))
		return NOT_OURS;
	/* Some kernels charge a folio only once it is in the swap cache, and take it out unseen. */
	if (folio_test_swapcache(folio) && !READ_ONCE(folio->memcg_data) && !mem_cgroup_disabled())
		return IN_FLUX;
	if (zpcap_page_mappings(folio, page) <= 0)
		return IN_CACHE;
	if (!folio_test_anon(folio))
		return folio_test_uptodate(folio) ? MAPPED : NOT_OURS;
	return folio_test_uptodate(folio) && folio_test_swapbacked(folio) ? MAPPED : IN_FLUX;
}

/* A folio that a process maps may be held and locked, as by anyone who gets it from GUP. */
static enum use get_off_lru(unsigned long pfn, struct folio **mapped)
{
	enum use use = NOT_OURS;
	struct folio *folio;
	struct page *page;

	rcu_read_lock();
	page = pfn_to_online_page(pfn);
	if (page) {
		folio = page_folio(page);
		use = guess_use(folio, page);
	}
	if (use == MAPPED && !folio_try_get(folio))
		use = IN_FLUX;
	rcu_read_unlock();
	if (use != MAPPED)
		return use;
	if (page_folio(page) != folio || guess_use(folio, page) != MAPPED) {
		folio_put(folio);
		return IN_FLUX;
	}
	*mapped = folio;
	return MAPPED;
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

static bool settle_unheld(const struct zpcap_region *region, unsigned int i, enum use use,
			  enum zpcap_scope scope)
{
	u32 *frame = &region->frames[i], entry = READ_ONCE(*frame);

	if (use == IN_FLUX)
		return put_off(region, region->pfn + i, 1,
			       scope == ZPCAP_ALL_IN_DOUBT || entry & FRAME_DOUBT);
	if (!entry)
		return true;
	/* Whoever has isolated it may free it unseen, as a collapse does. */
	if (use == IN_CACHE && counted_as_cache(entry))
		return put_off(region, region->pfn + i, 1, false);
	return correct(region, frame, entry, 0);
}

/* No hook sees a stranded frame go. It does so when a neighbour is unmapped, and marked. */
static void add_stranded(const struct zpcap_region *region, unsigned long *marks)
{
	unsigned int i;

	for (i = 0; i < ZPCAP_REGION_FRAMES; i++)
		if (FIELD_GET(FRAME_CLASS, READ_ONCE(region->frames[i])) == ZPCAP_STRANDED)
			__set_bit(i, marks);
}

/* False if some frames that are in doubt were busy. */
bool zpcap_settle_region(const struct zpcap_region *region, enum zpcap_scope scope)
{
	bool whole = scope != ZPCAP_MARKED_FRAMES;
	DECLARE_BITMAP(marks, ZPCAP_REGION_FRAMES);
	bool settled = true;
	unsigned long i = 0;

	zpcap_region_take_marks(region, marks);
	if (!whole)
		add_stranded(region, marks);
	for (;;) {
		struct folio *folio;
		enum use use;

		if (!whole)
			i = find_next_bit(marks, ZPCAP_REGION_FRAMES, i);
		if (i >= ZPCAP_REGION_FRAMES)
			break;
		folio = zpcap_folio_get(region->pfn + i);
		use = folio ? MAPPED : get_off_lru(region->pfn + i, &folio);
		if (use != MAPPED) {
			settled &= settle_unheld(region, i++, use, scope);
			continue;
		}
		settled &= settle_folio(region, folio, scope);
		i = folio_pfn(folio) + folio_nr_pages(folio) - region->pfn;
		folio_put(folio);
	}
	if (whole)
		zpcap_region_reindex(region);
	return settled;
}

/* Forgets the regions in which no frame is in doubt any more. */
void zpcap_settle_review_unsure(void)
{
	struct zpcap_region region;
	bool any = false;

	if (!unsure)
		return;
	zpcap_for_each_listed(&region, ZPCAP_UNSURE) {
		if (any_doubt(region.frames, ZPCAP_REGION_FRAMES))
			any = true;
		else
			zpcap_region_unlist(&region, ZPCAP_UNSURE);
	}
	WRITE_ONCE(unsure, any);
	WRITE_ONCE(unsure_spell, unsure_spell + !any);
}

/* Whether a frame that may be in @group's subtree, or in any with NULL, has too many mappings. */
bool zpcap_settle_unsure(const struct zpcap_group *group)
{
	return group ? READ_ONCE(group->unsure_in) == READ_ONCE(unsure_spell) : READ_ONCE(unsure);
}

u64 zpcap_settle_corrections(void)
{
	return READ_ONCE(corrections);
}
