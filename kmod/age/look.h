/* SPDX-License-Identifier: GPL-2.0 */
/* What follows each look at an accessed bit. It is inline, as the watcher does little else. */
#ifndef ZPCAP_LOOK_H
#define ZPCAP_LOOK_H

#include <linux/page_idle.h>

#include "age/internal.h"

/* One look at the accessed bits of a folio, or of a subpage that is aged by itself. */
struct zpcap_look {
	struct folio *folio;	/* held by its lock, or by that of a page table */
	u32 *frames, *records;	/* from its first frame on */
	unsigned int nr;	/* how many of those stand for it; one does for a PMD mapping */
	u32 entry;		/* of the frame that led to it */
	u8 tag;			/* of its first frame */
	bool accessed;		/* a bit was set, and is now cleared */
	bool recorded;		/* the watcher has put that use into the record already */
};

/*
 * The kernel brings in the neighbours of pages that look as if that pays. Its own
 * reclaim would change these flags in passing, and so put a stop to that.
 */
static __always_inline void discourage_refilling(const struct zpcap_look *look, bool used)
{
	struct folio *folio = look->folio;

	/* Without this, every fault beside a cached page counts as a success of read-ahead. */
	if (zpcap_entry_class(look->entry) == ZPCAP_FILE && look->entry & FRAME_SEEN &&
	    !folio_test_workingset(folio))
		folio_set_workingset(folio);
	/* khugepaged takes this for a recent use. */
	if (!used && !folio_test_large(folio) && folio_test_young(folio))
		folio_test_clear_young(folio);
}

/* Whether discourage_refilling() would change an unused folio. */
static inline bool zpcap_invites_refilling(u32 entry, struct folio *folio)
{
	return (zpcap_entry_class(entry) == ZPCAP_FILE && !folio_test_workingset(folio)) ||
	       (!folio_test_large(folio) && folio_test_young(folio));
}

/*
 * Tells every reader of a use whose accessed bit has just been cleared, the kernel's
 * reclaim too. The caller still holds the lock of the folio or of its page table, since
 * another reader may be in this region, and will find the bit clear.
 */
static __always_inline void publish_use(const struct zpcap_look *look, bool hands_active)
{
	/* Hands that are not at work would find it long after, and take it for a recent one. */
	u32 watched = FRAME_CLEARED | (hands_active ? FRAME_SEEN : 0);
	u32 *frame = look->frames, *end = frame + look->nr;
	struct folio *folio = look->folio;

	do {
		u32 entry = READ_ONCE(*frame);

		if (entry & watched && !(entry & FRAME_YOUNG_HANDS))
			zpcap_frame_note(frame, entry, 0, FRAME_YOUNG_HANDS);
	} while (++frame < end);
	if (!look->recorded)
		zpcap_record_change(look->records, 0, RECORD_YOUNG);

	/*
	 * The kernel's reclaim must not find it cold for our having looked. Not every
	 * kernel has the flag, or always heeds it, so the watcher activates it too.
	 * The referenced flag alone may be reclaim's echo of an earlier use, and the
	 * classic LRU would answer each such young flag with another.
	 */
	if (look->accessed || !folio_mapped(folio) || READ_ONCE(zpcap_flags(folio)) & LRU_GEN_MASK)
		folio_set_young(folio);
	folio_clear_idle(folio);
}

/* True if the page was used. Every accessed bit that zpcap clears ends here. */
static __always_inline bool zpcap_publish_look(const struct zpcap_look *look, bool hands_active,
					       bool discourage)
{
	/* This flag is set by read(), and by the unmapping of a page that was used. */
	bool used = folio_test_referenced(look->folio) && folio_test_clear_referenced(look->folio);

	used |= look->accessed;
	if (discourage)
		discourage_refilling(look, used);
	if (used)
		publish_use(look, hands_active);
	return used;
}

#endif
