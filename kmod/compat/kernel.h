/* SPDX-License-Identifier: GPL-2.0 */
/* One face for what differs between kernels, or is hidden from modules. */
#ifndef ZPCAP_COMPAT_KERNEL_H
#define ZPCAP_COMPAT_KERNEL_H

#include <linux/fs.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/pagemap.h>
#include <linux/rmap.h>
#include <linux/sched/isolation.h>
#include <linux/writeback.h>

#include "compat/features.h"

#ifdef CONFIG_X86_64
#include "compat/x86.h"
#else
#include "compat/arm64.h"
#endif

#define ZPCAP_ARGUMENT(regs, n, type)	((type)regs_get_kernel_argument(regs, n))

/* The word of a page's or a folio's flags. */
#ifdef ZPCAP_HAVE_WRAPPED_FLAGS
#define zpcap_flags(page)	((page)->flags.f)
#else
#define zpcap_flags(page)	((page)->flags)
#endif

/*
 * zpcap_page_mappings() is how many page-table entries map @page. It reads
 * only counters, so it may be asked about a folio that nothing holds.
 *
 * zpcap_folio_mappings() is how many entries map any of @folio, PMDs too.
 *
 * zpcap_mapped_by_one_pmd() is whether the one PMD entry that the caller
 * holds is all that maps @folio; false may also mean "cannot tell cheaply".
 */
#ifdef ZPCAP_HAVE_ENTIRE_MAPCOUNT

static inline int zpcap_page_mappings(struct folio *folio, struct page *page)
{
	int count = atomic_read(&page->_mapcount) + 1;

	if (folio_test_large(folio))
		count += atomic_read(&folio->_entire_mapcount) + 1;
	return count;
}

#ifdef ZPCAP_HAVE_LARGE_MAPCOUNT

static inline int zpcap_folio_mappings(struct folio *folio)
{
	return folio_mapcount(folio);
}

static inline bool zpcap_mapped_by_one_pmd(struct folio *folio)
{
	return folio_mapcount(folio) == 1;
}

#else

/* Here folio_mapcount() calls a function that is not exported. */
static inline int zpcap_folio_mappings(struct folio *folio)
{
	int count = folio_test_large(folio) ? atomic_read(&folio->_entire_mapcount) + 1 : 0;
	long i;

	for (i = 0; i < folio_nr_pages(folio); i++)
		count += atomic_read(&folio_page(folio, i)->_mapcount) + 1;
	return count;
}

static inline bool zpcap_mapped_by_one_pmd(struct folio *folio)
{
	return false;
}

#endif

#else

static inline int zpcap_page_mappings(struct folio *folio, struct page *page)
{
	int count = atomic_read(&page->_mapcount) + 1;

	/* A file PMD is counted in every page; an anonymous one only if doubly mapped. */
	if (folio_test_large(folio) && folio_test_anon(folio))
		count += atomic_read(compound_mapcount_ptr(&folio->page)) + 1 -
			 test_bit(PG_double_map, &folio_page(folio, 1)->flags);
	return count;
}

static inline int zpcap_folio_mappings(struct folio *folio)
{
	int pmds = folio_test_large(folio) ? atomic_read(compound_mapcount_ptr(&folio->page)) + 1 : 0;
	int pmds_in_each_page = pmds, count = pmds;
	long i;

	if (folio_test_large(folio) && folio_test_anon(folio))
		pmds_in_each_page = test_bit(PG_double_map, &folio_page(folio, 1)->flags);
	for (i = 0; i < folio_nr_pages(folio); i++)
		count += atomic_read(&folio_page(folio, i)->_mapcount) + 1 - pmds_in_each_page;
	return count;
}

static inline bool zpcap_mapped_by_one_pmd(struct folio *folio)
{
	return folio_test_anon(folio) && folio_entire_mapcount(folio) == 1 &&
	       !PageDoubleMap(&folio->page);
}

#endif

/* Only to be compared: nothing holds it. */
static inline const struct anon_vma *zpcap_anon_vma_of(struct folio *folio)
{
	/* Kernels have different names for the flags in the low bits. */
	return (const struct anon_vma *)((unsigned long)READ_ONCE(folio->mapping) & ~3UL);
}

/* DEFINE_FOLIO_VMA_WALK() would need a symbol for hugetlb, which never comes here. */
static inline struct page_vma_mapped_walk zpcap_vma_walk_of(struct folio *folio,
							    struct vm_area_struct *vma,
							    unsigned long address)
{
	return (struct page_vma_mapped_walk){
		.pfn = folio_pfn(folio),
		.nr_pages = folio_nr_pages(folio),
		.pgoff = folio->index,
#ifdef ZPCAP_HAVE_PGOFF_IS_ANON
		.pgoff_is_anon = folio_test_anon(folio),
#endif
		.vma = vma,
		.address = address,
	};
}

#ifdef ZPCAP_HAVE_CONST_ANON_LOCK
#define ZPCAP_ANON_LOCK_FOLIO	const struct folio
#else
#define ZPCAP_ANON_LOCK_FOLIO	struct folio
#endif

#ifndef ZPCAP_HAVE_INODE_STATE_HELPERS
static inline unsigned long inode_state_read(struct inode *inode)
{
	return inode->i_state;
}

static inline void inode_state_set(struct inode *inode, unsigned long flags)
{
	inode->i_state |= flags;
}

static inline void inode_state_clear(struct inode *inode, unsigned long flags)
{
	inode->i_state &= ~flags;
}
#endif

