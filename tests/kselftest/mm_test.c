// SPDX-License-Identifier: GPL-2.0
/* Counts follow the page tables as the kernel splits, merges, moves and drops pages. */
#include <fcntl.h>
#include <linux/kernel-page-flags.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "lib/huge.h"
#include "lib/node.h"
#include "lib/test.h"

#define SIZE	MIB(8)
#define KSM	"/sys/kernel/mm/ksm/"

FIXTURE(mm) {
	struct cgroup *tenant;
	struct worker *worker;
};

/* No audit is owed when a test starts, so none hides what the hooks miss. */
FIXTURE_SETUP(mm)
{
	sandbox_enter(_metadata->timeout);
	self->tenant = cgroup_create("tenant");
	self->worker = worker_start(self->tenant);
	zpcap_track(self->tenant);
	zpcap_wait_synced();
}

FIXTURE_TEARDOWN_PARENT(mm)
{
	sandbox_leave();
}

#define MM_TEST(name)	ZPCAP_TEST_F(mm, name, 90)

/* Drops @length bytes at each multiple of @stride. Returns how much is left. */
static long perforate(struct region *region, long stride, long length)
{
	for (long offset = 0; offset < region->size; offset += stride)
		MUST(!region_advise(region_part(region, offset, length), MADV_DONTNEED));
	return region->size - region->size / stride * length;
}

/* The kernel passes over a folio that anyone holds at that moment, as it does in paging out. */
static long huge_after_split(const struct region *region)
{
	file_write("/sys/kernel/debug/split_huge_pages",
		   text("%d,%p,%p", region->worker->pid, region->start, region->start + region->size));
	return region_flagged(region, KPF_THP);
}

MM_TEST(thp_partial_unmap_and_split)
{
	struct region *data = worker_map_exactly(self->worker, MEM_THP, SIZE);
	long left;

	ASSERT_EQ(region_flagged(data, KPF_THP), SIZE);
	/* Or khugepaged might fill the holes. */
	ASSERT_EQ(region_advise(data, MADV_NOHUGEPAGE), 0);
	left = perforate(data, HUGE_BYTES, KIB(768));
	EXPECT_OWNS(self->tenant, left);

	ASSERT_SOON(huge_after_split(data), ==, 0, 20);
	EXPECT_OWNS(self->tenant, left);
}

MM_TEST(thp_partly_shared_with_another_tenant)
{
	struct cgroup *other = zpcap_tenant("other");
	struct region *data = worker_map_exactly(self->worker, MEM_THP, SIZE), *copy;
	long left;

	ASSERT_EQ(region_flagged(data, KPF_THP), SIZE);
	ASSERT_EQ(region_advise(data, MADV_NOHUGEPAGE), 0);
	copy = region_in(data, worker_fork(self->worker, other));
	left = perforate(copy, HUGE_BYTES, KIB(512));
	EXPECT_OWNS(self->tenant, SIZE - left);
	worker_stop(self->worker);
	EXPECT_OWNS(other, left);
}

MM_TEST(thp_collapse)
{
	struct region *asked = worker_map(self->worker, MEM_ANON, SIZE);
	struct region *by_daemon = worker_map(self->worker, MEM_ANON, SIZE);

	huge_make_room(2 * SIZE);
	perforate(asked, HUGE_BYTES, KIB(512));
	ASSERT_EQ(region_advise(asked, MADV_HUGEPAGE), 0);
	ASSERT_SOON(region_advise(asked, MADV_COLLAPSE), !=, -EAGAIN, 10);
	ASSERT_EQ(region_flagged(asked, KPF_THP), SIZE);

	perforate(by_daemon, HUGE_BYTES, KIB(512));
	ASSERT_EQ(region_advise(by_daemon, MADV_HUGEPAGE), 0);
	setting_set(THP "khugepaged/alloc_sleep_millisecs", "10");
	setting_set(THP "khugepaged/scan_sleep_millisecs", "10");
	ASSERT_SOON(region_mapped(by_daemon), ==, SIZE, 40);
	EXPECT_OWNS(self->tenant, 2 * SIZE);
}

MM_TEST(multi_size_thp)
{
	struct region *data;

	huge_make_room(SIZE);
	setting_set(THP "hugepages-2048kB/enabled", "never");
	setting_set(THP "hugepages-64kB/enabled", "madvise");
	data = worker_map(self->worker, MEM_THP, SIZE);
	ASSERT_GE(region_flagged(data, KPF_COMPOUND_HEAD), SIZE / 32);
	EXPECT_OWNS(self->tenant, SIZE);
	EXPECT_OWNS(self->tenant, perforate(data, KIB(128), KIB(24)));
}

