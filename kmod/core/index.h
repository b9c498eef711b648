/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the regions that an owner has frames in, and those that the audit has work in. */
#ifndef ZPCAP_INDEX_H
#define ZPCAP_INDEX_H

#include "owner.h"

/* Each finds the first region from @pfn on, and may sleep. With ZPCAP_NOBODY, any region will do. */
bool zpcap_region_next(struct zpcap_region *region, unsigned long pfn, unsigned int owner);
bool zpcap_region_next_listed(struct zpcap_region *region, unsigned long pfn,
			      enum zpcap_region_list list);

#define zpcap_for_each_region(region, owner)						\
	for ((region)->pfn = 0; zpcap_region_next(region, (region)->pfn, owner);	\
	     (region)->pfn += ZPCAP_REGION_FRAMES)

#define zpcap_for_each_listed(region, list)						\
	for ((region)->pfn = 0; zpcap_region_next_listed(region, (region)->pfn, list);	\
	     (region)->pfn += ZPCAP_REGION_FRAMES)

static inline void zpcap_region_list(const struct zpcap_region *region, enum zpcap_region_list list)
{
	zpcap_raise_bit(zpcap_region_number(region->pfn), region->chunk->lists[list]);
}

/* Fully ordered. True if it was on the list. */
static inline bool zpcap_region_unlist(const struct zpcap_region *region,
				       enum zpcap_region_list list)
{
	return test_and_clear_bit(zpcap_region_number(region->pfn), region->chunk->lists[list]);
}

void zpcap_region_take_marks(const struct zpcap_region *region, unsigned long *marks);
void zpcap_region_reindex(const struct zpcap_region *region);
void zpcap_index_prune(unsigned int owner);
void zpcap_index_wait(void);
void zpcap_table_clear(void);

#endif
