// SPDX-License-Identifier: GPL-2.0
/*
 * Clears the accessed bits of one page table, under its lock. It gets there through the
 * reverse map of one of the table's folios, which holds the VMA and the table with no mmap_lock.
 */

#include "age/table.h"
#include "compat/mglru.h"

/* A table is left for the next sweep once so many ways into it have been busy. */
#define MAX_FAILURES		4
/* Activating costs more than a look, so a page that is in use at every look has it at one in so many. */
#define ACTIVATE_EVERY		16

/* As an RCU reader. */
void zpcap_table_block(struct zpcap_block *block, const struct zpcap_table *table,
		       unsigned int number)
{
	const pte_t *pte = &table->ptes[number * ZPCAP_BLOCK_PAGES], *end = pte + ZPCAP_BLOCK_PAGES;
	struct zpcap_chunk *chunk;
	u32 entry;

	for (block->nr = 0; pte < end; pte++) {
		chunk = pte_present(*pte) ? zpcap_own_frame(table, pte_pfn(*pte), &entry) : NULL;
		if (chunk)
			block->records[block->nr++] = zpcap_frame_record(chunk, pte_pfn(*pte));
	}
}

/* Finds how old a block was, before the first use in it is published. */
static noinline void note_block_in_use(struct zpcap_table *table, unsigned int number, u32 entry,
				       u32 record)
{
	unsigned int age = zpcap_record_age(record & ~RECORD_YOUNG_WATCH, table->now);
	unsigned int stride = table->sweep->tables.block_stride;
	struct zpcap_block block;
	bool learn, unmark;

	table->block = number;
	table->block_age = 0;
	table->block_weight = stride;
	/* Beside a page in constant use it is young, and a new page tells nothing of it. */
	learn = entry & FRAME_SEEN && !zpcap_sweep_steady(table->sweep, age) &&
		!((number + table->sweep->found.sweeps) & (stride - 1));
	unmark = entry & FRAME_SEEN ? record & RECORD_OLD_BLOCK : table->sweep->block_max;
	if (!learn && !unmark)
		return;
	zpcap_table_block(&block, table, number);
	if (learn)
		table->block_age = zpcap_block_age(&block, table->now);
	if (unmark)
		zpcap_block_mark(&block, false);
}

/* So many @pages of @block have been used again at this @age. */
static void note_reuse(struct zpcap_table *table, const struct zpcap_look *look, unsigned int pages,
		       unsigned int age, unsigned int block)
{
	if (block == ZPCAP_NO_BLOCK)
		zpcap_sweep_count_block_reuse(table->sweep, age, zpcap_faults_for(pages));
	else if (block == table->block && table->block_age)
		zpcap_sweep_count_block_reuse(table->sweep, min(age, table->block_age),
					      zpcap_faults_for(pages) * table->block_weight);
	if ((table->activate_all || !zpcap_sweep_steady(table->sweep, age)) && look->accessed &&
	    table->nr_to_activate < ZPCAP_LOOKS_IN_A_HOLD && !zpcap_folio_is_active(look->folio)) {
		folio_get(look->folio);
		table->to_activate[table->nr_to_activate++] = look->folio;
	}
}

/* Records a look at so many @pages, of which others may be to come @again. */
static noinline void record_look(struct zpcap_table *table, const struct zpcap_look *look,
				 unsigned int pages, bool again, unsigned int block)
{
	int age = zpcap_sweep_record(table->sweep, look, pages, again, table->now);

	if (age >= 0)
		note_reuse(table, look, pages, age, block);
}

static __always_inline void publish_in_block(struct zpcap_table *table,
					     const struct zpcap_look *look, unsigned int block)
{
	if (block != table->block &&
	    (look->accessed || READ_ONCE(*look->records) & RECORD_YOUNG_WATCH))
		note_block_in_use(table, block, look->entry, READ_ONCE(*look->records));
	zpcap_publish_look(look, table->hands_active, table->has_evicted);
}

