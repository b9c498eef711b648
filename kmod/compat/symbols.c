// SPDX-License-Identifier: GPL-2.0
/*
 * The unexported symbols that zpcap uses, one wrapper each.
 *
 * Calls go through static calls, which are direct. A kernel built with IBT
 * removes the landing pad from functions whose address it never takes, and a
 * call through a pointer to one of them would fault.
 */

#include <linux/buffer_head.h>
#include <linux/kprobes.h>
#include <linux/mmu_notifier.h>
#include <linux/static_call.h>
#include <linux/swap.h>

#include "compat/kernel.h"

/* These are declared only in headers that are private to the kernel, or not at all. */
typedef unsigned long lookup_fn(const char *name);
typedef unsigned long reclaim_fn(struct list_head *folios);
typedef u8 isolate_fn(struct folio *folio);
typedef bool add_to_swap_fn(struct folio *folio);
typedef void activate_fn(struct folio *folio);
typedef void unmap_flush_fn(void);
typedef void flush_fn(struct arch_tlbflush_unmap_batch *batch);
typedef int notify_fn(struct mm_struct *mm, unsigned long start, unsigned long end);
typedef unsigned long long runtime_fn(struct task_struct *task);
typedef unsigned long shrink_slab_fn(gfp_t gfp, int nid, struct mem_cgroup *memcg, int priority);
typedef int shrink_zswap_fn(struct mem_cgroup *memcg);

DEFINE_STATIC_CALL_NULL(zpcap_kallsyms_lookup_name, lookup_fn);
DEFINE_STATIC_CALL_NULL(zpcap_rmap_walk, rmap_walk);
DEFINE_STATIC_CALL_NULL(zpcap_folio_lock_anon_vma_read, folio_lock_anon_vma_read);
DEFINE_STATIC_CALL_NULL(zpcap_page_vma_mapped_walk, page_vma_mapped_walk);
DEFINE_STATIC_CALL_NULL(zpcap_ptep_test_and_clear_young, ptep_test_and_clear_young);
DEFINE_STATIC_CALL_NULL(zpcap_pmdp_test_and_clear_young, pmdp_test_and_clear_young);
DEFINE_STATIC_CALL_NULL(zpcap___mmu_notifier_clear_flush_young, notify_fn);
DEFINE_STATIC_CALL_NULL(zpcap_arch_tlbbatch_flush, flush_fn);
DEFINE_STATIC_CALL_NULL(zpcap_folio_isolate_lru, isolate_fn);
DEFINE_STATIC_CALL_NULL(zpcap_folio_activate, activate_fn);
DEFINE_STATIC_CALL_NULL(zpcap_split_huge_pmd_address, split_huge_pmd_address);
#ifdef ZPCAP_HAVE_SPLIT_TO_ORDER
DEFINE_STATIC_CALL_NULL(zpcap_split_huge_page_to_list_to_order, split_huge_page_to_list_to_order);
#define bind_split()	bind(split_huge_page_to_list_to_order)
#define split(page)	static_call(zpcap_split_huge_page_to_list_to_order)(page, NULL, 0)
#else
DEFINE_STATIC_CALL_NULL(zpcap_split_huge_page_to_list, split_huge_page_to_list);
#define bind_split()	bind(split_huge_page_to_list)
#define split(page)	static_call(zpcap_split_huge_page_to_list)(page, NULL)
#endif
DEFINE_STATIC_CALL_NULL(zpcap_add_to_swap, add_to_swap_fn);
DEFINE_STATIC_CALL_NULL(zpcap_try_to_unmap, try_to_unmap);
DEFINE_STATIC_CALL_NULL(zpcap_try_to_unmap_flush, unmap_flush_fn);
DEFINE_STATIC_CALL_NULL(zpcap_reclaim_pages, reclaim_fn);
DEFINE_STATIC_CALL_NULL(zpcap_lru_add_drain, lru_add_drain);
DEFINE_STATIC_CALL_NULL(zpcap_invalidate_bh_lrus_cpu, invalidate_bh_lrus_cpu);
DEFINE_STATIC_CALL_NULL(zpcap_css_task_iter_start, css_task_iter_start);
DEFINE_STATIC_CALL_NULL(zpcap_css_task_iter_next, css_task_iter_next);
DEFINE_STATIC_CALL_NULL(zpcap_css_task_iter_end, css_task_iter_end);
DEFINE_STATIC_CALL_NULL(zpcap_drain_local_pages, drain_local_pages);
DEFINE_STATIC_CALL_NULL(zpcap_task_sched_runtime, runtime_fn);
DEFINE_STATIC_CALL_NULL(zpcap_mem_cgroup_flush_stats, mem_cgroup_flush_stats);
DEFINE_STATIC_CALL_NULL(zpcap_memcg_page_state, memcg_page_state);
DEFINE_STATIC_CALL_NULL(zpcap_mem_cgroup_iter, mem_cgroup_iter);
DEFINE_STATIC_CALL_NULL(zpcap_mem_cgroup_iter_break, mem_cgroup_iter_break);
DEFINE_STATIC_CALL_NULL(zpcap_shrink_slab, shrink_slab_fn);
#ifdef ZPCAP_HAVE_ZSWAP_WRITEBACK
DEFINE_STATIC_CALL_NULL(zpcap_mem_cgroup_zswap_writeback_enabled,
			mem_cgroup_zswap_writeback_enabled);
