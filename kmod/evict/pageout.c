// SPDX-License-Identifier: GPL-2.0
/*
 * Sends isolated folios on their way, where reclaim_pages() alone would not do.
 *
 * It unmaps a page, flushes the TLBs and writes it, one page at a time, so each page sent to
 * swap interrupts the CPUs of its process. Unmapping a bunch of pages first lets them share
 * one flush. Reclaim does the rest, but can no longer see a reference made since the back
 * hand passed. And it leaves dirty file pages to the flusher, so their writes start here.
 */

#include <linux/sched/mm.h>
#include <linux/sched/stat.h>
#include <linux/swap.h>

#include "account/mappers.h"
#include "compat/kernel.h"
#include "evict/internal.h"

/* Victims come in no file order. Writing their surroundings too keeps requests large. */
#define WINDOW_BYTES	SZ_512K

/* A fault on a folio in a bunch waits until the rest are unmapped. */
#define BUNCH_FOLIOS	SWAP_CLUSTER_MAX
#define BUNCH_MAPPINGS	256

/* Locked and unmapped folios, for which a flush is owed. */
struct bunch {
	struct list_head folios;
	unsigned int nr;
	unsigned int mappings;
};

/* Reclaim writes no file pages. A large folio may need splitting, and is worth its flush. */
static bool worth_unmapping(struct folio *folio)
{
	return folio_test_swapbacked(folio) && !folio_test_large(folio) && folio_mapped(folio) &&
	       !folio_test_writeback(folio) && !PageHWPoison(&folio->page) &&
	       !folio_maybe_dma_pinned(folio) && !zpcap_folio_unevictable(folio);
}

static bool lock_if_worth_unmapping(struct folio *folio)
{
	if (!folio_test_swapbacked(folio) || !folio_trylock(folio))
		return false;
	if (worth_unmapping(folio))
		return true;
	folio_unlock(folio);
	return false;
}

/* False if the folio is anonymous, and there is no place in swap for its PTEs to point to. */
static bool add_to_bunch(struct bunch *bunch, struct folio *folio)
{
	if (folio_test_anon(folio) && !folio_test_swapcache(folio) && !zpcap_add_to_swap(folio))
		return false;
	bunch->nr++;
	bunch->mappings += zpcap_page_mappings(folio, &folio->page);
	list_move(&folio->lru, &bunch->folios);
	zpcap_unmap_deferred(folio);
	return true;
}

static unsigned long reclaim_bunch(struct bunch *bunch)
{
	struct folio *folio;

	/* Until the flush a CPU can still write to a folio, so nobody may copy it before. */
	zpcap_unmap_flush();
	list_for_each_entry(folio, &bunch->folios, lru)
		folio_unlock(folio);
	bunch->nr = 0;
	bunch->mappings = 0;
	return zpcap_reclaim(&bunch->folios);
}

/*
 * A batch takes milliseconds to compress, and a task that wakes on this CPU meanwhile may wait
 * for the next tick. SCHED_IDLE would spare it that, but could starve us with folios locked.
 */
static void give_way(void)
{
	if (!single_task_running())
		schedule_timeout_idle(1);
}

/*
 * Frees isolated folios or puts them back, last in the list first. Returns the pages freed.
 * @can_wait says that no limit and no shortage is waiting for them.
 */
unsigned long zpcap_unmap_and_reclaim(struct list_head *folios, bool can_wait)
{
	struct bunch bunch = { .folios = LIST_HEAD_INIT(bunch.folios) };
	struct folio *folio, *next;
	unsigned long freed = 0;
	unsigned int flags;

	/* The swap cache allocates, and must not start reclaim in turn. */
	flags = memalloc_noreclaim_save();
	list_for_each_entry_safe_reverse(folio, next, folios, lru) {
		if (!lock_if_worth_unmapping(folio))
			continue;
		if (!add_to_bunch(&bunch, folio)) {
			folio_unlock(folio);
			break;
		}
		if (bunch.nr < BUNCH_FOLIOS && bunch.mappings < BUNCH_MAPPINGS)
			continue;
		freed += reclaim_bunch(&bunch);
		if (can_wait)
			give_way();
	}
	freed += reclaim_bunch(&bunch);
	memalloc_noreclaim_restore(flags);
	return freed + zpcap_reclaim(folios);
}

/*
 * Marks a locked folio's inode as being written, as the flusher does. Whoever
 * evicts the inode waits for that mark, so no reference is needed, which an
 * unmount would find busy. Nor is s_umount, which other tenants need.
 */
static struct inode *begin_sync(struct folio *folio)
{
	const unsigned long busy = I_SYNC | I_NEW | I_FREEING | I_WILL_FREE;
	struct inode *inode = folio->mapping->host;
	struct super_block *sb = inode->i_sb;
	bool begun = false;

	if (!down_read_trylock(&sb->s_umount))
		return NULL;
	if (sb->s_root && sb->s_flags & SB_BORN && sb->s_writers.frozen == SB_UNFROZEN &&
	    inode->i_mapping == folio->mapping) {
		spin_lock(&inode->i_lock);
		/* It stays dirty meanwhile: sync waits for it, and the flusher tidies up after. */
		begun = (inode_state_read(inode) & (busy | I_DIRTY_PAGES)) == I_DIRTY_PAGES;
		if (begun)
			inode_state_set(inode, I_SYNC);
		spin_unlock(&inode->i_lock);
	}
	up_read(&sb->s_umount);
	return begun ? inode : NULL;
}

static void end_sync(struct inode *inode)
{
	spin_lock(&inode->i_lock);
	inode_state_clear(inode, I_SYNC);
	zpcap_wake_inode_sync(inode);
	spin_unlock(&inode->i_lock);
}

/* A write that waits for nothing may pass a folio by. */
static bool passed_by(unsigned long pfn, u32 cookie)
{
	struct folio *folio = zpcap_folio_get(pfn);
	bool waiting;

	if (!folio)
		return false;
	waiting = zpcap_folio_cookie(folio) == cookie && folio_test_dirty(folio) &&
		  !folio_test_writeback(folio);
	folio_put(folio);
	return waiting;
}

/* Starts writing the folio at @pfn, if it is the dirty one that @cookie names. True if it did. */
bool zpcap_write_back(unsigned long pfn, u32 cookie)
{
	struct folio *folio = zpcap_folio_get(pfn);
	struct inode *inode = NULL;
	loff_t start = 0;
	bool sent;

	if (!folio)
		return false;
	if (folio_trylock(folio)) {
		if (zpcap_folio_cookie(folio) == cookie && folio_test_dirty(folio) &&
		    !folio_test_swapbacked(folio) && !folio_test_anon(folio) && folio->mapping)
			inode = begin_sync(folio);
		start = round_down(folio_pos(folio), WINDOW_BYTES);
		folio_unlock(folio);
	}
	folio_put(folio);
	if (!inode)
		return false;

	/* An error stays recorded in the mapping, for the file's user. */
	sent = zpcap_flush_range(inode->i_mapping, start, start + (WINDOW_BYTES - 1));
	end_sync(inode);
	return sent && !passed_by(pfn, cookie);
}