/* Returns the cost, in looks at small pages. */
static unsigned int look_at_large(struct zpcap_table *table, unsigned int block,
				  struct zpcap_chunk *chunk, unsigned long pfn, u32 entry, bool accessed)
{
	struct folio *folio = page_folio(pfn_to_page(pfn));
	struct zpcap_look look = zpcap_look_of(chunk, pfn, folio, pfn - folio_pfn(folio), entry);
	unsigned int pages = 1;
	bool again = true;

	look.accessed = accessed;
	if (zpcap_aged_by_subpage(look.entry, folio)) {
		again = zpcap_page_mappings(folio, pfn_to_page(pfn)) > 1;
	} else {
		if ((folio == table->last && table->last_accessed >= look.accessed) ||
		    !zpcap_look_widen(&look, pfn))
			return 1;
		table->last = folio;
		table->last_accessed = look.accessed;
		/* The mapping of one more of its pages is no new life. */
		look.entry |= READ_ONCE(*look.frames) & FRAME_SEEN;
		pages = clamp_t(int, zpcap_folio_mappings(folio), 1, look.nr);
	}
	publish_in_block(table, &look, block);
	record_look(table, &look, pages, again, block);
	return 1 + look.nr / 8;
}

/* Entry @i maps the frame, and is locked. Returns the cost, as above. */
static noinline unsigned int look_at_page(struct zpcap_table *table, unsigned int i,
					  struct zpcap_chunk *chunk, unsigned long pfn, u32 entry,
					  bool accessed)
{
	struct folio *folio = page_folio(pfn_to_page(pfn));
	unsigned int block = i / ZPCAP_BLOCK_PAGES;
	struct zpcap_look look;

	if (unlikely(folio_test_large(folio)))
		return look_at_large(table, block, chunk, pfn, entry, accessed);
	look = zpcap_look_of(chunk, pfn, folio, 0, entry);
	look.accessed = accessed;
	publish_in_block(table, &look, block);
	record_look(table, &look, 1, atomic_read(&folio->_mapcount), block);
	return 1;
}

/* Whether a page with the history of the last one would need no more than a new stamp. */
static bool in_steady_run(const struct zpcap_table *table)
{
	return table->sweep->run.steady && table->sweep->run.now == table->now && !table->activate_all;
}

/* Most of the watcher's time goes here: see zpcap_sweep_record_usual(). */
static __always_inline bool look_at_usual(struct zpcap_table *table, struct zpcap_chunk *chunk,
					  unsigned long pfn, u32 entry)
{
	struct folio *folio = page_folio(pfn_to_page(pfn));
	struct zpcap_look look;

	if (folio_test_large(folio) || atomic_read(&folio->_mapcount))
		return false;
	look = zpcap_look_of(chunk, pfn, folio, 0, entry);
	look.accessed = true;
	look.recorded = zpcap_sweep_record_usual(table->sweep, &look);
	return look.recorded && zpcap_publish_look(&look, table->hands_active, table->has_evicted);
}

/* After the look, or the hands would be told of the touch that brought the page in. */
static __always_inline void note_seen(u32 *frame, u32 entry)
{
	if (unlikely(!(entry & FRAME_SEEN)))
		zpcap_frame_note(frame, entry, 0, FRAME_SEEN);
}

/* Most entries are old, and this loop has the registers to itself. */
static noinline unsigned int next_young(pte_t *ptes, unsigned int i, unsigned int end)
{
	pte_t *pte = ptes + i;

	while (pte < ptes + end && !pte_young(ptep_get(pte)))
		pte++;
	return pte - ptes;
}

