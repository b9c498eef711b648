// SPDX-License-Identifier: GPL-2.0
/* The unexported symbols that zpcap uses, one wrapper each. */

#include "compat/bound.h"
#include "compat/vet.h"

#define DEFINE_BOUND(name, type)	DEFINE_STATIC_CALL_NULL(zpcap_##name, type);
ZPCAP_DECLARED_FUNCTIONS(DEFINE_BOUND)
ZPCAP_PRIVATE_FUNCTIONS(DEFINE_BOUND)

/* A kernel has one of these two, and no installed header says which. */
#ifdef ZPCAP_HAVE_ALLOC_SWAP_GFP
#define ALLOC_SWAP_TYPE		int (struct folio *, unsigned int)
/* The flags are for the swap cache's index, and must not start reclaim. */
#define alloc_swap(folio)	bound(folio_alloc_swap)(folio, (__force unsigned int)(__GFP_HIGH | __GFP_NOWARN))
#else
#define ALLOC_SWAP_TYPE		int (struct folio *)
#define alloc_swap(folio)	bound(folio_alloc_swap)(folio)
#endif
#define ADD_TO_SWAP_TYPE	bool (struct folio *)
DEFINE_STATIC_CALL_NULL(zpcap_folio_alloc_swap, ALLOC_SWAP_TYPE);
DEFINE_STATIC_CALL_NULL(zpcap_add_to_swap, ADD_TO_SWAP_TYPE);
static bool has_add_to_swap;

/* It returns a bool on some kernels and an error number on others. The low byte does for both. */
DEFINE_STATIC_CALL_NULL(zpcap_folio_isolate_lru, u8 (struct folio *));
static u8 isolate_failure;

#ifndef ZPCAP_HAVE_SWAPIN_CHARGE_BY_ID
#define SWAP_OWNER_TYPE		unsigned short (swp_entry_t)
DEFINE_STATIC_CALL_NULL(zpcap_lookup_swap_cgroup_id, SWAP_OWNER_TYPE);
#endif

static const int *swappiness;
static struct swap_info_struct *const *swap_devices;
/* A kernel may be built without these. */
static const bool *zswap_switch;
static const struct psi_group *host_psi;

void zpcap_rmap_walk(struct folio *folio, struct rmap_walk_control *control)
{
	bound(rmap_walk)(folio, control);
}

struct anon_vma *zpcap_lock_anon_vma(ZPCAP_ANON_LOCK_FOLIO *folio, struct rmap_walk_control *control)
{
	return bound(folio_lock_anon_vma_read)(folio, control);
}

bool zpcap_vma_walk(struct page_vma_mapped_walk *walk)
{
	if (!bound(page_vma_mapped_walk)(walk))
		return false;
	if (walk->pte || pmd_present(*walk->pmd))
		return true;
	/* Some kernels stop at any huge page that is lent to a device, be it another folio. */
	page_vma_mapped_walk_done(walk);
	return false;
}

bool zpcap_isolate(struct folio *folio)
{
	return bound(folio_isolate_lru)(folio) != isolate_failure;
}

void zpcap_activate(struct folio *folio)
{
	bound(folio_activate)(folio);
}

/* Runs @visit on the entry, locked, that maps the first page of a locked @folio at @address. */
static bool at_first_entry(struct folio *folio, struct vm_area_struct *vma, unsigned long address,
			   bool (*visit)(struct page_vma_mapped_walk *entry))
{
	struct page_vma_mapped_walk entry = zpcap_vma_walk_of(folio, vma, address);
	bool result;

	if (!zpcap_vma_walk(&entry))
		return false;
	result = entry.address == address && visit(&entry);
	page_vma_mapped_walk_done(&entry);
	return result;
}

static bool is_pmd(struct page_vma_mapped_walk *entry)
{
	return !entry->pte;
}

static bool separate_ptes(struct page_vma_mapped_walk *entry)
{
	if (entry->pte)
		zpcap_separate_ptes(entry->vma, entry->address, entry->pte, HPAGE_PMD_NR);
	return true;
}

