// SPDX-License-Identifier: GPL-2.0
/* See survey.h. */

#include <linux/page_idle.h>

#include "account/cache.h"
#include "account/refault.h"
#include "compat/kernel.h"
#include "reclaim/cookie.h"
#include "reclaim/lane.h"
#include "reclaim/survey.h"
#include "reclaim/writeback.h"

/* The search of a page table for more of the region ends after this many misses in a row. */
#define PATIENCE	4

/* Starts on survey->region. Returns how many frames there are of @classes, with @required. */
unsigned int zpcap_survey_begin(struct zpcap_survey *survey, unsigned int owner,
				unsigned int classes, u32 required)
{
	unsigned int i, wanted = 0;

	survey->owner = owner;
	survey->memcg = ERR_PTR(-ENOENT);
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		struct zpcap_finding *finding = &survey->findings[i];
		u32 entry = READ_ONCE(survey->region.frames[i]);

		finding->result = ZPCAP_IGNORED;
		if ((entry & (FRAME_OWNER | required)) != (owner | required) ||
		    !(classes & BIT(zpcap_entry_class(entry))))
			continue;
		finding->entry = entry;
		finding->first = i;
		finding->nr = 1;
		finding->owned = 1;
		finding->wanted = false;
		finding->result = entry & FRAME_LOCKED ? ZPCAP_LOCKED_IN : ZPCAP_UNSURVEYED;
		wanted++;
	}
	return wanted;
}

static bool clear_young(const struct zpcap_mapping *mapping)
{
	if (mapping->pte)
		return zpcap_pte_clear_young(mapping->vma, mapping->address, mapping->pte);
	return zpcap_pmd_clear_young(mapping->vma, mapping->address, mapping->pmd);
}

/* Completes a finding of young or old. */
static void note_references(struct zpcap_survey *survey, struct zpcap_finding *finding,
			    struct folio *folio)
{
	u32 *record = &survey->region.records[finding->first];
	bool touched = finding->result == ZPCAP_YOUNG;

	finding->tag = zpcap_folio_tag(folio);
	/* This flag is set by read(), and by the unmapping of a page that was used. */
	if (folio_test_referenced(folio) && folio_test_clear_referenced(folio))
		finding->result = ZPCAP_YOUNG;
	if (finding->result != ZPCAP_YOUNG)
		return;
	/* The watcher too leaves itself word, for the hands to see until it has the new stamp in. */
	zpcap_record_change(record, 0, RECORD_USES & ~(survey->reader & RECORD_FOR_SAMPLE));

	/*
	 * The kernel's reclaim must not find it cold for our having looked. Not every
	 * kernel has the flag, or always heeds it, so a second use activates it too.
	 * The referenced flag alone may be reclaim's echo of the first.
	 */
	folio_set_young(folio);
	folio_clear_idle(folio);
	if (survey->reader == RECORD_FOR_WATCH && touched && finding->entry & FRAME_SEEN &&
	    zpcap_record_is_of(READ_ONCE(*record), finding->tag))
		zpcap_activate(folio);
}

