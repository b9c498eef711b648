// SPDX-License-Identifier: GPL-2.0
/*
 * Page cache, tmpfs, swap cache and parts of huge pages that nobody maps. The reverse
 * map knows nothing of them, so they go by the memory cgroup that they are charged to.
 */

#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pagemap.h>
#include <linux/sched/task_stack.h>
#include <asm/syscall.h>

#include "account/cache.h"
#include "account/refault.h"
#include "owner.h"

DEFINE_STATIC_KEY_FALSE(zpcap_cache_counted);

/* With preemption off. A version 1 memory controller has cgroups of its own. */
static struct zpcap_group *group_of(struct mem_cgroup *memcg)
{
	if (!memcg || memcg->css.cgroup->root != &cgrp_dfl_root)
		return &zpcap_host;
	return zpcap_charged_group(memcg->css.cgroup);
}

/* With preemption off, which keeps the result. Newer kernels move a removed cgroup's folios. */
static struct zpcap_group *charged_group(struct folio *folio)
{
	struct zpcap_group *group;

	rcu_read_lock();
	group = group_of(folio_memcg(folio));
	rcu_read_unlock();
	return group;
}

/* The host's is recorded too, for the audit to find when a cgroup is tracked later. */
static u32 swap_cache_entry(struct folio *folio)
{
	u32 entry;

	rcu_read_lock_sched();
	entry = zpcap_entry(charged_group(folio)->slot, ZPCAP_SWAP_CACHE);
	rcu_read_unlock_sched();
	return entry;
}

static u32 entry_in_file(const struct zpcap_group *group, struct folio *folio)
{
	if (!READ_ONCE(group->counts_cache))
		return 0;
	if (folio_test_swapbacked(folio))
		return zpcap_tmpfs_entry(group->slot);
	return zpcap_entry(group->slot, ZPCAP_CACHE);
}

/* What zpcap_cache_entry() would be outside the swap cache. */
static u32 file_entry(struct folio *folio)
{
	u32 entry;

	if (!static_branch_unlikely(&zpcap_cache_counted) || folio_test_anon(folio) ||
	    !READ_ONCE(folio->mapping) || folio_test_hugetlb(folio))
		return 0;
	rcu_read_lock_sched();
	entry = entry_in_file(charged_group(folio), folio);
	rcu_read_unlock_sched();
	return entry;
}

/* The entry that @folio's frames should have while nobody maps them. */
u32 zpcap_cache_entry(struct folio *folio)
{
	return folio_test_swapcache(folio) ? swap_cache_entry(folio) : file_entry(folio);
}

/*
 * The same for the unmapped frames of a folio that may have mapped ones. No hook
 * could tell cheaply when the last of those goes, so only the audit strands frames.
 */
u32 zpcap_unmapped_entry(struct folio *folio)
{
	unsigned int slot;

	if (!folio_test_large(folio) || !folio_test_anon(folio) || folio_test_swapcache(folio) ||
	    !folio_mapped(folio))
		return zpcap_cache_entry(folio);
	rcu_read_lock_sched();
	slot = charged_group(folio)->slot;
	rcu_read_unlock_sched();
	return slot == ZPCAP_HOST ? 0 : zpcap_entry(slot, ZPCAP_STRANDED);
}

/* Gives @entry to those frames of a folio that nobody maps. */
static void set_frames(struct folio *folio, u32 entry)
{
	unsigned long i, pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (!chunk || folio_nr_pages(folio) > ZPCAP_REGION_FRAMES)
		return;
	for (i = 0; i < folio_nr_pages(folio); i++) {
		u32 old;

		do {
			old = READ_ONCE(*zpcap_frame(chunk, pfn + i));
			if (zpcap_page_mappings(folio, folio_page(folio, i)) > 0)
				break;
		} while (old != entry && !zpcap_frame_replace(chunk, pfn + i, old, entry));
	}
}

/* Nothing shows a new page here as an accessed bit does a mapped one, so its record must go. */
static void begin_life(struct folio *folio, u32 entry)
{
	struct zpcap_chunk *chunk = zpcap_chunk(folio_pfn(folio));

	if (chunk && entry)
		WRITE_ONCE(*zpcap_frame_record(chunk, folio_pfn(folio)), 0);
	set_frames(folio, entry);
}

static void check_refault(struct folio *folio, u32 entry, u64 file_key)
{
	if (zpcap_entry_cached(entry))
		zpcap_refault_check_cache(zpcap_group_at(zpcap_entry_owner(entry)),
					  zpcap_pool_of(zpcap_entry_class(entry)), file_key,
					  folio_nr_pages(folio));
}