/* @ptes is the locked table. Goes on from table->next. */
static void look_at_ptes(struct zpcap_table *table, struct vm_area_struct *vma, pte_t *ptes)
{
	const bool want_young = table->want_young, want_old = table->want_old;
	unsigned int i = table->next, end = table->end, looks = 0;
	bool steady = in_steady_run(table);

	while (i < end && looks < ZPCAP_LOOKS_IN_A_HOLD) {
		pte_t pte = ptep_get(ptes + i);
		struct zpcap_chunk *chunk;
		unsigned int nr, j;
		unsigned long pfn;
		bool accessed;
		u32 entry;

		if (!pte_young(pte) && !want_old) {
			i = next_young(ptes, i + 1, end);
			continue;
		}
		if ((pte_young(pte) && !want_young) || !pte_present(pte)) {
			i++;
			continue;
		}
		/* One clearing does for all the entries that share a bit, so each gets its look. */
		nr = zpcap_ptes_as_one(ptes + i);
		pfn = pte_pfn(pte);
		chunk = zpcap_own_frame(table, pfn, &entry);
		if (!chunk || entry & FRAME_LOCKED) {
			i++;
			continue;
		}
		accessed = pte_young(pte) &&
			   zpcap_pte_clear_own_young(vma, table->start + i * PAGE_SIZE, ptes + i);
		if (accessed && steady && nr == 1 && look_at_usual(table, chunk, pfn, entry)) {
			looks++;
			i++;
			continue;
		}
		pfn -= i % nr;
		i -= i % nr;
		for (j = 0; j < nr; j++, i++, pfn++) {
			if (nr > 1 && !zpcap_own_frame(table, pfn, &entry))
				continue;
			looks += look_at_page(table, i, chunk, pfn, entry, accessed);
			note_seen(zpcap_frame(chunk, pfn), entry);
		}
		steady = in_steady_run(table);
	}
	table->next = i;
	table->looks += looks;
}

/*
 * A huge page in use has its history in its first record alone, and none in the others.
 * They get it once it is found unused, for the case that it is split.
 */
static void look_at_pmd(struct zpcap_table *table, struct folio *folio,
			const struct zpcap_mapping *mapping)
{
	struct zpcap_chunk *chunk;
	struct zpcap_look look;
	u32 entry;

	chunk = zpcap_own_frame(table, mapping->pfn, &entry);
	if (!chunk || entry & FRAME_LOCKED || mapping->pfn != folio_pfn(folio))
		return;
	look = zpcap_look_of(chunk, mapping->pfn, folio, 0, entry);
	look.accessed = table->want_young &&
			zpcap_pmd_clear_young(mapping->vma, mapping->address, mapping->pmd);
	if (!look.accessed)
		look.nr = HPAGE_PMD_NR;
	else if (!(entry & FRAME_SEEN) || READ_ONCE(look.records[1]))
		memset32(look.records + 1, 0, HPAGE_PMD_NR - 1);
	zpcap_publish_look(&look, table->hands_active, table->has_evicted);
	record_look(table, &look, HPAGE_PMD_NR, !zpcap_mapped_by_one_pmd(folio), ZPCAP_NO_BLOCK);
	note_seen(look.frames, entry);
	table->looks += look.accessed ? 4 : ZPCAP_LOOKS_IN_A_HOLD / 4;
}

/* The reverse map has found the VMA, and locked one of the folio's entries in it. */
static bool table_locked(struct zpcap_walk *walk, struct folio *folio,
			 const struct zpcap_mapping *mapping)
{
	struct zpcap_table *table = container_of(walk, struct zpcap_table, walk);
	struct vm_area_struct *vma = mapping->vma;
	bool ours;

	/* A large folio may begin in the table before. */
	if ((mapping->address & PMD_MASK) != table->start)
		return mapping->address < table->start;
	table->end = (pmd_addr_end(table->start, vma->vm_end) - table->start) >> PAGE_SHIFT;
	if (vma->vm_start > table->start)
		table->next = max_t(unsigned int, table->next, pte_index(vma->vm_start));

	/* The process may have moved, and not even the accessed bits of another tenant are ours. */
	ours = !(vma->vm_flags & VM_LOCKED) &&
	       zpcap_common_owner(table->owner, mapping->owner) == table->owner;
	/* A PMD that was split after the copy leaves its table to the next sweep. */
	if (ours && mapping->pte && !pmd_leaf(table->pmd)) {
		look_at_ptes(table, vma, mapping->pte - pte_index(mapping->address));
		return false;
	}
	if (ours && !mapping->pte)
		look_at_pmd(table, folio, mapping);
	table->next = table->end;
	return false;
}

