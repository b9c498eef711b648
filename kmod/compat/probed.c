// SPDX-License-Identifier: GPL-2.0
/* See probed.h. */

#include "compat/probed.h"

#define TAKES_FOLIO(name)	ZPCAP_FUNCTION(name, void (struct folio *))
#define TAKES_PAGE(name)	ZPCAP_FUNCTION(name, void (struct page *))
#define TAKES_TASK_AND_MM(name)	ZPCAP_FUNCTION(name, void (struct task_struct *, struct mm_struct *))

/* It went when the swap cache became a table. */
#define OLD_SWAP_CACHE	"add_to_swap_cache"
/* It came later, for those who hold the cluster's lock. */
#define CLUSTER_ADD	"__swap_cache_add_folio"

bool zpcap_swap_add_takes_cluster __read_mostly, zpcap_swap_delete_takes_cluster __read_mostly;

const struct zpcap_target zpcap_on_mlock = { ZPCAP_VARIANTS(TAKES_FOLIO(mlock_folio)) };

const struct zpcap_target zpcap_on_mlock_new = {
	ZPCAP_VARIANTS(TAKES_FOLIO(mlock_new_folio), TAKES_PAGE(mlock_new_page))
};

const struct zpcap_target zpcap_on_munlock = {
	ZPCAP_VARIANTS(TAKES_FOLIO(munlock_folio), TAKES_PAGE(munlock_page))
};

const struct zpcap_target zpcap_on_lazyfree = {
	ZPCAP_VARIANTS(TAKES_FOLIO(folio_mark_lazyfree), TAKES_PAGE(mark_page_lazyfree))
};

const struct zpcap_target zpcap_on_access = { ZPCAP_VARIANTS(TAKES_FOLIO(folio_mark_accessed)) };

const struct zpcap_target zpcap_on_tmpfs_add = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(shmem_add_to_page_cache,
				      int (struct folio *, struct address_space *, unsigned long,
					   void *, unsigned int)),
		       ZPCAP_FUNCTION(shmem_add_to_page_cache,
				      int (struct folio *, struct address_space *, unsigned long,
					   void *, unsigned int, struct mm_struct *)))
};

const struct zpcap_target zpcap_on_isolate = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(folio_isolate_lru, bool (struct folio *)),
		       ZPCAP_FUNCTION(folio_isolate_lru, int (struct folio *)))
};

const struct zpcap_target zpcap_on_migrate = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(folio_migrate_flags, void (struct folio *, struct folio *)))
};

const struct zpcap_target zpcap_on_swap_cache_add = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(__swap_cache_add_folio,
				      void (struct swap_cluster_info *, struct folio *, swp_entry_t)),
		       ZPCAP_FUNCTION(swap_cache_add_folio, void (struct folio *, swp_entry_t, void **)),
		       ZPCAP_FUNCTION(add_to_swap_cache,
				      int (struct folio *, swp_entry_t, unsigned int, void **)))
};

const struct zpcap_target zpcap_on_swap_cache_delete = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(__swap_cache_del_folio,
				      void (struct swap_cluster_info *, struct folio *, swp_entry_t,
					    void *, bool)),
		       ZPCAP_FUNCTION(__swap_cache_del_folio,
				      void (struct swap_cluster_info *, struct folio *, swp_entry_t,
					    void *)),
		       ZPCAP_FUNCTION(__delete_from_swap_cache,
				      void (struct folio *, swp_entry_t, void *)))
};

/* It calls the one above, which is small enough to be inlined there. */
const struct zpcap_target zpcap_on_swap_cache_drop = {
	ZPCAP_VARIANTS(TAKES_FOLIO(swap_cache_del_folio)), .unless = OLD_SWAP_CACHE
};

/*
 * On these kernels a folio that is read in gets to the swap cache by another function, or by
 * an inlined copy. Its charge is sure to be seen. That comes just after, or on some just before.
 */
const struct zpcap_target zpcap_on_swap_in_charge = {
#ifdef ZPCAP_HAVE_SWAPIN_CHARGE_BY_ID
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(mem_cgroup_swapin_charge_folio,
				      int (struct folio *, unsigned short, struct mm_struct *,
					   unsigned int))),
#else
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(mem_cgroup_swapin_charge_folio,
				      int (struct folio *, struct mm_struct *, unsigned int,
					   swp_entry_t))),
#endif
	.only_with = CLUSTER_ADD
};

const struct zpcap_target zpcap_on_task_move = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(cgroup_attach_task,
				      int (struct cgroup *, struct task_struct *, bool)))
};

const struct zpcap_target zpcap_on_mremap = {
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(move_page_tables, unsigned long (struct pagetable_move_control *)),
		       ZPCAP_FUNCTION(move_page_tables,
				      unsigned long (struct vm_area_struct *, unsigned long,
						     struct vm_area_struct *, unsigned long,
						     unsigned long, bool, bool)),
		       ZPCAP_FUNCTION(move_page_tables,
				      unsigned long (struct vm_area_struct *, unsigned long,
						     struct vm_area_struct *, unsigned long,
						     unsigned long, bool)))
};

const struct zpcap_target zpcap_on_exit = {
	ZPCAP_VARIANTS(TAKES_TASK_AND_MM(mm_exit_exec_release), TAKES_TASK_AND_MM(exit_mm_release))
};

const struct zpcap_target zpcap_on_exec = {
	ZPCAP_VARIANTS(TAKES_TASK_AND_MM(exec_mm_release)), .unless = "mm_exit_exec_release"
};

const struct zpcap_target zpcap_on_remap = {
#if defined(ZPCAP_HAVE_TTU_ZEROPAGE)
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(remove_migration_ptes,
				      void (struct folio *, struct folio *, enum ttu_flags)))
#elif defined(ZPCAP_HAVE_RMP_ZEROPAGE)
	ZPCAP_VARIANTS(ZPCAP_FUNCTION(remove_migration_ptes,
				      void (struct folio *, struct folio *, int)))
#endif
};

static bool __init takes_cluster(const struct zpcap_function *function)
{
	return strstr(function->prototype, "swap_cluster_info");
}

/* The other probes of the swap cache are chosen by symbols, which must agree with these two. */
int __init zpcap_probed_init(void)
{
	const struct zpcap_function *add = zpcap_vet(zpcap_on_swap_cache_add.variants);
	const struct zpcap_function *delete = add ? zpcap_vet(zpcap_on_swap_cache_delete.variants) : NULL;

	if (!delete)
		return -EOPNOTSUPP;
	zpcap_swap_add_takes_cluster = takes_cluster(add);
	zpcap_swap_delete_takes_cluster = takes_cluster(delete);
	if (zpcap_swap_add_takes_cluster == !!zpcap_symbol_address(CLUSTER_ADD) &&
	    zpcap_swap_delete_takes_cluster == !zpcap_symbol_address(OLD_SWAP_CACHE))
		return 0;
	pr_err("unsupported kernel: it has %s() beside %s()\n", add->name, delete->name);
	return -EOPNOTSUPP;
}
