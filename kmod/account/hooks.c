// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the frame table as pages are mapped and unmapped. These run under
 * page-table locks: they never sleep, allocate, wake or take a lock.
 *
 * A hook sees the map count before it changes, and fork adds mappings unseen.
 * So it is sure only of a page's first mapping and of its last. In any other
 * case it makes its best guess and leaves the region to be checked.
 */

#include "account/cache.h"
#include "account/hooks.h"
#include "account/mappers.h"
#include "account/owed.h"
#include "account/refault.h"
#include "owner.h"

/* An mm loses its owner on exit; pages that migration maps there soon go again. */
static __always_inline struct zpcap_group *mapper_of(struct vm_area_struct *vma)
{
	struct task_struct *task = zpcap_dereference(vma->vm_mm->owner);

	if (unlikely(!task))
		return &zpcap_host;
	/* fork copies pinned pages for a child that is in no cgroup yet. */
	return zpcap_task_group(READ_ONCE(task->__state) == TASK_NEW ? current : task);
}

static noinline void forget(u32 entry)
{
	zpcap_entry_count(entry, -1);
}

/* Adds a mapper to a frame that has some. */
static void map_again(u32 *frame, unsigned long *index, u32 mapper)
{
	enum zpcap_class class = zpcap_entry_class(mapper);
	u32 old, new;

	do {
		unsigned int owner;

		old = READ_ONCE(*frame);
		if (!zpcap_entry_mapped(old)) {
			new = mapper | FRAME_DOUBT;
			continue;
		}
		owner = zpcap_common_owner(zpcap_entry_owner(old), zpcap_entry_owner(mapper));
		if (owner != zpcap_entry_owner(old))
			new = (old & (FRAME_CLASS | FRAME_LOCKED)) | owner | FRAME_DOUBT;
		else if (class == ZPCAP_EXEC && zpcap_entry_class(old) != class)
			new = (old & FRAME_LOCKED) | zpcap_entry(owner, class) | FRAME_DOUBT;
		else
			break;
	} while (!zpcap_frame_replace(frame, index, old, new));
	zpcap_index_set(index, REGION_CHECK);
}

/* Any mapping of any pages. @key is the first page's, as in refault.h. */
static noinline void map_pages(struct folio *folio, struct page *page, int nr,
			       struct zpcap_group *group, enum zpcap_class class, u64 key)
{
	const u32 entry = zpcap_entry(group->slot, class);
	unsigned long pfn = page_to_pfn(page);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	/* Reclaim maps a large folio anew if it has to split it, and that is no refault. */
	bool watch = READ_ONCE(group->has_evicted) && !(current->flags & PF_MEMALLOC);
	unsigned long *index;
	int i, first = 0;
	u32 *frames;

	if (!chunk)
		return;
	frames = zpcap_frame(chunk, pfn);
	index = zpcap_index(chunk, pfn);

	for (i = 0; i < nr; i++) {
		u32 old, notes = 0;

		if (zpcap_page_mappings(folio, page + i) > 0) {
			map_again(&frames[i], index, entry);
			continue;
		}
		if (watch && zpcap_refault_check(group, class, key + i))
			notes = FRAME_SEEN | FRAME_USED;
		old = xchg(&frames[i], entry | notes);
		if (unlikely(old))
			forget(old);
		first++;
	}
	/* A scan needs the read-ahead that this flag turns off: see reclaim/finding.c. */
	if (watch && class == ZPCAP_FILE && zpcap_refault_in_scan(group, key))
		folio_clear_workingset(folio);
	if (first) {
		zpcap_count(group, class, first);
		zpcap_index_set(index, zpcap_index_bit(group->slot));
	}
}

/*
 * The usual case of map_pages(): the first mapping of a small folio, by the
 * same cgroup as last time, which has had nothing evicted. It calls nothing
 * but in its last step, so that it needs no stack frame. False if it is not that.
 */