static void check_large_folios(struct __test_metadata *_metadata, const struct cgroup *tenant,
			       struct region *data)
{
	struct region *theirs;

	ASSERT_GE(region_flagged(data, KPF_COMPOUND_TAIL), SIZE / 4);
	EXPECT_OWNS(tenant, SIZE);

	/* Neither edge is a folio's. */
	theirs = worker_share(worker_start(zpcap_tenant("other")),
			      region_part(data, KIB(1028), MIB(2)));
	EXPECT_OWNS(tenant, SIZE - MIB(2));
	region_unmap(theirs);
	region_unmap(region_part(data, KIB(5124), MIB(2)));
	/* Unmapping part of a file's huge mapping drops all of it. */
	EXPECT_OWNS(tenant, region_mapped(data));
	EXPECT_BETWEEN(region_mapped(data), SIZE / 4, SIZE - MIB(2));
}

MM_TEST(large_shmem_folios)
{
	huge_make_room(SIZE);
	setting_set(THP "shmem_enabled", "always");
	check_large_folios(_metadata, self->tenant, worker_map(self->worker, MEM_SHMEM, SIZE));
}

MM_TEST(large_file_folios)
{
	struct region *data;

	huge_mount_xfs();
	data = worker_reserve(self->worker, MEM_FILE, SIZE);
	huge_make_room(SIZE);
	ASSERT_EQ(region_advise(data, MADV_HUGEPAGE), 0);
	region_touch(data);
	check_large_folios(_metadata, self->tenant, data);
}

static struct region *map_mergeable(struct worker *worker, uint64_t seed)
{
	struct region *region = worker_reserve(worker, MEM_ANON, MIB(2));

	region->seed = seed;
	region_fill(region);
	MUST(!region_advise(region, MADV_MERGEABLE));
	return region;
}

/* Not by KPF_KSM, which 6.12 shows for every anonymous page. */
static long merged_bytes(const struct worker *worker)
{
	return file_number(text("/proc/%d/ksm_merging_pages", worker->pid)) * PAGE_BYTES;
}

MM_TEST(ksm)
{
	struct cgroup *other = zpcap_tenant("other");
	struct region *regions[] = {
		map_mergeable(self->worker, 1), map_mergeable(self->worker, 1),
		map_mergeable(self->worker, 2), map_mergeable(worker_start(other), 2),
	};

	zpcap_wait_synced();
	setting_set(KSM "pages_to_scan", "1000");
	setting_set(KSM "run", "1");
	ASSERT_SOON(merged_bytes(self->worker), ==, MIB(6), 40);
	ASSERT_SOON(merged_bytes(regions[3]->worker), ==, MIB(2), 40);
	file_write(KSM "run", "0");
	/* One pair is now one set of frames, and the other is shared. */
	EXPECT_OWNS(self->tenant, MIB(2));
	EXPECT_OWNS(other, 0);

	region_fill(regions[3]);
	EXPECT_OWNS(self->tenant, MIB(4));
	EXPECT_OWNS(other, MIB(2));
}

/* A sieve keeps the first page in each of these. */
#define MESH	KIB(64)

static long make_sieve(struct region *region, long unused)
{
	for (long offset = 0; offset < region->size; offset += MESH)
		MUST(!madvise(region->start + offset + PAGE_BYTES, MESH - PAGE_BYTES, MADV_DONTNEED));
	return 0;
}

static uint64_t kept_frame(const struct region *sieve, long index)
{
	return pagemap_frame(sieve->worker->pid, (uintptr_t)sieve->start + index * MESH);
}

/*
 * Compaction moves the lowest pages into the highest holes, until the two meet.
 * The upper three quarters of this sieve have holes for all other movable pages
 * and for its own lowest quarter, which therefore moves wherever it lies.
 */
MM_TEST(compaction)
{
	long others, kept, moved = 0;
	struct region *sieve, *file;
	uint64_t *before;

	/* A page on a CPU's own free list is no hole. */
	setting_set("/proc/sys/vm/percpu_pagelist_high_fraction", "100000");
	setting_set("/proc/sys/vm/compaction_proactiveness", "0");
	worker_map(self->worker, MEM_SHMEM, SIZE);
	file = worker_map(self->worker, MEM_FILE, SIZE);
	node_make_room();
	others = KIB(file_field("/proc/meminfo", "Active") + file_field("/proc/meminfo", "Inactive") +
		     file_field("/proc/meminfo", "Unevictable"));
	kept = (2 * others + SIZE) / MESH;
	sieve = worker_map(self->worker, MEM_ANON, kept * MESH);
	before = shared_alloc(kept * sizeof(*before));
	for (long i = 0; i < kept; i++)
		before[i] = kept_frame(sieve, i);

	worker_call(self->worker, make_sieve, sieve, 0);
	file_write("/proc/sys/vm/compact_memory", "1");
	for (long i = 0; i < kept; i++)
		moved += kept_frame(sieve, i) != before[i];
	note("%ld of %ld pages moved", moved, kept);
	ASSERT_GE(moved, kept / 8);
	/* A large folio of a file that is split for want of a hole is not mapped again. */
	EXPECT_OWNS(self->tenant, SIZE + region_mapped(file) + kept * PAGE_BYTES);
}

