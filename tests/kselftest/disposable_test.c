// SPDX-License-Identifier: GPL-2.0
/* Pages that cost nothing to lose go first: those given up by MADV_FREE, and swap cache. */
#include <fcntl.h>
#include <linux/kernel-page-flags.h>

#include "lib/swap.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

/* A worker's own pages, its page tables, and each CPU's stock of charges. */
#define SLACK	MIB(1)

static long lazy_bytes(const struct worker *worker)
{
	return KIB(file_field(text("/proc/%d/smaps_rollup", worker->pid), "LazyFree"));
}

/* The variants are named by what keeps ordinary anonymous pages from going. */
FIXTURE(lazy) {};
FIXTURE_VARIANT(lazy) { enum memory_kind kind; enum zpcap_reason bar; };
FIXTURE_VARIANT_ADD(lazy, small) { MEM_ANON, ZPCAP_REASON_NONE };
FIXTURE_VARIANT_ADD(lazy, huge) { MEM_THP, ZPCAP_REASON_NONE };
FIXTURE_VARIANT_ADD(lazy, small_with_swappiness_0) { MEM_ANON, ZPCAP_REASON_SWAPPINESS };
FIXTURE_VARIANT_ADD(lazy, huge_with_swappiness_0) { MEM_THP, ZPCAP_REASON_SWAPPINESS };
FIXTURE_VARIANT_ADD(lazy, small_without_swap) { MEM_ANON, ZPCAP_REASON_NO_SWAP };
FIXTURE_VARIANT_ADD(lazy, huge_without_swap) { MEM_THP, ZPCAP_REASON_NO_SWAP };
ZPCAP_SANDBOX(lazy)

ZPCAP_TEST_F(lazy, pages_go_first_and_unwritten, 120)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);
	/* These two have lain unused for longer. */
	struct region *heap = worker_map(worker, MEM_ANON, MIB(2));
	struct region *file = worker_map(worker, MEM_FILE, MIB(2));
	struct region *arena = worker_map(worker, variant->kind, MIB(16));
	struct region *reused = region_part(arena, 0, MIB(4));
	struct region *given_up = region_part(arena, MIB(4), MIB(12));
	long written;

	scanner_make_eager();
	if (variant->bar == ZPCAP_REASON_NO_SWAP)
		swap_off();
	if (variant->bar == ZPCAP_REASON_SWAPPINESS)
		ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_SWAPPINESS, 0 }));
	if (variant->kind == MEM_THP) {
		ASSERT_EQ(0, region_advise(arena, MADV_COLLAPSE));
		ASSERT_EQ(arena->size, region_flagged(arena, KPF_THP));
	}
	ASSERT_EQ(0, region_advise(arena, MADV_FREE));
	reused->seed++;
	region_fill(reused);
	ASSERT_GE(lazy_bytes(worker), given_up->size - SLACK);

	written = vm_counter("pswpout");
	zpcap_cap(tenant, MIB(14));
	EXPECT_CAP_REACHED(tenant);
	EXPECT_LE(region_incore(given_up), MIB(6));
	EXPECT_LE(memory_current(tenant), MIB(14) + SLACK);
	EXPECT_EQ(heap->size, region_mapped(heap));
	EXPECT_EQ(file->size, region_mapped(file));
	EXPECT_EQ(reused->size, region_mapped(reused));
	EXPECT_EQ(written, vm_counter("pswpout"));

	zpcap_cap(tenant, MIB(1));
	/* The last few may still wait in a CPU's batch to be marked. */
	EXPECT_SOON(region_incore(given_up), <=, KIB(256), 20);
	if (variant->bar) {
		EXPECT_STUCK(tenant, variant->bar);
		EXPECT_EQ(reused->size, region_mapped(reused));
		EXPECT_EQ(written, vm_counter("pswpout"));
	} else {
		EXPECT_SOON(region_incore(reused), <=, MIB(1), 20);
	}
	EXPECT_TRUE(region_intact(reused));
	EXPECT_TRUE(region_intact(heap));
}

