// SPDX-License-Identifier: GPL-2.0
/* A cap is reached by really freeing cold pages, and costs nobody else any. */
#include <linux/io_uring.h>
#include <linux/kernel-page-flags.h>
#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "lib/huge.h"
#include "lib/node.h"
#include "lib/test.h"

#define CAP	MIB(32)

static bool at_rest(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.state == ZPCAP_STATE_OK && !stats.pending_bytes;
}

FIXTURE(kind) {};
FIXTURE_VARIANT(kind) { enum memory_kind kind; };
FIXTURE_VARIANT_ADD(kind, anon) { MEM_ANON };
FIXTURE_VARIANT_ADD(kind, thp) { MEM_THP };
FIXTURE_VARIANT_ADD(kind, shmem) { MEM_SHMEM };
FIXTURE_VARIANT_ADD(kind, clean_file) { MEM_FILE };
FIXTURE_VARIANT_ADD(kind, dirty_file) { MEM_DIRTY };
ZPCAP_SANDBOX(kind)

ZPCAP_TEST_F(kind, is_freed_down_to_the_cap, 150)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *data = worker_map_exactly(worker_start(tenant), variant->kind, MIB(96));

	ASSERT_GE(memory_current(tenant), MIB(96));

	zpcap_cap(tenant, CAP);
	EXPECT_SOON(zpcap_get(tenant).resident_bytes, <=, CAP, 40);
	EXPECT_SOON(at_rest(tenant), ==, true, 20);
	EXPECT_BETWEEN(region_mapped(data), MIB(27), CAP);
	EXPECT_LT(memory_current(tenant), MIB(40));
	EXPECT_LE(region_incore(data), CAP);
	EXPECT_BETWEEN(zpcap_get(tenant).reclaimed_bytes, MIB(63), MIB(70));
	EXPECT_EQ(zpcap_get(tenant).over_count, 1);
	zpcap_show(tenant);

	zpcap_track(tenant);
	EXPECT_TRUE(region_intact(data));
}

static long write_zeroes(struct region *region, long unused)
{
	memset(region->start, 0, region->size);
	return 0;
}

/* Some kernels write no zero-filled page to swap. */
ZPCAP_TEST(dropped_zeroes_count_as_reclaimed, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *data = worker_reserve(worker_start(tenant), MEM_THP, MIB(16));

	huge_make_room(data->size);
	worker_call(data->worker, write_zeroes, data, 0);
	ASSERT_GE(huge_mapped(data->worker), data->size);
	ASSERT_GE(memory_current(tenant), MIB(16));
	zpcap_cap(tenant, MIB(4));
	EXPECT_SOON(memory_current(tenant), <, MIB(6), 40);
	EXPECT_SOON(zpcap_get(tenant).reclaimed_bytes, >=, MIB(11), 10);
	EXPECT_LE(zpcap_get(tenant).reclaimed_bytes, MIB(17));
}

static long count_faults(struct region *none, long unused)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt + usage.ru_majflt;
}

FIXTURE(lru) {};
FIXTURE_VARIANT(lru) { const char *mglru; };
FIXTURE_VARIANT_ADD(lru, mglru) { "y" };
FIXTURE_VARIANT_ADD(lru, classic) { "n" };
ZPCAP_SANDBOX(lru)

/* A hot page that is evicted comes straight back, so only the faults show it. */
ZPCAP_TEST_F(lru, hot_set_survives, 90)
{
	const enum memory_kind kinds[] = { MEM_ANON, MEM_FILE };
	struct region *data[2], *hot[2];
	struct cgroup *tenant[2];
	long faults[2];

	/* The kernel's own reclaim and compaction cause faults too. */
	setting_set("/proc/sys/vm/compaction_proactiveness", "0");
	node_make_room();
	setting_set("/sys/kernel/mm/lru_gen/enabled", variant->mglru);
	for (int i = 0; i < 2; i++) {
		tenant[i] = zpcap_tenant(text("tenant%d", i));
		data[i] = worker_map(worker_start(tenant[i]), kinds[i], MIB(32));
		hot[i] = region_part(data[i], MIB(12), MIB(8));
		region_keep_hot(hot[i]);
		ASSERT_SOON(data[i]->worker->rounds, >, 1, 10);
		worker_call(data[i]->worker, count_faults, NULL, 0);
		faults[i] = worker_call(data[i]->worker, count_faults, NULL, 0);
	}
	for (int i = 0; i < 2; i++)
		zpcap_cap(tenant[i], MIB(12));
	for (int i = 0; i < 2; i++) {
		EXPECT_SOON(region_incore(data[i]), <=, MIB(12), 40);
		EXPECT_EQ(region_mapped(hot[i]), MIB(8));
		/* The worker's own stack and code may have gone cold. */
		EXPECT_LE(worker_call(data[i]->worker, count_faults, NULL, 0) - faults[i], 10);
	}
}

