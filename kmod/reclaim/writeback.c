// SPDX-License-Identifier: GPL-2.0
/* Starts the writing of dirty file pages, which the kernel's reclaim leaves to others. */

#include <linux/fs.h>
#include <linux/pagemap.h>
#include <linux/writeback.h>

#include "owner.h"
#include "reclaim/cookie.h"
#include "reclaim/writeback.h"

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
 * Takes a locked folio's inode, and its file system's s_umount. An inode held
 * without that would outlive an unmount; and a frozen file system could make
 * iput() wait for a thaw, which needs s_umount.
 */
static struct inode *hold_inode(struct folio *folio)
{
	struct inode *inode = folio->mapping->host;
	struct super_block *sb = inode->i_sb;

	if (!down_read_trylock(&sb->s_umount))
		return NULL;
	if (sb->s_root && sb->s_flags & SB_BORN && sb->s_writers.frozen == SB_UNFROZEN &&
	    inode->i_mapping == folio->mapping && igrab(inode))
		return inode;
	up_read(&sb->s_umount);
	return NULL;
}

/* Starts writing the folio at @pfn, if it is still the dirty one that @cookie names. */
void zpcap_write_back(unsigned long pfn, u32 cookie)
{
	struct writeback_control control = { .sync_mode = WB_SYNC_NONE, .nr_to_write = LONG_MAX };
	struct folio *folio = zpcap_folio_get(pfn);
	struct inode *inode = NULL;
	struct super_block *sb;

	if (!folio)
		return;
	if (folio_trylock(folio)) {
		if (zpcap_folio_cookie(folio) == cookie && folio_test_dirty(folio) &&
		    !folio_test_swapbacked(folio) && !folio_test_anon(folio) && folio->mapping)
			inode = hold_inode(folio);
		control.range_start = round_down(folio_pos(folio), WINDOW_BYTES);
		control.range_end = control.range_start + (WINDOW_BYTES - 1);
		folio_unlock(folio);
	}
	folio_put(folio);
	if (!inode)
		return;

	/* An error stays recorded in the mapping, for the file's user. */
	sb = inode->i_sb;
	filemap_fdatawrite_wbc(inode->i_mapping, &control);
	iput(inode);
	up_read(&sb->s_umount);
}