DEFINE_STATIC_CALL_NULL(zpcap_shrink_memcg, shrink_zswap_fn);
#define bind_zswap()	(bind(mem_cgroup_zswap_writeback_enabled) && bind(shrink_memcg))
#else
#define bind_zswap()	true
#endif

static const int *swappiness;

/* The low byte of folio_isolate_lru()'s result when it fails. */
static u8 isolate_failure;

void zpcap_rmap_walk(struct folio *folio, struct rmap_walk_control *control)
{
	static_call(zpcap_rmap_walk)(folio, control);
}

struct anon_vma *zpcap_lock_anon_vma(struct folio *folio, struct rmap_walk_control *control)
{
	return static_call(zpcap_folio_lock_anon_vma_read)(folio, control);
}

bool zpcap_vma_walk(struct page_vma_mapped_walk *walk)
{
	return static_call(zpcap_page_vma_mapped_walk)(walk);
}

/* A KVM guest's accesses show only in its own page tables, whose TLB entries only KVM can flush. */
static bool secondary_clear_young(struct mm_struct *mm, unsigned long start, unsigned long size)
{
	return mm_has_notifiers(mm) &&
	       static_call(zpcap___mmu_notifier_clear_flush_young)(mm, start, start + size);
}

bool zpcap_pte_clear_young(struct vm_area_struct *vma, unsigned long address, pte_t *pte)
{
	bool young = pte_young(ptep_get(pte)) &&
		     static_call(zpcap_ptep_test_and_clear_young)(vma, address, pte);

	return secondary_clear_young(vma->vm_mm, address, PAGE_SIZE) || young;
}

bool zpcap_pmd_clear_young(struct vm_area_struct *vma, unsigned long address, pmd_t *pmd)
{
	bool young = static_call(zpcap_pmdp_test_and_clear_young)(vma, address, pmd);

	return secondary_clear_young(vma->vm_mm, address & PMD_MASK, PMD_SIZE) || young;
}

void zpcap_flush_tlbs(struct arch_tlbflush_unmap_batch *batch)
{
	if (!cpumask_empty(&batch->cpumask))
		static_call(zpcap_arch_tlbbatch_flush)(batch);
}

bool zpcap_isolate(struct folio *folio)
{
	return static_call(zpcap_folio_isolate_lru)(folio) != isolate_failure;
}

void zpcap_activate(struct folio *folio)
{
	static_call(zpcap_folio_activate)(folio);
}

