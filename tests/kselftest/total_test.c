// SPDX-License-Identifier: GPL-2.0
/* --total-max on memory that has frames: cache, read-ahead, tmpfs and heaps, and their order. */
#include <fcntl.h>
#include <linux/kernel-page-flags.h>

#include "lib/node.h"
#include "lib/stream.h"
#include "lib/test.h"
#include "lib/verdict.h"

#define LIMIT	MIB(16)
#define TMPFS	"/dev/shm/zpcap-test"

static struct tenant *limited(const char *name, long limit)
{
	struct tenant *tenant = tenant_start(name);

	zpcap_total_max(tenant->cgroup, limit);
	return tenant;
}

static long read_at_random(struct region *file, long reads)
{
	uint64_t random = 1;

	while (reads--)
		__atomic_load_n(file->start + random_next(&random) % file->size, __ATOMIC_RELAXED);
	return 0;
}

ZPCAP_TEST(read_ahead_that_nobody_touched_goes_first, 90)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *file = worker_reserve(tenant->worker, MEM_FILE, 3 * LIMIT);
	struct region *note = written(tenant, "note", MIB(2));
	long mapped;

	tunable_set("watch_cpu_pct", "100");
	tenant_set(tenant, ZPCAP_A_TOTAL_MAX, 8 * LIMIT);
	worker_call(tenant->worker, stream, note, READ);
	MUST(!region_advise(file, MADV_RANDOM));
	worker_call(tenant->worker, read_at_random, file, 500);
	mapped = region_mapped(file);
	for (long offset = 0; offset < file->size; offset += KIB(128))
		MUST(!region_advise(region_part(file, offset, KIB(128)), MADV_WILLNEED));
	ASSERT_SOON(region_incore(file), ==, file->size, 20);
	ASSERT_SOON(zpcap_get(tenant->cgroup).cache_bytes, >=, file->size - mapped, 20);
	/* The cursor takes no page until it has been watched for a while. */
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 2), >=, mapped, 20);
	sleep_ms(2000L * slowdown());

	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_HELD(tenant->cgroup);
	EXPECT_EQ(mapped, region_mapped(file));
	EXPECT_EQ(note->size, cached(note, note->size));
}

static long fault_here_and_there(struct region *file, long stride)
{
	for (long offset = stride / 2; offset < file->size; offset += stride)
		__atomic_load_n(file->start + offset, __ATOMIC_RELAXED);
	return 0;
}

/* The kernel flags what a fault reads ahead as used, and may keep the older file in large folios. */
ZPCAP_TEST(what_a_fault_read_ahead_goes_first_too, 90)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *file = worker_reserve(tenant->worker, MEM_FILE, 2 * LIMIT);
	struct region *older = written(tenant, "older", MIB(4));

	tunable_set("watch_cpu_pct", "100");
	uncache(older);
	tenant_set(tenant, ZPCAP_A_CACHE_MAX, 8 * LIMIT);
	zpcap_wait_synced();
	worker_call(tenant->worker, stream, older, READ);
	sleep_ms(2000L * slowdown());
	worker_call(tenant->worker, fault_here_and_there, file, KIB(512));
	MUST(!region_advise(file, MADV_DONTNEED));
	ASSERT_SOON(cached(file, file->size), >=, MIB(6), 20);
	/* The cursor takes no page until it has been watched for a while. */
	sleep_ms(4000L * slowdown());

	tenant_set(tenant, ZPCAP_A_CACHE_MAX, older->size + cached(file, file->size) - MIB(2));
	EXPECT_SOON(zpcap_get(tenant->cgroup).reclaimed_bytes, >=, MIB(2), 30);
	EXPECT_EQ(older->size, cached(older, older->size));
}

ZPCAP_TEST(random_reads_of_a_mapped_file_are_held, 90)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *file = worker_reserve(tenant->worker, MEM_FILE, 3 * LIMIT);

	zpcap_total_max(tenant->cgroup, LIMIT);
	worker_call(tenant->worker, read_at_random, file, 1000);
	EXPECT_HELD(tenant->cgroup);
	EXPECT_GT(zpcap_get(tenant->cgroup).reclaimed_bytes, LIMIT);
}

