// SPDX-License-Identifier: GPL-2.0
/* The frame table. See owner.h. */

#include <linux/memory.h>
#include <linux/memory_hotplug.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "owner.h"

struct zpcap_directory __rcu *zpcap_directory __read_mostly;

static DEFINE_MUTEX(grow_lock);
static size_t table_bytes;

/* Puts @new in place of @old and moves the counts, unless the entry has changed. */
bool zpcap_frame_replace(struct zpcap_chunk *chunk, unsigned long pfn, u32 old, u32 new)
{
	bool replaced;

	rcu_read_lock();
	/* Fully ordered if it succeeds, before the index is read: pairs with index.c. */
	replaced = try_cmpxchg(zpcap_frame(chunk, pfn), &old, new);
	if (replaced && (old ^ new) & FRAME_ACCOUNT) {
		zpcap_entry_count(old, -1);
		zpcap_entry_count(new, 1);
		if (zpcap_entry_owner(new))
			zpcap_index_add(chunk, pfn, zpcap_entry_owner(new));
	}
	rcu_read_unlock();
	return replaced;
}

/* Has the audit ask the reverse map about a frame. */
void zpcap_frame_doubt(struct zpcap_chunk *chunk, unsigned long pfn)
{
	u32 *frame = zpcap_frame(chunk, pfn), old = READ_ONCE(*frame);

	while (!(old & FRAME_DOUBT) && !try_cmpxchg(frame, &old, old | FRAME_DOUBT))
		;
	zpcap_frame_mark(chunk, pfn);
}

/*
 * Gives @entry to the frames of a folio that nobody else can reach yet, so
 * that nobody else can give them an owner either. Call as an RCU reader.
 */
void zpcap_frames_claim(u32 *frames, unsigned int nr, u32 entry)
{
	if (unlikely(memchr_inv(frames, 0, nr * sizeof(*frames))))
		zpcap_frames_clear(frames, nr);
	if (!entry)
		return;
	memset32(frames, entry, nr);
	zpcap_entry_count(entry, nr);
	/* The entries before the index: pairs with index.c. */
	smp_mb();
}

/* Empties a large folio's frames, two to an exchange. Call as an RCU reader. */
void zpcap_frames_clear(u32 *frames, unsigned int nr)
{
	const u64 account = (u64)FRAME_ACCOUNT << 32 | FRAME_ACCOUNT;
	u32 usual = READ_ONCE(frames[0]) & FRAME_ACCOUNT;
	u64 usual_pair = (u64)usual << 32 | usual;
	u64 *pair = (u64 *)frames, *end = (u64 *)(frames + nr);

	for (; pair < end; pair++) {
		u64 old = xchg(pair, 0);

		if (unlikely((old & account) != usual_pair)) {
			zpcap_entry_count(lower_32_bits(old), -1);
			zpcap_entry_count(upper_32_bits(old), -1);
			nr -= 2;
		}
	}
	/* If no frame held it in the end, its owner may be gone. */
	if (nr)
		zpcap_entry_count(usual, -(long)nr);
}

bool zpcap_region_at(struct zpcap_region *region, unsigned long pfn)
{
	struct zpcap_chunk *chunk;

	rcu_read_lock();
	chunk = zpcap_chunk(pfn);
	rcu_read_unlock();
	if (chunk)
		zpcap_region_in(region, chunk, pfn);
	return chunk;
}

/* Moves those frames of a folio that a tracked cgroup owns from one class to another. */
void zpcap_frames_reclass(struct folio *folio, enum zpcap_class from, enum zpcap_class to)
{
	unsigned long pfn = folio_pfn(folio), end = pfn + folio_nr_pages(folio);
	struct zpcap_region region;
	u32 old;

	if (folio_nr_pages(folio) > ZPCAP_REGION_FRAMES || !zpcap_region_at(&region, pfn))
		return;
	for (; pfn < end; pfn++) {
		do {
			old = READ_ONCE(*zpcap_frame(region.chunk, pfn));
			if (zpcap_entry_owner(old) < ZPCAP_FIRST_SLOT ||
			    zpcap_entry_class(old) != from)
				break;
		} while (!zpcap_frame_replace(region.chunk, pfn, old,
					      (old & (FRAME_LOCKED | FRAME_DOUBT)) |
					      zpcap_entry(zpcap_entry_owner(old), to)));
	}
}