/* This gives the writer copies of the pages that it shared, which are clean and hold its data. */
static long write_directly(struct region *heap, long unused)
{
	int file = open(env_or("ZPCAP_DISK", "/var/tmp"), O_TMPFILE | O_WRONLY | O_DIRECT, 0600);

	MUST(file >= 0 && write(file, heap->start, heap->size) == heap->size);
	return close(file);
}

ZPCAP_TEST(a_page_that_only_the_parent_gave_up_stays_the_childs, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *parent = worker_start(tenant), *child;
	struct region *heap = worker_map(parent, MEM_ANON, MIB(4)), *own;

	worker_fork(parent, NULL);
	ASSERT_EQ(0, worker_call(parent, write_directly, heap, 0));
	child = worker_fork(parent, NULL);
	ASSERT_EQ(0, region_advise(heap, MADV_FREE));
	own = worker_map(parent, MEM_ANON, MIB(4));
	ASSERT_EQ(0, region_advise(own, MADV_FREE));
	/* Now the child's is the only mapping of some. */
	ASSERT_EQ(0, region_advise(region_part(heap, 0, MIB(2)), MADV_DONTNEED));

	scanner_make_eager();
	ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_CAP, MIB(1) }, { ZPCAP_A_SWAPPINESS, 0 }));
	EXPECT_SOON(region_incore(own), <=, KIB(256), 30);
	EXPECT_SOON(zpcap_get(tenant).state, ==, ZPCAP_STATE_STUCK, 30);

	/* This makes those pages exclusive to the child, and leaves them clean. */
	ASSERT_EQ(0, worker_call(child, write_directly, region_in(heap, child), 0));
	ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_SWAPPINESS, 100 }));
	EXPECT_SOON(region_mapped(region_in(heap, child)), <=, MIB(1), 60);
	EXPECT_TRUE(region_intact(region_in(heap, child)));
}

#define KSM	"/sys/kernel/mm/ksm/"

static long fill_alike(struct region *heap, long unused)
{
	memset(heap->start, 1, heap->size);
	return madvise(heap->start, heap->size, MADV_MERGEABLE);
}

ZPCAP_TEST(merged_pages_stay_as_swap_would_unmerge_them, 120)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);
	struct region *merged = worker_reserve(worker, MEM_ANON, MIB(4));
	struct region *heap = worker_map(worker, MEM_ANON, MIB(2));

	ASSERT_EQ(0, worker_call(worker, fill_alike, merged, 0));
	setting_set(KSM "pages_to_scan", "1000");
	setting_set(KSM "run", "1");
	ASSERT_SOON(file_number(text("/proc/%d/ksm_merging_pages", worker->pid)) * PAGE_BYTES, ==,
		    merged->size, 60);
	file_write(KSM "run", "0");

	tunable_set("watch_cpu_pct", "100");
	ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_IDLE_MAX, 2 }));
	EXPECT_SOON(region_incore(heap), ==, 0, 30);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(merged) == merged->size, 5));
}

#define SLICES	16

/*
 * Gives slices up and writes them again at random, as an allocator does, until
 * it has found @goal bytes gone. Returns what it has found. Bad data ends it.
 */
static long recycle(struct region *arena, long goal)
{
	double deadline = now() + 20 * slowdown();
	struct region *slices[SLICES];
	bool given_up[SLICES] = {};
	uint64_t random = 1;
	long lost = 0;

	for (int i = 0; i < SLICES; i++)
		slices[i] = region_part(arena, i * (arena->size / SLICES), arena->size / SLICES);
	while (lost < goal && now() < deadline) {
		int i = random_next(&random) % SLICES;
		struct region *slice = slices[i];

		if (given_up[i]) {
			lost += slice->size - pattern_incore(slice, 0);
			slice->seed++;
			pattern_fill(slice, 0);
		} else {
			MUST(!pattern_check(slice, 0));
			MUST(!madvise(slice->start, slice->size, MADV_FREE));
		}
		given_up[i] = !given_up[i];
		sleep_ms(5 * slowdown());
	}
	for (int i = 0; i < SLICES; i++)
		MUST(given_up[i] || !pattern_check(slices[i], 0));
	return lost;
}

