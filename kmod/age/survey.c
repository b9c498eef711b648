// SPDX-License-Identifier: GPL-2.0
/* Finds the accessed bits of a region's frames through the reverse map. See struct zpcap_survey. */

#include <linux/buffer_head.h>
#include <linux/ktime.h>
#include <linux/mmu_notifier.h>

#include "account/cache.h"
#include "account/refault.h"
#include "age/internal.h"
#include "core/folio.h"

/* Looking around in a page table for more of the region ends after this many misses in a row. */
#define MAX_MISSES	4
/* Or after this many pages of a KVM guest, each of which may interrupt its CPUs. */
#define MAX_NOTIFIED	16

/* Prepares a survey of @owner's frames. Any region will do until the next call. */
void zpcap_survey_prepare(struct zpcap_survey *survey, unsigned int owner)
{
	const struct zpcap_group *group;

	rcu_read_lock();
	group = zpcap_group_at(owner);
	survey->hands_active = group && READ_ONCE(group->pools[ZPCAP_RESIDENT_POOL].active);
	survey->has_evicted = group && READ_ONCE(group->has_evicted);
	rcu_read_unlock();
	survey->owner = owner;
	survey->now = ktime_get_seconds();
	survey->memcg = ERR_PTR(-ENOENT);
}

static __always_inline bool ask_about(struct zpcap_survey *survey, unsigned int i,
				      unsigned int classes, u32 required)
{
	struct zpcap_finding *finding = &survey->findings[i];
	u32 entry = READ_ONCE(survey->region.frames[i]);

	finding->result = ZPCAP_IGNORED;
	if ((entry & (FRAME_OWNER | required)) != (survey->owner | required) ||
	    !(classes & BIT(zpcap_entry_class(entry))))
		return false;
	finding->entry = entry;
	finding->first = i;
	finding->nr = 1;
	finding->owned = 1;
	finding->age_seen = ZPCAP_ALL_SEEN;
	finding->has_data = false;
	finding->subpage = false;
	finding->read = false;
	finding->written = false;
	finding->result = zpcap_entry_locked(entry) ? ZPCAP_UNEVICTABLE : ZPCAP_UNSURVEYED;
	return true;
}

/* Adds frame @i of survey->region alone, if it is of @classes. All others must be ZPCAP_IGNORED. */
bool zpcap_survey_begin_frame(struct zpcap_survey *survey, unsigned int i, unsigned int classes)
{
	return ask_about(survey, i, classes, 0);
}

/* Starts on survey->region. Returns how many frames there are of @classes, with @required. */
unsigned int zpcap_survey_begin(struct zpcap_survey *survey, unsigned int owner,
				unsigned int classes, u32 required)
{
	unsigned int i, nr = 0;

	zpcap_survey_prepare(survey, owner);
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++)
		nr += ask_about(survey, i, classes, required);
	return nr;
}

static bool clear_young(const struct zpcap_mapping *mapping)
{
	if (mapping->pte)
		return zpcap_pte_clear_young(mapping->vma, mapping->address, mapping->pte);
	return zpcap_pmd_clear_young(mapping->vma, mapping->address, mapping->pmd);
}

static u64 key_of(struct folio *folio, const struct zpcap_mapping *mapping)
{
	if (!folio_test_anon(folio))
		return zpcap_file_key(folio);
	return zpcap_anon_key(zpcap_anon_vma_of(folio),
			      (mapping->address >> PAGE_SHIFT) - (mapping->pfn - folio_pfn(folio)));
}

/*
 * Surveys the page that @mapping's PTE holds, if it is asked for and this is its
 * only mapping. The page-table lock keeps it in place: no walk is needed.
 */
static bool look_at_neighbour(struct zpcap_survey *survey, struct folio *found,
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
	    zpcap_folio_unevictable(folio) || zpcap_dma_pinned(folio))
		return false;
	/* Another survey may have cleared its bit, and not yet have said so. */
	if (folio_test_locked(folio))
		return false;

	finding->key = key_of(folio, mapping);
	finding->cookie = zpcap_folio_cookie(folio);
	finding->result = clear_young(mapping) ? ZPCAP_YOUNG : ZPCAP_OLD;
	finding->has_data = !zpcap_holds_no_data(folio, mapping);
	zpcap_note_references(survey, finding, folio);
	zpcap_note_obstacles(survey, finding, folio, 0);
	return true;
}

