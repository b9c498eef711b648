// SPDX-License-Identifier: GPL-2.0
/* Cache and tmpfs in large folios, which are the rule on new kernels, against memory.stat. */
#include <fcntl.h>
#include <linux/kernel-page-flags.h>

#include "lib/huge.h"
#include "lib/stream.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

#define SIZE	MIB(16)
#define ROOMY	MIB(256)
#define SLACK	KIB(128)
#define STEPS	400

#define PAGES(bytes)	((bytes) / PAGE_BYTES)

FIXTURE(large) {
	struct tenant *tenant;
};

FIXTURE_VARIANT(large) {
	bool tmpfs;
};

FIXTURE_VARIANT_ADD(large, tmpfs) { true };
FIXTURE_VARIANT_ADD(large, xfs) { false };

static void mount_scratch(bool tmpfs)
{
	need_guest();
	if (!tmpfs) {
		huge_mount_xfs();
		return;
	}
	MUST(!shell("mount -t tmpfs -o huge=always none %s", scratch_path("")));
	on_cleanup(text("umount %s", scratch_path("")));
}

static struct tenant *counting_cache(void)
{
	struct tenant *tenant = tenant_start("tenant");

	huge_make_room(4 * SIZE);
	zpcap_total_max(tenant->cgroup, ROOMY);
	zpcap_wait_synced();
	return tenant;
}

FIXTURE_SETUP(large)
{
	sandbox_enter(_metadata->timeout);
	mount_scratch(variant->tmpfs);
	self->tenant = counting_cache();
}

FIXTURE_TEARDOWN_PARENT(large)
{
	sandbox_leave();
}

/* By how much zpcap's files and swap cache differ from the kernel's. The worker maps none of its own. */
static long miscounted(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return labs((long)(stats.cache_bytes + stats.tmpfs_bytes + stats.swap_cache_bytes +
			   stats.shmem_bytes + stats.file_bytes) - memory_stat(cgroup, "file"));
}

static long write_blocks(struct region *file, long size)
{
	static char block[KIB(64)] = { 1 };
	int fd = open(file->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

	for (long offset = 0; offset < size; offset += sizeof(block))
		MUST(pwrite(fd, block, sizeof(block), offset) == sizeof(block));
	return close(fd);
}

static void use_part(int fd, char *map, long offset, long length, unsigned int way)
{
	static char buffer[MIB(1)] = { 1 };

	switch (way % 6) {
	case 0:
		MUST(pwrite(fd, buffer, length, offset) == length);
		break;
	case 1:
		MUST(pread(fd, buffer, length, offset) == length);
		break;
	case 2:
		for (long i = 0; i < length; i += PAGE_BYTES)
			map[offset + i] = 1;
		break;
	case 3:
		MUST(!madvise(map + offset, length, MADV_DONTNEED));
		break;
	case 4:
		MUST(!fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length));
		break;
	default:
		/* It fails for many good reasons. */
		madvise(map + offset / HUGE_BYTES * HUGE_BYTES, HUGE_BYTES, MADV_COLLAPSE);
	}
}

static long churn(struct region *file, long seed)
{
	int fd = open(file->path, O_RDWR | O_CLOEXEC);
	char *map = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	uint64_t random = seed;

	MUST(map != MAP_FAILED);
	for (int i = 0; i < STEPS; i++) {
		long offset = random_next(&random) % PAGES(SIZE - MIB(1)) * PAGE_BYTES;
		long length = (random_next(&random) % PAGES(MIB(1)) + 1) * PAGE_BYTES;

		use_part(fd, map, offset, length, random_next(&random) >> 8);
		sleep_ms(10);
	}
	return munmap(map, SIZE) ?: close(fd);
}

static struct region *new_file(const struct tenant *tenant)
{
	struct region *file = file_for(tenant, "data", SIZE);

	MUST(!worker_call(tenant->worker, write_blocks, file, SIZE));
	return file;
}

ZPCAP_TEST_F(large, counts_follow_any_use_under_a_limit, 180)
{
	struct cgroup *cgroup = self->tenant->cgroup;
	struct region *file = new_file(self->tenant);

	EXPECT_SOON(miscounted(cgroup), <=, SLACK, 10);
	zpcap_total_max(cgroup, SIZE / 2);
	ASSERT_EQ(0, worker_call(self->tenant->worker, churn, file, 1));
	EXPECT_GT(zpcap_get(cgroup).reclaimed_bytes, 0);

	zpcap_total_max(cgroup, ROOMY);
	ASSERT_EQ(0, worker_call(self->tenant->worker, churn, file, 2));
	EXPECT_SOON(zpcap_get(cgroup).pending_bytes, ==, 0, 20);
	EXPECT_SOON(miscounted(cgroup), <=, SLACK, 10);
	zpcap_show(cgroup);
}