/* A pin shows as many references to a small folio, and so do many mappings. */
static bool dma_pinned(struct folio *folio)
{
	return folio_maybe_dma_pinned(folio) &&
	       (folio_test_large(folio) ||
		folio_ref_count(folio) - atomic_read(&folio->_mapcount) > GUP_PIN_COUNTING_BIAS);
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
static void note_obstacles(struct zpcap_survey *survey, struct zpcap_finding *finding,
			   struct folio *folio, int our_references)
{
	const struct zpcap_room *room = &survey->room;
	long nr = folio_nr_pages(folio);

	if (!survey->limit)
		return;
	rcu_read_lock();
	if (folio_memcg(folio) != survey->memcg) {
		survey->memcg = folio_memcg(folio);
		survey->room = zpcap_room_of(survey->memcg, survey->limit);
	}
	rcu_read_unlock();

	finding->lane = zpcap_lane_of(folio);
	if (room->above_min < nr)
		finding->protection = ZPCAP_BELOW_MIN;
	else
		finding->protection = room->above_low < nr ? ZPCAP_BELOW_LOW : ZPCAP_UNPROTECTED;

	if (finding->result != ZPCAP_OLD || finding->protection == ZPCAP_BELOW_MIN)
		return;
	if (lent(folio, our_references) && !folio_test_writeback(folio))
		finding->result = ZPCAP_PINNED;
	else if (zpcap_needs_swap_slot(folio) && room->swap < nr)
		finding->result = ZPCAP_NO_SWAP;
}

static u64 key_of(struct folio *folio, const struct zpcap_mapping *mapping)
{
	if (!folio_test_anon(folio))
		return zpcap_file_key(folio);
	return zpcap_anon_key(mapping->vma->vm_mm, mapping->address) -
	       (mapping->pfn - folio_pfn(folio));
}

/*
 * Surveys the page that @mapping's PTE holds, if it is wanted and this is its
 * only mapping. The page-table lock keeps it in place: no walk is needed.
 */
static bool survey_neighbour(struct zpcap_survey *survey, struct folio *found,
			     struct zpcap_mapping *mapping)
{
	pte_t pte = ptep_get(mapping->pte);
	struct zpcap_finding *finding;
	struct folio *folio;

	mapping->pfn = pte_pfn(pte);
	if (!pte_present(pte) || pte_special(pte) ||
	    mapping->pfn - survey->region.pfn >= ZPCAP_REGION_FRAMES)
		return false;
	finding = &survey->findings[mapping->pfn - survey->region.pfn];
	if (finding->result != ZPCAP_UNSURVEYED || finding->entry & FRAME_TAKEN)
		return false;

	folio = page_folio(pfn_to_page(mapping->pfn));
	if (folio_test_large(folio) || atomic_read(&folio->_mapcount) ||
	    READ_ONCE(folio->mapping) != found->mapping || !folio_test_lru(folio) ||
	    zpcap_folio_locked_in(folio) || dma_pinned(folio))
		return false;

	finding->key = key_of(folio, mapping);
	finding->cookie = zpcap_folio_cookie(folio);
	finding->result = clear_young(mapping) ? ZPCAP_YOUNG : ZPCAP_OLD;
	finding->wanted = !zpcap_holds_no_data(folio, mapping);
	note_references(survey, finding, folio);
	note_obstacles(survey, finding, folio, 0);
	return true;
}

/* Pages that lie together in memory were mostly faulted in together, too. */
static void survey_neighbours(struct zpcap_survey *survey, struct folio *folio,
			      const struct zpcap_mapping *origin, int step)
{
	unsigned long start = max(origin->vma->vm_start, origin->address & PMD_MASK);
	unsigned long end = pmd_addr_end(origin->address, origin->vma->vm_end);
	struct zpcap_mapping mapping = *origin;
	unsigned int misses = 0;

	while (misses < PATIENCE) {
		mapping.address += step * (long)PAGE_SIZE;
		mapping.pte += step;
		if (mapping.address < start || mapping.address >= end)
			break;
		misses = survey_neighbour(survey, folio, &mapping) ? 0 : misses + 1;
	}
}

static bool visit(struct zpcap_walk *walk, struct folio *folio, const struct zpcap_mapping *mapping)
{
	struct zpcap_survey *survey = container_of(walk, struct zpcap_survey, walk);
	struct zpcap_finding *finding = survey->finding;
	struct mm_struct *mm = mapping->vma->vm_mm;

	/* Not even the accessed bits of another tenant are ours to clear. */
	if (zpcap_common_owner(survey->owner, mapping->owner) != survey->owner) {
		finding->result = ZPCAP_FOREIGN;
		return false;
	}
	if (mapping->vma->vm_flags & VM_LOCKED) {
		finding->result = ZPCAP_LOCKED_IN;
		return false;
	}
	if (finding->result == ZPCAP_BUSY) {
		finding->key = key_of(folio, mapping);
		finding->result = ZPCAP_OLD;
	}
	finding->wanted |= !zpcap_holds_no_data(folio, mapping);
	if (clear_young(mapping))
		finding->result = ZPCAP_YOUNG;
	if (!folio_test_large(folio) && !atomic_read(&folio->_mapcount)) {
		survey_neighbours(survey, folio, mapping, 1);
		survey_neighbours(survey, folio, mapping, -1);
	}
	if (survey->flush && mm != survey->last_mm)
		zpcap_tlb_batch_add(&survey->tlbs, mm);
	survey->last_mm = mm;
	return true;
}

static void survey_mapped(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;

	if (dma_pinned(folio)) {
		finding->result = ZPCAP_PINNED;
		return;
	}
	if (!folio_mapped(folio)) {
		finding->result = ZPCAP_FOREIGN;
		return;
	}
	survey->walk.visit = visit;
	survey->last_mm = NULL;
	if (!zpcap_walk_mappers(&survey->walk, folio) && finding->result == ZPCAP_OLD)
		finding->result = ZPCAP_BUSY;
	if (zpcap_walk_cut_short(&survey->walk))
		finding->result = ZPCAP_PINNED;
}

static void survey_cache(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;

	if (zpcap_cache_entry(folio) != (finding->entry & FRAME_ACCOUNT) || folio_mapped(folio))
		finding->result = ZPCAP_FOREIGN;
	else
		finding->result = ZPCAP_OLD;
	finding->promoted = folio_test_active(folio) || folio_test_workingset(folio);
}

/* Makes @finding stand for all of its folio. False if that is being evicted already. */
static bool take_in_folio(struct zpcap_survey *survey, struct zpcap_finding *finding,
			  struct folio *folio)
{
	enum zpcap_pool_id pool = zpcap_pool_of(zpcap_entry_class(finding->entry));
	bool taken = false;
	unsigned int i;

	if (!folio_test_large(folio))
		return !(finding->entry & FRAME_TAKEN);

	finding->first = folio_pfn(folio) - survey->region.pfn;
	finding->nr = folio_nr_pages(folio);
	finding->owned = 0;
	for (i = finding->first; i < finding->first + finding->nr; i++) {
		u32 entry = READ_ONCE(survey->region.frames[i]);

		taken |= entry & FRAME_TAKEN;
		finding->owned += zpcap_entry_owner(entry) == survey->owner &&
				  zpcap_pool_of(zpcap_entry_class(entry)) == pool;
		if (&survey->findings[i] != finding)
			survey->findings[i].result = ZPCAP_IGNORED;
	}
	return !taken;
}

static void survey_folio(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;
	enum zpcap_class class = zpcap_entry_class(finding->entry);

	/* A large folio that is partly mapped goes by its mapped part. */
	if (class == ZPCAP_SWAP_CACHE && folio_test_large(folio) && folio_mapped(folio))
		return;
	if (folio_nr_pages(folio) > ZPCAP_REGION_FRAMES || !take_in_folio(survey, finding, folio))
		return;
	if (zpcap_folio_locked_in(folio)) {
		finding->result = ZPCAP_LOCKED_IN;
		return;
	}
	if (!folio_trylock(folio)) {
		/* A file system keeps dirty folios locked while it waits for its disk. */
		if (zpcap_lane_of(folio) == ZPCAP_FILE_LANE)
			finding->result = ZPCAP_UNWRITABLE;
		return;
	}
	if (zpcap_write_failed(folio))
		finding->result = ZPCAP_UNWRITABLE;
	else if (!zpcap_entry_mapped(finding->entry))
		survey_cache(survey, folio);
	else
		survey_mapped(survey, folio);
	finding->cookie = zpcap_folio_cookie(folio);
	if (finding->result >= ZPCAP_YOUNG) {
		note_references(survey, finding, folio);
		note_obstacles(survey, finding, folio, 1);
	}
	folio_unlock(folio);
}

/* Fills in the finding for frame @i, which is unsurveyed, and perhaps for others. */
void zpcap_survey_frame(struct zpcap_survey *survey, unsigned int i)
{
	struct folio *folio = zpcap_folio_get(survey->region.pfn + i);
	struct zpcap_finding *finding = &survey->findings[i];

	survey->finding = finding;
	finding->result = ZPCAP_BUSY;
	if (folio) {
		survey_folio(survey, folio);
		folio_put(folio);
	}

	/* Where the table may be wrong, the audit decides. */
	if (finding->result == ZPCAP_FOREIGN)
		zpcap_frame_doubt(&survey->region.frames[i], survey->region.index);
	else if (!folio || finding->result == ZPCAP_LOCKED_IN)
		zpcap_index_set(survey->region.index, REGION_CHECK);
}