/* Pages that lie together in memory were mostly faulted in together, too. */
static void look_around(struct zpcap_survey *survey, struct folio *folio,
			const struct zpcap_mapping *origin, int step)
{
	unsigned long start = max(origin->vma->vm_start, origin->address & PMD_MASK);
	unsigned long end = pmd_addr_end(origin->address, origin->vma->vm_end);
	struct zpcap_mapping mapping = *origin;
	unsigned int misses = 0, left = mm_has_notifiers(origin->vma->vm_mm) ? MAX_NOTIFIED :
									       PTRS_PER_PTE;

	while (misses < MAX_MISSES && left--) {
		mapping.address += step * (long)PAGE_SIZE;
		mapping.pte += step;
		if (mapping.address < start || mapping.address >= end)
			break;
		misses = look_at_neighbour(survey, folio, &mapping) ? 0 : misses + 1;
	}
}

static void survey_subpage(struct zpcap_survey *survey, const struct zpcap_mapping *mapping)
{
	unsigned int i = mapping->pfn - survey->region.pfn;
	unsigned int nr = mapping->pte ? zpcap_ptes_as_one(mapping->pte) : 1;

	if (test_bit(i, survey->subpages) && clear_young(mapping))
		bitmap_set(survey->subpages_young, round_down(i, nr), nr);
}

static bool survey_mapping(struct zpcap_walk *walk, struct folio *folio,
			   const struct zpcap_mapping *mapping)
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
		finding->result = ZPCAP_UNEVICTABLE;
		return false;
	}
	if (finding->result == ZPCAP_BUSY) {
		finding->key = key_of(folio, mapping);
		finding->result = ZPCAP_OLD;
	}
	finding->has_data |= !zpcap_holds_no_data(folio, mapping);
	if (survey->by_subpage)
		survey_subpage(survey, mapping);
	else if (clear_young(mapping))
		finding->result = ZPCAP_YOUNG;
	if (!folio_test_large(folio) && !atomic_read(&folio->_mapcount)) {
		look_around(survey, folio, mapping, 1);
		look_around(survey, folio, mapping, -1);
	}
	if (survey->flush && mm != survey->last_mm)
		zpcap_tlb_batch_add(&survey->tlbs, mm);
	survey->last_mm = mm;
	return true;
}

static void survey_mapped(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;

	VM_WARN_ON_ONCE(!folio_test_locked(folio));

	if (zpcap_dma_pinned(folio)) {
		finding->result = ZPCAP_PINNED;
		return;
	}
	if (!folio_mapped(folio)) {
		finding->result = ZPCAP_FOREIGN;
		return;
	}
	survey->walk.visit = survey_mapping;
	survey->last_mm = NULL;
	if (!zpcap_walk_mappers(&survey->walk, folio) && finding->result == ZPCAP_OLD)
		finding->result = ZPCAP_BUSY;
	if (zpcap_walk_cut_short(&survey->walk))
		finding->result = ZPCAP_PINNED;
}

/* Reads leave a locked folio no private data, except for the state that iomap gives a large one. */
static bool has_buffers_of_a_write(struct folio *folio)
{
	if (!folio_test_private(folio) || folio_test_anon(folio) || !folio->mapping)
		return false;
	return !folio_test_large(folio) ||
	       folio->mapping->a_ops->is_partially_uptodate == block_is_partially_uptodate;
}

