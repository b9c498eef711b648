// SPDX-License-Identifier: GPL-2.0
/* Counts the pages of each age in one page table, from a sample of the entries in its copy. */

#include "age/table.h"
#include "core/folio.h"

/*
 * An unused page of the sample has something that only a look can put right, and its
 * neighbours mostly do too: it is new, another reader has seen a use, or the like.
 */
static bool needs_look(const struct zpcap_table *table, const struct zpcap_look *look)
{
	u32 record = READ_ONCE(*look->records);

	if (!(look->entry & FRAME_SEEN) || !zpcap_record_is_of(record, look->tag) ||
	    record & RECORD_YOUNG_WATCH || folio_test_referenced(look->folio))
		return true;
	if (pmd_leaf(table->pmd))
		return !READ_ONCE(look->records[1]);
	return table->has_evicted && zpcap_invites_refilling(look->entry, look->folio);
}

/* If entry @i's block is old, others may be: each is marked. @ago is since the looks. */
static void mark_old_blocks(struct zpcap_table *table, unsigned int i, unsigned int ago)
{
	unsigned int number, least = table->sweep->block_max + ago;
	struct zpcap_block block;

	rcu_read_lock();
	zpcap_table_block(&block, table, i / ZPCAP_BLOCK_PAGES);
	if (zpcap_block_age(&block, table->now) >= least) {
		for (number = 0; number < PTRS_PER_PTE / ZPCAP_BLOCK_PAGES; number++) {
			zpcap_table_block(&block, table, number);
			zpcap_block_mark(&block, zpcap_block_age(&block, table->now) >= least);
		}
	}
	rcu_read_unlock();
}

/* One mapping's part of so many @pages. Fractions are rounded up or down in due proportion. */
static unsigned int share_of(unsigned int pages, int mappings)
{
	static u16 dither;

	if (likely(mappings <= 1))
		return pages;
	dither += GOLDEN_RATIO_32 >> 16;
	return ((pages << 16) / mappings + dither) >> 16;
}

static void count_folio(struct zpcap_table *table, struct zpcap_look *look, unsigned int i,
			unsigned int pages, bool young)
{
	struct zpcap_sweep *sweep = table->sweep;
	unsigned int age, looked_at = sweep->tables.looking ? table->now : sweep->found.swept_at;
	u32 record;

	if (look->entry & FRAME_LOCKED || zpcap_folio_unevictable(look->folio) ||
	    zpcap_dma_pinned(look->folio) || zpcap_folio_merged(look->folio)) {
		sweep->found.passed_over += pages;
		return;
	}
	if (!young && i >= table->refreshed && needs_look(table, look))
		zpcap_table_refresh(table, look->folio, i);

	record = READ_ONCE(*look->records);
	if (!zpcap_record_is_of(record, look->tag))
		return;
	if (sweep->block_max && !young && !(record & RECORD_OLD_BLOCK)) {
		age = zpcap_record_age(record, table->now);
		if (age >= sweep->block_max + table->now - looked_at && age < sweep->idle_max) {
			if (pmd_leaf(table->pmd))
				zpcap_record_change(look->records, 0, RECORD_OLD_BLOCK);
			else
				mark_old_blocks(table, i, table->now - looked_at);
			record = READ_ONCE(*look->records);
		}
	}
	/* A young entry that has had no look since shows that the record is out of date. */
	zpcap_sweep_count(sweep, record, pages, false, table->now, young ? 0 : looked_at);
}

/* Counts the frame that entry @i maps for so many @pages. */
static void count_entry(struct zpcap_table *table, unsigned int i, unsigned long pfn,
			unsigned int pages, bool young)
{
	struct zpcap_chunk *chunk;
	struct zpcap_look look;
	struct folio *folio;
	u32 entry;

	rcu_read_lock();
	chunk = zpcap_own_frame(table, pfn, &entry);
	rcu_read_unlock();
	folio = chunk ? zpcap_folio_get(pfn) : NULL;
	if (!folio)
		return;
	look = zpcap_look_of(chunk, pfn, folio, pfn - folio_pfn(folio), entry);
	pages = share_of(pages, zpcap_page_mappings(folio, pfn_to_page(pfn)));
	if (pages && (!folio_test_large(folio) || zpcap_aged_by_subpage(entry, folio) ||
		      zpcap_look_widen(&look, pfn)))
		count_folio(table, &look, i, pages, young);
	folio_put(folio);
}

/* The sample begins elsewhere in each table and each sweep, so that it comes to every entry. */
void zpcap_table_count(struct zpcap_table *table)
{
	const struct zpcap_sweep *sweep = table->sweep;
	unsigned int i, stride = sweep->tables.stride;

	table->refreshed = 0;
	if (pmd_leaf(table->pmd)) {
		count_entry(table, 0, pmd_pfn(table->pmd), HPAGE_PMD_NR, pmd_young(table->pmd));
		return;
	}
	i = (u32)(table->start / PMD_SIZE + sweep->found.sweeps) * GOLDEN_RATIO_32 % stride;
	for (; i < PTRS_PER_PTE; i += stride) {
		pte_t pte = table->ptes[i];

		if (pte_present(pte))
			count_entry(table, i, pte_pfn(pte), stride, pte_young(pte));
	}
}
