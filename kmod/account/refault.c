// SPDX-License-Identifier: GPL-2.0
/*
 * A history of evicted pages, to tell when they come back and how soon. It
 * follows one page in each run of eight and counts that for all eight, which
 * lets two bits a frame remember evictions worth half of RAM. A page that it
 * follows must fare no better for that, or the others would thrash uncounted.
 */

#include <linux/vmalloc.h>

#include "account/refault.h"
#include "account/stamp.h"

#define WAYS		4
#define FRAMES_PER_BUCKET	(2 * REFAULT_SAMPLE * WAYS)

/* Each record is a tag from the key's hash, and a stamp. */
struct bucket {
	u32 records[WAYS];
};

static struct bucket *history __read_mostly;
static u32 nr_buckets __read_mostly;

/* The bucket for @key, or NULL if that is not the page followed in its run. */
static struct bucket *locate(u64 key, u16 *tag)
{
	u64 hash = zpcap_refault_hash(key);

	if (!zpcap_refault_follows(key))
		return NULL;
	*tag = (u16)(hash >> 14) ?: 1;
	return &history[reciprocal_scale(upper_32_bits(hash), nr_buckets)];
}

/* A record that a race loses costs a little accuracy, and no more. */
void zpcap_refault_record(struct zpcap_group *group, enum zpcap_pool_id pool, u64 key,
			  unsigned int nr)
{
	/* Any recent size will do. */
	unsigned long size = data_race(zpcap_pool_pages(&group->own, pool)) +
			     (pool == ZPCAP_CACHE_POOL ? READ_ONCE(group->cache_near) : 0);
	/* Such cache is only counted, and must not push all the others' records out. */
	bool may_stream = pool == ZPCAP_CACHE_POOL && !READ_ONCE(group->cache_near);
	u16 tag, now = zpcap_stamp(atomic_long_read(&group->evicted[pool]), size);

	for (; nr; nr--, key++) {
		struct bucket *bucket = locate(key, &tag);
		unsigned int way, chosen;

		if (!bucket)
			continue;
		chosen = may_stream ? 0 : (tag + now) % WAYS;
		for (way = 0; way < WAYS; way++) {
			u32 record = READ_ONCE(bucket->records[way]);

			if (!record || upper_16_bits(record) == tag)
				chosen = way;
			if (upper_16_bits(record) == tag)
				break;
		}
		WRITE_ONCE(bucket->records[chosen], (u32)tag << 16 | now);
	}
}

/* A race may start the count again, which only delays the verdict. */
static void note_order(struct zpcap_group *group, u64 key)
{
	unsigned int runs = zpcap_refault_in_order(group, key) ?
			    READ_ONCE(group->runs_in_order) + 1 : 0;

	WRITE_ONCE(group->runs_in_order, min(runs, SCAN_RUNS));
	WRITE_ONCE(group->last_run, key / REFAULT_SAMPLE);
}

/* Returns how many pages went after @key, or -1 if it is not in the history. May @take it off. */
static long find_distance(struct zpcap_group *group, enum zpcap_pool_id pool, u64 key, bool take)
{
	struct bucket *bucket;
	unsigned int way;
	u32 record = 0;
	u16 tag;

	bucket = locate(key, &tag);
	if (!bucket)
		return -1;
	for (way = 0; upper_16_bits(record) != tag; way++) {
		if (way == WAYS)
			return -1;
		record = READ_ONCE(bucket->records[way]);
	}
	if (take)
		WRITE_ONCE(bucket->records[way - 1], 0);
	return zpcap_stamp_distance(record, atomic_long_read(&group->evicted[pool]));
}

/* Counts a refault for the thrash guard. */
static void count_if_near(struct zpcap_pool *pool, long distance)
{
	long evicted = atomic_long_read(&pool->group->evicted[pool->id]);

	if (distance >= READ_ONCE(pool->near))
		return;
	atomic_long_add(REFAULT_SAMPLE, &pool->near_refaults);
	if (distance < evicted - READ_ONCE(pool->window_start))
		atomic_long_add(REFAULT_SAMPLE, &pool->futile_refaults);
}