/* Gives a locked folio a page table in place of its PMD entry, if it has one there. May sleep. */
void zpcap_split_pmd(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	static_call(zpcap_split_huge_pmd_address)(vma, address, false, folio);
}

/* The caller's lock and reference stay with the first page. May sleep. */
bool zpcap_split_folio(struct folio *folio)
{
	return !split(&folio->page);
}

bool zpcap_add_to_swap(struct folio *folio)
{
	return static_call(zpcap_add_to_swap)(folio);
}

/* The TLBs may keep the folio's translations until zpcap_unmap_flush(). */
void zpcap_unmap_deferred(struct folio *folio)
{
	static_call(zpcap_try_to_unmap)(folio, TTU_BATCH_FLUSH);
}

void zpcap_unmap_flush(void)
{
	static_call(zpcap_try_to_unmap_flush)();
}

unsigned long zpcap_reclaim(struct list_head *folios)
{
	return static_call(zpcap_reclaim_pages)(folios);
}

void zpcap_lru_drain(void)
{
	static_call(zpcap_lru_add_drain)();
}

void zpcap_buffer_lru_drain(void)
{
	migrate_disable();
	static_call(zpcap_invalidate_bh_lrus_cpu)();
	migrate_enable();
}

/* Each thread, as a leader that has exited may be elsewhere. The caller may sleep between these. */
void zpcap_threads_begin(struct cgroup_subsys_state *css, struct css_task_iter *iterator)
{
	static_call(zpcap_css_task_iter_start)(css, 0, iterator);
}

struct task_struct *zpcap_threads_next(struct css_task_iter *iterator)
{
	return static_call(zpcap_css_task_iter_next)(iterator);
}

void zpcap_threads_end(struct css_task_iter *iterator)
{
	static_call(zpcap_css_task_iter_end)(iterator);
}

/* Returns this CPU's own free pages to their zones, which count them as free only then. */
void zpcap_free_list_drain(void)
{
	migrate_disable();
	static_call(zpcap_drain_local_pages)(NULL);
	migrate_enable();
}

unsigned int zpcap_vm_swappiness(void)
{
	return READ_ONCE(*swappiness);
}

u64 zpcap_cpu_time(struct task_struct *task)
{
	return static_call(zpcap_task_sched_runtime)(task);
}

/* Brings the figures of a subtree up to date; with NULL, all. May sleep. */
void zpcap_memcg_flush(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_HAVE_SUBTREE_FLUSH
	static_call(zpcap_mem_cgroup_flush_stats)(memcg);
#else
	static_call(zpcap_mem_cgroup_flush_stats)();
#endif
}

/* One of memory.stat's figures, as of the last flush. The kernel makes one every 2 s. */
unsigned long zpcap_memcg_state(struct mem_cgroup *memcg, int item)
{
	return static_call(zpcap_memcg_page_state)(memcg, item);
}

/* The result holds a reference, which the next call or zpcap_memcg_break() drops. */
struct mem_cgroup *zpcap_memcg_next(struct mem_cgroup *root, struct mem_cgroup *last)
{
	return static_call(zpcap_mem_cgroup_iter)(root, last, NULL);
}

void zpcap_memcg_break(struct mem_cgroup *root, struct mem_cgroup *last)
{
	static_call(zpcap_mem_cgroup_iter_break)(root, last);
}

/* Looks at about 2 in 2^@priority of a cgroup's own objects. Returns how many it freed. */
unsigned long zpcap_shrink_slab(struct mem_cgroup *memcg, int nid, int priority)
{
	/* Without __GFP_IO, zswap's own shrinker keeps out of it. */
	return static_call(zpcap_shrink_slab)(GFP_KERNEL & ~__GFP_IO, nid, memcg, priority);
}

/* Older kernels cannot tell one cgroup's part of zswap from the rest. */
bool zpcap_zswap_writable(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_HAVE_ZSWAP_WRITEBACK
	return static_call(zpcap_mem_cgroup_zswap_writeback_enabled)(memcg);
#else
	return false;
#endif
}