static void survey_cache(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;
	unsigned long pfn = survey->region.pfn + (finding - survey->findings);

	if (zpcap_cache_entry(folio) != (finding->entry & FRAME_ACCOUNT) ||
	    zpcap_page_mappings(folio, pfn_to_page(pfn)) > 0)
		finding->result = ZPCAP_FOREIGN;
	else	/* The table is right, but a large folio stays while any of it is mapped. */
		finding->result = folio_mapped(folio) ? ZPCAP_PINNED : ZPCAP_OLD;
	finding->key = zpcap_cache_key(zpcap_file_key(folio));
	finding->read = !(finding->entry & FRAME_AHEAD) &&
			(folio_test_referenced(folio) || folio_test_active(folio));
	finding->written = folio_test_dirty(folio) || folio_test_writeback(folio) ||
			   has_buffers_of_a_write(folio);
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
		finding->entry |= entry & FRAME_KEPT;
		/* The hooks note these in the first frame alone. */
		if (zpcap_entry_cached(entry) && zpcap_entry_cached(finding->entry))
			finding->entry |= entry & (FRAME_READ | FRAME_AHEAD | FRAME_WANTED);
		finding->owned += zpcap_entry_owner(entry) == survey->owner &&
				  zpcap_pool_of(zpcap_entry_class(entry)) == pool;
		if (&survey->findings[i] != finding)
			survey->findings[i].result = ZPCAP_IGNORED;
	}
	return !taken;
}

static void choose_subpages(struct zpcap_survey *survey, struct folio *folio)
{
	unsigned int i = folio_pfn(folio) - survey->region.pfn, end = i + folio_nr_pages(folio);

	bitmap_zero(survey->subpages, ZPCAP_REGION_FRAMES);
	bitmap_zero(survey->subpages_young, ZPCAP_REGION_FRAMES);
	for (; i < end; i++) {
		struct zpcap_finding *subpage = &survey->findings[i];

		if (subpage != survey->finding && subpage->result != ZPCAP_UNSURVEYED)
			continue;
		if (zpcap_entry_class(subpage->entry) != ZPCAP_ANON)
			continue;
		subpage->result = ZPCAP_BUSY;
		if (!(subpage->entry & FRAME_TAKEN))
			__set_bit(i, survey->subpages);
	}
}

/* khugepaged would bring an eighth back from swap, so the hands split no folio for less. */
static bool too_few_old(const struct zpcap_survey *survey, unsigned int first, unsigned int nr)
{
	unsigned int i, gained = 0;

	for (i = first; i < first + nr; i++)
		gained += !zpcap_entry_mapped(READ_ONCE(survey->region.frames[i])) ||
			  (test_bit(i, survey->subpages) && !test_bit(i, survey->subpages_young));
	return gained <= nr / 8;
}

/* Gives each subpage its own finding, from that of the @whole folio, which is locked. */
static void report_subpages(struct zpcap_survey *survey, struct folio *folio,
			    struct zpcap_finding whole)
{
	unsigned int i, first = folio_pfn(folio) - survey->region.pfn;
	bool dense = survey->reader == ZPCAP_HANDS &&
		     too_few_old(survey, first, folio_nr_pages(folio));

	zpcap_note_obstacles(survey, &whole, folio, 1);
	for_each_set_bit(i, survey->subpages, ZPCAP_REGION_FRAMES) {
		struct zpcap_finding *subpage = &survey->findings[i];

		subpage->key = whole.key + i - first;
		subpage->cookie = zpcap_folio_cookie(folio);
		subpage->queue = whole.queue;
		subpage->age_seen = whole.age_seen;
		subpage->protection = whole.protection;
		subpage->has_data = true;
		subpage->subpage = true;
		subpage->result = test_bit(i, survey->subpages_young) ? ZPCAP_YOUNG : ZPCAP_OLD;
		zpcap_note_references(survey, subpage, folio);
		if (subpage->result == ZPCAP_OLD)
			subpage->result = dense ? ZPCAP_YOUNG : whole.result;
	}
}

static void survey_subpages(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding whole = {
		.entry = survey->finding->entry, .nr = 1, .age_seen = ZPCAP_ALL_SEEN, .result = ZPCAP_BUSY,
	};
	unsigned int i;

	choose_subpages(survey, folio);
	survey->finding = &whole;
	if (zpcap_folio_unevictable(folio)) {
		whole.result = ZPCAP_UNEVICTABLE;
	} else if (folio_trylock(folio)) {
		survey->by_subpage = true;
		/* A migration that failed may have hidden its PMD mapping until now. */
		if (!folio_entire_mapcount(folio))
			survey_mapped(survey, folio);
		survey->by_subpage = false;
		if (whole.result == ZPCAP_OLD)
			report_subpages(survey, folio, whole);
		folio_unlock(folio);
	}
	survey->finding = NULL;
	if (whole.result != ZPCAP_OLD)
		for_each_set_bit(i, survey->subpages, ZPCAP_REGION_FRAMES)
			survey->findings[i].result = whole.result;
}

