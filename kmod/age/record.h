/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each frame has a record of its page's past. No reverse-map hook touches it: a tag
 * says which page it is of, and a page that is newly mapped counts as used anyway.
 */
#ifndef ZPCAP_RECORD_H
#define ZPCAP_RECORD_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/mm.h>

#include "age/age.h"
#include "owner.h"

#define RECORD_STAMP	((u32)GENMASK(16, 0))
#define RECORD_GAP	((u32)GENMASK(23, 17))
#define RECORD_TAG	((u32)GENMASK(29, 24))
/* The last two bits are in owner.h. */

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

#endif
