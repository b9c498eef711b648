/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_REFAULT_H
#define ZPCAP_REFAULT_H

#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/rmap.h>

#include "core/group.h"

/* One page is followed in each run of so many. */
#define REFAULT_SAMPLE	8

/* A scan is so many refaults in a row, each at most so many runs after the last. */
#define SCAN_RUNS	16U
#define SCAN_STEP	4

/*
 * A key names a page's contents, wherever they are. The next page's is one more. The low
 * half decides whether it is followed, and is the same for every process that a fork gave it.
 */
static inline u64 zpcap_anon_key(const struct anon_vma *anon_vma, u32 page_number)
{
	return (u64)hash_ptr(anon_vma, 32) << 32 | page_number;
}

static inline u64 zpcap_anon_key_in(const struct vm_area_struct *vma, unsigned long address)
{
	return zpcap_anon_key(vma->anon_vma, address >> PAGE_SHIFT);
}

static inline u64 zpcap_file_key_in(const struct address_space *mapping, pgoff_t index)
{
	return (unsigned long)mapping * GOLDEN_RATIO_64 + index;
}

static inline u64 zpcap_file_key(const struct folio *folio)
{
	return zpcap_file_key_in(READ_ONCE(folio->mapping), folio->index);
}

/* The same page has another key while it is unmapped, as it is cached before it is mapped. */
static inline u64 zpcap_cache_key(u64 file_key)
{
	return file_key ^ BIT_ULL(63);
}

static inline u64 zpcap_refault_hash(u64 key)
{
	u64 hash = key / REFAULT_SAMPLE * GOLDEN_RATIO_64;

	return (hash ^ hash >> 32) * GOLDEN_RATIO_64;
}

static inline bool zpcap_refault_follows(u64 key)
{
	return (zpcap_refault_hash((u32)key) >> 30) % REFAULT_SAMPLE == key % REFAULT_SAMPLE;
}

static inline bool zpcap_refault_in_order(const struct zpcap_group *group, u64 key)
{
	return key / REFAULT_SAMPLE - READ_ONCE(group->last_run) <= SCAN_STEP;
}

/* Whether a page of a file continues a scan of evicted ones. */
static inline bool zpcap_refault_in_scan(const struct zpcap_group *group, u64 key)
{
	return READ_ONCE(group->runs_in_order) == SCAN_RUNS && zpcap_refault_in_order(group, key);
}

void zpcap_refault_record(struct zpcap_group *group, enum zpcap_pool_id pool, u64 key,
			  unsigned int nr);
void zpcap_refault_check(struct zpcap_group *group, enum zpcap_class class, u64 key,
			 const struct anon_vma *anon_vma);
void zpcap_refault_check_read(struct zpcap_group *group, struct folio *folio);
void zpcap_refault_check_cache(struct zpcap_group *group, enum zpcap_pool_id pool, u64 file_key,
			       long nr);

int zpcap_refault_init(void);
void zpcap_refault_exit(void);
size_t zpcap_refault_bytes(void);

#endif
