/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The frame table: who owns each page frame, and an index of who owns
 * anything in each region. A group's counts change only together with an
 * entry, so they always equal the table's sum.
 */
#ifndef ZPCAP_OWNER_H
#define ZPCAP_OWNER_H

#include <linux/bitfield.h>
#include <linux/mm.h>

#include "group.h"

/* What the counters are kept by. */
#define FRAME_OWNER		((u32)GENMASK(ZPCAP_SLOT_BITS - 1, 0))
#define FRAME_CLASS		((u32)GENMASK(15, 13))
#define FRAME_LOCKED		((u32)BIT(16))
#define FRAME_ACCOUNT		(FRAME_OWNER | FRAME_CLASS | FRAME_LOCKED)
/* Only mapped frames count as locked, which leaves this pair free to stand for a ninth class. */
#define FRAME_TMPFS		(FIELD_PREP(FRAME_CLASS, ZPCAP_CACHE) | FRAME_LOCKED)

#define FRAME_DOUBT		((u32)BIT(17))	/* the audit should ask the reverse map */

/* The hands' notes. A large folio keeps them in its owner's first frame. */
#define FRAME_SEEN		((u32)BIT(18))	/* its first touch is behind it */
#define FRAME_SWEPT		((u32)BIT(19))	/* it is between the hands */
#define FRAME_USED		((u32)BIT(20))	/* referenced in this pass */
#define FRAME_TOUCHED		((u32)BIT(21))	/* an accessed bit that no hand has seen */
#define FRAME_TAKEN		((u32)BIT(22))	/* queued for eviction */
#define FRAME_KEPT		((u32)BIT(23))	/* its last eviction failed */
#define FRAME_AGE		((u32)GENMASK(27, 24))
#define FRAME_IDLE		((u32)GENMASK(31, 28))	/* resident: samples with no reference */
#define FRAME_READ		((u32)BIT(28))		/* unmapped: it is no mere read-ahead */

/* Whoever sees a use leaves word for the others, in the record of the folio's first frame. */
#define RECORD_FOR_WATCH	((u32)BIT(30))
#define RECORD_FOR_SAMPLE	((u32)BIT(31))
#define RECORD_USES		(RECORD_FOR_WATCH | RECORD_FOR_SAMPLE)

/* No folio that is counted crosses a region's edge. */
#define ZPCAP_REGION_SHIFT	HPAGE_PMD_ORDER
#define ZPCAP_REGION_FRAMES	BIT(ZPCAP_REGION_SHIFT)
#define ZPCAP_CHUNK_REGIONS	(PAGES_PER_SECTION / ZPCAP_REGION_FRAMES)

/*
 * A region's index word has a bit for each owner that has, or lately had, a
 * frame there; owners share bits. REGION_CHECK asks the audit for a look.
 */
#define REGION_CHECK		0

/* The table's part for one memory section. Once made, it stays until unload. */
struct zpcap_chunk {
	u32 frames[PAGES_PER_SECTION];
	u32 records[PAGES_PER_SECTION];	/* see reclaim/record.h */
	unsigned long index[ZPCAP_CHUNK_REGIONS];
	int nid;
};

struct zpcap_directory {
	unsigned long nr_sections;
	struct zpcap_chunk *chunks[];
};

struct zpcap_region {
	unsigned long pfn;	/* of its first frame */
	u32 *frames;
	u32 *records;
	unsigned long *index;
	int nid;
};

extern struct zpcap_directory __rcu *zpcap_directory;

/* NULL for holes, and for device memory. */
static __always_inline struct zpcap_chunk *zpcap_chunk(unsigned long pfn)
{
	struct zpcap_directory *directory = zpcap_dereference(zpcap_directory);
	unsigned long section = pfn_to_section_nr(pfn);

	return likely(section < directory->nr_sections) ?
		READ_ONCE(directory->chunks[section]) : NULL;
}

static __always_inline u32 *zpcap_frame(struct zpcap_chunk *chunk, unsigned long pfn)
{
	return &chunk->frames[pfn % PAGES_PER_SECTION];
}

static __always_inline u32 *zpcap_frame_record(struct zpcap_chunk *chunk, unsigned long pfn)
{
	return &chunk->records[pfn % PAGES_PER_SECTION];
}

static __always_inline unsigned long *zpcap_index(struct zpcap_chunk *chunk, unsigned long pfn)
{
	return &chunk->index[pfn % PAGES_PER_SECTION / ZPCAP_REGION_FRAMES];
}

