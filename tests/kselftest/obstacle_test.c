// SPDX-License-Identifier: GPL-2.0
/* Pages that cannot go stay counted, are named as the reason, and hold up no others. */
#include <sys/shm.h>

#include "lib/loan.h"
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

#define CAP		MIB(2)
/* More than the 32 MiB that may await a write at once. */
#define OBSTACLE_BYTES	MIB(40)

/* Returns the ID of a new segment, which goes with the worker. */
static long attach_segment(struct region *region, long unused)
{
	int id = shmget(IPC_PRIVATE, region->size, 0600);

	MUST(id >= 0);
	region->start = shmat(id, NULL, 0);
	MUST(!shmctl(id, IPC_RMID, NULL) && region->start != MAP_FAILED);
	return id;
}

FIXTURE(shm_lock) {};
FIXTURE_VARIANT(shm_lock) { bool touched_first; };
FIXTURE_VARIANT_ADD(shm_lock, before_use) { false };
FIXTURE_VARIANT_ADD(shm_lock, after_use) { true };
ZPCAP_SANDBOX(shm_lock)

ZPCAP_TEST_F(shm_lock, stays_mapped_and_counted, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *segment = shared_alloc(sizeof(*segment));
	int id;

	scanner_make_eager();
	*segment = (struct region){
		.worker = worker_start(tenant), .kind = MEM_SHMEM, .size = MIB(8),
	};
	id = worker_call(segment->worker, attach_segment, segment, 0);
	if (variant->touched_first)
		region_fill(segment);
	ASSERT_EQ(0, shmctl(id, SHM_LOCK, NULL));
	if (!variant->touched_first)
		region_fill(segment);

	zpcap_cap(tenant, CAP);
	EXPECT_STUCK(tenant, ZPCAP_REASON_MLOCKED);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(segment) == segment->size, 0.4));
	EXPECT_OWNS(tenant, segment->size);

	ASSERT_EQ(0, shmctl(id, SHM_UNLOCK, NULL));
	EXPECT_SOON(region_incore(segment), <=, CAP, 20);
	EXPECT_TRUE(region_intact(segment));
}

/* Reading all of a large region back would take most of a test's time. */
static bool ends_intact(const struct region *region)
{
	return region_intact(region_part(region, 0, MIB(1))) &&
	       region_intact(region_part(region, region->size - MIB(1), MIB(1)));
}

ZPCAP_TEST(pages_lent_to_pipes_hold_up_no_others, 150)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *lent = worker_map(worker_start(tenant), MEM_ANON, OBSTACLE_BYTES);
	struct loan *loan = loan_begin(lent);
	struct region *heap;

	scanner_make_eager();
	zpcap_cap(tenant, CAP);
	EXPECT_STUCK(tenant, ZPCAP_REASON_PINNED);

	heap = worker_map(lent->worker, MEM_ANON, MIB(8));
	EXPECT_SOON(region_incore(heap), <=, CAP, 20);
	EXPECT_STUCK(tenant, ZPCAP_REASON_PINNED);
	EXPECT_EQ(lent->size, region_incore(lent));

	loan_end(loan);
	EXPECT_SOON(region_incore(lent) + region_incore(heap), <=, CAP, 30);
	EXPECT_CAP_REACHED(tenant);
	EXPECT_TRUE(ends_intact(lent));
	EXPECT_TRUE(ends_intact(heap));
}

#define ZSWAP	"/sys/module/zswap/parameters/"

static void zram_fill(const struct cgroup *tenant)
{
	swap_to_zram(false);
	file_write(ZRAM "/mem_limit", "1M");
}

/* A worker that wakes reads its own pages back, and each write that then fits earns more tries. */
static void zram_keep_full(void)
{
	file_write(ZRAM "/mem_limit", "4K");
}

static void zram_make_room(void)
{
	file_write(ZRAM "/mem_limit", "0");
}

static void zswap_fill(const struct cgroup *tenant)
{
	setting_set(ZSWAP "enabled", "Y");
	setting_set(ZSWAP "max_pool_percent", "0");
	cgroup_write(tenant, "memory.zswap.writeback", "0");
}

static void zswap_make_room(void)
{
	file_write(ZSWAP "max_pool_percent", "20");
}

static long zswap_refusals(void)
{
	return file_number("/sys/kernel/debug/zswap/pool_limit_hit");
}

/* Swap that has free slots, and yet refuses every page. */
FIXTURE(full) {};
FIXTURE_VARIANT(full) {
	void (*fill)(const struct cgroup *tenant);
	void (*make_room)(void);
	long (*refusals)(void);
	void (*keep_full)(void);	/* optional */
};

