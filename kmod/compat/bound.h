/* SPDX-License-Identifier: GPL-2.0 */
/* The unexported functions that zpcap calls, with their types. For compat/ alone. */
#ifndef ZPCAP_COMPAT_BOUND_H
#define ZPCAP_COMPAT_BOUND_H

#include <linux/buffer_head.h>
#include <linux/mmu_notifier.h>
#include <linux/static_call.h>
#include <linux/swap.h>

#include "compat/kernel.h"

#ifdef ZPCAP_HAVE_BOOL_PMD_YOUNG
#define PMD_YOUNG_TYPE		bool
#else
#define PMD_YOUNG_TYPE		int
#endif

#ifdef ZPCAP_HAVE_BOOL_NOTIFIER_YOUNG
#define NOTIFIER_YOUNG_TYPE	bool
#else
#define NOTIFIER_YOUNG_TYPE	int
#endif

#ifdef CONFIG_X86_64
#define DECLARED_FOR_ARCH(each) \
	each(pmdp_test_and_clear_young, \
	     PMD_YOUNG_TYPE(struct vm_area_struct *, unsigned long, pmd_t *))
#define PRIVATE_FOR_ARCH(each) \
	each(arch_tlbbatch_flush, void (struct arch_tlbflush_unmap_batch *))
#elif defined(CONFIG_MMU_NOTIFIER)
#define DECLARED_FOR_ARCH(each) \
	each(__mmu_notifier_arch_invalidate_secondary_tlbs, \
	     void (struct mm_struct *, unsigned long, unsigned long))
#define PRIVATE_FOR_ARCH(each)
#else
#define DECLARED_FOR_ARCH(each)
#define PRIVATE_FOR_ARCH(each)
#endif

#ifdef ZPCAP_HAVE_BLIND_PMD_SPLIT
#define SPLIT_PMD_TYPE	void (struct vm_area_struct *, unsigned long, bool)
#else
#define SPLIT_PMD_TYPE	void (struct vm_area_struct *, unsigned long, bool, struct folio *)
#endif

#if defined(ZPCAP_HAVE_INNER_SPLIT)
#define DECLARED_FOR_SPLIT(each) \
	each(__split_huge_page_to_list_to_order, int (struct page *, struct list_head *, unsigned int))
#elif defined(ZPCAP_HAVE_SPLIT_TO_ORDER)
#define DECLARED_FOR_SPLIT(each) \
	each(split_huge_page_to_list_to_order, int (struct page *, struct list_head *, unsigned int))
#else
#define DECLARED_FOR_SPLIT(each) \
	each(split_huge_page_to_list, int (struct page *, struct list_head *))
#endif

#ifdef ZPCAP_HAVE_SUBTREE_FLUSH
#define FLUSH_STATS_TYPE	void (struct mem_cgroup *)
#else
#define FLUSH_STATS_TYPE	void (void)
#endif

#ifdef ZPCAP_HAVE_PRIVATE_MEMCG_ID
#define DECLARED_FOR_ID(each)	each(mem_cgroup_from_private_id, struct mem_cgroup *(unsigned short))
#else
#define DECLARED_FOR_ID(each)	each(mem_cgroup_from_id, struct mem_cgroup *(unsigned short))
#endif

#if defined(ZPCAP_HAVE_ZSWAP_WRITEBACK) && defined(CONFIG_ZSWAP) && defined(CONFIG_VM_EVENT_COUNTERS)
#define ZPCAP_WRITES_ZSWAP
#define DECLARED_FOR_ZSWAP(each)	each(mem_cgroup_zswap_writeback_enabled, bool (struct mem_cgroup *))
#define PRIVATE_FOR_ZSWAP(each)		each(shrink_memcg, int (struct mem_cgroup *))
#else
#define DECLARED_FOR_ZSWAP(each)
#define PRIVATE_FOR_ZSWAP(each)
#endif

#ifdef CONFIG_MMU_NOTIFIER
#define DECLARED_FOR_NOTIFIERS(each) \
	each(__mmu_notifier_clear_flush_young, \
	     NOTIFIER_YOUNG_TYPE(struct mm_struct *, unsigned long, unsigned long))
#else
#define DECLARED_FOR_NOTIFIERS(each)
#endif

/* Installed headers declare these, so the build checks them as well as the load. */
#define ZPCAP_DECLARED_FUNCTIONS(each) \
	each(rmap_walk, void (struct folio *, struct rmap_walk_control *)) \
	each(folio_lock_anon_vma_read, \
	     struct anon_vma *(ZPCAP_ANON_LOCK_FOLIO *, struct rmap_walk_control *)) \
	each(page_vma_mapped_walk, bool (struct page_vma_mapped_walk *)) \
	each(try_to_unmap, void (struct folio *, enum ttu_flags)) \
	each(split_huge_pmd_address, SPLIT_PMD_TYPE) \
	each(do_madvise, int (struct mm_struct *, unsigned long, unsigned long, int)) \
	each(invalidate_bh_lrus_cpu, void (void)) \
	each(drain_local_pages, void (struct zone *)) \
	each(css_task_iter_start, \
	     void (struct cgroup_subsys_state *, unsigned int, struct css_task_iter *)) \
	each(css_task_iter_next, struct task_struct *(struct css_task_iter *)) \
	each(css_task_iter_end, void (struct css_task_iter *)) \
	each(mem_cgroup_flush_stats, FLUSH_STATS_TYPE) \
	each(memcg_page_state, unsigned long (struct mem_cgroup *, int)) \
	each(mem_cgroup_iter, struct mem_cgroup *(struct mem_cgroup *, struct mem_cgroup *, \
						  struct mem_cgroup_reclaim_cookie *)) \
	each(mem_cgroup_iter_break, void (struct mem_cgroup *, struct mem_cgroup *)) \
	DECLARED_FOR_ARCH(each) DECLARED_FOR_NOTIFIERS(each) DECLARED_FOR_SPLIT(each) \
	DECLARED_FOR_ID(each) DECLARED_FOR_ZSWAP(each)

#define ZPCAP_PRIVATE_FUNCTIONS(each) \
	each(folio_activate, void (struct folio *)) \
	each(try_to_unmap_flush, void (void)) \
	each(reclaim_pages, unsigned long (struct list_head *)) \
	each(lru_add_drain, void (void)) \
	each(task_sched_runtime, unsigned long (struct task_struct *)) \
	each(shrink_slab, unsigned long (unsigned int, int, struct mem_cgroup *, int)) \
	PRIVATE_FOR_ARCH(each) PRIVATE_FOR_ZSWAP(each)

/*
 * Calls go through static calls, which on x86-64 are direct. A kernel built with IBT
 * removes the landing pad from functions whose address it never takes, and a
 * call through a pointer to one of them would fault.
 */
#define DECLARE_BOUND(name, type)	DECLARE_STATIC_CALL(zpcap_##name, type);
ZPCAP_DECLARED_FUNCTIONS(DECLARE_BOUND)
ZPCAP_PRIVATE_FUNCTIONS(DECLARE_BOUND)

#define bound(name)	static_call(zpcap_##name)

#endif
