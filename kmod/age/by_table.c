// SPDX-License-Identifier: GPL-2.0
/*
 * Sweeps mapped pages by their processes' page tables, so that the cost follows what is in use.
 *
 * Each table is copied without its lock, as account/tables.c explains, and no bit is ever cleared
 * that way. A table with no young entry needs nothing more. table_look.c takes the lock of any
 * other, and table_count.c counts the pages of each age from a sample of the entries.
 *
 * A page that this misses is not taken for that: the scanners look at it again first.
 */

#include <linux/ktime.h>
#include <linux/mmu_notifier.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "account/search.h"
#include "account/tables.h"
#include "age/table.h"

/* A step ends after so many tables, or looks. */
#define TABLES_IN_A_STEP	32
#define LOOKS_IN_A_STEP		2048
/* So many huge pages in a row share the cost of borrowing the mm. */
#define PMDS_IN_A_COPY		16
/* All the tenants' samples together, and the least for one. */
#define HOST_SAMPLES		8192UL
#define MIN_SAMPLES		64UL
/* Where they come to fewer than one entry in this many, a quarter as many will do. */
#define SPARSE_STRIDE		16

/*
 * Each table's unused pages get a look too, once in so many sweeps or seconds. That finds
 * what the sample has missed, and writes each stamp well before it could wrap.
 */
#define REFRESH_SWEEPS		64U
#define REFRESH_TIME		(4U * 3600)

/* From this size on, the ages of blocks are learnt from one in so many. */
#define MANY_BLOCKS		(SZ_128M >> PAGE_SHIFT)
#define BLOCK_STRIDE		8

/* While pages come into use, each table's others are ranked once in so many sweeps. */
#define RANK_EVERY		16

/* A group with children may own few of the pages in its subtree's tables. */
#define MAX_PAGES_PER_OWN	32
#define MAX_MMS			65536

/* Consecutive finds of zpcap_tables_next(). All but the last are huge pages. */
struct pmd_copies {
	struct zpcap_table_reader reader;
	unsigned int nr;
	bool ptes_young;	/* if the last is a table: whether any of its entries is */
	struct {
		pmd_t pmd;
		unsigned long end;
	} found[PMDS_IN_A_COPY];
};

/* There is one watcher. */
static struct zpcap_table the_table;

static void copy_next(struct zpcap_table_reader *reader, struct task_struct *owner)
{
	struct pmd_copies *copies = container_of(reader, struct pmd_copies, reader);
	unsigned long *address = &the_table.sweep->tables.address;
	pmd_t pmd;

	copies->nr = 0;
	do {
		pmd = zpcap_tables_next(owner->mm, address);
		if (!pmd_present(pmd))
			return;
		copies->found[copies->nr].pmd = pmd;
		copies->found[copies->nr++].end = *address;
	} while (pmd_leaf(pmd) && copies->nr < PMDS_IN_A_COPY);

	if (!pmd_leaf(pmd))
		copies->ptes_young = zpcap_ptes_copy(the_table.ptes, pte_offset_kernel(&pmd, 0));
}

/* Does what the sweep is at with the table or huge page at hand. */
static void sweep_table(struct zpcap_table *table, bool young)
{
	const struct zpcap_table_cursor *cursor = &table->sweep->tables;
	bool refresh = zpcap_table_turn(table, cursor->refresh_every);

	table->now = ktime_get_seconds();
	table->block = ZPCAP_NO_BLOCK;
	if (cursor->looking && (young || refresh))
		zpcap_table_look(table, refresh);
	if (!cursor->counting)
		return;
	if (table->sweep->rank && !pmd_leaf(table->pmd) && zpcap_table_turn(table, RANK_EVERY))
		zpcap_table_rank(table);
	zpcap_table_count(table);
}

static void sweep_copies(struct zpcap_table *table, const struct pmd_copies *copies)
{
	unsigned int i;

	for (i = 0; i < copies->nr; i++) {
		table->pmd = copies->found[i].pmd;
		table->start = copies->found[i].end - PMD_SIZE;
		sweep_table(table, pmd_leaf(table->pmd) ? pmd_young(table->pmd) : copies->ptes_young);
	}
}