static long mapped_after_pageout(struct region *region)
{
	MUST(!region_advise(region, MADV_PAGEOUT));
	return region_mapped(region);
}

MM_TEST(swapoff)
{
	struct region *data = worker_map(self->worker, MEM_ANON, SIZE);

	ASSERT_SOON(mapped_after_pageout(data), <, SIZE / 4, 20);
	EXPECT_OWNS(self->tenant, region_mapped(data));
	swap_off();
	EXPECT_OWNS(self->tenant, SIZE);
	EXPECT_TRUE(region_intact(data));
}

MM_TEST(mremap)
{
	const enum memory_kind kinds[] = { MEM_ANON, MEM_THP, MEM_SHMEM, MEM_FILE };
	long kept = SIZE / 2 + KIB(100);

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		struct region *data = worker_map_exactly(self->worker, kinds[i], SIZE);

		region_remap(data, SIZE);
		region_remap(data, kept);
		EXPECT_TRUE(region_intact(data));
	}
	EXPECT_OWNS(self->tenant, 4 * kept);
}

static long register_faults(struct region *region, long unused)
{
	struct uffdio_api api = { .api = UFFD_API };
	struct uffdio_register range = {
		.range = { (uintptr_t)region->start, region->size },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};
	int fd = (int)syscall(SYS_userfaultfd, O_CLOEXEC);

	MUST(fd >= 0 && !ioctl(fd, UFFDIO_API, &api) && !ioctl(fd, UFFDIO_REGISTER, &range));
	return fd;
}

/* The test, which is outside the cgroup, supplies the pages. */
static void fill_by_userfaultfd(struct region *region)
{
	long theirs = worker_call(region->worker, register_faults, region, 0);
	long process = syscall(SYS_pidfd_open, region->worker->pid, 0);
	int fd = (int)syscall(SYS_pidfd_getfd, process, theirs, 0);
	uint64_t words[PAGE_BYTES / sizeof(uint64_t)];

	MUST(fd >= 0);
	for (long page = 0; page < region->size / PAGE_BYTES; page++) {
		struct uffdio_copy copy = {
			.dst = (uintptr_t)region->start + page * PAGE_BYTES,
			.src = (uintptr_t)words,
			.len = PAGE_BYTES,
		};

		pattern_page(region, page, words);
		MUST(!ioctl(fd, UFFDIO_COPY, &copy));
	}
}

MM_TEST(userfaultfd)
{
	struct region *anon = worker_reserve(self->worker, MEM_ANON, SIZE / 2);
	struct region *shmem = worker_reserve(self->worker, MEM_SHMEM, SIZE / 2);

	fill_by_userfaultfd(anon);
	fill_by_userfaultfd(shmem);
	EXPECT_OWNS(self->tenant, SIZE);
	EXPECT_TRUE(region_intact(anon) && region_intact(shmem));
}

MM_TEST(truncation)
{
	const enum memory_kind kinds[] = { MEM_SHMEM, MEM_FILE, MEM_DIRTY };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		int fd = open(worker_map(self->worker, kinds[i], MIB(4))->path, O_RDWR);

		ASSERT_EQ(ftruncate(fd, MIB(2)), 0);
		ASSERT_EQ(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, MIB(1)), 0);
		close(fd);
	}
	EXPECT_OWNS(self->tenant, MIB(3));
}

MM_TEST(process_vm_writev_from_another_tenant)
{
	struct cgroup *writer = zpcap_tenant("writer");
	struct region *data = worker_reserve(self->worker, MEM_ANON, SIZE);
	pid_t pid = fork();

	if (!pid) {
		cgroup_move(writer, 0);
		zpcap_wait_synced();
		region_fill_remotely(data);
		raise(SIGSTOP);
	}
	ASSERT_EQ(waitpid(pid, NULL, WUNTRACED), pid);
	EXPECT_OWNS(self->tenant, SIZE);
	EXPECT_OWNS(writer, 0);
	EXPECT_TRUE(region_intact(data));
}

ZPCAP_TEST_MAIN
