/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The frame table: who owns each page frame, and an index of who owns anything
 * in each region and section. A group's counts change only together with an
 * entry, so they always equal the table's sum. What only the host maps has no entry.
 */
#ifndef ZPCAP_OWNER_H
#define ZPCAP_OWNER_H

#include <linux/bitfield.h>
#include <linux/mm.h>

#include "core/group.h"

/* What the counters are kept by. */
#define FRAME_OWNER		((u32)GENMASK(ZPCAP_SLOT_BITS - 1, 0))
#define FRAME_CLASS		((u32)GENMASK(15, 13))
#define FRAME_LOCKED		((u32)BIT(16))
#define FRAME_ACCOUNT		(FRAME_OWNER | FRAME_CLASS | FRAME_LOCKED)
/* Only mapped frames count as locked, which leaves this pair free to stand for a ninth class. */
#define FRAME_TMPFS		(FIELD_PREP(FRAME_CLASS, ZPCAP_CACHE) | FRAME_LOCKED)

#define FRAME_DOUBT		((u32)BIT(17))	/* the audit should ask the reverse map */

/* Notes for reclaim. A large folio keeps them in its owner's first frame. */
#define FRAME_SEEN		((u32)BIT(18))	/* its first touch is behind it */
#define FRAME_CLEARED		((u32)BIT(19))	/* the front hand has passed, and the back one not */
#define FRAME_REFERENCED	((u32)BIT(20))	/* the front hand found it in use */
#define FRAME_YOUNG_HANDS	((u32)BIT(21))	/* see RECORD_YOUNG */
#define FRAME_TAKEN		((u32)BIT(22))	/* queued for eviction */
#define FRAME_KEPT		((u32)BIT(23))	/* its last eviction failed */
#define FRAME_ACTIVITY		((u32)GENMASK(27, 24))	/* see zpcap_policy_activity() */
#define FRAME_IDLE		((u32)GENMASK(31, 28))	/* resident: samples with no reference */
#define FRAME_READ		((u32)BIT(28))		/* unmapped: it is no mere read-ahead */
#define FRAME_AHEAD		((u32)BIT(29))		/* unmapped: a fault or swap has just read it */
#define FRAME_WANTED		((u32)BIT(30))		/* unmapped: written, or asked back from swap */

/*
 * An accessed bit has three readers: the hands, the watcher and a sample. Whoever clears it
 * sets a young bit for each that is reading, and each clears its own: see publish_use(). Two
 * are in the record of the folio's first frame.
 */
#define RECORD_YOUNG_WATCH	((u32)BIT(30))
#define RECORD_YOUNG_SAMPLE	((u32)BIT(31))
#define RECORD_YOUNG		(RECORD_YOUNG_WATCH | RECORD_YOUNG_SAMPLE)

/* No folio that is counted crosses a region's edge. */
#define ZPCAP_REGION_SHIFT	HPAGE_PMD_ORDER
#define ZPCAP_REGION_FRAMES	BIT(ZPCAP_REGION_SHIFT)
#define ZPCAP_CHUNK_REGIONS	(PAGES_PER_SECTION / ZPCAP_REGION_FRAMES)

/* The regions that the audit has work in. */
enum zpcap_region_list {
	ZPCAP_MARKED,	/* it has frames to be checked */
	ZPCAP_OWED,	/* until then, a request is not met */
	ZPCAP_UNSURE,	/* it has frames with too many mappings to check */
	ZPCAP_NR_LISTS
};

/* The table's part for one memory section. Once made, it stays until unload. */
struct zpcap_chunk {
	u32 frames[PAGES_PER_SECTION];	/* entries: the FRAME_ bits above */
	u32 records[PAGES_PER_SECTION];	/* see age/internal.h */
	DECLARE_BITMAP(marks, PAGES_PER_SECTION);	/* frames for the audit to check */

	/* Who has, or lately had, a frame here. In a region's word, owners share bits. */
	DECLARE_BITMAP(owners, ZPCAP_NR_SLOTS);
	unsigned long index[ZPCAP_CHUNK_REGIONS];

	unsigned long lists[ZPCAP_NR_LISTS][BITS_TO_LONGS(ZPCAP_CHUNK_REGIONS)];
	int nid;
};

