// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the frame table as pages are mapped and unmapped. These run under
 * page-table locks: they never sleep, allocate, wake or take a lock.
 *
 * A hook sees the map count before it changes, and fork adds mappings unseen.
 * So it is sure only of a page's first mapping and of its last. In any other
 * case it makes its best guess and leaves the frame to be checked.
 */

#include <linux/mm.h>
#include <linux/mm_inline.h>

#include "account/hooks.h"
#include "account/mappers.h"

/* An mm loses its owner on exit; pages that migration maps there soon go again. */
static __always_inline struct zpcap_group *mapper_of(struct vm_area_struct *vma)
{
	struct task_struct *task = zpcap_dereference(vma->vm_mm->owner);

	if (unlikely(!task))
		return &zpcap_host;
	/* fork copies pinned pages for a child that is in no cgroup yet. */
	return zpcap_task_group(zpcap_task_unborn(task) ? current : task);
}

void zpcap_hook_forget(u32 entry)
{
	zpcap_entry_count(entry, -1);
}

static u32 entry_for(const struct zpcap_group *group, enum zpcap_class class)
{
	return group == &zpcap_host ? 0 : zpcap_entry(group->slot, class);
}

/* Adds a mapper to a frame that has some. */
static void map_again(struct folio *folio, struct zpcap_chunk *chunk, unsigned long pfn,
		      unsigned int mapper, enum zpcap_class class)
{
	u32 old, new;

	do {
		unsigned int owner;

		old = READ_ONCE(*zpcap_frame(chunk, pfn));
		/* If the other mapper is just going, it may leave an entry. */
		if (!old && mapper == ZPCAP_HOST && !zpcap_cache_entry(folio))
			return;
		if (!zpcap_entry_mapped(old)) {
			new = (mapper == ZPCAP_HOST ? 0 : zpcap_entry(ZPCAP_SHARED, class)) | FRAME_DOUBT;
			continue;
		}
		owner = zpcap_common_owner(zpcap_entry_owner(old), mapper);
		if (owner != zpcap_entry_owner(old))
			new = (old & (FRAME_CLASS | FRAME_LOCKED)) | owner | FRAME_DOUBT;
		else if (class == ZPCAP_EXEC && zpcap_entry_class(old) != class)
			new = (old & FRAME_LOCKED) | zpcap_entry(owner, class) | FRAME_DOUBT;
		else
			break;
	} while (!zpcap_frame_replace(chunk, pfn, old, new));
	zpcap_frame_mark(chunk, pfn);
}

/* Not a new page, nor swap cache that another process has left behind. */
static const struct anon_vma *if_read_from_swap(const struct anon_vma *anon_vma, u32 entry)
{
	return zpcap_entry_class(entry) == ZPCAP_SWAP_CACHE && entry & FRAME_AHEAD ? anon_vma : NULL;
}

/* Any mapping of any pages. @key is the first page's, as in refault.h. A file has no @anon_vma. */
static noinline void map_pages(struct folio *folio, struct page *page, int nr,
			       struct zpcap_group *group, enum zpcap_class class, u64 key,
			       const struct anon_vma *anon_vma)
{
	const u32 entry = entry_for(group, class);
	unsigned long pfn = page_to_pfn(page);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	/* Reclaim maps a large folio anew if it has to split it, and that is no refault. */
	bool watch = READ_ONCE(group->has_evicted) && !(current->flags & PF_MEMALLOC);
	int i, first = 0;
	u32 *frames;

	if (!chunk)
		return;
	frames = zpcap_frame(chunk, pfn);

	for (i = 0; i < nr; i++) {
		u32 old;

		if (zpcap_page_mappings(folio, page + i) > 0) {
			map_again(folio, chunk, pfn + i, group->slot, class);
			continue;
		}
		if (!entry) {
			/* The count before the entry: pairs with the exchange in unmap_last(). */
			smp_rmb();
			if (!READ_ONCE(frames[i]))
				continue;
		}
		if (watch)
			zpcap_refault_check(group, class, key + i,
					    if_read_from_swap(anon_vma, READ_ONCE(frames[i])));
		/* Fully ordered, before the index is read: pairs with index.c. */
		old = xchg(&frames[i], entry);
		if (unlikely(old))
			zpcap_hook_forget(old);
		first++;
	}
	/* A scan needs the read-ahead that this flag turns off: see discourage_refilling(). */
	if (watch && class == ZPCAP_FILE && zpcap_refault_in_scan(group, key + nr - 1))
		folio_clear_workingset(folio);
	if (first && entry) {
		__zpcap_count(group, class, first);
		zpcap_index_add(chunk, pfn, group->slot);
	}
}

