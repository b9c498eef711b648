// SPDX-License-Identifier: GPL-2.0
/* What an idle limit takes and leaves, and whether zpcap's figures for that are the kernel's. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "lib/huge.h"
#include "lib/stream.h"
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/witness.h"

#define AGE		4
#define HEAP		MIB(8)
#define SLACK		KIB(512)
#define ZSWAP_ENABLED	"/sys/module/zswap/parameters/enabled"

#define EXPECT_NEAR(value, truth, percent) \
	EXPECT_BETWEEN(value, (truth) * (100 - (percent)) / 100, (truth) * (100 + (percent)) / 100)

static struct tenant *watched_tenant(void)
{
	tunable_set("watch_cpu_pct", "100");
	return tenant_start("tenant");
}

static bool goes(const struct tenant *tenant, struct region *heap)
{
	return WAIT_LONG(!region_incore(heap) && !zpcap_get(tenant->cgroup).pending_bytes, 60);
}

/* Keeps @used in use until @idle has gone. */
static bool goes_beside(const struct region *idle, struct region *used, enum access access)
{
	return WAIT_LONG(!worker_call(used->worker, stream, used, access) && !cached(idle, idle->size), 90);
}

FIXTURE(unmapped) {};
FIXTURE_VARIANT(unmapped) {
	const char *idle, *used;
	enum access access;
	unsigned int limit;
};

FIXTURE_VARIANT_ADD(unmapped, cache) { "idle", "used", READ, AGE };
FIXTURE_VARIANT_ADD(unmapped, rewritten) { "idle", "used", WRITE, AGE };
FIXTURE_VARIANT_ADD(unmapped, tmpfs) { "/dev/shm/idle", "/dev/shm/used", READ, AGE };
FIXTURE_VARIANT_ADD(unmapped, by_auto) { "idle", "used", READ, ZPCAP_IDLE_AUTO };
ZPCAP_SANDBOX(unmapped)

ZPCAP_TEST_F(unmapped, goes_when_idle_and_stays_in_use, 200)
{
	struct tenant *tenant = watched_tenant();
	struct region *idle = written(tenant, variant->idle, HEAP);
	struct region *used = written(tenant, variant->used, 2 * BLOCK);

	on_cleanup("rm -f /dev/shm/idle /dev/shm/used");
	tunable_set("auto_first_age", text("%d", 8 * slowdown()));
	MUST(!shell("sync %s", idle->path));
	zpcap_idle_max(tenant->cgroup,
		       variant->limit == AGE ? AGE * slowdown() : ZPCAP_IDLE_AUTO);
	ASSERT_TRUE(goes_beside(idle, used, variant->access));
	EXPECT_EQ(used->size, cached(used, used->size));
	EXPECT_EQ(0, memory_refaults(tenant->cgroup));
	EXPECT_SOON(zpcap_get(tenant->cgroup).saved_bytes, >=, HEAP - SLACK, 20);
	EXPECT_LE(zpcap_get(tenant->cgroup).saved_bytes, HEAP + SLACK);

	zpcap_pause();
	worker_call(tenant->worker, stream, idle, READ);
	EXPECT_SOON(memory_refaults(tenant->cgroup), >=, HEAP / PAGE_BYTES, 10);
	EXPECT_NEAR(zpcap_get(tenant->cgroup).refault_pages, memory_refaults(tenant->cgroup), 30);
	EXPECT_SOON(zpcap_get(tenant->cgroup).saved_bytes, <=, SLACK, 20);
}

ZPCAP_TEST(cache_that_was_read_while_no_limit_watched_is_not_idle, 200)
{
	struct tenant *tenant = watched_tenant();
	struct region *file = written(tenant, "file", MIB(2));

	MUST(!shell("sync %s", file->path));
	zpcap_idle_max(tenant->cgroup, 30 * slowdown());
	sleep_ms(10000);
	zpcap_idle_max(tenant->cgroup, 0);
	sleep_ms(30000L * slowdown());
	worker_call(tenant->worker, stream, file, READ);
	zpcap_idle_max(tenant->cgroup, 30 * slowdown());
	sleep_ms(20000);
	EXPECT_EQ(file->size, cached(file, file->size));
	EXPECT_TRUE(WAIT_LONG(!cached(file, file->size), 60));
}