/* Wakes those who wait for I_SYNC, which the caller has cleared under i_lock. */
static inline void zpcap_wake_inode_sync(struct inode *inode)
{
	/* The flag before the test for waiters: pairs with prepare_to_wait(). */
	smp_mb();
#ifdef ZPCAP_HAVE_INODE_WAKE_UP_BIT
	inode_wake_up_bit(inode, __I_SYNC);
#else
	wake_up_bit(&inode->i_state, __I_SYNC);
#endif
}

/* Starts writing a range of a file, and waits for none of it. False if nothing can have been sent. */
static inline bool zpcap_flush_range(struct address_space *mapping, loff_t first, loff_t last)
{
#ifdef ZPCAP_HAVE_FLUSH_RANGE
	return !filemap_flush_range(mapping, first, last);
#else
	struct writeback_control control = {
		.sync_mode = WB_SYNC_NONE,
		.nr_to_write = LONG_MAX,
		.range_start = first,
		.range_end = last,
	};

	filemap_fdatawrite_wbc(mapping, &control);
	return control.nr_to_write != LONG_MAX;
#endif
}

static inline bool zpcap_cpu_is_isolated(int cpu)
{
#ifdef ZPCAP_HAVE_CPU_IS_ISOLATED
	return cpu_is_isolated(cpu);
#else
	return !housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) || !housekeeping_test_cpu(cpu, HK_TYPE_TICK);
#endif
}

/*
 * Copies a page table that is not locked. False if none of its entries can be young: it
 * is not worth testing each, which on arm64 would also gather those that share the bit.
 */
static inline bool zpcap_ptes_copy(pte_t *to, const pte_t *from)
{
	const pte_t *end = from + PTRS_PER_PTE;
	pte_t any = {};
	unsigned int i;

	for (; from < end; from += 16, to += 16) {
#pragma GCC unroll 16
		for (i = 0; i < 16; i++) {
			to[i] = READ_ONCE(from[i]);
			any.pte |= to[i].pte;
		}
	}
	return pte_young(any);
}

/* Whether a large folio would go straight to the disk, where small ones are compressed. */
#ifdef ZPCAP_HAVE_LARGE_ZSWAP
#define ZPCAP_ZSWAP_REFUSES_LARGE	false
#else
#define ZPCAP_ZSWAP_REFUSES_LARGE	true
#endif

/* Accessed bits and TLBs: compat/young.c. */
bool zpcap_pte_clear_young(struct vm_area_struct *vma, unsigned long address, pte_t *pte);
bool zpcap_pmd_clear_young(struct vm_area_struct *vma, unsigned long address, pmd_t *pmd);
void zpcap_tlb_batch_add(struct zpcap_tlb_batch *batch, struct mm_struct *mm);
void zpcap_flush_tlbs(struct zpcap_tlb_batch *batch);

/* compat/throttle.c */
int zpcap_throttle_init(void);
u64 zpcap_write_limit(struct cgroup *cgroup);

/* How long some task of a cgroup has waited, by PSI. The kernel adds to these every 2 s. */
struct zpcap_stall {
	u64 memory_us, io_us;
};

/* In pages. One that is switched off has none. */
struct zpcap_swap_device {
	long size, free;
	int priority;
	bool in_ram;	/* as zram is */
};

/* Functions that the kernel does not export: compat/symbols.c. */
int zpcap_symbols_init(void);

void zpcap_rmap_walk(struct folio *folio, struct rmap_walk_control *control);
struct anon_vma *zpcap_lock_anon_vma(ZPCAP_ANON_LOCK_FOLIO *folio, struct rmap_walk_control *control);
bool zpcap_vma_walk(struct page_vma_mapped_walk *walk);
bool zpcap_isolate(struct folio *folio);
void zpcap_activate(struct folio *folio);
void zpcap_split_pmd(struct folio *folio, struct vm_area_struct *vma, unsigned long address);
bool zpcap_split_folio(struct folio *folio);
bool zpcap_add_to_swap(struct folio *folio);
void zpcap_unmap_deferred(struct folio *folio);
void zpcap_unmap_flush(void);
unsigned long zpcap_reclaim(struct list_head *folios);
int zpcap_madvise(unsigned long start, unsigned long length, int advice);
void zpcap_lru_drain(void);
void zpcap_buffer_lru_drain(void);
void zpcap_free_list_drain(void);
unsigned int zpcap_vm_swappiness(void);
bool zpcap_swap_device(unsigned int type, struct zpcap_swap_device *device);
unsigned long zpcap_zsmalloc_pages(void);
bool zpcap_zswap_enabled(void);
bool zpcap_cgroup_stall(struct cgroup *cgroup, struct zpcap_stall *stall);
u64 zpcap_cpu_time(struct task_struct *task);

void zpcap_threads_begin(struct cgroup_subsys_state *css, struct css_task_iter *iterator);
struct task_struct *zpcap_threads_next(struct css_task_iter *iterator);
void zpcap_threads_end(struct css_task_iter *iterator);

void zpcap_memcg_flush(struct mem_cgroup *memcg);
unsigned long zpcap_memcg_state(struct mem_cgroup *memcg, int item);
struct mem_cgroup *zpcap_memcg_next(struct mem_cgroup *root, struct mem_cgroup *last);
void zpcap_memcg_break(struct mem_cgroup *root, struct mem_cgroup *last);
struct mem_cgroup *zpcap_swap_in_memcg(struct pt_regs *regs);
unsigned long zpcap_shrink_slab(struct mem_cgroup *memcg, int nid, int priority);
bool zpcap_zswap_writable(struct mem_cgroup *memcg);
int zpcap_zswap_write_back(struct mem_cgroup *memcg);

#endif