ZPCAP_TEST(tmpfs_of_a_process_that_has_gone_is_swapped, 120)
{
	struct tenant *tenant = limited("tenant", LIMIT);
	struct region *file;

	on_cleanup("rm -f " TMPFS);
	tenant_set(tenant, ZPCAP_A_SWAPPINESS, 0);
	file = written(tenant, TMPFS, 2 * LIMIT);
	worker_stop(tenant->worker);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_SWAPPINESS);
	EXPECT_EQ(file->size, zpcap_get(tenant->cgroup).tmpfs_bytes);
	EXPECT_EQ(0, zpcap_get(tenant->cgroup).cache_bytes);

	cgroup_write(tenant->cgroup, "memory.swap.max", "0");
	tenant_set(tenant, ZPCAP_A_SWAPPINESS, 60);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_NO_SWAP);
	EXPECT_EQ(file->size, cached(file, file->size));

	cgroup_write(tenant->cgroup, "memory.swap.max", "max");
	EXPECT_HELD(tenant->cgroup);
	/* Read by another, it comes back on the first one's bill. */
	stream(file, READ);
	EXPECT_HELD(tenant->cgroup);
	EXPECT_SOON(labs((long)zpcap_get(tenant->cgroup).tmpfs_bytes -
			 memory_stat(tenant->cgroup, "shmem")), <=, KIB(256), 10);
	MUST(!unlink(TMPFS));
	EXPECT_SOON(zpcap_get(tenant->cgroup).tmpfs_bytes, ==, 0, 10);
}

static long allocate(struct region *memfd, long unused)
{
	int fd = open(memfd->path, O_RDWR | O_CLOEXEC);

	return posix_fallocate(fd, 0, memfd->size) ?: close(fd);
}

ZPCAP_TEST(a_memfd_that_is_allocated_whole_and_half_touched_is_held, 90)
{
	struct tenant *tenant = limited("tenant", LIMIT);
	struct region *memfd = worker_reserve(tenant->worker, MEM_SHMEM, 3 * LIMIT);
	struct region *half = region_part(memfd, 0, memfd->size / 2);

	ASSERT_EQ(0, worker_call(tenant->worker, allocate, memfd, 0));
	region_fill(half);
	EXPECT_HELD(tenant->cgroup);
	EXPECT_TRUE(region_intact(half));
}

ZPCAP_TEST(a_parent_covers_the_cache_of_children_that_are_removed, 90)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *tracked = tenant_start("pod/tracked"), *untracked = tenant_start("pod/untracked");

	zpcap_unset(untracked->cgroup);
	written(untracked, "first", LIMIT);
	cgroup_remove(untracked->cgroup);
	zpcap_total_max(pod, 4 * LIMIT);
	written(tracked, "second", LIMIT);
	cgroup_remove(tracked->cgroup);
	ASSERT_GE(memory_current(pod), 2 * LIMIT);

	zpcap_total_max(pod, LIMIT / 2);
	EXPECT_HELD(pod);
}

static long stalls(const struct cgroup *cgroup)
{
	return file_field(cgroup_file(cgroup, "memory.events"), "max");
}

ZPCAP_TEST(a_stream_goes_before_an_idle_heap_and_never_meets_memory_max, 120)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *archive = written(tenant, "archive", MIB(112)), *heap;

	uncache(archive);
	cgroup_write(tenant->cgroup, "memory.max", "96M");
	zpcap_total_max(tenant->cgroup, MIB(96) * 80 / 100);
	heap = worker_map(tenant->worker, MEM_ANON, MIB(32));
	worker_call(tenant->worker, stream, archive, READ);
	EXPECT_EQ(0, stalls(tenant->cgroup));
	EXPECT_EQ(heap->size, region_mapped(heap));
	EXPECT_LT(cached(archive, archive->size), MIB(48));
}