ZPCAP_TEST(cache_that_an_outsider_maps_now_and_then_stays, 200)
{
	struct tenant *tenant = tenant_fill(watched_tenant(), MEM_ANON, 0, MIB(1));
	struct worker *outsider = worker_start(cgroup_create("outsider"));

	region_unmap(tenant->file);
	zpcap_idle_max(tenant->cgroup, AGE * slowdown());
	for (int second = 0; second < 4 * AGE * slowdown(); second++) {
		region_unmap(worker_share(outsider, tenant->file));
		sleep_ms(1000);
		ASSERT_EQ(MIB(1), cached(tenant->file, MIB(1)));
	}
	EXPECT_TRUE(WAIT_LONG(!cached(tenant->file, MIB(1)), 60));
}

static long read_whole(struct region *file, long unused)
{
	static char block[BLOCK];
	FILE *stream = fopen(file->path, "re");

	MUST(stream);
	while (fread(block, sizeof(block), 1, stream))
		;
	return fclose(stream);
}

ZPCAP_TEST(a_mapped_file_that_comes_back_by_read_is_a_refault, 120)
{
	struct tenant *tenant = tenant_fill(watched_tenant(), MEM_ANON, 0, HEAP);

	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, tenant->file));
	zpcap_pause();
	ASSERT_EQ(0, worker_call(tenant->worker, read_whole, tenant->file, 0));
	ASSERT_SOON(memory_refaults(tenant->cgroup), >=, HEAP / PAGE_BYTES, 10);
	EXPECT_NEAR(zpcap_get(tenant->cgroup).refault_pages, memory_refaults(tenant->cgroup), 30);
}

static bool child_reads(struct region *heap)
{
	struct worker *child = worker_fork(heap->worker, NULL);
	bool intact = region_intact(region_in(heap, child));

	worker_stop(child);
	return intact;
}

/* As Redis does for BGSAVE. */
ZPCAP_TEST(what_a_forked_child_read_back_is_counted_and_goes_again_unwritten, 200)
{
	struct tenant *tenant;
	long written_before;

	/* A child may get the anon_vma of an earlier test's worker, and with it that one's history. */
	module_reload("");
	tenant = tenant_fill(watched_tenant(), MEM_ANON, HEAP, 0);
	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, tenant->comp));
	written_before = file_field("/proc/vmstat", "pswpout");

	for (int round = 1; round <= 2; round++) {
		zpcap_pause();
		ASSERT_TRUE(child_reads(tenant->comp));
		ASSERT_GE(region_incore(tenant->comp), HEAP - SLACK);
		EXPECT_NEAR(zpcap_get(tenant->cgroup).refault_pages, round * HEAP / PAGE_BYTES, 30);
		/* These are no refaults, as nothing is read. */
		ASSERT_TRUE(child_reads(tenant->comp));
		EXPECT_NEAR(zpcap_get(tenant->cgroup).refault_pages, round * HEAP / PAGE_BYTES, 30);
		zpcap_resume();
		ASSERT_TRUE(goes(tenant, tenant->comp));
	}
	EXPECT_LE(file_field("/proc/vmstat", "pswpout") - written_before, SLACK / PAGE_BYTES);
	EXPECT_TRUE(region_intact(tenant->comp));
}