/* This takes an LRU list's lock, for which no fault on the table should wait. */
static void activate_folios(struct zpcap_table *table)
{
	/* They wait in this CPU's batch, with a reference. */
	migrate_disable();
	while (table->nr_to_activate) {
		struct folio *folio = table->to_activate[--table->nr_to_activate];

		zpcap_activate(folio);
		folio_put(folio);
	}
	zpcap_lru_drain();
	migrate_enable();
}

/*
 * Takes the table's lock once, by way of @folio, which entry @i mapped. Looks at entries of
 * that VMA from table->next on. False if the way was busy, or has gone.
 */
static bool enter_table(struct zpcap_table *table, struct folio *folio, unsigned int i)
{
	table->end = 0;
	table->last = NULL;
	table->walk.visit = table_locked;
	table->walk.address = table->start + i * PAGE_SIZE;
	if (!folio_trylock(folio))
		return false;
	zpcap_walk_mappers(&table->walk, folio);
	folio_unlock(folio);
	if (table->nr_to_activate)
		activate_folios(table);
	return table->end;
}

/* The first entry from @i on that is worth entering the table for, or PTRS_PER_PTE. */
static unsigned int find_entry(const struct zpcap_table *table, unsigned int i)
{
	const bool any = table->want_old;
	u32 entry;

	rcu_read_lock();
	for (; i < PTRS_PER_PTE; i++) {
		pte_t pte = table->ptes[i];

		if ((pte_young(pte) || any) && pte_present(pte) &&
		    zpcap_own_frame(table, pte_pfn(pte), &entry) && !(entry & FRAME_LOCKED))
			break;
	}
	rcu_read_unlock();
	return i;
}

static void look_at_huge(struct zpcap_table *table)
{
	unsigned long pfn = pmd_pfn(table->pmd);
	struct folio *folio;
	u32 entry;
	bool own;

	rcu_read_lock();
	own = zpcap_own_frame(table, pfn, &entry);
	rcu_read_unlock();
	folio = own ? zpcap_folio_get(pfn) : NULL;
	if (!folio)
		return;
	enter_table(table, folio, 0);
	folio_put(folio);
}

/* Looks at the pages that have been used, and with @all at the others too. */
void zpcap_table_look(struct zpcap_table *table, bool all)
{
	unsigned int i = 0, failures = 0;

	table->want_young = true;
	table->want_old = all;
	table->activate_all = zpcap_table_turn(table, ACTIVATE_EVERY);
	if (pmd_leaf(table->pmd)) {
		look_at_huge(table);
		return;
	}
	while (failures < MAX_FAILURES && (i = find_entry(table, i)) < PTRS_PER_PTE) {
		/* A new page may wait in a CPU's LRU batch, and is then no way in. */
		struct folio *folio = zpcap_folio_get(pte_pfn(table->ptes[i]));

		table->next = i;
		if (folio && !enter_table(table, folio, i)) {
			/* Its neighbours may be locked for the same read. */
			failures++;
			i += failures * failures;
		} else {
			i = max(table->next, i + 1);
		}
		if (folio)
			folio_put(folio);
	}
}

/* Looks at the unused pages that entry @i's VMA has in the table. */
void zpcap_table_refresh(struct zpcap_table *table, struct folio *folio, unsigned int i)
{
	table->want_young = false;
	table->want_old = true;
	table->next = table->refreshed;
	while (enter_table(table, folio, i) && table->next < table->end)
		;
	table->refreshed = max(table->end, i + ZPCAP_LOOKS_IN_A_HOLD * !table->end);
}