/* Writes a cgroup's oldest page on each node. -EAGAIN: none this time. -ENOENT: none is left. */
int zpcap_zswap_write_back(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_HAVE_ZSWAP_WRITEBACK
	return static_call(zpcap_shrink_memcg)(memcg);
#else
	return -ENOENT;
#endif
}

/* A kprobe that is never armed still has its symbol looked up. */
static int __init find_lookup(void)
{
	struct kprobe probe = {
		.symbol_name = "kallsyms_lookup_name",
		.flags = KPROBE_FLAG_DISABLED,
	};
	int err = register_kprobe(&probe);

	if (err) {
		pr_err("cannot probe %s (error %d)\n", probe.symbol_name, err);
		return err;
	}
	static_call_update(zpcap_kallsyms_lookup_name, (lookup_fn *)probe.addr);
	unregister_kprobe(&probe);
	return 0;
}

unsigned long zpcap_symbol_address(const char *name)
{
	return static_call(zpcap_kallsyms_lookup_name)(name);
}

static unsigned long __init look_up(const char *name)
{
	unsigned long address = zpcap_symbol_address(name);

	if (!address)
		pr_err("this kernel has no symbol %s\n", name);
	return address;
}

#define bind(name) ({								\
	unsigned long address = look_up(#name);					\
										\
	static_call_update(zpcap_##name,					\
			   (typeof(&STATIC_CALL_TRAMP(zpcap_##name)))address);	\
	address;								\
})

/*
 * folio_isolate_lru() returns an error number on some kernels and a bool on
 * others, and no installed header says which. So ask it to do the impossible.
 */
static int __init learn_isolate_failure(void)
{
	struct folio *folio = folio_alloc(GFP_KERNEL, 0);

	if (!folio) {
		pr_err("out of memory\n");
		return -ENOMEM;
	}
	isolate_failure = static_call(zpcap_folio_isolate_lru)(folio);
	folio_put(folio);
	if (isolate_failure && isolate_failure != (u8)-EBUSY) {
		pr_err("this kernel's folio_isolate_lru() has an unknown result\n");
		return -EOPNOTSUPP;
	}
	return 0;
}

int __init zpcap_symbols_init(void)
{
	int err = find_lookup();

	if (err)
		return err;

	swappiness = (const int *)look_up("vm_swappiness");
	if (!swappiness ||
	    !bind(rmap_walk) ||
	    !bind(folio_lock_anon_vma_read) ||
	    !bind(page_vma_mapped_walk) ||
	    !bind(ptep_test_and_clear_young) ||
	    !bind(pmdp_test_and_clear_young) ||
	    (IS_ENABLED(CONFIG_MMU_NOTIFIER) && !bind(__mmu_notifier_clear_flush_young)) ||
	    !bind(arch_tlbbatch_flush) ||
	    !bind(folio_isolate_lru) ||
	    !bind(folio_activate) ||
	    !bind(split_huge_pmd_address) ||
	    !bind_split() ||
	    !bind(add_to_swap) ||
	    !bind(try_to_unmap) ||
	    !bind(try_to_unmap_flush) ||
	    !bind(reclaim_pages) ||
	    !bind(lru_add_drain) ||
	    !bind(invalidate_bh_lrus_cpu) ||
	    !bind(css_task_iter_start) ||
	    !bind(css_task_iter_next) ||
	    !bind(css_task_iter_end) ||
	    !bind(drain_local_pages) ||
	    !bind(task_sched_runtime) ||
	    !bind(mem_cgroup_flush_stats) ||
	    !bind(memcg_page_state) ||
	    !bind(mem_cgroup_iter) ||
	    !bind(mem_cgroup_iter_break) ||
	    !bind(shrink_slab) ||
	    !bind_zswap())
		return -ENOENT;

	return learn_isolate_failure();
}
