/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each frame has a record of its page's past. No hook touches it: a tag says
 * which page it is of, and a page that is newly mapped counts as used anyway.
 */
#ifndef ZPCAP_RECORD_H
#define ZPCAP_RECORD_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/mm.h>

#include "reclaim/age.h"

#define RECORD_STAMP	((u32)GENMASK(16, 0))
#define RECORD_GAP	((u32)GENMASK(23, 17))
#define RECORD_TAG	((u32)GENMASK(29, 24))
/* Whoever clears an accessed bit leaves word for its other readers, in the folio's first frame. */
#define RECORD_FOR_WATCH	((u32)BIT(30))
#define RECORD_FOR_SAMPLE	((u32)BIT(31))
#define RECORD_USES		(RECORD_FOR_WATCH | RECORD_FOR_SAMPLE)

/* The next page's is one more. Migration and splitting change none. */
static inline u8 zpcap_folio_tag(const struct folio *folio)
{
	return hash_ptr(READ_ONCE(folio->mapping), BITS_PER_BYTE) + folio->index;
}

static inline u32 zpcap_record(struct zpcap_past past, u8 tag)
{
	/* A past of all zeroes would be taken for none. */
	if (!past.used_at && !past.gap)
		past.used_at = 1;
	return FIELD_PREP(RECORD_STAMP, (u32)past.used_at) | FIELD_PREP(RECORD_GAP, (u32)past.gap) |
	       FIELD_PREP(RECORD_TAG, tag & FIELD_MAX(RECORD_TAG));
}

static inline struct zpcap_past zpcap_record_past(u32 record)
{
	return (struct zpcap_past){
		.used_at = FIELD_GET(RECORD_STAMP, record),
		.gap = FIELD_GET(RECORD_GAP, record),
	};
}

static inline bool zpcap_record_is_of(u32 record, u8 tag)
{
	return record & (RECORD_STAMP | RECORD_GAP) &&
	       FIELD_GET(RECORD_TAG, record) == (tag & FIELD_MAX(RECORD_TAG));
}

/* Returns what it was. */
static inline u32 zpcap_record_change(u32 *record, u32 clear, u32 set)
{
	u32 old = READ_ONCE(*record);

	while (((old & ~clear) | set) != old && !try_cmpxchg(record, &old, (old & ~clear) | set))
		;
	return old;
}

#endif