static char *map_aligned(const struct region *file)
{
	char *room = mmap(NULL, SIZE + HUGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char *map = room + -(unsigned long)room % HUGE_BYTES;
	int fd = open(file->path, O_RDONLY | O_CLOEXEC);

	MUST(room != MAP_FAILED && mmap(map, SIZE, PROT_READ, MAP_SHARED | MAP_FIXED, fd, 0) == map);
	MUST(!close(fd));
	return map;
}

static long collapse(struct region *file, long unused)
{
	char *map = map_aligned(file);
	int error = madvise(map, SIZE, MADV_COLLAPSE) ? -errno : 0;

	MUST(!munmap(map, SIZE));
	return error;
}

/* Its file is in small folios, which may be collapsed. */
static struct tenant *with_small_tmpfs(void)
{
	struct tenant *tenant;

	mount_scratch(true);
	MUST(!shell("mount -o remount,huge=never %s", scratch_path("")));
	tenant = counting_cache();
	tenant->file = new_file(tenant);
	MUST(!shell("mount -o remount,huge=always %s", scratch_path("")));
	return tenant;
}

/* No function that adds to a file or deletes from it is told of these folios. */
ZPCAP_TEST(counts_follow_a_collapse_of_unmapped_tmpfs, 90)
{
	struct tenant *tenant = with_small_tmpfs();
	struct region *file = tenant->file;

	ASSERT_SOON(worker_call(tenant->worker, collapse, file, 0), ==, 0, 20);
	ASSERT_SOON(memory_stat(tenant->cgroup, "shmem_thp"), ==, SIZE, 10);
	/* At first, the frames that were freed make up for those that are missed. */
	sleep_ms(3000L * slowdown());
	EXPECT_SOON(miscounted(tenant->cgroup), <=, SLACK, 2);
	MUST(!unlink(file->path));
	EXPECT_SOON(miscounted(tenant->cgroup), <=, SLACK, 2);
}

static long offer_to_khugepaged(struct region *file, long unused)
{
	return madvise(map_aligned(file), SIZE, MADV_HUGEPAGE);
}

/* Unlike MADV_COLLAPSE, khugepaged leaves the new folio unmapped. A hole splits it. */
ZPCAP_TEST(counts_follow_a_collapse_that_is_split_at_once, 120)
{
	struct tenant *tenant = with_small_tmpfs();
	int fd = open(tenant->file->path, O_WRONLY | O_CLOEXEC);

	setting_set(THP "khugepaged/alloc_sleep_millisecs", "10");
	setting_set(THP "khugepaged/scan_sleep_millisecs", "10");
	ASSERT_EQ(0, worker_call(tenant->worker, offer_to_khugepaged, tenant->file, 0));
	ASSERT_SOON(memory_stat(tenant->cgroup, "shmem_thp"), ==, SIZE, 40);
	worker_stop(tenant->worker);
	for (long offset = HUGE_BYTES / 2; offset < SIZE; offset += HUGE_BYTES)
		MUST(!fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, PAGE_BYTES));
	MUST(!close(fd));
	ASSERT_SOON(memory_stat(tenant->cgroup, "shmem_thp"), <=, SIZE / 2, 10);
	sleep_ms(3000L * slowdown());
	EXPECT_SOON(miscounted(tenant->cgroup), <=, SLACK, 2);
}

static long scan(struct region *file, long laps)
{
	while (laps--) {
		for (long offset = 0; offset < file->size; offset += PAGE_BYTES) {
			__atomic_load_n(file->start + offset, __ATOMIC_RELAXED);
			if (offset % KIB(256) == 0)
				sleep_ms(40);
		}
	}
	return 0;
}

ZPCAP_TEST(a_scan_of_evicted_folios_keeps_its_read_ahead, 180)
{
	struct tenant *tenant = tenant_start("tenant");
	long faults, read_back;
	struct region *file;

	mount_scratch(false);
	file = worker_reserve(tenant->worker, MEM_FILE, 4 * SIZE);
	zpcap_cap(tenant->cgroup, SIZE / 2);
	worker_call(tenant->worker, scan, file, 2);
	ASSERT_GE(region_flagged(file, KPF_COMPOUND_TAIL), region_mapped(file) / 4);

	faults = tenant_major_faults(tenant);
	read_back = file->size - region_incore(file);
	ASSERT_GE(read_back, SIZE);
	worker_call(tenant->worker, scan, file, 1);
	EXPECT_LE(tenant_major_faults(tenant) - faults, PAGES(read_back) / 32);
}

/* Reads two pages in each of so many places, in no order. The second maps its neighbours too. */
static long look_up(struct region *file, long places)
{
	for (long i = 0; i < places; i++) {
		char *place = file->start + i * 97 % places * (file->size / places);

		__atomic_load_n(place, __ATOMIC_RELAXED);
		__atomic_load_n(place + PAGE_BYTES, __ATOMIC_RELAXED);
	}
	return 0;
}

ZPCAP_TEST(lookups_in_an_evicted_file_lose_their_read_ahead, 120)
{
	/* The kernel gives read-ahead up after 100 misses. */
	const long window = KIB(64), places = 4 * SIZE / (2 * window), tried = 100;
	struct tenant *tenant = tenant_start("tenant");
	struct region *file;

	setting_set("/sys/block/vda/queue/read_ahead_kb", text("%ld", window / KIB(1)));
	file = worker_map(tenant->worker, MEM_FILE, 4 * SIZE);
	zpcap_cap(tenant->cgroup, MIB(1));
	ASSERT_SOON(region_mapped(file), <=, MIB(1), 60);
	zpcap_track(tenant->cgroup);
	ASSERT_SOON(region_incore(file), <=, MIB(2), 20);

	worker_call(tenant->worker, look_up, file, places);
	EXPECT_GE(region_incore(file), 2 * places * PAGE_BYTES);
	EXPECT_LE(region_incore(file), 2 * tried * window + 2 * places * PAGE_BYTES);
}

ZPCAP_TEST_MAIN