ZPCAP_TEST(even_a_few_pages_of_swap_cache_go, 120)
{
	struct tenant *tenant = tenant_fill(watched_tenant(), MEM_ANON, MIB(1), 0);
	struct region *few = region_part(tenant->comp, 0, 2 * PAGE_BYTES);

	setting_set("/proc/sys/vm/page-cluster", "0");
	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, tenant->comp));
	ASSERT_TRUE(child_reads(few));
	ASSERT_EQ(few->size, region_incore(few));
	EXPECT_TRUE(goes(tenant, few));
}

ZPCAP_TEST(swap_cache_that_children_keep_using_stays, 200)
{
	struct tenant *tenant = tenant_fill(watched_tenant(), MEM_ANON, MIB(2), 0);
	long read_before;

	zpcap_idle_max(tenant->cgroup, AGE * slowdown());
	ASSERT_TRUE(goes(tenant, tenant->comp));
	ASSERT_TRUE(child_reads(tenant->comp));
	read_before = file_field("/proc/vmstat", "pswpin");
	for (int second = 0; second < 4 * AGE * slowdown(); second++) {
		sleep_ms(1000);
		ASSERT_TRUE(child_reads(tenant->comp));
	}
	EXPECT_LE(file_field("/proc/vmstat", "pswpin") - read_before, SLACK / PAGE_BYTES);
}

/* Gives each page so many random bytes, and then zeroes; or with a negative number, repeats them. */
static long fill_randomly(struct region *heap, long bytes)
{
	const long random_words = labs(bytes) / sizeof(uint64_t);
	uint64_t state = 1;

	for (long page = 0; page < heap->size / PAGE_BYTES; page++) {
		uint64_t *words = (uint64_t *)(heap->start + page * PAGE_BYTES);

		for (long i = 0; i < random_words; i++)
			words[i] = random_next(&state);
		for (long i = random_words; bytes < 0 && i < PAGE_BYTES / sizeof(*words); i++)
			words[i] = words[i - random_words];
	}
	return 0;
}

static struct region *random_heap(const struct tenant *tenant, long size, long bytes)
{
	struct region *heap = worker_reserve(tenant->worker, MEM_ANON, size);

	worker_call(tenant->worker, fill_randomly, heap, bytes);
	return heap;
}

static long zram_ram(void)
{
	long used;

	MUST(sscanf(file_read(ZRAM "/mm_stat"), "%*d %*d %ld", &used) == 1);
	return used;
}

ZPCAP_TEST(what_does_not_compress_stays_out_of_zram_but_goes_to_a_disk, 200)
{
	struct region *noise, *repeating;
	struct tenant *tenant;

	need_guest();
	swap_to_zram(false);
	tenant = watched_tenant();
	noise = random_heap(tenant, MIB(4), PAGE_BYTES);
	repeating = random_heap(tenant, MIB(1), -512);
	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, repeating));
	EXPECT_SOON(zpcap_get(tenant->cgroup).idle_reason, ==, ZPCAP_REASON_INCOMPRESSIBLE, 30);
	sleep_ms(2000L * AGE);
	EXPECT_GE(region_mapped(noise), noise->size - KIB(16));
	EXPECT_LE(zram_ram(), MIB(1));

	on_cleanup(text("swapoff %s", SWAP_DISK));
	MUST(!shell("swapon -p 10 %s", SWAP_DISK));
	EXPECT_TRUE(goes(tenant, noise));
	EXPECT_SOON(zpcap_get(tenant->cgroup).idle_reason, ==, ZPCAP_REASON_NONE, 30);
}

