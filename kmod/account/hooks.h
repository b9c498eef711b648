/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_HOOKS_H
#define ZPCAP_HOOKS_H

#include "account/cache.h"
#include "account/refault.h"
#include "owner.h"

/* Each is called with preemption off, before the pages' map counts change. */
void zpcap_hook_map_new(struct folio *folio, struct vm_area_struct *vma, unsigned long address);
void zpcap_hook_map_anon(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma, unsigned long address);
void zpcap_hook_map_file(struct folio *folio, struct page *page, int nr,
			 struct vm_area_struct *vma);
void zpcap_hook_unmap(struct folio *folio, struct page *page, int nr);
void zpcap_hook_unmap_pmd(struct folio *folio);
void zpcap_hook_forget(u32 entry);
void zpcap_hook_count_over(struct zpcap_group *group, enum zpcap_class class, u32 old);

/*
 * The usual cases, which every process on the host pays for: one page, and a
 * cgroup that this CPU has looked up before. Each is false if it is not that.
 */

static __always_inline bool zpcap_hook_may_refault(const struct zpcap_group *group,
						   struct folio *folio, const unsigned long *address)
{
	/* Here and below, READ_ONCE() would cost an instruction. Each value is tested only once. */
	if (likely(!data_race(group->has_evicted)))
		return false;
	if (address)
		return zpcap_refault_follows(*address >> PAGE_SHIFT);
	return READ_ONCE(group->runs_in_order) == SCAN_RUNS ||
	       zpcap_refault_follows(zpcap_file_key(folio));
}

static __always_inline void zpcap_hook_claim(struct zpcap_group *group, struct zpcap_chunk *chunk,
					     unsigned long pfn, enum zpcap_class class)
{
	unsigned int slot = group->slot;
	/* Fully ordered, before the index is read: pairs with index.c. */
	u32 old = xchg(zpcap_frame(chunk, pfn), zpcap_entry(slot, class));

	zpcap_index_add(chunk, pfn, slot);
	/* Nothing follows a call, so that no register must be saved. */
	if (unlikely(old))
		zpcap_hook_count_over(group, class, old);
	else
		__zpcap_count(group, class, 1);
}

/* A new anonymous folio has an @address, and a file's has none. */
static __always_inline bool zpcap_hook_map_usual(struct folio *folio, struct vm_area_struct *vma,
						 const unsigned long *address)
{
	struct task_struct *task = zpcap_dereference(vma->vm_mm->owner);
	struct zpcap_chunk *chunk;
	struct zpcap_group *group;
	unsigned long pfn;
	u64 serial;

	/* fork makes new folios for a child that is in no cgroup yet, and itself changes that state. */
	if (unlikely(!task) || (address && unlikely(data_race(task->__state) == TASK_NEW)))
		return false;
	/* The caller holds the folio, so only its other flags can change. */
	if (unlikely(data_race(zpcap_flags(folio)) & BIT(PG_head)))
		return false;
	serial = zpcap_task_serial(task);
	pfn = folio_pfn(folio);
	chunk = zpcap_chunk(pfn);
	if (unlikely(!chunk))
		return true;

	if (likely(serial == __this_cpu_read(zpcap_lookups.untracked.serial))) {
		/* A mapper that is just going may leave an entry. */
		if (!address && static_branch_unlikely(&zpcap_cache_counted)) {
			if (atomic_read(&folio->_mapcount) >= 0)
				return false;
			/* The count before the entry: pairs with the exchange in unmap_last(). */
			smp_rmb();
		}
		/* Whoever gives it an entry after this marks it too. */
		return !data_race(*zpcap_frame(chunk, pfn));
	}
	if (unlikely(serial != __this_cpu_read(zpcap_lookups.tracked.serial)))
		return false;
	if (!address && (atomic_read(&folio->_mapcount) >= 0 || vma->vm_flags & VM_SPECIAL))
		return false;
	group = __this_cpu_read(zpcap_lookups.tracked.group);
	if (zpcap_hook_may_refault(group, folio, address))
		return false;

	if (address)
		zpcap_hook_claim(group, chunk, pfn, ZPCAP_ANON);
	else if (folio_test_swapbacked(folio))
		zpcap_hook_claim(group, chunk, pfn, ZPCAP_SHMEM);
	else if (vma->vm_flags & VM_EXEC)
		zpcap_hook_claim(group, chunk, pfn, ZPCAP_EXEC);
	else
		zpcap_hook_claim(group, chunk, pfn, ZPCAP_FILE);
	return true;
}

static __always_inline bool zpcap_hook_unmap_usual(struct folio *folio)
{
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	u32 old;

	/* The flag may have another meaning, which the slow path tells apart. */
	if (unlikely(!chunk || data_race(zpcap_flags(folio)) & (BIT(PG_head) | BIT(PG_swapcache))) ||
	    (static_branch_unlikely(&zpcap_cache_counted) && !folio_test_anon(folio)))
		return false;
	/* Whoever gives it an entry after this marks it too. */
	if (likely(!data_race(*zpcap_frame(chunk, pfn))))
		return true;
	if (atomic_read(&folio->_mapcount))
		return false;

	old = xchg(zpcap_frame(chunk, pfn), 0);
	if (likely(zpcap_entry_owner(old) > ZPCAP_HOST && !(old & FRAME_LOCKED)))
		__zpcap_count(zpcap_group_at(zpcap_entry_owner(old)), FIELD_GET(FRAME_CLASS, old), -1);
	else
		zpcap_hook_forget(old);
	return true;
}

/* What changes a frame's account with no call of the reverse map. */
extern const struct zpcap_probe_set zpcap_event_probes;

#endif