static void folio_added(void *unused, struct folio *folio)
{
	struct zpcap_chunk *chunk = zpcap_chunk(folio_pfn(folio));
	u32 entry;

	rcu_read_lock_sched();
	entry = zpcap_cache_entry(folio);
	begin_life(folio, entry);
	/* MGLRU is about to flag it as used, though the fault may never map it. */
	if (entry && chunk && lru_gen_in_fault())
		zpcap_frame_note(zpcap_frame(chunk, folio_pfn(folio)), entry, 0, FRAME_AHEAD);
	check_refault(folio, entry, zpcap_file_key(folio));
	rcu_read_unlock_sched();
}

/* write() sets no flag that lasts, and what it leaves would pass for untouched read-ahead. */
static void folio_dirtied(void *unused, struct folio *folio, struct address_space *mapping)
{
	struct zpcap_chunk *chunk;
	u32 *frame, *record, entry;

	rcu_read_lock_sched();
	chunk = zpcap_chunk(folio_pfn(folio));
	if (chunk) {
		frame = zpcap_frame(chunk, folio_pfn(folio));
		entry = READ_ONCE(*frame);
		record = zpcap_frame_record(chunk, folio_pfn(folio));
		if (zpcap_entry_cached(entry) && !(entry & FRAME_WANTED))
			zpcap_frame_note(frame, entry, 0, FRAME_WANTED);
		/* One that the watcher has seen is not new, so this is a use again. */
		if (zpcap_entry_cached(entry) && READ_ONCE(*record))
			zpcap_record_change(record, 0, RECORD_YOUNG_WATCH);
	}
	rcu_read_unlock_sched();
}

/* Some kernels charge the folio only in this function, and it can fail: the audit makes sure. */
ZPCAP_HANDLER(tmpfs_adding)
{
	struct folio *folio = ZPCAP_ARGUMENT(regs, 0, struct folio *);
	u32 entry;

	if (folio_test_swapcache(folio))
		return;
	entry = entry_in_file(folio->memcg_data ? charged_group(folio) : zpcap_task_group(current),
			      folio);
	if (!entry)
		return;
	begin_life(folio, entry);
	zpcap_folio_mark(folio);
	/* It takes a swap entry's place: some kernels read from zram past the swap cache. */
	if (ZPCAP_ARGUMENT(regs, 3, unsigned long))
		check_refault(folio, entry,
			      zpcap_file_key_in(ZPCAP_ARGUMENT(regs, 1, struct address_space *),
						ZPCAP_ARGUMENT(regs, 2, pgoff_t)));
}

/*
 * read() leaves no sign but the kernel's own flags, which soon say all that they can
 * and are not ours to clear. The first read is no reuse: it may be long after read-ahead.
 */
ZPCAP_HANDLER(folio_reading)
{
	struct folio *folio = ZPCAP_ARGUMENT(regs, 0, struct folio *);
	unsigned long pfn = folio_pfn(folio);
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);
	u32 entry = chunk ? READ_ONCE(*zpcap_frame(chunk, pfn)) : 0, notes = FRAME_READ;

	/* Some kernels mark what a fault reads ahead, before it has arrived. */
	if (zpcap_entry_owner(entry) < ZPCAP_FIRST_SLOT || folio_test_anon(folio) ||
	    !folio_test_uptodate(folio))
		return;
	if (!zpcap_entry_cached(entry) || entry & FRAME_READ ||
	    (folio_test_referenced(folio) && !(entry & FRAME_AHEAD))) {
		zpcap_record_change(zpcap_frame_record(chunk, pfn), 0, RECORD_YOUNG_WATCH);
		notes |= FRAME_SEEN | FRAME_YOUNG_HANDS;
	}
	if (!zpcap_entry_cached(entry) || !(notes & ~entry))
		return;
	zpcap_frame_note(zpcap_frame(chunk, pfn), entry, 0, notes);
	if (!(entry & FRAME_READ))
		zpcap_refault_check_read(zpcap_group_at(zpcap_entry_owner(entry)), folio);
}

static void folio_deleted(void *unused, struct folio *folio)
{
	rcu_read_lock_sched();
	set_frames(folio, 0);
	rcu_read_unlock_sched();
}

/*
 * A collapse frees a file's small folios and puts a huge one in their place, and tells the
 * page cache's tracepoints of neither. It begins by isolating each, as our own workers do.
 */
ZPCAP_HANDLER(folio_isolating)
{
	struct folio *folio = ZPCAP_ARGUMENT(regs, 0, struct folio *);

	if (!(current->flags & PF_WQ_WORKER) && !folio_test_anon(folio))
		zpcap_folio_mark(folio);
}