/* Gives a locked folio a page table in place of its PMD entry, if it has one there. May sleep. */
void zpcap_split_pmd(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	/* Newer kernels split whatever is there, which after a fork may be another's copy. */
	if (!at_first_entry(folio, vma, address, is_pmd))
		return;
#ifdef ZPCAP_HAVE_BLIND_PMD_SPLIT
	bound(split_huge_pmd_address)(vma, address, false);
#else
	bound(split_huge_pmd_address)(vma, address, false, folio);
#endif
	at_first_entry(folio, vma, address, separate_ptes);
}

/* The caller's lock and reference stay with the first page. May sleep. */
bool zpcap_split_folio(struct folio *folio)
{
#if defined(ZPCAP_HAVE_INNER_SPLIT)
	return !bound(__split_huge_page_to_list_to_order)(&folio->page, NULL, 0);
#elif defined(ZPCAP_HAVE_SPLIT_TO_ORDER)
	return !bound(split_huge_page_to_list_to_order)(&folio->page, NULL, 0);
#else
	return !bound(split_huge_page_to_list)(&folio->page, NULL);
#endif
}

/* Gives a locked folio a place in swap and in the swap cache, and leaves it dirty. */
bool zpcap_add_to_swap(struct folio *folio)
{
	if (has_add_to_swap)
		return bound(add_to_swap)(folio);
	if (alloc_swap(folio))
		return false;
	/* MADV_FREE may have cleaned it and its PTE. Reclaim would then write nothing to that place. */
	folio_mark_dirty(folio);
	return true;
}

/* The TLBs may keep the folio's translations until zpcap_unmap_flush(). */
void zpcap_unmap_deferred(struct folio *folio)
{
	bound(try_to_unmap)(folio, TTU_BATCH_FLUSH);
}

void zpcap_unmap_flush(void)
{
	bound(try_to_unmap_flush)();
}

unsigned long zpcap_reclaim(struct list_head *folios)
{
	return bound(reclaim_pages)(folios);
}

/* For the current process. */
int zpcap_madvise(unsigned long start, unsigned long length, int advice)
{
	return bound(do_madvise)(current->mm, start, length, advice);
}

void zpcap_lru_drain(void)
{
	bound(lru_add_drain)();
}

void zpcap_buffer_lru_drain(void)
{
	migrate_disable();
	bound(invalidate_bh_lrus_cpu)();
	migrate_enable();
}

/* Each thread, as a leader that has exited may be elsewhere. The caller may sleep between these. */
void zpcap_threads_begin(struct cgroup_subsys_state *css, struct css_task_iter *iterator)
{
	bound(css_task_iter_start)(css, 0, iterator);
}

struct task_struct *zpcap_threads_next(struct css_task_iter *iterator)
{
	return bound(css_task_iter_next)(iterator);
}

void zpcap_threads_end(struct css_task_iter *iterator)
{
	bound(css_task_iter_end)(iterator);
}

/* Returns this CPU's own free pages to their zones, which count them as free only then. */
void zpcap_free_list_drain(void)
{
	migrate_disable();
	bound(drain_local_pages)(NULL);
	migrate_enable();
}

unsigned int zpcap_vm_swappiness(void)
{
	return READ_ONCE(*swappiness);
}

static long slots_in_use(struct swap_info_struct *info)
{
#ifdef ZPCAP_HAVE_ATOMIC_SWAP_USAGE
	/* A high bit says that the device is full. Which one varies, and no header tells. */
	long slots = atomic_long_read(&info->inuse_pages) & ~BIT(BITS_PER_LONG - 2);

	return slots > READ_ONCE(info->pages) ? slots & ~BIT(BITS_PER_TYPE(int) - 2) : slots;
#else
	return READ_ONCE(info->inuse_pages);
#endif
}

