/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each frame has a record of its page's history. No reverse-map hook touches it: a tag
 * says which page it is of, and a page that is newly mapped counts as used anyway.
 */
#ifndef ZPCAP_RECORD_H
#define ZPCAP_RECORD_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/mm.h>

#include "age/score.h"
#include "owner.h"

#define RECORD_STAMP	((u32)GENMASK(16, 0))
#define RECORD_INTERVAL	((u32)GENMASK(23, 17))
#define RECORD_TAG	((u32)GENMASK(29, 24))
/* The last two bits are in owner.h. */

/* The next page's is one more. Migration and splitting change none. */
static inline u8 zpcap_folio_tag(const struct folio *folio)
{
	return hash_ptr(READ_ONCE(folio->mapping), BITS_PER_BYTE) + folio->index;
}

static inline u32 zpcap_record(struct zpcap_history history, u8 tag)
{
	/* A history of all zeroes would be taken for none. */
	if (!history.used_at && !history.interval)
		history.used_at = 1;
	return FIELD_PREP(RECORD_STAMP, (u32)history.used_at) | FIELD_PREP(RECORD_INTERVAL, (u32)history.interval) |
	       FIELD_PREP(RECORD_TAG, tag & FIELD_MAX(RECORD_TAG));
}

static inline struct zpcap_history zpcap_record_history(u32 record)
{
	return (struct zpcap_history){
		.used_at = FIELD_GET(RECORD_STAMP, record),
		.interval = FIELD_GET(RECORD_INTERVAL, record),
	};
}

static inline bool zpcap_record_is_of(u32 record, u8 tag)
{
	return record & (RECORD_STAMP | RECORD_INTERVAL) &&
	       FIELD_GET(RECORD_TAG, record) == (tag & FIELD_MAX(RECORD_TAG));
}

#endif