/* The same for a page that a fork passed on. The ancestor still lacks it, so it stays listed. */
static long find_inherited(struct zpcap_group *group, u64 key, const struct anon_vma *anon_vma)
{
	long distance;

	if (!anon_vma || anon_vma->root == anon_vma)
		return -1;
	distance = find_distance(group, ZPCAP_RESIDENT_POOL, zpcap_anon_key(anon_vma->parent, key),
				 false);
	if (distance >= 0 || anon_vma->parent == anon_vma->root)
		return distance;
	return find_distance(group, ZPCAP_RESIDENT_POOL, zpcap_anon_key(anon_vma->root, key), false);
}

/*
 * Counts a page's first mapping if it is a refault. @anon_vma is that of the mapping, if
 * the page has just been read from swap, perhaps for a forked child. Otherwise it is NULL.
 */
void zpcap_refault_check(struct zpcap_group *group, enum zpcap_class class, u64 key,
			 const struct anon_vma *anon_vma)
{
	long distance = find_distance(group, ZPCAP_RESIDENT_POOL, key, true);

	if (distance < 0)
		distance = find_inherited(group, key, anon_vma);
	if (distance < 0)
		return;
	zpcap_count(group, class == ZPCAP_FILE ? ZPCAP_FILE_REFAULTS : ZPCAP_COMP_REFAULTS,
		    REFAULT_SAMPLE);
	if (class == ZPCAP_FILE)
		note_order(group, key);
	count_if_near(&group->pools[ZPCAP_RESIDENT_POOL], distance);
}

/* Counts the first read() of a folio, for those of its pages that were mapped when they went. */
void zpcap_refault_check_read(struct zpcap_group *group, struct folio *folio)
{
	enum zpcap_class class = folio_test_swapbacked(folio) ? ZPCAP_SHMEM : ZPCAP_FILE;
	long i;

	for (i = 0; READ_ONCE(group->has_evicted) && i < folio_nr_pages(folio); i++)
		zpcap_refault_check(group, class, zpcap_file_key(folio) + i, NULL);
}

/* Counts the pages of a folio that enters the cache or tmpfs, if they were taken from there. */
void zpcap_refault_check_cache(struct zpcap_group *group, enum zpcap_pool_id pool, u64 file_key,
			       long nr)
{
	long i, distance;

	if (!atomic_long_read(&group->evicted[pool]))
		return;
	for (i = 0; i < nr; i++) {
		distance = find_distance(group, pool, zpcap_cache_key(file_key) + i, true);
		if (distance < 0)
			continue;
		/* A record of it as mapped is out of date, and its first read would count that too. */
		find_distance(group, ZPCAP_RESIDENT_POOL, file_key + i, true);
		zpcap_count(group, pool == ZPCAP_CACHE_POOL ? ZPCAP_READ_REFAULTS : ZPCAP_COMP_REFAULTS,
			    REFAULT_SAMPLE);
		count_if_near(&group->pools[pool], distance);
		if (pool == ZPCAP_CACHE_POOL && distance < READ_ONCE(group->cache_near))
			zpcap_count(group, ZPCAP_CACHE_REFAULTS, REFAULT_SAMPLE);
	}
}

size_t zpcap_refault_bytes(void)
{
	return PAGE_ALIGN(nr_buckets * sizeof(*history));
}

int __init zpcap_refault_init(void)
{
	nr_buckets = DIV_ROUND_UP(totalram_pages(), FRAMES_PER_BUCKET);
	history = vzalloc(zpcap_refault_bytes());
	if (!history) {
		pr_err("out of memory for the eviction history\n");
		return -ENOMEM;
	}
	return 0;
}

void zpcap_refault_exit(void)
{
	vfree(history);
}