/* False beyond the last. The kernel never frees an entry, so no lock is needed for an estimate. */
bool zpcap_swap_device(unsigned int type, struct zpcap_swap_device *device)
{
	struct swap_info_struct *info = type < MAX_SWAPFILES ? READ_ONCE(swap_devices[type]) : NULL;

	*device = (struct zpcap_swap_device){};
	if (info && READ_ONCE(info->flags) & SWP_WRITEOK) {
		device->size = READ_ONCE(info->pages);
		device->free = device->size - slots_in_use(info);
		device->priority = READ_ONCE(info->prio);
		device->in_ram = READ_ONCE(info->flags) & SWP_SYNCHRONOUS_IO;
	}
	return info;
}

/* The RAM of all zram devices, and of zswap if that uses the same allocator. */
unsigned long zpcap_zsmalloc_pages(void)
{
#if IS_ENABLED(CONFIG_ZSMALLOC)
	return global_zone_page_state(NR_ZSPAGES);
#else
	return 0;
#endif
}

bool zpcap_zswap_enabled(void)
{
	return zswap_switch && READ_ONCE(*zswap_switch);
}

/* False if PSI is off, for the host or for this cgroup. The caller holds a reference to it. */
bool zpcap_cgroup_stall(struct cgroup *cgroup, struct zpcap_stall *stall)
{
#ifdef CONFIG_PSI
	const struct psi_group *psi = cgroup_parent(cgroup) ? cgroup->psi : host_psi;

	if (psi && READ_ONCE(psi->enabled)) {
		stall->memory_us = READ_ONCE(psi->total[PSI_AVGS][PSI_MEM_SOME]) / NSEC_PER_USEC;
		stall->io_us = READ_ONCE(psi->total[PSI_AVGS][PSI_IO_SOME]) / NSEC_PER_USEC;
		return true;
	}
#endif
	*stall = (struct zpcap_stall){};
	return false;
}

u64 zpcap_cpu_time(struct task_struct *task)
{
	return bound(task_sched_runtime)(task);
}

/* Brings the figures of a subtree up to date; with NULL, all. May sleep. */
void zpcap_memcg_flush(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_HAVE_SUBTREE_FLUSH
	bound(mem_cgroup_flush_stats)(memcg);
#else
	bound(mem_cgroup_flush_stats)();
#endif
}

/* One of memory.stat's figures, as of the last flush. The kernel makes one every 2 s. */
unsigned long zpcap_memcg_state(struct mem_cgroup *memcg, int item)
{
	return bound(memcg_page_state)(memcg, item);
}

/* The result holds a reference, which the next call or zpcap_memcg_break() drops. */
struct mem_cgroup *zpcap_memcg_next(struct mem_cgroup *root, struct mem_cgroup *last)
{
	return bound(mem_cgroup_iter)(root, last, NULL);
}

void zpcap_memcg_break(struct mem_cgroup *root, struct mem_cgroup *last)
{
	bound(mem_cgroup_iter_break)(root, last);
}

/* In a handler of zpcap_on_swap_in_charge, as an RCU reader: who swapped the folio out, or NULL. */
struct mem_cgroup *zpcap_swap_in_memcg(struct pt_regs *regs)
{
#ifdef ZPCAP_HAVE_SWAPIN_CHARGE_BY_ID
	unsigned short id = ZPCAP_ARGUMENT(regs, 1, unsigned short);
#else
	swp_entry_t entry = { ZPCAP_ARGUMENT(regs, 3, unsigned long) };
	unsigned short id = bound(lookup_swap_cgroup_id)(entry);
#endif

#ifdef ZPCAP_HAVE_PRIVATE_MEMCG_ID
	return bound(mem_cgroup_from_private_id)(id);
#else
	return bound(mem_cgroup_from_id)(id);
#endif
}

/* Looks at about 2 in 2^@priority of a cgroup's own objects. Returns how many it freed. */
unsigned long zpcap_shrink_slab(struct mem_cgroup *memcg, int nid, int priority)
{
	/* Without __GFP_IO, zswap's own shrinker keeps out of it. */
	return bound(shrink_slab)((__force unsigned int)(GFP_KERNEL & ~__GFP_IO), nid, memcg, priority);
}