#ifdef ZPCAP_COLLAPSED
/* The folio is gone again if the collapse has failed, and may be split before the audit comes. */
static void file_collapsed(void *unused, struct mm_struct *mm, ZPCAP_COLLAPSED folio, pgoff_t index,
			   unsigned long address, bool is_shmem, struct file *file, int nr, int result)
{
	unsigned long pfn = zpcap_collapsed_pfn(folio);

	rcu_read_lock_sched();
	if (pfn)
		zpcap_frames_mark(pfn, HPAGE_PMD_NR);
	rcu_read_unlock_sched();
}
#endif

/* Other reads from swap are for a fault, and leave only what was read ahead in vain. */
static bool asked_for(void)
{
	long number = syscall_get_nr(current, task_pt_regs(current));

	return (number == __NR_madvise || number == __NR_process_madvise) &&
	       !(current->flags & (PF_MEMALLOC | PF_KTHREAD));
}

/* swapoff will map such a folio as unused, so nothing else would end its frame's last history. */
static void read_from_swap(struct folio *folio, u32 entry)
{
	if (zpcap_entry_owner(entry) >= ZPCAP_FIRST_SLOT && asked_for()) {
		WRITE_ONCE(zpcap_group_at(zpcap_entry_owner(entry))->asked_at, jiffies);
		entry |= FRAME_WANTED;
	}
	begin_life(folio, entry | FRAME_AHEAD);
}

ZPCAP_HANDLER(swap_cache_adding)
{
	struct folio *folio = zpcap_swap_cache_added(regs);

	if (folio_test_uptodate(folio))
		set_frames(folio, swap_cache_entry(folio));
	else
		read_from_swap(folio, swap_cache_entry(folio));
}

/* The reader is charged if the cgroup that swapped the folio out is gone. And it can fail. */
ZPCAP_HANDLER(swap_cache_charging)
{
	struct folio *folio = ZPCAP_ARGUMENT(regs, 0, struct folio *);
	struct zpcap_group *group;
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = zpcap_swap_in_memcg(regs);
	group = group_of(memcg && mem_cgroup_online(memcg) ? memcg : mem_cgroup_from_task(current));
	rcu_read_unlock();
	read_from_swap(folio, zpcap_entry(group->slot, ZPCAP_SWAP_CACHE));
	zpcap_folio_mark(folio);
}

/* tmpfs has put the folio back in its file by now, if it is being read in. */
static void leave_swap_cache(struct folio *folio)
{
	u32 entry = file_entry(folio);

	begin_life(folio, entry);
	check_refault(folio, entry, zpcap_file_key(folio));
}

ZPCAP_HANDLER(swap_cache_deleting)
{
	leave_swap_cache(zpcap_swap_cache_deleted(regs));
}

ZPCAP_HANDLER(swap_cache_dropping)
{
	leave_swap_cache(ZPCAP_ARGUMENT(regs, 0, struct folio *));
}

/* Both folios are locked and unmapped. The old one still has its flags and its charge. */
ZPCAP_HANDLER(folio_migrating)
{
	struct folio *new = ZPCAP_ARGUMENT(regs, 0, struct folio *);
	struct folio *old = ZPCAP_ARGUMENT(regs, 1, struct folio *);
	u32 entry = zpcap_cache_entry(old);

	zpcap_records_move(new, old);
	if (entry) {
		set_frames(old, 0);
		set_frames(new, entry);
	}
}

const struct zpcap_probe_set zpcap_swap_cache_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_swap_cache_delete, swap_cache_deleting),
		ZPCAP_PROBE(&zpcap_on_swap_cache_drop, swap_cache_dropping),
		ZPCAP_PROBE(&zpcap_on_migrate, folio_migrating),
		ZPCAP_PROBE(&zpcap_on_swap_cache_add, swap_cache_adding),
		ZPCAP_PROBE(&zpcap_on_swap_in_charge, swap_cache_charging),
		{}
	},
};

const struct zpcap_probe_set zpcap_cache_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_access, folio_reading),
		ZPCAP_PROBE(&zpcap_on_tmpfs_add, tmpfs_adding),
		ZPCAP_PROBE(&zpcap_on_isolate, folio_isolating),
		{}
	},
	.tracepoints = (struct zpcap_tracepoint []) {
		ZPCAP_TRACEPOINT(mm_filemap_delete_from_page_cache, folio_deleted, struct folio *),
		ZPCAP_TRACEPOINT(mm_filemap_add_to_page_cache, folio_added, struct folio *),
		ZPCAP_TRACEPOINT(writeback_dirty_folio, folio_dirtied, struct folio *,
				 struct address_space *),
#ifdef ZPCAP_COLLAPSED
		ZPCAP_TRACEPOINT(mm_khugepaged_collapse_file, file_collapsed, struct mm_struct *,
				 ZPCAP_COLLAPSED, unsigned long, unsigned long, bool, struct file *,
				 int, int),
#endif
		{}
	},
};