struct zpcap_directory {
	unsigned long nr_sections;
	unsigned long *present;		/* RAM may start far up, and have vast holes */
	struct zpcap_chunk *chunks[];
};

/* 2 MiB of frames: the unit in which the audit and the hands work. */
struct zpcap_region {
	unsigned long pfn;	/* of its first frame */
	u32 *frames;		/* its part of the chunk's */
	u32 *records;		/* likewise */
	struct zpcap_chunk *chunk;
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

static __always_inline unsigned int zpcap_region_number(unsigned long pfn)
{
	return pfn % PAGES_PER_SECTION / ZPCAP_REGION_FRAMES;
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

/* Reads first, so that the word stays shared between CPUs. True if it was clear. */
static __always_inline bool zpcap_raise_bit(unsigned long bit, unsigned long *bits)
{
	return unlikely(!test_bit(bit, bits)) && !test_and_set_bit(bit, bits);
}

/* After the atomic operation, or the barrier, that follows the writing of an entry. */
static __always_inline void zpcap_index_add(struct zpcap_chunk *chunk, unsigned long pfn,
					    unsigned int owner)
{
	unsigned long *word = &chunk->index[zpcap_region_number(pfn)];

	if (unlikely(!(READ_ONCE(*word) >> owner % BITS_PER_LONG & 1)))
		set_bit(owner % BITS_PER_LONG, word);
	zpcap_raise_bit(owner, chunk->owners);
}

/* Has the audit compare a frame's entry with its page. */
static __always_inline void zpcap_frame_mark(struct zpcap_chunk *chunk, unsigned long pfn)
{
	if (zpcap_raise_bit(pfn % PAGES_PER_SECTION, chunk->marks))
		zpcap_raise_bit(zpcap_region_number(pfn), chunk->lists[ZPCAP_MARKED]);
}

/* Call in the RCU section that put @entry into @pages frames, or took it out. */
static __always_inline void zpcap_entry_count(u32 entry, long pages)
{
	struct zpcap_group *group;

	if (zpcap_entry_owner(entry) <= ZPCAP_HOST)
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

/* Tells every reader of a use that has left no accessed bit for them to find. */
static inline void zpcap_frame_note_use(struct zpcap_chunk *chunk, unsigned long pfn)
{
	u32 *frame = zpcap_frame(chunk, pfn), entry = READ_ONCE(*frame);

	if (zpcap_entry_owner(entry) < ZPCAP_FIRST_SLOT || !zpcap_entry_mapped(entry))
		return;
	zpcap_record_change(zpcap_frame_record(chunk, pfn), 0, RECORD_YOUNG);
	if (entry & FRAME_CLEARED)
		zpcap_frame_note(frame, entry, 0, FRAME_YOUNG_HANDS);
}

bool zpcap_frame_replace(struct zpcap_chunk *chunk, unsigned long pfn, u32 old, u32 new);
void zpcap_frames_reclass(struct folio *folio, enum zpcap_class from, enum zpcap_class to);
unsigned int zpcap_frames_unstrand(unsigned long pfn, unsigned int nr);
void zpcap_records_move(struct folio *new, struct folio *old);
void zpcap_frame_doubt(struct zpcap_chunk *chunk, unsigned long pfn);
void zpcap_frames_claim(u32 *frames, unsigned int nr, u32 entry);
void zpcap_frames_clear(u32 *frames, unsigned int nr);

static inline void zpcap_region_in(struct zpcap_region *region, struct zpcap_chunk *chunk,
				   unsigned long pfn)
{
	region->pfn = round_down(pfn, ZPCAP_REGION_FRAMES);
	region->frames = zpcap_frame(chunk, region->pfn);
	region->records = zpcap_frame_record(chunk, region->pfn);
	region->chunk = chunk;
	region->nid = READ_ONCE(chunk->nid);
}

bool zpcap_region_at(struct zpcap_region *region, unsigned long pfn);
void zpcap_region_mark(const struct zpcap_region *region, unsigned long pfn, unsigned long nr);
void zpcap_frames_mark(unsigned long pfn, unsigned long nr);
void zpcap_folio_mark(struct folio *folio);

struct folio *zpcap_folio_get(unsigned long pfn);

int zpcap_table_init(void);
void zpcap_table_exit(void);
size_t zpcap_table_bytes(void);

#endif