/* Older kernels cannot tell one cgroup's part of zswap from the rest. */
bool zpcap_zswap_writable(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_WRITES_ZSWAP
	return bound(mem_cgroup_zswap_writeback_enabled)(memcg);
#else
	return false;
#endif
}

/*
 * Writes a cgroup's oldest pages on each node: one, or on newer kernels a few dozen.
 * Returns about how many. -EAGAIN: none this time. -ENOENT: none is left.
 */
int zpcap_zswap_write_back(struct mem_cgroup *memcg)
{
#ifdef ZPCAP_WRITES_ZSWAP
	unsigned long *count = raw_cpu_ptr(&vm_event_states.event[ZSWPWB]), before = READ_ONCE(*count);

	return bound(shrink_memcg)(memcg) ?: clamp(READ_ONCE(*count) - before, 1UL, (unsigned long)INT_MAX);
#else
	return -ENOENT;
#endif
}

static unsigned long __init look_up(const struct zpcap_function *variants)
{
	const struct zpcap_function *function = zpcap_vet(variants);

	return function ? zpcap_symbol_address(function->name) : 0;
}

#define bind_any(name, ...) ({							\
	unsigned long address = look_up(ZPCAP_VARIANTS(__VA_ARGS__));		\
										\
	static_call_update(zpcap_##name,					\
			   (typeof(&STATIC_CALL_TRAMP(zpcap_##name)))address);	\
	address;								\
})

#define bind(name, type)	bind_any(name, ZPCAP_FUNCTION(name, type))

/* Without BTF nothing says what folio_isolate_lru() returns. So ask it to do the impossible. */
static int __init learn_isolate_failure(void)
{
	struct folio *folio = folio_alloc(GFP_KERNEL, 0);

	if (!folio) {
		pr_err("out of memory\n");
		return -ENOMEM;
	}
	isolate_failure = bound(folio_isolate_lru)(folio);
	folio_put(folio);
	if (isolate_failure && isolate_failure != (u8)-EBUSY) {
		pr_err("unsupported kernel: folio_isolate_lru() has an unknown result\n");
		return -EOPNOTSUPP;
	}
	return 0;
}

static bool __init bind_listed(void)
{
	bool found = true;

#define BIND_NEXT(name, type)	found = found && bind(name, type);
	ZPCAP_DECLARED_FUNCTIONS(BIND_NEXT)
	ZPCAP_PRIVATE_FUNCTIONS(BIND_NEXT)
	return found;
}

static bool __init bind_varying(void)
{
	/* A kernel that has this has another folio_alloc_swap(), which returns 0 for failure. */
	has_add_to_swap = zpcap_symbol_address("add_to_swap");
	if (has_add_to_swap ? !bind(add_to_swap, ADD_TO_SWAP_TYPE) :
			      !bind(folio_alloc_swap, ALLOC_SWAP_TYPE))
		return false;
#ifndef ZPCAP_HAVE_SWAPIN_CHARGE_BY_ID
	if (!bind(lookup_swap_cgroup_id, SWAP_OWNER_TYPE))
		return false;
#endif
	return bind_any(folio_isolate_lru, ZPCAP_FUNCTION(folio_isolate_lru, bool (struct folio *)),
			ZPCAP_FUNCTION(folio_isolate_lru, int (struct folio *)));
}

int __init zpcap_symbols_init(void)
{
	swappiness = (const int *)zpcap_symbol_address("vm_swappiness");
	swap_devices = (struct swap_info_struct *const *)zpcap_symbol_address("swap_info");
	zswap_switch = (const bool *)zpcap_symbol_address("zswap_enabled");
	host_psi = (const struct psi_group *)zpcap_symbol_address("psi_system");
	if (!swappiness || !swap_devices) {
		pr_err("unsupported kernel: it has no %s\n", swappiness ? "swap_info" : "vm_swappiness");
		return -EOPNOTSUPP;
	}
	return bind_listed() && bind_varying() ? learn_isolate_failure() : -EOPNOTSUPP;
}
