// SPDX-License-Identifier: GPL-2.0
/* `zpcapctl prefetch`, against the kernel's counts of major faults and of limits that were met. */
#include <sys/resource.h>

#include "lib/swap.h"
#include "lib/test.h"

#define HEAP		MIB(16)
#define IDLE_SECONDS	2

/* One word for each page, so that zram is worth its while. */
static long fill(struct region *heap, long unused)
{
	for (long offset = 0; offset < heap->size; offset += PAGE_BYTES)
		*(long *)(heap->start + offset) = offset + 1;
	return 0;
}

/* Returns the major faults that it took to read and check every page. */
static long read_all(struct region *heap, long unused)
{
	struct rusage before, after;

	MUST(!getrusage(RUSAGE_SELF, &before));
	for (long offset = 0; offset < heap->size; offset += PAGE_BYTES)
		MUST(*(long *)(heap->start + offset) == offset + 1);
	MUST(!getrusage(RUSAGE_SELF, &after));
	return after.ru_majflt - before.ru_majflt;
}

static long faults_to_read(struct region *heap)
{
	return worker_call(heap->worker, read_all, heap, 0);
}

static struct region *heap_in(const struct cgroup *cgroup, enum memory_kind kind)
{
	struct region *heap = worker_reserve(worker_start(cgroup), kind, HEAP);

	worker_call(heap->worker, fill, heap, 0);
	return heap;
}

static void limit_idle(const struct cgroup *cgroup)
{
	tunable_set("watch_cpu_pct", "100");
	zpcap_idle_max(cgroup, IDLE_SECONDS);
}

static bool goes_to_swap(struct region *heap, int seconds)
{
	return WAIT_LONG(region_incore(heap) <= HEAP / 50, seconds);
}

/* Returns all that the command printed. */
static const char *run_prefetch(const char *arguments)
{
	int status = shell("zpcapctl prefetch %s >%s 2>&1", arguments, scratch_path("output"));
	const char *output = file_read(scratch_path("output"));

	if (status)
		die("zpcapctl prefetch: %s", output);
	return output;
}

FIXTURE(from) {};
FIXTURE_VARIANT(from) { enum memory_kind kind; bool zram; };
FIXTURE_VARIANT_ADD(from, disk) { MEM_ANON, false };
FIXTURE_VARIANT_ADD(from, zram) { MEM_ANON, true };
FIXTURE_VARIANT_ADD(from, shmem) { MEM_SHMEM, false };
ZPCAP_SANDBOX(from)

ZPCAP_TEST_F(from, the_heap_is_read_with_a_hundredth_of_the_faults, 180)
{
	struct cgroup *app = cgroup_create("app");
	struct region *heap;
	long without, with;

	if (variant->zram)
		swap_to_zram(false);
	/* So that it is not the kernel's read-ahead that brings the pages back. */
	setting_set("/proc/sys/vm/page-cluster", "0");
	heap = heap_in(app, variant->kind);
	limit_idle(app);
	ASSERT_TRUE(goes_to_swap(heap, 60));
	without = faults_to_read(heap);
	ASSERT_GE(without, HEAP / PAGE_BYTES * 9 / 10);

	ASSERT_TRUE(goes_to_swap(heap, 90));
	EXPECT_EQ(NULL, strstr(run_prefetch(text("--pid %d", heap->worker->pid)), "warning"));
	with = faults_to_read(heap);
	note("%ld major faults, and %ld after the prefetch", without, with);
	EXPECT_LT(with * 100, without);
}

FIXTURE(hold) {};
FIXTURE_VARIANT(hold) { bool tracked; };
FIXTURE_VARIANT_ADD(hold, tracked) { true };
FIXTURE_VARIANT_ADD(hold, untracked) { false };
ZPCAP_SANDBOX(hold)

ZPCAP_TEST_F(hold, lasts_for_its_time_and_spares_no_sibling, 240)
{
	struct cgroup *slice = cgroup_create("slice"), *app = cgroup_create("slice/app");
	struct region *sibling = heap_in(cgroup_create("slice/sibling"), MEM_ANON);
	struct region *heap = heap_in(app, MEM_ANON);

	if (variant->tracked)
		zpcap_track(app);
	limit_idle(slice);
	ASSERT_TRUE(goes_to_swap(heap, 60));
	run_prefetch(text("%s --hold 1h", app->path));

	/* First as swap cache, and then mapped. */
	ASSERT_SOON(region_incore(heap), ==, HEAP, 10);
	EXPECT_TRUE(HOLDS_FOR(region_incore(heap) == HEAP, 5 * IDLE_SECONDS));
	faults_to_read(heap);
	faults_to_read(sibling);
	EXPECT_TRUE(goes_to_swap(sibling, 60));
	EXPECT_TRUE(HOLDS_FOR(region_mapped(heap) == HEAP, 2 * IDLE_SECONDS));

	/* The later request decides. */
	run_prefetch(text("%s --hold 3s", app->path));
	EXPECT_TRUE(goes_to_swap(heap, 60));
}

FIXTURE(limit) {};
FIXTURE_VARIANT(limit) { const char *kind; bool of_parent; };
FIXTURE_VARIANT_ADD(limit, own_max) { "max", false };
FIXTURE_VARIANT_ADD(limit, parents_high) { "high", true };
ZPCAP_SANDBOX(limit)

ZPCAP_TEST_F(limit, is_approached_and_never_met, 120)
{
	struct cgroup *slice = cgroup_create("slice"), *app = cgroup_create("slice/app");
	struct cgroup *limited = variant->of_parent ? slice : app;
	struct region *heap = heap_in(app, MEM_ANON);
	const char *output;

	limit_idle(app);
	ASSERT_TRUE(goes_to_swap(heap, 60));
	cgroup_write_bytes(limited, text("memory.%s", variant->kind), HEAP * 3 / 4);
	output = run_prefetch(app->path);
	EXPECT_NE(NULL, strstr(output, text("stopped short of memory.%s of %s,", variant->kind,
					    limited->path)));

	EXPECT_BETWEEN(region_incore(heap), HEAP / 2, HEAP * 3 / 4);
	EXPECT_EQ(0, file_field(cgroup_file(limited, "memory.events"), variant->kind));
	EXPECT_EQ(0, memory_oom_kills(app));
	cgroup_write(limited, text("memory.%s", variant->kind), "max");
	EXPECT_GT(faults_to_read(heap), 0);
}

ZPCAP_TEST_MAIN
