// SPDX-License-Identifier: GPL-2.0
/* Starts the writing of dirty file pages, which the kernel's reclaim leaves to others. */

#include <linux/fs.h>
#include <linux/pagemap.h>

#include "compat/kernel.h"
#include "core/cookie.h"
#include "evict/writeback.h"
#include "owner.h"

/* Victims come in no file order. Writing their surroundings too keeps requests large. */
#define WINDOW_BYTES	SZ_512K

/*
 * Whether a locked folio's file has had a write error that nobody has been
 * told of. Such a page is clean, and yet holds the only copy of its data.
 */
bool zpcap_write_failed(struct folio *folio)
{
	return !folio_test_anon(folio) && folio->mapping &&
	       READ_ONCE(folio->mapping->flags) & (BIT(AS_EIO) | BIT(AS_ENOSPC));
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
