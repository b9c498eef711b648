/* SPDX-License-Identifier: GPL-2.0 */
/* One page table in a sweep that goes by those: see by_table.c. */
#ifndef ZPCAP_TABLE_H
#define ZPCAP_TABLE_H

#include "age/sweep.h"

/* The most pages to look at in one hold of a page table's lock. */
#define ZPCAP_LOOKS_IN_A_HOLD		128

#define ZPCAP_NO_BLOCK		UINT_MAX

/* One step's work on the table, or the huge page, at hand. */
struct zpcap_table {
	struct zpcap_sweep *sweep;
	unsigned int owner;		/* the slot of its group */
	bool hands_active, has_evicted;	/* as in struct zpcap_survey */
	unsigned int looks;		/* in this step */

	unsigned long start;		/* the address of its first entry */
	unsigned int now;		/* seconds since boot */
	pmd_t pmd;			/* a copy, and unless that is a huge page... */
	pte_t ptes[PTRS_PER_PTE];	/* ...one of the table */
	unsigned int block, block_age;	/* the last block that had a use, and its age before */
	unsigned int block_weight;	/* how many blocks it stands for */
	bool activate_all;		/* its pages that are always in use too */
	unsigned int refreshed;		/* the entries before this one need no more of that */

	/* For one hold of its lock. */
	struct zpcap_walk walk;
	bool want_young, want_old;	/* which entries to look at */
	unsigned int next;		/* the first of them, and then where to go on */
	unsigned int end;		/* of the VMA's entries; 0 if it could not be entered */
	struct folio *last;		/* a large folio that has had its look; only compared */
	bool last_accessed;		/* and what that found */
	unsigned int nr_to_activate;
	struct folio *to_activate[ZPCAP_LOOKS_IN_A_HOLD];	/* each with a reference */
};

/* True for each table in one of so many @sweeps, a power of two. */
static inline bool zpcap_table_turn(const struct zpcap_table *table, unsigned int sweeps)
{
	return !((table->sweep->found.sweeps + table->start / PMD_SIZE) & (sweeps - 1));
}

/* The chunk of a frame that the pool has and ages, with its @entry. NULL for any other. */
static __always_inline struct zpcap_chunk *zpcap_own_frame(const struct zpcap_table *table,
							   unsigned long pfn, u32 *entry)
{
	struct zpcap_chunk *chunk = zpcap_chunk(pfn);

	if (!chunk)
		return NULL;
	*entry = READ_ONCE(*zpcap_frame(chunk, pfn));
	/* The classes that have ages are the first four. */
	BUILD_BUG_ON(ZPCAP_RESIDENT ^ GENMASK(3, 0));
	return (*entry & (FRAME_OWNER | FRAME_TAKEN | FIELD_PREP(FRAME_CLASS, 4))) == table->owner ?
	       chunk : NULL;
}

/* Points @look at all of a large folio that is aged as one. False if there is no such record. */
static inline bool zpcap_look_widen(struct zpcap_look *look, unsigned long pfn)
{
	unsigned long offset = pfn - folio_pfn(look->folio);

	if (folio_nr_pages(look->folio) > ZPCAP_REGION_FRAMES)
		return false;
	look->frames -= offset;
	look->records -= offset;
	look->tag -= offset;
	look->nr = folio_nr_pages(look->folio);
	return true;
}

/* For the page at @offset in its folio. */
static __always_inline struct zpcap_look zpcap_look_of(struct zpcap_chunk *chunk, unsigned long pfn,
						       struct folio *folio, unsigned int offset,
						       u32 entry)
{
	return (struct zpcap_look){
		.folio = folio,
		.frames = zpcap_frame(chunk, pfn),
		.records = zpcap_frame_record(chunk, pfn),
		.nr = 1,
		.entry = entry,
		.tag = zpcap_folio_tag(folio) + offset,
	};
}

/* table_look.c */
void zpcap_table_block(struct zpcap_block *block, const struct zpcap_table *table,
		       unsigned int number);
void zpcap_table_look(struct zpcap_table *table, bool all);
void zpcap_table_refresh(struct zpcap_table *table, struct folio *folio, unsigned int i);

/* table_rank.c */
void zpcap_table_rank(struct zpcap_table *table);

/* table_count.c */
void zpcap_table_count(struct zpcap_table *table);

#endif