/* Reads a file again until the watcher has had two looks at it since. */
static void reread_under_watch(const struct tenant *tenant, struct region *file)
{
	for (int i = 0; i < 2; i++) {
		long seconds = zpcap_get(tenant->cgroup).watched_seconds;

		worker_call(tenant->worker, stream, file, READ);
		/* Streams are slower on a slow kernel, and must not outlast the file's interval. */
		MUST(WAIT_FOR(zpcap_get(tenant->cgroup).watched_seconds >= seconds + 2L * slowdown(), 30));
	}
}

/* Of the file's pages, by their frames. A fault leaves the flag as it is; MAP_POPULATE would not. */
static long referenced_bytes(const struct region *file)
{
	int fd = open(file->path, O_RDONLY | O_CLOEXEC);
	char *map = mmap(NULL, file->size, PROT_READ, MAP_SHARED, fd, 0);
	long bytes;

	MUST(map != MAP_FAILED);
	for (bytes = 0; bytes < file->size; bytes += PAGE_BYTES)
		__atomic_load_n(map + bytes, __ATOMIC_RELAXED);
	bytes = pagemap_flagged(getpid(), (uintptr_t)map, file->size, KPF_REFERENCED);
	munmap(map, file->size);
	close(fd);
	return bytes;
}

FIXTURE(reread) {};
FIXTURE_VARIANT(reread) { enum zpcap_attr limit; };
FIXTURE_VARIANT_ADD(reread, total) { ZPCAP_A_TOTAL_MAX };
FIXTURE_VARIANT_ADD(reread, cache) { ZPCAP_A_CACHE_MAX };
ZPCAP_SANDBOX(reread)

/* The file is read far too seldom for the two hands to see, and is the oldest when the limit is met. */
ZPCAP_TEST_F(reread, file_outlasts_a_newer_one_that_is_read_once, 120)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *kept = written(tenant, "kept", MIB(4)), *once = written(tenant, "once", 3 * LIMIT);

	uncache(once);
	tunable_set("watch_cpu_pct", "100");
	tenant_set(tenant, variant->limit, 2 * LIMIT);
	zpcap_wait_synced();
	reread_under_watch(tenant, kept);
	worker_call(tenant->worker, stream, once, READ);
	EXPECT_SOON(cached(once, once->size), <=, 2 * LIMIT - kept->size, 20);
	EXPECT_EQ(kept->size, cached(kept, kept->size));
}

ZPCAP_TEST(a_file_read_every_ten_seconds_outlasts_streams, 180)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *kept = written(tenant, "kept", MIB(4)), *once = written(tenant, "once", 3 * LIMIT);

	uncache(kept);
	uncache(once);
	watch_as_often_as_usual();
	zpcap_total_max(tenant->cgroup, LIMIT);
	worker_call(tenant->worker, stream, kept, READ);
	sleep_ms(10000L * slowdown());
	for (int round = 0; round < 3; round++) {
		double next = now() + 10 * slowdown();

		worker_call(tenant->worker, stream, kept, READ);
		uncache(once);
		worker_call(tenant->worker, stream, once, READ);
		ASSERT_SOON(cached(once, once->size), <=, LIMIT, 20);
		ASSERT_TRUE(HOLDS_FOR(cached(kept, kept->size) == kept->size, next - now()));
	}
}

ZPCAP_TEST(the_kernels_referenced_flag_is_left_alone, 60)
{
	struct tenant *tenant = limited("tenant", LIMIT);
	struct region *file = written(tenant, "file", MIB(2));
	long seconds;

	tunable_set("watch_cpu_pct", "100");
	uncache(file);
	worker_call(tenant->worker, stream, file, READ);
	seconds = zpcap_get(tenant->cgroup).watched_seconds;
	ASSERT_SOON(zpcap_get(tenant->cgroup).watched_seconds, >=, seconds + 2, 30);
	EXPECT_EQ(file->size, referenced_bytes(file));
}

/* Each read of the file finds it gone, until its refaults have won it room from the heap. */
ZPCAP_TEST(an_idle_heap_gives_way_to_a_file_that_keeps_coming_back, 120)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *file = written(tenant, "file", LIMIT / 2), *heap;
	int reads = 0;

	uncache(file);
	tunable_set("watch_cpu_pct", "100");
	heap = worker_map(tenant->worker, MEM_ANON, LIMIT * 7 / 8);
	zpcap_total_max(tenant->cgroup, LIMIT);
	do {
		ASSERT_LT(reads++, 20);
		worker_call(tenant->worker, stream, file, READ);
		ASSERT_SOON(total_held(tenant->cgroup), ==, true, 20);
	} while (cached(file, file->size) < file->size * 7 / 8);
	note("%d reads", reads);
	EXPECT_LT(region_mapped(heap), LIMIT * 5 / 8);
}

