/* SPDX-License-Identifier: GPL-2.0 */
/*
 * By age alone, a page that is rarely used looks for a long time like one that
 * never is. But its neighbours are mostly of its own kind, and between them they
 * are used soon. A block of frames is as old as its youngest page.
 */
#ifndef ZPCAP_BLOCK_H
#define ZPCAP_BLOCK_H

#include "age/record.h"
#include "owner.h"

#define ZPCAP_BLOCK_FRAMES	16U
#define ZPCAP_REGION_BLOCKS	(ZPCAP_REGION_FRAMES / ZPCAP_BLOCK_FRAMES)

/* 0 if @owner has too few of its frames for it to say much. */
static inline unsigned int zpcap_block_age(const struct zpcap_region *region, unsigned int block,
					   unsigned int owner, unsigned int now)
{
	unsigned int i, owned = 0, age = ZPCAP_OLDEST;

	for (i = block * ZPCAP_BLOCK_FRAMES; i < (block + 1) * ZPCAP_BLOCK_FRAMES; i++) {
		u32 entry = READ_ONCE(region->frames[i]), record = READ_ONCE(region->records[i]);

		if (zpcap_entry_owner(entry) != owner || !zpcap_entry_mapped(entry))
			continue;
		if (record & RECORD_YOUNG_WATCH || !(record & (RECORD_STAMP | RECORD_INTERVAL)))
			return 0;
		age = min(age, zpcap_history_age(zpcap_record_history(record), now));
		owned++;
	}
	return owned >= ZPCAP_BLOCK_FRAMES * 3 / 4 ? age : 0;
}

#endif