/* Stops counting the stranded frames of a range in one region, and returns how many. */
unsigned int zpcap_frames_unstrand(unsigned long pfn, unsigned int nr)
{
	struct zpcap_region region;
	unsigned int dropped = 0;

	if (!zpcap_region_at(&region, pfn))
		return 0;
	for (; nr; nr--, pfn++) {
		u32 old = READ_ONCE(*zpcap_frame(region.chunk, pfn));

		if (zpcap_entry_class(old) != ZPCAP_STRANDED)
			continue;
		dropped += zpcap_frame_replace(region.chunk, pfn, old, 0);
		zpcap_frame_mark(region.chunk, pfn);
	}
	return dropped;
}

/* A page that migrates takes its history along. */
void zpcap_records_move(struct folio *new, struct folio *old)
{
	unsigned long i, nr = folio_nr_pages(old);
	struct zpcap_region from, to;

	if (nr > ZPCAP_REGION_FRAMES || nr != folio_nr_pages(new) ||
	    !zpcap_region_at(&from, folio_pfn(old)) || !zpcap_region_at(&to, folio_pfn(new)))
		return;
	for (i = 0; i < nr; i++)
		WRITE_ONCE(to.records[folio_pfn(new) - to.pfn + i],
			   xchg(&from.records[folio_pfn(old) - from.pfn + i], 0));
}

/* As zpcap_frame_mark() for @nr frames of @region, but a word at a time. */
void zpcap_region_mark(const struct zpcap_region *region, unsigned long pfn, unsigned long nr)
{
	unsigned long bit = pfn % PAGES_PER_SECTION, end = bit + nr;
	bool raised = false;

	for (; bit < end; bit = round_up(bit + 1, BITS_PER_LONG)) {
		unsigned long *word = &region->chunk->marks[BIT_WORD(bit)];
		unsigned long mask = BITMAP_FIRST_WORD_MASK(bit);

		if (BIT_WORD(bit) == BIT_WORD(end - 1))
			mask &= BITMAP_LAST_WORD_MASK(end);
		raised |= mask & ~READ_ONCE(*word) && mask & ~set_mask_bits(word, 0UL, mask);
	}
	if (raised)
		zpcap_raise_bit(zpcap_region_number(pfn), region->chunk->lists[ZPCAP_MARKED]);
}

/* The range lies in one region. */
void zpcap_frames_mark(unsigned long pfn, unsigned long nr)
{
	struct zpcap_region region;

	if (zpcap_region_at(&region, pfn))
		zpcap_region_mark(&region, pfn, nr);
}

/* Marks every frame, as the folio may be split before the audit comes. */
void zpcap_folio_mark(struct folio *folio)
{
	zpcap_frames_mark(folio_pfn(folio), min_t(long, folio_nr_pages(folio), ZPCAP_REGION_FRAMES));
}

/*
 * A reference to the folio at @pfn, if it is on an LRU list. Other frames may
 * be put to any use, in which even their flags must be left alone.
 */
struct folio *zpcap_folio_get(unsigned long pfn)
{
	struct folio *folio = NULL;
	struct page *page;

	/* Keeps the memory map from being unplugged: see memory_event(). */
	rcu_read_lock();
	page = pfn_to_online_page(pfn);
	if (page) {
		folio = page_folio(page);
		if (!folio_test_lru(folio) || !folio_try_get(folio))
			folio = NULL;
	}
	rcu_read_unlock();

	if (folio && unlikely(page_folio(page) != folio || !folio_test_lru(folio))) {
		folio_put(folio);
		folio = NULL;
	}
	return folio;
}

size_t zpcap_table_bytes(void)
{
	return READ_ONCE(table_bytes);
}

static struct zpcap_directory *locked_directory(void)
{
	return rcu_dereference_protected(zpcap_directory, lockdep_is_held(&grow_lock));
}

static size_t directory_bytes(unsigned long nr_sections)
{
	return sizeof(struct zpcap_directory) + nr_sections * sizeof(struct zpcap_chunk *) +
	       BITS_TO_LONGS(nr_sections) * sizeof(long);
}

static int grow_directory(unsigned long nr_sections)
{
	struct zpcap_directory *old = locked_directory(), *new;
	unsigned long kept = old ? old->nr_sections : 0;

	if (nr_sections <= kept)
		return 0;
	new = kvzalloc(directory_bytes(nr_sections), GFP_KERNEL);
	if (!new)
		return -ENOMEM;
	new->nr_sections = nr_sections;
	new->present = (unsigned long *)&new->chunks[nr_sections];
	if (old) {
		memcpy(new->chunks, old->chunks, flex_array_size(old, chunks, kept));
		bitmap_copy(new->present, old->present, kept);
	}
	rcu_assign_pointer(zpcap_directory, new);
	WRITE_ONCE(table_bytes, table_bytes + directory_bytes(nr_sections) - directory_bytes(kept));
	if (old) {
		synchronize_rcu();
		kvfree(old);
	}
	return 0;
}

