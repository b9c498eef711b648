// SPDX-License-Identifier: GPL-2.0
/* The idle and the unmapped parts of huge pages go, and stay gone. The used ones stay. */
#include <linux/kernel-page-flags.h>

#include "lib/huge.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/verdict.h"

#define HEAP		MIB(16)
#define CAP		MIB(8)
/* A worker's own pages, its page tables, and charges made in advance. */
#define SLACK		MIB(1)

static long charged(const struct tenant *tenant)
{
	return memory_current(tenant->cgroup);
}

static struct tenant *with_heap(void)
{
	struct tenant *tenant = tenant_start("tenant");

	tunable_set("watch_cpu_pct", "100");
	/* With so little to scan, it would collapse each page within seconds of the PMD split. */
	setting_set(THP "khugepaged/scan_sleep_millisecs", "3600000");
	tenant->comp = worker_map_exactly(tenant->worker, MEM_THP, HEAP);
	return tenant;
}

/* Reads every @stride-th page, until the test takes the worker's pause away. */
static long use_sparsely(struct region *heap, long stride)
{
	while (__atomic_load_n(&heap->worker->pause_ms, __ATOMIC_RELAXED)) {
		for (long offset = 0; offset < heap->size; offset += stride * PAGE_BYTES)
			__atomic_load_n(heap->start + offset, __ATOMIC_RELAXED);
		sleep_ms(20);
	}
	return 0;
}

static void stop_using(struct tenant *tenant)
{
	tenant->worker->pause_ms = 0;
	worker_wait(tenant->worker);
}

static long keep_one_page_in(struct region *heap, long stride)
{
	for (long offset = PAGE_BYTES; offset < heap->size; offset += stride * PAGE_BYTES)
		MUST(!madvise(heap->start + offset, (stride - 1) * PAGE_BYTES, MADV_DONTNEED));
	return 0;
}

/* The kept pages have their pattern, and the others are zeroes. Returns how many are not. */
static long check_one_page_in(struct region *heap, long stride)
{
	uint64_t words[PAGE_BYTES / sizeof(uint64_t)];
	long bad = 0;

	for (long page = 0; page < heap->size / PAGE_BYTES; page++) {
		if (page % stride)
			memset(words, 0, sizeof(words));
		else
			pattern_page(heap, page, words);
		bad += !!memcmp(words, heap->start + page * PAGE_BYTES, PAGE_BYTES);
	}
	return bad;
}

FIXTURE(sparse) {};
FIXTURE_VARIANT(sparse) { const char *watch_cpu_pct; };
FIXTURE_VARIANT_ADD(sparse, watched) { "100" };
FIXTURE_VARIANT_ADD(sparse, unwatched) { "0" };
ZPCAP_SANDBOX(sparse)

ZPCAP_TEST_F(sparse, heap_loses_its_idle_parts, 150)
{
	struct tenant *tenant = with_heap();
	long faults = tenant_major_faults(tenant);

	tunable_set("watch_cpu_pct", variant->watch_cpu_pct);
	tunable_set("gap_ms", text("%d", 250 * slowdown()));
	worker_begin(tenant->worker, use_sparsely, tenant->comp, 5);
	zpcap_cap(tenant->cgroup, HEAP + SLACK);
	EXPECT_TRUE(HOLDS_FOR(huge_mapped(tenant->worker) == HEAP, 1.5));

	zpcap_cap(tenant->cgroup, CAP);
	EXPECT_SOON(charged(tenant), <=, CAP + SLACK, 60);
	EXPECT_LE(tenant_major_faults(tenant) - faults, SLACK / PAGE_BYTES / 4);
	stop_using(tenant);
	EXPECT_TRUE(region_intact(tenant->comp));
}

ZPCAP_TEST(a_khugepaged_that_is_too_quick_is_named, 150)
{
	struct tenant *tenant = with_heap();

	setting_set(THP "khugepaged/scan_sleep_millisecs", "100");
	worker_begin(tenant->worker, use_sparsely, tenant->comp, 33);
	zpcap_cap(tenant->cgroup, HEAP / 4);
	EXPECT_TRUE(WAIT_FOR(stuck_reason(tenant->cgroup) == ZPCAP_REASON_KHUGEPAGED, 30));
	EXPECT_GT(charged(tenant), HEAP / 4 + SLACK);

	setting_set(THP "khugepaged/scan_sleep_millisecs", "3600000");
	EXPECT_TRUE(WAIT_LONG(charged(tenant) <= HEAP / 4 + SLACK, 100));
	EXPECT_SOON(stuck_reason(tenant->cgroup), ==, ZPCAP_REASON_NONE, 20);
	stop_using(tenant);
}