void zpcap_hook_map_new(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	struct zpcap_group *group = mapper_of(vma);

	/* A folio out of the swap cache is on the LRU, where the audit may be at it. */
	if (!folio_test_large(folio) || folio_test_swapcache(folio) || !chunk) {
		map_pages(folio, &folio->page, folio_nr_pages(folio), group, ZPCAP_ANON,
			  zpcap_anon_key_in(vma, address), vma->anon_vma);
		return;
	}
	/* Of the kernel's threads, only khugepaged maps new large folios. */
	if (current->flags & PF_KTHREAD)
		WRITE_ONCE(group->collapsed_at, jiffies);
	zpcap_frames_claim(zpcap_frame(chunk, pfn), folio_nr_pages(folio),
			   entry_for(group, ZPCAP_ANON));
	if (group != &zpcap_host)
		zpcap_index_add(chunk, pfn, group->slot);
}

void zpcap_hook_map_anon(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma, unsigned long address)
{
	/* Migration and splitting map again what was lazyfree. */
	enum zpcap_class class = folio_test_swapbacked(folio) ? ZPCAP_ANON : ZPCAP_LAZYFREE;

	map_pages(folio, page, nr, mapper_of(vma), class, zpcap_anon_key_in(vma, address),
		  vma->anon_vma);
}

void zpcap_hook_map_file(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma)
{
	/* Drivers' and the kernel's own pages come this way too. */
	if (likely(!(vma->vm_flags & VM_SPECIAL)))
		map_pages(folio, page, nr, mapper_of(vma), zpcap_file_class(folio, vma),
			  zpcap_file_key(folio) + folio_page_idx(folio, page), NULL);
}

/* Counts a frame that had the entry @old. */
void zpcap_hook_count_over(struct zpcap_group *group, enum zpcap_class class, u32 old)
{
	zpcap_hook_forget(old);
	__zpcap_count(group, class, 1);
}

static void unmap_last(struct folio *folio, struct zpcap_chunk *chunk, unsigned long pfn,
		       u32 unmapped)
{
	u32 old;

	do
		old = READ_ONCE(*zpcap_frame(chunk, pfn));
	while (!zpcap_frame_replace(chunk, pfn, old, unmapped));
	/* Nobody has watched it while other tenants or the host mapped it. */
	if (zpcap_entry_cached(unmapped) && zpcap_entry_owner(old) < ZPCAP_FIRST_SLOT)
		zpcap_record_change(zpcap_frame_record(chunk, pfn), 0, RECORD_YOUNG_WATCH);
	/* This may strand the frame, or free those that were. */
	if (folio_test_large(folio) && folio_test_anon(folio) && zpcap_entry_mapped(old))
		zpcap_frame_mark(chunk, pfn);
}

void zpcap_hook_unmap(struct folio *folio, struct page *page, int nr)
{
	unsigned long pfn = page_to_pfn(page);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	u32 unmapped;
	int i;

	if (!chunk)
		return;
	unmapped = zpcap_cache_entry(folio);
	/* A write has copied the page, and so has read what the other processes keep. */
	if (folio_test_anon(folio) && lru_gen_in_fault() && !(current->flags & PF_MEMALLOC))
		zpcap_frame_note_use(chunk, pfn);

	for (i = 0; i < nr; i++) {
		u32 old = READ_ONCE(*zpcap_frame(chunk, pfn + i));

		if (!zpcap_entry_mapped(old) && !unmapped)
			continue;
		if (zpcap_page_mappings(folio, page + i) <= 1)
			unmap_last(folio, chunk, pfn + i, unmapped);
		else if (zpcap_owner_may_deepen(zpcap_entry_owner(old)))
			zpcap_frame_doubt(chunk, pfn + i);
		else
			zpcap_frame_mark(chunk, pfn + i);
	}
}

void zpcap_hook_unmap_pmd(struct folio *folio)
{
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (chunk && zpcap_mapped_by_one_pmd(folio) && !zpcap_cache_entry(folio))
		zpcap_frames_clear(zpcap_frame(chunk, pfn), HPAGE_PMD_NR);
	else
		zpcap_hook_unmap(folio, &folio->page, HPAGE_PMD_NR);
}

/* It is given a page or a folio. The audit checks all of the folio that a marked frame is in. */
ZPCAP_HANDLER(lock_changing)
{
	zpcap_frames_mark(page_to_pfn(ZPCAP_ARGUMENT(regs, 0, struct page *)), 1);
}

/* It is given a page or a folio, and the page table's lock holds that. */
ZPCAP_HANDLER(lazyfreeing)
{
	struct page *page = ZPCAP_ARGUMENT(regs, 0, struct page *);

	zpcap_frames_reclass(page_folio(page), ZPCAP_ANON, ZPCAP_LAZYFREE);
}

const struct zpcap_probe_set zpcap_event_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_mlock, lock_changing),
		ZPCAP_PROBE(&zpcap_on_mlock_new, lock_changing),
		ZPCAP_PROBE(&zpcap_on_munlock, lock_changing),
		ZPCAP_PROBE(&zpcap_on_lazyfree, lazyfreeing),
		{}
	},
};
