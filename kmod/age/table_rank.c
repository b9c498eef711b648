// SPDX-License-Identifier: GPL-2.0
/*
 * Pages that have never been seen reused all look alike by their own histories. This tells
 * them apart by how many of the other pages in their page table have been.
 */

#include "age/table.h"

/* Fewer pages say too little. */
#define MIN_PAGES	64

static u32 *record_at(const struct zpcap_table *table, unsigned int i)
{
	pte_t pte = table->ptes[i];
	struct zpcap_chunk *chunk;
	u32 entry;

	chunk = pte_present(pte) ? zpcap_own_frame(table, pte_pfn(pte), &entry) : NULL;
	return chunk && entry & FRAME_SEEN ? zpcap_frame_record(chunk, pte_pfn(pte)) : NULL;
}

/* A use that comes in between wins. */
static void rank_page(u32 *record, unsigned int rank)
{
	u32 old = READ_ONCE(*record);
	struct zpcap_history history = zpcap_record_history(old);

	if (old & RECORD_HISTORY && !zpcap_history_reused(history))
		cmpxchg(record, old, (old & ~RECORD_HISTORY) |
				     zpcap_record(zpcap_history_ranked(history, rank)));
}

void zpcap_table_rank(struct zpcap_table *table)
{
	unsigned int i, rank, pages = 0, reused = 0;
	unsigned long ranks_present = 0;
	u32 *record;

	rcu_read_lock();
	for (i = 0; i < PTRS_PER_PTE; i++) {
		struct zpcap_history history;

		record = record_at(table, i);
		if (!record)
			continue;
		history = zpcap_record_history(READ_ONCE(*record));
		pages++;
		if (zpcap_history_reused(history))
			reused++;
		else
			ranks_present |= BIT(zpcap_history_rank(history));
	}
	rank = zpcap_rank_among(reused, pages);
	for (i = 0; pages >= MIN_PAGES && ranks_present & ~BIT(rank) && i < PTRS_PER_PTE; i++) {
		record = record_at(table, i);
		if (record)
			rank_page(record, rank);
	}
	rcu_read_unlock();
}