ZPCAP_TEST(an_idle_limit_finds_idle_parts, 150)
{
	struct tenant *tenant = with_heap();

	worker_begin(tenant->worker, use_sparsely, tenant->comp, 5);
	tenant_set(tenant, ZPCAP_A_IDLE_MAX, 1 + slowdown());
	EXPECT_SOON(charged(tenant), <=, HEAP / 5 + SLACK, 60);
	EXPECT_GE(region_mapped(tenant->comp), HEAP / 5);
	stop_using(tenant);
}

ZPCAP_TEST(khugepaged_does_not_refill_what_was_freed, 150)
{
	struct tenant *tenant = with_heap();
	long scans;

	worker_call(tenant->worker, keep_one_page_in, tenant->comp, 32);
	huge_make_room(HEAP);
	ASSERT_SOON(region_advise(tenant->comp, MADV_COLLAPSE), ==, 0, 20);
	ASSERT_EQ(HEAP, region_mapped(tenant->comp));

	tunable_set("gap_ms", text("%d", 250 * slowdown()));
	worker_begin(tenant->worker, use_sparsely, tenant->comp, 32);
	zpcap_cap(tenant->cgroup, CAP);
	ASSERT_SOON(charged(tenant), <=, CAP + SLACK, 60);
	EXPECT_CAP_REACHED(tenant->cgroup);

	/* With the cap lifted, whatever came back would stay. A range that has barely begun to go may. */
	zpcap_track(tenant->cgroup);
	scans = file_number(THP "khugepaged/full_scans");
	setting_set(THP "khugepaged/alloc_sleep_millisecs", "10");
	setting_set(THP "khugepaged/scan_sleep_millisecs", "10");
	ASSERT_SOON(file_number(THP "khugepaged/full_scans"), >=, scans + 3, 60);
	EXPECT_LE(charged(tenant), CAP + SLACK + HUGE_BYTES);
	stop_using(tenant);
	EXPECT_EQ(0, worker_call(tenant->worker, check_one_page_in, tenant->comp, 32));
}

static long stranded_error(const struct tenant *tenant)
{
	long unmapped = region_flagged(tenant->comp, KPF_THP) * 15;

	return labs((long)zpcap_get(tenant->cgroup).stranded_bytes - unmapped);
}

ZPCAP_TEST(unmapped_parts_count_and_need_no_swap, 90)
{
	struct tenant *tenant = with_heap();

	ASSERT_EQ(0, region_advise(tenant->comp, MADV_NOHUGEPAGE));
	worker_call(tenant->worker, keep_one_page_in, tenant->comp, 16);
	ASSERT_GE(charged(tenant), HEAP);
	EXPECT_SOON(zpcap_get(tenant->cgroup).stranded_bytes, ==, HEAP / 16 * 15, 20);

	tenant_set(tenant, ZPCAP_A_SWAPPINESS, 0);
	zpcap_cap(tenant->cgroup, CAP);
	EXPECT_SOON(charged(tenant), <=, CAP + SLACK, 20);
	EXPECT_CAP_REACHED(tenant->cgroup);
	EXPECT_EQ(HEAP / 16, region_mapped(tenant->comp));
	EXPECT_SOON(stranded_error(tenant), ==, 0, 20);
	EXPECT_GT(zpcap_get(tenant->cgroup).stranded_bytes, 0);
	EXPECT_EQ(0, worker_call(tenant->worker, check_one_page_in, tenant->comp, 16));

	region_unmap(tenant->comp);
	EXPECT_SOON(zpcap_get(tenant->cgroup).stranded_bytes, ==, 0, 20);
}

ZPCAP_TEST(pages_that_are_used_throughout_stay_huge, 90)
{
	struct tenant *tenant = with_heap();
	double began;

	tunable_set("gap_ms", text("%d", 500 * slowdown()));
	region_keep_hot(tenant->comp);
	began = now();
	zpcap_cap(tenant->cgroup, CAP);
	ASSERT_SOON(zpcap_get(tenant->cgroup).passes, >=, 4, 40);
	EXPECT_EQ(HEAP, region_flagged(tenant->comp, KPF_THP));
	EXPECT_EQ(HEAP, region_mapped(tenant->comp));
	/* Trials open one at once, and one each after 5, 25 and 105 s. */
	EXPECT_GE(huge_mapped(tenant->worker), HEAP - (now() - began < 25 ? 2 : 4) * HUGE_BYTES);
}

ZPCAP_TEST_MAIN
