// SPDX-License-Identifier: GPL-2.0
/*
 * A history of evicted pages, to tell when they come back and how soon. It
 * follows one page in each run of eight and counts that for all eight, which
 * lets two bits a frame remember evictions worth half of RAM.
 */

#include <linux/vmalloc.h>

#include "account/refault.h"

#define SAMPLE		8
#define WAYS		4
#define FRAMES_PER_BUCKET	(2 * SAMPLE * WAYS)

/* A scan is so many refaults in a row, each at most so many runs after the last. */
#define SCAN_RUNS	16U
#define SCAN_STEP	4

/* Each record is a tag from the key's hash, and the owner's count of evictions then. */
struct bucket {
	u32 records[WAYS];
};

static struct bucket *history __read_mostly;
static u32 nr_buckets __read_mostly;
static unsigned int stamp_shift __read_mostly;

static u16 stamp(struct zpcap_group *group, enum zpcap_pool_id pool)
{
	return atomic_long_read(&group->evicted[pool]) >> stamp_shift;
}

/* The bucket for @key, or NULL if that is not the page followed in its run. */
static struct bucket *locate(u64 key, u16 *tag)
{
	u64 hash = key / SAMPLE * GOLDEN_RATIO_64;

	hash = (hash ^ hash >> 32) * GOLDEN_RATIO_64;
	if ((hash >> 30) % SAMPLE != key % SAMPLE)
		return NULL;
	*tag = (u16)(hash >> 14) ?: 1;
	return &history[reciprocal_scale(upper_32_bits(hash), nr_buckets)];
}

/* A record that a race loses costs a little accuracy, and no more. */
void zpcap_refault_record(struct zpcap_group *group, enum zpcap_pool_id pool, u64 key,
			  unsigned int nr)
{
	u16 tag, now = stamp(group, pool);

	for (; nr; nr--, key++) {
		struct bucket *bucket = locate(key, &tag);
		unsigned int way, chosen;

		if (!bucket)
			continue;
		chosen = (tag + now) % WAYS;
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

static bool follows_last(const struct zpcap_group *group, u64 key)
{
	return key / SAMPLE - READ_ONCE(group->last_run) <= SCAN_STEP;
}

/* A race may start the count again, which only delays the verdict. */
static void note_order(struct zpcap_group *group, u64 key)
{
	unsigned int runs = follows_last(group, key) ? READ_ONCE(group->runs_in_order) + 1 : 0;

	WRITE_ONCE(group->runs_in_order, min(runs, SCAN_RUNS));
	WRITE_ONCE(group->last_run, key / SAMPLE);
}

/* Whether a page of a file continues a scan of evicted ones. */
bool zpcap_refault_in_scan(const struct zpcap_group *group, u64 key)
{
	return READ_ONCE(group->runs_in_order) == SCAN_RUNS && follows_last(group, key);
}

/* Takes @key off the history. Returns how many pages went after it, or -1 if it was not there. */
static long take_distance(struct zpcap_group *group, enum zpcap_pool_id pool, u64 key)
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
	WRITE_ONCE(bucket->records[way - 1], 0);
	return (long)(u16)(stamp(group, pool) - record) << stamp_shift;
}

/* Counts a page's first mapping if it is a refault. True if it is a near one. */
bool zpcap_refault_check(struct zpcap_group *group, enum zpcap_class class, u64 key)
{
	long distance = take_distance(group, ZPCAP_RESIDENT_POOL, key);

	if (distance < 0)
		return false;
	zpcap_count(group, class == ZPCAP_FILE ? ZPCAP_FILE_REFAULTS : ZPCAP_COMP_REFAULTS, SAMPLE);
	if (class == ZPCAP_FILE)
		note_order(group, key);
	if (distance >= READ_ONCE(group->near))
		return false;
	zpcap_count(group, ZPCAP_NEAR_REFAULTS, SAMPLE);
	return true;
}

/* Counts the pages of a folio that enters the cache, if they are near refaults. */
void zpcap_refault_check_cache(struct zpcap_group *group, struct folio *folio)
{
	unsigned long near = READ_ONCE(group->cache_near);
	long i, distance;

	for (i = 0; near && i < folio_nr_pages(folio); i++) {
		distance = take_distance(group, ZPCAP_CACHE_POOL, zpcap_cache_key(folio) + i);
		if (distance >= 0 && distance < near)
			zpcap_count(group, ZPCAP_CACHE_REFAULTS, SAMPLE);
	}
}

size_t zpcap_refault_bytes(void)
{
	return PAGE_ALIGN(nr_buckets * sizeof(*history));
}

int __init zpcap_refault_init(void)
{
	unsigned long frames = totalram_pages();

	/* A stamp wraps once all of RAM has been evicted, or later. */
	stamp_shift = order_base_2(DIV_ROUND_UP(frames, U16_MAX));
	nr_buckets = DIV_ROUND_UP(frames, FRAMES_PER_BUCKET);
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