ZPCAP_TEST(cache_that_is_found_or_unmapped_is_no_growth, 60)
{
	struct tenant *tenant = tenant_with("tenant", 0, LIMIT);
	struct region *log = written(tenant, "log", LIMIT);

	cgroup_write(tenant->cgroup, "memory.max", text("%ld", LIMIT * 5 / 2));
	zpcap_total_max(tenant->cgroup, LIMIT * 9 / 4);
	ASSERT_SOON(zpcap_get(tenant->cgroup).cache_bytes, >=, LIMIT, 20);
	worker_stop(tenant->worker);
	EXPECT_TRUE(HOLDS_FOR(cached(log, LIMIT) + cached(tenant->file, LIMIT) == 2 * LIMIT, 1.5));
}

ZPCAP_TEST(other_settings_and_other_tenants_come_first, 120)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *protected = tenant_start("pod/protected"), *plain = tenant_start("pod/plain");
	struct tenant *payer = tenant_with("payer", 0, MIB(4));
	struct region *kept = written(protected, "kept", LIMIT / 2);
	struct region *log = written(plain, "log", LIMIT / 2);
	struct region *borrowed = worker_share(plain->worker, payer->file);
	long seconds;

	worker_stop(payer->worker);
	tunable_set("watch_cpu_pct", "100");
	cgroup_write(protected->cgroup, "memory.min", "max");
	zpcap_total_max(pod, LIMIT / 4);
	EXPECT_STUCK(pod, ZPCAP_REASON_PROTECTED);
	EXPECT_SOON(cached(log, log->size), ==, 0, 20);
	EXPECT_EQ(kept->size, cached(kept, kept->size));

	/* Once pages have ages, they go only when their turn has come. */
	seconds = zpcap_get(protected->cgroup).watched_seconds;
	ASSERT_SOON(zpcap_get(protected->cgroup).watched_seconds, >=, seconds + 2, 30);
	cgroup_write(protected->cgroup, "memory.low", "max");
	cgroup_write(protected->cgroup, "memory.min", "0");
	EXPECT_HELD(pod);
	/* The pod maps these alone, but to take them would not lower its bill. */
	EXPECT_EQ(borrowed->size, region_mapped(borrowed));
}

ZPCAP_TEST(a_cap_and_a_total_limit_both_hold, 90)
{
	struct tenant *tenant = tenant_with("tenant", LIMIT, 0);
	struct region *log = written(tenant, "log", LIMIT);

	ASSERT_EQ(0, ZPCAP_SET(tenant->cgroup, { ZPCAP_A_CAP, LIMIT / 4 }, { ZPCAP_A_TOTAL_MAX, LIMIT }));
	EXPECT_HELD(tenant->cgroup);
	EXPECT_BETWEEN(region_mapped(tenant->comp), LIMIT / 8, LIMIT / 4);
	/* What the cap takes counts for the total too. */
	EXPECT_GE(cached(log, log->size), LIMIT / 2);
}

ZPCAP_TEST(in_pressure_mode_the_limit_waits_for_a_shortage, 90)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *log;

	node_make_room();
	ASSERT_SOON(zpcap_host().short_nodes, ==, 0, 20);
	tenant_set(tenant, ZPCAP_A_MODE, ZPCAP_MODE_PRESSURE);
	zpcap_total_max(tenant->cgroup, LIMIT / 2);
	log = written(tenant, "log", LIMIT);
	EXPECT_SOON(zpcap_get(tenant->cgroup).state, ==, ZPCAP_STATE_WAITING, 10);
	EXPECT_EQ(log->size, cached(log, log->size));

	nodes_keep_short();
	EXPECT_HELD(tenant->cgroup);
}

ZPCAP_TEST_MAIN