/* On arm64 the meddler would hold its CPU with interrupts off. */
#ifdef __x86_64__
/* A sample takes the accessed bits from under the back hand, as the watcher can by chance. */
ZPCAP_TEST(a_use_that_another_reader_saw_still_counts, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *hot = worker_map(worker_start(tenant), MEM_ANON, MIB(4));
	long scanned;

	tunable_set("watch_cpu_pct", "0");
	tunable_set("aging", "clock");
	region_keep_hot(hot);
	meddle("hold=1");
	zpcap_cap(tenant, MIB(1));
	ASSERT_TRUE(WAIT_FOR(meddler_holds(), 30));

	/* No second pass may come, and no second use. */
	tunable_set("gap_ms", "60000");
	ASSERT_SOON(zpcap_get(tenant).gap_ms, >=, 60000, 10);
	worker_cool(hot->worker);
	zpcap_sample_idle(tenant, true);
	scanned = zpcap_get(tenant).scanned_pages;
	ASSERT_TRUE(meddler_holds());

	meddler_let_go();
	ASSERT_SOON(zpcap_get(tenant).scanned_pages, >, scanned, 30);
	EXPECT_TRUE(HOLDS_FOR(region_mapped(hot) == hot->size, 1));
}
#endif

ZPCAP_TEST(neighbours_are_untouched, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *roomy = cgroup_create("roomy");
	struct worker *worker = worker_start(tenant), *tracked = worker_start(roomy);
	struct worker *untracked = worker_start(cgroup_create("untracked"));
	struct region *data = worker_map(worker, MEM_ANON, MIB(16));
	struct region *shared = worker_map(worker, MEM_FILE, MIB(4));
	struct region *kept[] = {
		worker_map(tracked, MEM_ANON, MIB(4)), worker_map(tracked, MEM_FILE, MIB(4)),
		worker_map(untracked, MEM_ANON, MIB(4)), worker_map(untracked, MEM_FILE, MIB(4)),
		worker_share(untracked, shared), shared,
	};

	zpcap_cap(roomy, MIB(16));
	zpcap_cap(tenant, MIB(4));
	ASSERT_SOON(region_incore(data), <=, MIB(4), 40);
	for (size_t i = 0; i < ARRAY_SIZE(kept); i++) {
		EXPECT_EQ(region_mapped(kept[i]), MIB(4))
			TH_LOG("region %zu", i);
	}
	EXPECT_EQ(zpcap_get(roomy).scanned_pages, 0);
}

/* arm64 flushes by broadcast, which interrupts nobody. */
#ifdef __x86_64__
static void *spin(void *running)
{
	sem_post(running);
	for (;;)
		__builtin_ia32_pause();
	return NULL;
}

static long occupy_cpu(struct region *none, long cpu)
{
	pthread_attr_t attributes;
	static sem_t running;
	pthread_t thread;
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	MUST(!sem_init(&running, false, 0) && !pthread_attr_init(&attributes));
	MUST(!pthread_attr_setaffinity_np(&attributes, sizeof(set), &set));
	return pthread_create(&thread, &attributes, spin, &running) ?: sem_wait(&running);
}

static long tlb_interrupts(void)
{
	FILE *interrupts = fopen("/proc/interrupts", "re");
	long sum = 0, count;
	char word[64] = "";

	MUST(interrupts);
	while (strcmp(word, "TLB:") != 0)
		MUST(fscanf(interrupts, "%63s", word) == 1);
	while (fscanf(interrupts, "%ld", &count) == 1)
		sum += count;
	fclose(interrupts);
	return sum;
}

/* Wherever eviction runs, the tenant is on another CPU too, and each flush interrupts it. */
ZPCAP_TEST(pages_going_to_swap_share_tlb_flushes, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);
	struct region *heap = worker_map(worker, MEM_ANON, MIB(4));
	struct region *shmem = worker_map(worker, MEM_SHMEM, MIB(4));

	for (int cpu = 0; cpu < 2; cpu++)
		ASSERT_EQ(0, worker_call(worker, occupy_cpu, NULL, cpu));
	/* The second time, the heap's pages are dirty but still have their places in swap. */
	for (int round = 0; round < 2; round++) {
		long interrupts;

		heap->seed++;
		region_fill(heap);
		interrupts = tlb_interrupts();
		zpcap_cap(tenant, MIB(1));
		ASSERT_SOON(region_mapped(heap) + region_mapped(shmem), <=, MIB(1), 40);
		interrupts = tlb_interrupts() - interrupts;
		note("%ld interrupts", interrupts);
		EXPECT_LT(interrupts, MIB(7) / PAGE_BYTES / 4);

		ASSERT_SOON(at_rest(tenant), ==, true, 20);
		zpcap_track(tenant);
		EXPECT_TRUE(region_intact(heap));
		EXPECT_TRUE(region_intact(shmem));
	}
}
#endif

ZPCAP_TEST(growth_is_trimmed_each_time, 90)
{
	struct cgroup *tenant = cgroup_create("tenant");
	struct worker *worker = worker_start(tenant);

	zpcap_cap(tenant, MIB(8));
	for (int round = 1; round <= 2; round++) {
		worker_map(worker, round == 1 ? MEM_FILE : MEM_ANON, MIB(12));
		ASSERT_SOON(oracle_resident(tenant), <=, MIB(8), 30);
		ASSERT_SOON(at_rest(tenant), ==, true, 20);
		EXPECT_GE(zpcap_get(tenant).over_count, round);
		EXPECT_GE(oracle_resident(tenant), MIB(7));
	}
}