static int add_chunk(unsigned long section, int nid)
{
	struct zpcap_chunk **place = &locked_directory()->chunks[section];
	struct zpcap_chunk *chunk = *place;

	if (!chunk) {
		chunk = vzalloc_node(sizeof(*chunk), node_state(nid, N_MEMORY) ? nid : NUMA_NO_NODE);
		if (!chunk)
			return -ENOMEM;
		WRITE_ONCE(table_bytes, table_bytes + PAGE_ALIGN(sizeof(*chunk)));
	}
	WRITE_ONCE(chunk->nid, nid);
	/* Pairs with the address dependency in zpcap_chunk() and next_chunk(), which see it zeroed. */
	smp_store_release(place, chunk);
	set_bit(section, locked_directory()->present);
	return 0;
}

/* The node of a section's first page, or NUMA_NO_NODE if none of it is online. */
static int section_node(unsigned long section)
{
	unsigned long pfn = section_nr_to_pfn(section);
	int nid = NUMA_NO_NODE;
	struct page *page;

	rcu_read_lock();
	for (; nid == NUMA_NO_NODE && pfn_to_section_nr(pfn) == section;
	     pfn += PAGES_PER_SUBSECTION) {
		page = pfn_to_online_page(pfn);
		if (page)
			nid = page_to_nid(page);
	}
	rcu_read_unlock();
	return nid;
}

/* Covers the sections of a range: all of them on node @nid, else those that are online. */
static int cover(unsigned long start_pfn, unsigned long end_pfn, int nid)
{
	unsigned long section, end = pfn_to_section_nr(SECTION_ALIGN_UP(end_pfn));
	int err;

	mutex_lock(&grow_lock);
	err = grow_directory(end);
	for (section = pfn_to_section_nr(start_pfn); !err && section < end; section++) {
		int node = nid == NUMA_NO_NODE ? section_node(section) : nid;

		if (node != NUMA_NO_NODE)
			err = add_chunk(section, node);
		cond_resched();
	}
	mutex_unlock(&grow_lock);
	return err;
}

static int memory_event(struct notifier_block *block, unsigned long action, void *data)
{
	const struct memory_notify *range = data;
	unsigned long pfn = range->start_pfn, end = pfn + range->nr_pages;

	switch (action) {
	case MEM_GOING_ONLINE:
		/* Memory that could not be counted stays offline. */
		return notifier_from_errno(cover(pfn, end, page_to_nid(pfn_to_page(pfn))));
	case MEM_ONLINE:
		/* It may have been on its way while the module was loading. */
		if (cover(pfn, end, NUMA_NO_NODE))
			pr_err("out of memory: frames from %#lx on are not counted\n", pfn);
		break;
	case MEM_OFFLINE:
		for (; pfn < end; pfn += ZPCAP_REGION_FRAMES)
			zpcap_frames_mark(pfn, ZPCAP_REGION_FRAMES);
		/* The pages may be removed next: wait for all who found them online. */
		synchronize_rcu();
		break;
	}
	return NOTIFY_OK;
}

static struct notifier_block memory_notifier = { .notifier_call = memory_event };

int __init zpcap_table_init(void)
{
	unsigned long end_pfn = 0;
	int nid, err;

	for_each_online_node(nid)
		end_pfn = max(end_pfn, node_end_pfn(nid));

	/* The notifier needs a directory, and must be there before memory is listed. */
	err = cover(end_pfn, end_pfn, NUMA_NO_NODE) ?: register_memory_notifier(&memory_notifier);
	for_each_online_node(nid)
		err = err ?: cover(node_start_pfn(nid), node_end_pfn(nid), NUMA_NO_NODE);
	if (err) {
		pr_err("out of memory for the frame table\n");
		zpcap_table_exit();
	}
	return err;
}

void zpcap_table_exit(void)
{
	struct zpcap_directory *directory;
	unsigned long section;

	unregister_memory_notifier(&memory_notifier);
	directory = rcu_dereference_protected(zpcap_directory, true);
	for (section = 0; directory && section < directory->nr_sections; section++)
		vfree(directory->chunks[section]);
	kvfree(directory);
}