static __always_inline bool map_first(struct folio *folio, struct vm_area_struct *vma,
				      enum zpcap_class class)
{
	struct task_struct *task = zpcap_dereference(vma->vm_mm->owner);
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_group *group;
	struct zpcap_chunk *chunk;
	u32 old;

	if (unlikely(folio_test_large(folio) || !task || !zpcap_lookup_holds(task)))
		return false;
	group = __this_cpu_read(zpcap_last_lookup.group);
	chunk = zpcap_chunk(pfn);
	if (unlikely(READ_ONCE(group->has_evicted) || !chunk))
		return false;

	old = xchg(zpcap_frame(chunk, pfn), zpcap_entry(group->slot, class));
	zpcap_count(group, class, 1);
	zpcap_index_set(zpcap_index(chunk, pfn), zpcap_index_bit(group->slot));
	if (unlikely(old))
		forget(old);
	return true;
}

static noinline void map_new(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	unsigned int slot;

	/* A folio out of the swap cache is on the LRU, where the audit may be at it. */
	if (!folio_test_large(folio) || folio_test_swapcache(folio) || !chunk) {
		map_pages(folio, &folio->page, folio_nr_pages(folio), mapper_of(vma), ZPCAP_ANON,
			  zpcap_anon_key(vma->vm_mm, address));
		return;
	}
	slot = mapper_of(vma)->slot;
	zpcap_frames_claim(zpcap_frame(chunk, pfn), folio_nr_pages(folio),
			   zpcap_entry(slot, ZPCAP_ANON));
	zpcap_index_set(zpcap_index(chunk, pfn), zpcap_index_bit(slot));
}

void zpcap_hook_map_new(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	if (!map_first(folio, vma, ZPCAP_ANON))
		map_new(folio, vma, address);
}

void zpcap_hook_map_anon(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma, unsigned long address)
{
	/* Migration and splitting map again what was given up. */
	enum zpcap_class class = folio_test_swapbacked(folio) ? ZPCAP_ANON : ZPCAP_GIVEN_UP;

	map_pages(folio, page, nr, mapper_of(vma), class, zpcap_anon_key(vma->vm_mm, address));
}

static noinline void map_file(struct folio *folio, struct page *page, int nr,
			      struct vm_area_struct *vma)
{
	map_pages(folio, page, nr, mapper_of(vma), zpcap_file_class(folio, vma),
		  zpcap_file_key(folio) + folio_page_idx(folio, page));
}

void zpcap_hook_map_file(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma)
{
	/* Drivers' and the kernel's own pages come this way too. */
	if (unlikely(vma->vm_flags & VM_SPECIAL))
		return;
	if (atomic_read(&page->_mapcount) >= 0 ||
	    !map_first(folio, vma, zpcap_file_class(folio, vma)))
		map_file(folio, page, nr, vma);
}

static noinline void unmap_pages(struct folio *folio, struct page *page, int nr)
{
	unsigned long pfn = page_to_pfn(page);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	unsigned long *index;
	u32 *frames, unmapped;
	int i;

	if (!chunk)
		return;
	frames = zpcap_frame(chunk, pfn);
	index = zpcap_index(chunk, pfn);
	unmapped = zpcap_cache_entry(folio);

	for (i = 0; i < nr; i++) {
		u32 old = READ_ONCE(frames[i]);

		if (!zpcap_entry_mapped(old))
			continue;
		if (zpcap_page_mappings(folio, page + i) <= 1) {
			while (!zpcap_frame_replace(&frames[i], index, old, unmapped))
				old = READ_ONCE(frames[i]);
			/* This may strand the frame, or free those that were. */
			if (folio_test_large(folio) && folio_test_anon(folio) &&
			    zpcap_entry_owner(old) != ZPCAP_HOST)
				zpcap_index_set(index, REGION_CHECK);
		} else if (zpcap_owner_may_deepen(zpcap_entry_owner(old))) {
			zpcap_frame_doubt(&frames[i], index);
		} else {
			zpcap_index_set(index, REGION_CHECK);
		}
	}
}