static __always_inline u32 zpcap_entry(unsigned int owner, enum zpcap_class class)
{
	return owner | FIELD_PREP(FRAME_CLASS, class);
}

static __always_inline u32 zpcap_tmpfs_entry(unsigned int owner)
{
	return owner | FRAME_TMPFS;
}

static __always_inline unsigned int zpcap_entry_owner(u32 entry)
{
	return entry & FRAME_OWNER;
}

static __always_inline enum zpcap_class zpcap_entry_class(u32 entry)
{
	if ((entry & (FRAME_CLASS | FRAME_LOCKED)) == FRAME_TMPFS)
		return ZPCAP_TMPFS;
	return FIELD_GET(FRAME_CLASS, entry);
}

static __always_inline bool zpcap_entry_mapped(u32 entry)
{
	return zpcap_entry_owner(entry) && FIELD_GET(FRAME_CLASS, entry) < ZPCAP_CACHE;
}

static __always_inline bool zpcap_entry_locked(u32 entry)
{
	return entry & FRAME_LOCKED && zpcap_entry_mapped(entry);
}

/* Whether a frame is one that is counted only under a cache or total limit. */
static __always_inline bool zpcap_entry_cached(u32 entry)
{
	return FIELD_GET(FRAME_CLASS, entry) == ZPCAP_CACHE;
}

/* No group gets a slot whose bit is REGION_CHECK, the host's or the shared frames'. */
static __always_inline unsigned int zpcap_index_bit(unsigned int owner)
{
	return owner % BITS_PER_LONG;
}

/* Reads first, so that the word stays shared between CPUs. */
static __always_inline void zpcap_index_set(unsigned long *index, unsigned int bit)
{
	if (unlikely(!(READ_ONCE(*index) & BIT(bit))))
		set_bit(bit, index);
}

/* Call in the RCU section that put @entry into @pages frames, or took it out. */
static __always_inline void zpcap_entry_count(u32 entry, long pages)
{
	struct zpcap_group *group;

	if (!zpcap_entry_owner(entry))
		return;
	group = zpcap_group_at(zpcap_entry_owner(entry));
	if (unlikely(entry & FRAME_LOCKED)) {
		if (zpcap_entry_cached(entry)) {
			zpcap_count(group, ZPCAP_TMPFS, pages);
			return;
		}
		zpcap_count(group, ZPCAP_LOCKED, pages);
	}
	zpcap_count(group, FIELD_GET(FRAME_CLASS, entry), pages);
}

/* Changes a frame's notes, unless its owner or class are no longer those of @seen. */
static inline bool zpcap_frame_note(u32 *frame, u32 seen, u32 clear, u32 set)
{
	u32 old = READ_ONCE(*frame);

	do {
		if ((old ^ seen) & FRAME_ACCOUNT)
			return false;
	} while (!try_cmpxchg(frame, &old, (old & ~clear) | set));
	return true;
}

/* Returns what it was. */
static inline u32 zpcap_record_change(u32 *record, u32 clear, u32 set)
{
	u32 old = READ_ONCE(*record);

	while (((old & ~clear) | set) != old && !try_cmpxchg(record, &old, (old & ~clear) | set))
		;
	return old;
}

bool zpcap_frame_replace(u32 *frame, unsigned long *index, u32 old, u32 new);
void zpcap_frames_reclass(struct folio *folio, enum zpcap_class from, enum zpcap_class to);
unsigned int zpcap_frames_unstrand(unsigned long pfn, unsigned int nr);
void zpcap_records_move(struct folio *new, struct folio *old);
void zpcap_frame_doubt(u32 *frame, unsigned long *index);
void zpcap_frames_claim(u32 *frames, unsigned int nr, u32 entry);
void zpcap_frames_clear(u32 *frames, unsigned int nr);

bool zpcap_region_at(struct zpcap_region *region, unsigned long pfn);
bool zpcap_region_next(struct zpcap_region *region, unsigned long pfn, unsigned long bits);
void zpcap_region_reindex(const struct zpcap_region *region);
void zpcap_region_check(unsigned long pfn);

/* Each region whose index word has any of @bits, or every region if @bits is 0. */
#define zpcap_for_each_region(region, bits)						\
	for ((region)->pfn = 0; zpcap_region_next(region, (region)->pfn, bits);		\
	     (region)->pfn += ZPCAP_REGION_FRAMES)

struct folio *zpcap_folio_get(unsigned long pfn);

int zpcap_table_init(void);
void zpcap_table_exit(void);
void zpcap_table_clear(void);
size_t zpcap_table_bytes(void);

#endif