/* The per cent of one CPU that scanning and evicting use, over many batches' time. */
static long scanner_cpu_pct(void)
{
	struct zpcap_host_stats before = zpcap_host(), after;
	double start = now();
	long used;

	sleep_ms(3000L * slowdown());
	after = zpcap_host();
	used = after.scan_cpu_ns - after.audit_cpu_ns - (before.scan_cpu_ns - before.audit_cpu_ns);
	return (long)(used / 1e7 / (now() - start));
}

ZPCAP_TEST(no_swap_is_stuck_until_there_is_some, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *data = worker_map(worker_start(tenant), MEM_ANON, MIB(16));

	swap_off();
	zpcap_cap(tenant, MIB(4));
	ASSERT_SOON(zpcap_get(tenant).state, ==, ZPCAP_STATE_STUCK, 30);
	EXPECT_EQ(zpcap_get(tenant).reason, ZPCAP_REASON_NO_SWAP);
	/* A scanner that did not back off would use its whole budget. */
	EXPECT_LE(scanner_cpu_pct(), 15);
	EXPECT_EQ(region_mapped(data), MIB(16));

	sandbox_undo();
	EXPECT_SOON(region_incore(data), <=, MIB(4), 40);
	EXPECT_SOON(zpcap_get(tenant).state, ==, ZPCAP_STATE_OK, 10);
}

/* As an io_uring buffer. Returns the ring, which holds the pages until it is closed. */
static long pin(struct region *region, long unused)
{
	struct iovec buffer = { region->start, region->size };
	struct io_uring_params parameters = {};
	long ring = syscall(SYS_io_uring_setup, 1, &parameters);

	MUST(ring >= 0 && !syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &buffer, 1));
	return ring;
}

static long release(struct region *region, long ring)
{
	return ring < 0 ? munlock(region->start, region->size) : close((int)ring);
}

ZPCAP_TEST(state_says_why_nothing_can_be_taken, 150)
{
	enum { LOCKED, PINNED, HOT, TENANTS };
	struct cgroup *tenant[TENANTS];
	struct region *data[TENANTS];
	long ring;

	for (int i = 0; i < TENANTS; i++) {
		tenant[i] = zpcap_tenant(text("tenant%d", i));
		data[i] = worker_map(worker_start(tenant[i]), MEM_ANON, MIB(8));
	}
	region_lock(data[LOCKED]);
	ring = worker_call(data[PINNED]->worker, pin, data[PINNED], 0);
	region_keep_hot(data[HOT]);
	for (int i = 0; i < TENANTS; i++)
		zpcap_cap(tenant[i], MIB(4));

	EXPECT_SOON(zpcap_get(tenant[LOCKED]).reason, ==, ZPCAP_REASON_MLOCKED, 30);
	EXPECT_SOON(zpcap_get(tenant[LOCKED]).state, ==, ZPCAP_STATE_STUCK, 10);
	EXPECT_SOON(zpcap_get(tenant[PINNED]).reason, ==, ZPCAP_REASON_PINNED, 30);
	EXPECT_SOON(zpcap_get(tenant[PINNED]).state, ==, ZPCAP_STATE_STUCK, 10);
	EXPECT_SOON(zpcap_get(tenant[HOT]).state, ==, ZPCAP_STATE_HOT, 30);
	for (int i = 0; i < TENANTS; i++) {
		EXPECT_EQ(region_mapped(data[i]), MIB(8))
			zpcap_show(tenant[i]);
	}

	worker_call(data[LOCKED]->worker, release, data[LOCKED], -1);
	worker_call(data[PINNED]->worker, release, data[PINNED], ring);
	worker_cool(data[HOT]->worker);
	for (int i = 0; i < TENANTS; i++) {
		EXPECT_SOON(region_mapped(data[i]), <=, MIB(4), 40);
		EXPECT_SOON(zpcap_get(tenant[i]).state, ==, ZPCAP_STATE_OK, 10);
	}
}

static bool eviction_pauses(const struct cgroup *cgroup, const struct region *region)
{
	long mapped = region_mapped(region);

	sleep_ms(100L * slowdown());
	return region_mapped(region) == mapped && !zpcap_get(cgroup).pending_bytes;
}

ZPCAP_TEST(scanner_keeps_to_its_cpu_budget, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *data = worker_map(worker_start(tenant), MEM_ANON, MIB(64));

	tunable_set("scan_cpu_pct", "2");
	zpcap_wait_synced();
	zpcap_cap(tenant, MIB(1));
	ASSERT_SOON(region_mapped(data), <, MIB(64), 60);
	/* A burst of batches overdraws it, and is then slept off: measure from the end of one. */
	ASSERT_SOON(eviction_pauses(tenant, data), ==, true, 20);
	EXPECT_LE(scanner_cpu_pct(), 10 * zpcap_host().scanners);
}

ZPCAP_TEST_MAIN