ZPCAP_TEST(the_saving_is_net_of_zram_and_falls_as_pages_come_back, 200)
{
	struct region *heap;
	struct tenant *tenant;
	long full;

	need_guest();
	swap_to_zram(false);
	tenant = watched_tenant();
	heap = random_heap(tenant, 4 * HEAP, PAGE_BYTES * 2 / 5);
	full = memory_current(tenant->cgroup);
	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, heap));
	zpcap_pause();

	for (int step = 0; step < 2; step++) {
		struct zpcap_stats stats;

		/* Reading this brings the kernel's figures up to date. */
		memory_stat(tenant->cgroup, "swapcached");
		stats = zpcap_get(tenant->cgroup);
		EXPECT_NEAR(stats.saved_bytes, full - memory_current(tenant->cgroup) - zram_ram(), 10);
		EXPECT_NEAR(stats.swap_ram_bytes, zram_ram(), 10);
		EXPECT_NEAR(stats.swap_bytes, swap_current(tenant->cgroup), 1);
		EXPECT_EQ(stats.saved_bytes, zpcap_host().saved_bytes);
		region_fill(region_part(heap, 0, HEAP));
	}
	worker_stop(tenant->worker);
	EXPECT_SOON(zpcap_get(tenant->cgroup).saved_bytes, <=, SLACK, 20);
}

ZPCAP_TEST(what_the_kernel_swapped_is_not_called_a_saving, 60)
{
	struct tenant *tenant = tenant_fill(watched_tenant(), MEM_ANON, HEAP, 0);

	ASSERT_EQ(0, region_advise(tenant->comp, MADV_PAGEOUT));
	ASSERT_SOON(zpcap_get(tenant->cgroup).swap_bytes, >=, HEAP / 2, 20);
	EXPECT_EQ(0, zpcap_get(tenant->cgroup).saved_bytes);
}

ZPCAP_TEST(a_cold_huge_page_is_compressed_by_zswap, 120)
{
	struct tenant *tenant = watched_tenant();
	struct region *heap;

	setting_set(ZSWAP_ENABLED, "Y");
	huge_make_room(HEAP);
	heap = worker_map_exactly(tenant->worker, MEM_THP, HEAP);
	/* Pages this old go whole, where younger ones would be looked into. */
	ASSERT_TRUE(WAIT_LONG(zpcap_idle_for(tenant->cgroup, 30) >= HEAP, 60));
	zpcap_idle_max(tenant->cgroup, AGE);
	ASSERT_TRUE(goes(tenant, heap));
	EXPECT_SOON(memory_stat(tenant->cgroup, "zswapped"), >=, HEAP - SLACK, 10);
	EXPECT_TRUE(region_intact(heap));
}

static int hold(const struct cgroup *cgroup, unsigned int seconds)
{
	return zpcap_command(ZPCAP_CMD_HOLD, cgroup->id,
			     (struct zpcap_option[]){ { ZPCAP_A_HOLD_SECONDS, seconds }, {} });
}

ZPCAP_TEST(a_hold_keeps_idle_limits_off_a_subtree_while_it_lasts, 120)
{
	struct cgroup *slice = zpcap_tenant("slice"), *pod = zpcap_tenant("slice/pod");
	struct tenant *held = tenant_with("slice/pod/app", MIB(2), 0);
	struct tenant *other = tenant_with("slice/other", MIB(2), 0);

	tunable_set("watch_cpu_pct", "100");
	EXPECT_EQ(-ENOENT, hold(cgroup_create("untracked"), 60));
	EXPECT_EQ(-EINVAL, hold(pod, ZPCAP_MAX_HOLD + 1));
	EXPECT_EQ(-EINVAL, zpcap_command(ZPCAP_CMD_HOLD, pod->id, NULL));
	EXPECT_EQ(0, zpcap_get(pod).hold_seconds);

	ASSERT_EQ(0, hold(pod, 3600));
	zpcap_idle_max(slice, AGE);
	ASSERT_TRUE(goes(other, other->comp));
	sleep_ms(1000L * AGE);
	EXPECT_EQ(held->comp->size, region_mapped(held->comp));
	EXPECT_BETWEEN(zpcap_get(held->cgroup).hold_seconds, 3000, 3600);

	ASSERT_EQ(0, hold(pod, 2));
	EXPECT_TRUE(goes(held, held->comp));
	EXPECT_EQ(0, zpcap_get(pod).hold_seconds);
}

ZPCAP_TEST_MAIN