/* False at the end of @mm. If its owner has exited, the next sweep finds any that took over. */
static bool sweep_mm(struct zpcap_sweep *sweep, struct mm_struct *mm, struct zpcap_tlb_batch *tlbs)
{
	struct pmd_copies copies = { { copy_next } };
	struct zpcap_table *table = &the_table;
	unsigned int tables = 0;
	bool more;

	table->sweep = sweep;
	table->owner = sweep->group->slot;
	table->hands_active = READ_ONCE(sweep->group->pools[ZPCAP_RESIDENT_POOL].active);
	table->has_evicted = READ_ONCE(sweep->group->has_evicted);
	table->looks = 0;
	table->walk.mm = mm;

	do {
		more = !zpcap_tables_read(mm, &copies.reader);
		if (!more)
			break;
		sweep_copies(table, &copies);
		cond_resched();
		tables += copies.nr ?: 1;
		more = sweep->tables.address < ZPCAP_USER_END;
	} while (more && tables < TABLES_IN_A_STEP && table->looks < LOOKS_IN_A_STEP);

	/* Even with no look: the kernel's reclaim and the back hand clear bits, and flush nothing. */
	if (table->looks || (sweep->tables.looking && sweep->tables.address >= ZPCAP_USER_END))
		zpcap_tlb_batch_add(tlbs, mm);
	return more;
}

bool zpcap_tables_step(struct zpcap_sweep *sweep, struct zpcap_tlb_batch *tlbs)
{
	struct zpcap_table_cursor *cursor = &sweep->tables;

	if (sweep_mm(sweep, cursor->mms[cursor->next_mm], tlbs))
		return true;
	cursor->address = 0;
	if (++cursor->next_mm < cursor->nr_mms)
		return true;

	if (cursor->counting)
		return false;
	cursor->next_mm = 0;
	cursor->looking = false;
	cursor->counting = true;
	return true;
}

struct mm_list {
	struct zpcap_member_walk walk;
	struct zpcap_table_cursor *cursor;
	unsigned int room;
	bool failed;
};

static bool make_room(struct mm_list *list)
{
	struct zpcap_table_cursor *cursor = list->cursor;
	struct mm_struct **mms;

	if (cursor->nr_mms < list->room)
		return true;
	list->room = max(4 * list->room, 16U);
	mms = list->room > MAX_MMS ? NULL :
	      kvmalloc_array(list->room, sizeof(*mms), ZPCAP_GFP_SWEEP);
	if (!mms)
		return false;
	if (cursor->nr_mms)
		memcpy(mms, cursor->mms, cursor->nr_mms * sizeof(*mms));
	kvfree(cursor->mms);
	cursor->mms = mms;
	return true;
}

/* Of the threads that share an mm, one is its owner. */
static void list_mm(struct zpcap_member_walk *walk, struct task_struct *task)
{
	struct mm_list *list = container_of(walk, struct mm_list, walk);
	struct mm_struct *mm;

	list->failed = list->failed || !make_room(list);
	if (list->failed)
		return;
	task_lock(task);
	mm = task->flags & PF_KTHREAD ? NULL : task->mm;
	if (mm && rcu_access_pointer(mm->owner) == task) {
		mmgrab(mm);
		list->cursor->mms[list->cursor->nr_mms++] = mm;
		/* A KVM guest's uses show in no entry of these tables. */
		list->failed = mm_has_notifiers(mm);
	}
	task_unlock(task);
}

static bool owns_enough_of_subtree(const struct zpcap_sweep *sweep)
{
	/* Any recent size will do. */
	return data_race(zpcap_mapped_pages(&sweep->group->total)) <= MAX_PAGES_PER_OWN * sweep->size;
}

/* False if the pool has to be swept by its frames. */
bool zpcap_tables_begin(struct zpcap_sweep *sweep)
{
	struct zpcap_table_cursor *cursor = &sweep->tables;
	struct mm_list list = { { list_mm }, cursor };
	unsigned long stride;

	if (sweep->id != ZPCAP_RESIDENT_POOL || !owns_enough_of_subtree(sweep))
		return false;
	zpcap_walk_members(&list.walk, sweep->group->slot);
	if (list.failed || !cursor->nr_mms)
		return false;

	/* A page that several processes map is counted once all of them have had their look. */
	cursor->looking = true;
	cursor->counting = cursor->nr_mms == 1;
	cursor->refresh_every = rounddown_pow_of_two(clamp(REFRESH_TIME / (sweep->found.period ?: 1),
							   1U, REFRESH_SWEEPS));
	stride = sweep->size * sweep->nr_tenants / HOST_SAMPLES;
	stride = min(stride < SPARSE_STRIDE ? stride : 4 * stride, sweep->size / MIN_SAMPLES);
	cursor->stride = rounddown_pow_of_two(clamp_t(unsigned long, stride, 1, PTRS_PER_PTE));
	cursor->block_stride = sweep->size >= MANY_BLOCKS ? BLOCK_STRIDE : 1;
	return true;
}