FIXTURE_VARIANT_ADD(full, zram) { zram_fill, zram_make_room, zram_failed_writes, zram_keep_full };
FIXTURE_VARIANT_ADD(full, zswap) { zswap_fill, zswap_make_room, zswap_refusals };
ZPCAP_SANDBOX(full)

ZPCAP_TEST_F(full, holds_up_no_file_and_is_seldom_tried, 180)
{
	struct region *heap, *file;
	struct cgroup *tenant;
	long refusals, held;

	need_guest();
	scanner_make_eager();
	tenant = zpcap_tenant("tenant");
	variant->fill(tenant);
	heap = worker_map(worker_start(tenant), MEM_ANON, OBSTACLE_BYTES);
	refusals = variant->refusals();
	zpcap_cap(tenant, CAP);
	ASSERT_SOON(variant->refusals(), >, refusals, 20);
	EXPECT_STUCK(tenant, ZPCAP_REASON_NO_SWAP);
	if (variant->keep_full)
		variant->keep_full();

	file = worker_map(heap->worker, MEM_FILE, MIB(8));
	EXPECT_SOON(region_incore(file), <=, CAP, 20);
	EXPECT_STUCK(tenant, ZPCAP_REASON_NO_SWAP);

	/* One batch is 512 pages. */
	refusals = variant->refusals();
	sleep_ms(3000);
	EXPECT_LE(variant->refusals() - refusals, 128);
	held = region_incore(heap);
	EXPECT_GE(held, MIB(32));

	variant->make_room();
	EXPECT_SOON(region_incore(heap), <=, held - MIB(1), 15);
	EXPECT_SOON(region_incore(heap), <=, CAP, 40);
	EXPECT_TRUE(ends_intact(heap));
}

/* A cap cannot see shmem that is unmapped and stays in its file, as newer kernels leave it. */
ZPCAP_TEST(refused_shmem_is_not_taken_for_gone, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *shmem;

	need_guest();
	scanner_make_eager();
	zswap_fill(tenant);
	shmem = worker_map(worker_start(tenant), MEM_SHMEM, OBSTACLE_BYTES);
	zpcap_cap(tenant, CAP);
	EXPECT_STUCK(tenant, ZPCAP_REASON_NO_SWAP);
	EXPECT_GE(region_mapped(shmem), shmem->size / 2);
	EXPECT_TRUE(ends_intact(shmem));
}

#define SLICE_BYTES	KIB(128)

/*
 * Locks and unlocks slices until half of the region is evicted. MLOCK_ONFAULT
 * touches no page, so they stay cold and meet the lock at every step of eviction.
 */
static long flicker(struct region *region, long seed)
{
	double deadline = now() + 20 * slowdown();
	uint64_t random = seed;

	while (region_mapped(region) > region->size / 2) {
		if (now() > deadline)
			return false;
		for (int i = 0; i < 32; i++) {
			char *slice = region->start +
				      random_next(&random) % (region->size / SLICE_BYTES) * SLICE_BYTES;

			MUST(!mlock2(slice, SLICE_BYTES, MLOCK_ONFAULT));
			MUST(!munlock(slice, SLICE_BYTES));
		}
	}
	/* The other half is on its way out just now. */
	MUST(!mlock(region->start, region->size));
	return true;
}

static long unlock(struct region *region, long unused)
{
	return munlock(region->start, region->size);
}

FIXTURE(race) {};
FIXTURE_VARIANT(race) { enum memory_kind kind; };
FIXTURE_VARIANT_ADD(race, anon) { MEM_ANON };
FIXTURE_VARIANT_ADD(race, shmem) { MEM_SHMEM };
FIXTURE_VARIANT_ADD(race, file) { MEM_FILE };
ZPCAP_SANDBOX(race)

/* A debug kernel also warns if an unevictable folio reaches its reclaim. */
ZPCAP_TEST_F(race, mlock_during_eviction, 120)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *data = worker_map(worker_start(tenant), variant->kind, MIB(4));

	scanner_make_eager();
	tunable_set("gap_ms", "10");
	/* A page that is being moved is not in the page tables. */
	setting_set("/proc/sys/vm/compact_unevictable_allowed", "0");
	setting_set("/proc/sys/vm/compaction_proactiveness", "0");
	for (int round = 0; round < 2; round++) {
		zpcap_cap(tenant, MIB(1));
		ASSERT_TRUE(worker_call(data->worker, flicker, data, round));
		EXPECT_TRUE(HOLDS_FOR(region_mapped(data) == data->size, 0.05));
		ASSERT_TRUE(region_intact(data));
		ASSERT_EQ(0, worker_call(data->worker, unlock, data, 0));
	}
	/* No page is stranded on the unevictable list. */
	EXPECT_SOON(region_incore(data), <=, MIB(1), 20);
	EXPECT_EXACT(tenant);
}

ZPCAP_TEST_MAIN