void zpcap_hook_unmap(struct folio *folio, struct page *page, int nr)
{
	unsigned long pfn = page_to_pfn(page);
	struct zpcap_chunk *chunk;

	if ((static_branch_unlikely(&zpcap_cache_counted) && !folio_test_anon(folio)) ||
	    unlikely(folio_test_large(folio) || folio_test_swapcache(folio) ||
		     atomic_read(&page->_mapcount))) {
		unmap_pages(folio, page, nr);
		return;
	}
	chunk = zpcap_chunk(pfn);
	if (likely(chunk))
		zpcap_entry_count(xchg(zpcap_frame(chunk, pfn), 0), -1);
}

void zpcap_hook_unmap_pmd(struct folio *folio)
{
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (chunk && zpcap_mapped_by_one_pmd(folio) && !zpcap_cache_entry(folio))
		zpcap_frames_clear(zpcap_frame(chunk, pfn), HPAGE_PMD_NR);
	else
		unmap_pages(folio, &folio->page, HPAGE_PMD_NR);
}

/* Whether it is given a page or a folio, that lies in the right region. */
ZPCAP_HANDLER(lock_changing)
{
	zpcap_region_check(page_to_pfn(ZPCAP_ARGUMENT(regs, 0, struct page *)));
}

/* It is given a page or a folio, and the page table's lock holds that. */
ZPCAP_HANDLER(giving_up)
{
	struct page *page = ZPCAP_ARGUMENT(regs, 0, struct page *);

	zpcap_frames_reclass(page_folio(page), ZPCAP_ANON, ZPCAP_GIVEN_UP);
}

/* The move that is under way. The kernel's cgroup_mutex allows one at a time. */
static struct {
	unsigned int from;
	unsigned long generation;
} move;

ZPCAP_HANDLER(task_moving)
{
	struct task_struct *task = ZPCAP_ARGUMENT(regs, 1, struct task_struct *);

	move.generation = READ_ONCE(zpcap_generation);
	move.from = zpcap_task_group(task)->slot;
}

/* Pages that @from's processes map are now also mapped from elsewhere, or only. */
static void left(struct zpcap_group *from)
{
	if (from == &zpcap_host)
		zpcap_audit_owe(ZPCAP_HOST);
	for (; from != &zpcap_host; from = zpcap_parent(from))
		zpcap_audit_owe(from->slot);
	zpcap_audit_owe(ZPCAP_SHARED);
}

static void task_moved(void *unused, struct cgroup *to, const char *path,
		       struct task_struct *task, bool whole_process)
{
	/* A leader that has exited stays behind, and says nothing of where its threads were. */
	if (move.generation != READ_ONCE(zpcap_generation) || task->flags & PF_EXITING)
		zpcap_audit_owe_all();
	else if (move.from != zpcap_task_group(task)->slot)
		left(zpcap_group_at(move.from));
	move.generation = 0;
}

/* With CLONE_INTO_CGROUP, a child is born elsewhere with its parent's pages. */
static void task_forked(void *unused, struct task_struct *parent, struct task_struct *child)
{
	if (child->mm != parent->mm && zpcap_task_group(parent) != zpcap_task_group(child))
		left(zpcap_task_group(parent));
}

const struct zpcap_probe_set zpcap_event_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE("mlock_folio", lock_changing),
		ZPCAP_PROBE(ZPCAP_MLOCK_NEW, lock_changing),
		ZPCAP_PROBE(ZPCAP_MUNLOCK, lock_changing),
		ZPCAP_PROBE(ZPCAP_MARK_LAZYFREE, giving_up),
		ZPCAP_PROBE("cgroup_attach_task", task_moving),
		{}
	},
	.tracepoints = (struct zpcap_tracepoint []) {
		{ "cgroup_attach_task", task_moved },
		{ "sched_process_fork", task_forked },
		{}
	},
};