/* The finding stands for all of a folio's stranded frames, which a split would free. */
static void survey_stranded(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;
	u32 account = finding->entry & FRAME_ACCOUNT;
	unsigned int i;

	if (zpcap_unmapped_entry(folio) != account) {
		finding->result = ZPCAP_FOREIGN;
		return;
	}
	finding->first = folio_pfn(folio) - survey->region.pfn;
	finding->nr = folio_nr_pages(folio);
	finding->cookie = zpcap_folio_cookie(folio);
	finding->result = zpcap_folio_unevictable(folio) ? ZPCAP_UNEVICTABLE : ZPCAP_OLD;
	finding->owned = 0;
	for (i = finding->first; i < finding->first + finding->nr; i++) {
		u32 entry = READ_ONCE(survey->region.frames[i]);

		if (entry & FRAME_TAKEN)
			finding->result = ZPCAP_IGNORED;
		if ((entry & FRAME_ACCOUNT) != account)
			continue;
		finding->owned++;
		if (&survey->findings[i] != finding)
			survey->findings[i].result = ZPCAP_IGNORED;
	}
	zpcap_note_obstacles(survey, finding, folio, 1);
	/* A split needs no swap. */
	finding->queue = ZPCAP_CLEAN_QUEUE;
	if (finding->result == ZPCAP_NO_SWAP)
		finding->result = ZPCAP_OLD;
}

static void survey_folio(struct zpcap_survey *survey, struct folio *folio)
{
	struct zpcap_finding *finding = survey->finding;
	enum zpcap_class class = zpcap_entry_class(finding->entry);

	/* A large folio that is partly mapped goes by its mapped part. */
	if (class == ZPCAP_SWAP_CACHE && folio_test_large(folio) && folio_mapped(folio))
		return;
	if (!take_in_folio(survey, finding, folio))
		return;
	if (zpcap_folio_unevictable(folio)) {
		finding->result = ZPCAP_UNEVICTABLE;
		return;
	}
	if (!folio_trylock(folio)) {
		/* A file system keeps dirty folios locked while it waits for its disk. */
		if (zpcap_queue_of(folio) == ZPCAP_FILE_QUEUE)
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
		zpcap_note_references(survey, finding, folio);
		zpcap_note_obstacles(survey, finding, folio, 1);
	}
	folio_unlock(folio);
}

static void survey_any(struct zpcap_survey *survey, struct folio *folio)
{
	if (zpcap_entry_class(survey->finding->entry) == ZPCAP_STRANDED)
		survey_stranded(survey, folio);
	else if (zpcap_aged_by_subpage(survey->finding->entry, folio))
		survey_subpages(survey, folio);
	else
		survey_folio(survey, folio);
}

/* Fills in the finding for frame @i, which is unsurveyed, and perhaps for others. */
void zpcap_survey_frame(struct zpcap_survey *survey, unsigned int i)
{
	struct folio *folio = zpcap_folio_get(survey->region.pfn + i);
	struct zpcap_finding *finding = &survey->findings[i];

	survey->finding = finding;
	finding->result = ZPCAP_BUSY;
	if (folio) {
		if (folio_nr_pages(folio) <= ZPCAP_REGION_FRAMES)
			survey_any(survey, folio);
		folio_put(folio);
	}

	/* Where the table may be wrong, the audit decides. */
	if (finding->result == ZPCAP_FOREIGN)
		zpcap_frame_doubt(survey->region.chunk, survey->region.pfn + i);
	else if (!folio || finding->result == ZPCAP_UNEVICTABLE)
		zpcap_frame_mark(survey->region.chunk, survey->region.pfn + i);
}