FIXTURE(race) {};
ZPCAP_SANDBOX(race)

ZPCAP_TEST_F(race, page_written_again_keeps_its_data, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *arena = worker_map(worker_start(tenant), MEM_ANON, MIB(8));
	long written = vm_counter("pswpout");

	scanner_make_eager();
	tunable_set("gap_ms", "10");
	ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_CAP, MIB(1) }, { ZPCAP_A_SWAPPINESS, 0 }));
	EXPECT_GE(worker_call(arena->worker, recycle, arena, MIB(16)), MIB(16));
	EXPECT_EQ(written, vm_counter("pswpout"));
	EXPECT_EQ(0, swap_current(tenant));
}

/* A child reads the heap and exits. What it brought in from swap stays, and nobody maps it. */
static void take_snapshot(struct region *heap)
{
	struct worker *child = worker_fork(heap->worker, NULL);

	region_touch(region_in(heap, child));
	worker_stop(child);
}

static long unmapped_in_core(struct region *heap)
{
	return region_incore(heap) - region_mapped(heap);
}

static long swap_cache_error(const struct cgroup *tenant, struct region *heap)
{
	return labs((long)zpcap_get(tenant).swap_cache_bytes - unmapped_in_core(heap));
}

ZPCAP_TEST(swap_cache_counts_and_goes_first, 150)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(tenant), MEM_ANON, MIB(16));
	struct region *file;
	long mapped;

	scanner_make_eager();
	zpcap_cap(tenant, MIB(4));
	EXPECT_CAP_REACHED(tenant);
	zpcap_track(tenant);
	file = worker_map(heap->worker, MEM_FILE, MIB(2));
	take_snapshot(heap);
	mapped = region_mapped(heap);
	ASSERT_GE(unmapped_in_core(heap), MIB(12));
	ASSERT_SOON(memory_stat(tenant, "swapcached"), >=, MIB(12), 10);
	EXPECT_SOON(swap_cache_error(tenant, heap), <=, KIB(512), 10);
	EXPECT_EXACT(tenant);

	/* The mapped pages alone are well within this. */
	zpcap_cap(tenant, MIB(10));
	EXPECT_SOON(memory_current(tenant), <=, MIB(10) + SLACK, 20);
	EXPECT_CAP_REACHED(tenant);
	EXPECT_SOON(memory_stat(tenant, "swapcached"), <=, MIB(8) - mapped + SLACK, 10);
	EXPECT_SOON(swap_cache_error(tenant, heap), <=, KIB(512), 10);
	EXPECT_EQ(mapped, region_mapped(heap));
	EXPECT_EQ(file->size, region_mapped(file));

	/* It leaves the count when it is mapped again. */
	zpcap_track(tenant);
	EXPECT_TRUE(region_intact(heap));
	EXPECT_SOON(zpcap_get(tenant).swap_cache_bytes, <=, KIB(512), 10);
}

ZPCAP_TEST(snapshot_leaves_nothing_on_top_of_the_cap, 120)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(tenant), MEM_ANON, MIB(16));
	const long cap = MIB(6);

	scanner_make_eager();
	zpcap_cap(tenant, cap);
	EXPECT_CAP_REACHED(tenant);
	take_snapshot(heap);
	/* The parent fills the room that the child's mappings had. */
	worker_map(heap->worker, MEM_ANON, cap);
	EXPECT_SOON(memory_current(tenant), <=, cap + SLACK, 20);
	EXPECT_CAP_REACHED(tenant);
}

ZPCAP_TEST_MAIN
