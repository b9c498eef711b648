// SPDX-License-Identifier: GPL-2.0
/*
 * See index.h.
 *
 * A hook writes an entry and then tests its bits; whoever clears a bit then reads
 * the entries again. So a bit can be wrongly clear for a moment, though not for a
 * grace period.
 */

#include "core/index.h"

/* The first chunk from *@pfn on that has @owner, if any, and a region on @list, if that is one. */
static struct zpcap_chunk *next_chunk(unsigned long *pfn, unsigned int owner,
				      enum zpcap_region_list list)
{
	unsigned long section = pfn_to_section_nr(*pfn);
	struct zpcap_directory *directory;
	struct zpcap_chunk *chunk = NULL;

	cond_resched();
	rcu_read_lock();
	directory = rcu_dereference(zpcap_directory);
	for_each_set_bit_from(section, directory->present, directory->nr_sections) {
		chunk = READ_ONCE(directory->chunks[section]);
		if (chunk && (!owner || test_bit(owner, chunk->owners)) &&
		    (list == ZPCAP_NR_LISTS || !bitmap_empty(chunk->lists[list], ZPCAP_CHUNK_REGIONS)))
			break;
		chunk = NULL;
	}
	rcu_read_unlock();
	*pfn = max(*pfn, section_nr_to_pfn(section));
	return chunk;
}

static bool may_own_in(const struct zpcap_chunk *chunk, unsigned int region, unsigned int owner)
{
	return READ_ONCE(chunk->index[region]) & BIT(owner % BITS_PER_LONG);
}

bool zpcap_region_next(struct zpcap_region *region, unsigned long pfn, unsigned int owner)
{
	struct zpcap_chunk *chunk;
	unsigned int i;

	for (; (chunk = next_chunk(&pfn, owner, ZPCAP_NR_LISTS)); pfn = SECTION_ALIGN_UP(pfn + 1)) {
		for (i = zpcap_region_number(pfn); i < ZPCAP_CHUNK_REGIONS; i++) {
			if (owner && !may_own_in(chunk, i, owner))
				continue;
			zpcap_region_in(region, chunk, SECTION_ALIGN_DOWN(pfn) + i * ZPCAP_REGION_FRAMES);
			return true;
		}
	}
	return false;
}

bool zpcap_region_next_listed(struct zpcap_region *region, unsigned long pfn,
			      enum zpcap_region_list list)
{
	struct zpcap_chunk *chunk;
	unsigned long i;

	for (; (chunk = next_chunk(&pfn, ZPCAP_NOBODY, list)); pfn = SECTION_ALIGN_UP(pfn + 1)) {
		i = find_next_bit(chunk->lists[list], ZPCAP_CHUNK_REGIONS, zpcap_region_number(pfn));
		if (i < ZPCAP_CHUNK_REGIONS) {
			zpcap_region_in(region, chunk, SECTION_ALIGN_DOWN(pfn) + i * ZPCAP_REGION_FRAMES);
			return true;
		}
	}
	return false;
}

/* Fully ordered: pairs with zpcap_frame_mark(), whose caller has changed the frame before. */
void zpcap_region_take_marks(const struct zpcap_region *region, unsigned long *marks)
{
	unsigned long *words = &region->chunk->marks[BIT_WORD(region->pfn % PAGES_PER_SECTION)];
	unsigned int i;

	zpcap_region_unlist(region, ZPCAP_MARKED);
	for (i = 0; i < BITS_TO_LONGS(ZPCAP_REGION_FRAMES); i++)
		marks[i] = xchg(&words[i], 0);
}

static unsigned long owners_present(const struct zpcap_region *region)
{
	unsigned long bits = 0;
	unsigned int i, owner;

	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		owner = zpcap_entry_owner(READ_ONCE(region->frames[i]));
		bits |= (unsigned long)!!owner << owner % BITS_PER_LONG;
	}
	return bits;
}

/* Drops the bits of owners that have left a region. */
void zpcap_region_reindex(const struct zpcap_region *region)
{
	unsigned long stale, *index = &region->chunk->index[zpcap_region_number(region->pfn)];
	unsigned int bit;

	rcu_read_lock();
	stale = READ_ONCE(*index);
	if (stale)
		stale &= ~owners_present(region);
	if (stale) {
		for_each_set_bit(bit, &stale, BITS_PER_LONG)
			clear_bit(bit, index);
		/* Pairs with the callers of zpcap_index_add(). */
		smp_mb__after_atomic();
		stale &= owners_present(region);
		for_each_set_bit(bit, &stale, BITS_PER_LONG)
			set_bit(bit, index);
	}
	rcu_read_unlock();
}

static bool owns_among(const u32 *frames, unsigned int nr, unsigned int owner)
{
	while (nr--)
		if (zpcap_entry_owner(READ_ONCE(frames[nr])) == owner)
			return true;
	return false;
}

static bool seems_to_own_in(const struct zpcap_chunk *chunk, unsigned int owner)
{
	unsigned int i;

	for (i = 0; i < ZPCAP_CHUNK_REGIONS; i++)
		if (may_own_in(chunk, i, owner) &&
		    owns_among(&chunk->frames[i * ZPCAP_REGION_FRAMES], ZPCAP_REGION_FRAMES, owner))
			return true;
	return false;
}

/* Drops an owner's bit from the sections that it has left. May sleep. */
void zpcap_index_prune(unsigned int owner)
{
	struct zpcap_chunk *chunk;
	unsigned long pfn;

	for (pfn = 0; (chunk = next_chunk(&pfn, owner, ZPCAP_NR_LISTS)); pfn += PAGES_PER_SECTION) {
		rcu_read_lock();
		/*
		 * The clearing is fully ordered: pairs with the callers of zpcap_index_add().
		 * The second look must not go by the regions' bits, which may be wrongly clear.
		 */
		if (!seems_to_own_in(chunk, owner) && test_and_clear_bit(owner, chunk->owners) &&
		    owns_among(chunk->frames, PAGES_PER_SECTION, owner))
			set_bit(owner, chunk->owners);
		rcu_read_unlock();
	}
}

/* Waits until the index shows each entry that was written before the last grace period ended. */
void zpcap_index_wait(void)
{
	/* For a region's bit... */
	synchronize_rcu();
	/* ...and for a section's, which may have been cleared on the strength of that. */
	synchronize_rcu();
}

/* Empties the table. No group is tracked, and no hook has run for a grace period. */
void zpcap_table_clear(void)
{
	struct zpcap_region region;

	zpcap_for_each_region(&region, ZPCAP_NOBODY) {
		unsigned int number = zpcap_region_number(region.pfn);

		if (!number) {
			bitmap_zero(region.chunk->owners, ZPCAP_NR_SLOTS);
			bitmap_zero(region.chunk->lists[ZPCAP_OWED], ZPCAP_CHUNK_REGIONS);
			bitmap_zero(region.chunk->lists[ZPCAP_UNSURE], ZPCAP_CHUNK_REGIONS);
		}
		if (!xchg(&region.chunk->index[number], 0))
			continue;
		rcu_read_lock();
		zpcap_frames_clear(region.frames, ZPCAP_REGION_FRAMES);
		rcu_read_unlock();
	}
}
