// SPDX-License-Identifier: GPL-2.0
/* Disks that are unmounted, fail or hang while zpcap writes to them. */
#include <fcntl.h>
#include <limits.h>
#include <sys/mount.h>
#include <sys/param.h>

#include "lib/disk.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

#define VICTIM_BYTES	MIB(8)
#define VICTIM_CAP	MIB(1)

/* Dirty pages of a file on the test disk, in a cgroup that is tracked but not capped. */
static struct region *dirty_file(const struct cgroup *cgroup)
{
	zpcap_track(cgroup);
	return disk_dirty_file(cgroup, VICTIM_BYTES);
}

/* Dirties a file whose writes will wait for no metadata: it has its blocks, and its times are in. */
static void dirty_data_alone(struct region *file)
{
	MUST(!shell("sync %s", file->path));
	file->seed++;
	region_fill(file);
	MUST(!shell("cd " DISK_MOUNT " && sync zpcap-test && touch mark && sync mark"));
}

ZPCAP_TEST(unmount_during_eviction, 150)
{
	struct witness *witness;
	struct cgroup *victim;

	need_guest();
	disk_create_mounted();
	disk_change(DISK_SLOW_WRITES);
	witness = witness_start("witness");
	victim = cgroup_create("victim");

	for (int round = 0; round < 3; round++) {
		struct region *file = dirty_file(victim);

		zpcap_cap(victim, VICTIM_CAP);
		ASSERT_SOON(region_mapped(file), <, file->size, 30);
		worker_stop(file->worker);
		/* zpcap may delay this, but must not make it fail. */
		ASSERT_EQ(0, umount(DISK_MOUNT) ? errno : 0);

		disk_mount("");
		zpcap_track(victim);
		file = worker_share(worker_start(victim), file);
		EXPECT_TRUE(region_intact(file));
		worker_stop(file->worker);
	}
	ASSERT_EQ(0, umount(DISK_MOUNT) ? errno : 0);
	EXPECT_TRUE(cgroup_drains(victim));
	EXPECT_TRUE(witness_survived(witness));
}

/* A page whose write failed is clean, but holds the only copy. Its owner must be told. */
ZPCAP_TEST(file_writes_fail, 120)
{
	struct witness *witness;
	struct cgroup *victim;
	struct region *file;
	int fd;

	need_guest();
	disk_create_mounted();
	witness = witness_start("witness");
	victim = cgroup_create("victim");
	file = dirty_file(victim);
	fd = open(file->path, O_RDWR | O_CLOEXEC);
	dirty_data_alone(file);

	disk_change(DISK_FAILING_WRITES);
	zpcap_cap(victim, VICTIM_CAP);
	/* zpcap sends no more once the first write has failed, which may be at once. */
	ASSERT_SOON(memory_stat(victim, "file_dirty"), <=, VICTIM_BYTES - KIB(128), 25);
	EXPECT_TRUE(witness_settles(witness));
	EXPECT_TRUE(region_intact(file));

	disk_change(DISK_HEALTHY);
	EXPECT_EQ(EIO, fsync(fd) ? errno : 0);
	close(fd);
	worker_stop(file->worker);
	ASSERT_EQ(0, umount(DISK_MOUNT) ? errno : 0);
	EXPECT_TRUE(cgroup_drains(victim));
	EXPECT_TRUE(witness_leaves_cleanly(witness));
}

/* The lowest place in swap that an unmapped page of @heap has. It was given out first. */
static long first_swap_slot(const struct region *heap)
{
	long first = LONG_MAX;

	for (long offset = 0; offset < heap->size; offset += PAGE_BYTES) {
		long slot = pagemap_swap_slot(heap->worker->pid, (uintptr_t)heap->start + offset);

		if (slot && slot < first)
			first = slot;
	}
	MUST(first != LONG_MAX);
	return first;
}

static long unmapped_in_core(struct region *heap)
{
	return region_incore(heap) - region_mapped(heap);
}

ZPCAP_TEST(swap_writes_fail, 180)
{
	struct cgroup *victim, *neighbour;
	struct region *heap, *file;
	long written;

	need_guest();
	scanner_make_eager();
	/* The worker's own faults would read some of its heap back. */
	setting_set("/proc/sys/vm/page-cluster", "0");
	swap_off();
	disk_create();
	MUST(!shell("mkswap -q " DISK " 2>/dev/null && swapon " DISK));
	victim = cgroup_create("victim");
	neighbour = cgroup_create("neighbour");
	heap = worker_map(worker_start(victim), MEM_ANON, VICTIM_BYTES);
	file = worker_map(worker_start(neighbour), MEM_DIRTY, VICTIM_BYTES);

	disk_change(DISK_FAILING_WRITES);
	written = vm_counter("pswpout");
	zpcap_cap(victim, VICTIM_CAP);
	ASSERT_SOON(vm_counter("pswpout"), >, written, 30);
	EXPECT_STUCK(victim, ZPCAP_REASON_NO_SWAP);
	zpcap_cap(neighbour, VICTIM_CAP);
	EXPECT_SOON(region_incore(file), <=, VICTIM_CAP, 30);
	/* Pages are unmapped, but not one is freed, and zpcap must not forget them. */
	EXPECT_TRUE(HOLDS_FOR(zpcap_get(victim).pending_bytes > 0, 3));
	EXPECT_SOON(labs((long)zpcap_get(victim).swap_cache_bytes - unmapped_in_core(heap)), <=,
		    KIB(256), 10);
	EXPECT_EQ(VICTIM_BYTES, region_incore(heap));
	EXPECT_EQ(0, zpcap_get(victim).reclaimed_bytes);

	/* Under its cap, the cgroup could keep any page. With the cap locked full, all must go. */
	region_lock(worker_map(heap->worker, MEM_ANON, VICTIM_CAP));
	/* One bad sector holds up no other page. */
	disk_fail_only(first_swap_slot(heap));
	EXPECT_SOON(region_incore(heap), <=, PAGE_BYTES, 60);

	disk_change(DISK_HEALTHY);
	EXPECT_SOON(region_incore(heap), ==, 0, 30);
	EXPECT_TRUE(region_intact(heap));
	EXPECT_TRUE(region_intact(file));
	worker_stop(heap->worker);
	EXPECT_TRUE(cgroup_drains(victim));
}

ZPCAP_TEST(nothing_stays_pending_once_the_limits_are_lifted, 90)
{
	struct cgroup *victim;
	struct region *heap;

	need_guest();
	swap_off();
	disk_create();
	MUST(!shell("mkswap -q " DISK " 2>/dev/null && swapon " DISK));
	victim = cgroup_create("victim");
	heap = worker_map(worker_start(victim), MEM_ANON, VICTIM_BYTES);
	disk_change(DISK_FAILING_WRITES);
	zpcap_cap(victim, VICTIM_CAP);
	EXPECT_STUCK(victim, ZPCAP_REASON_NO_SWAP);
	EXPECT_GT(zpcap_get(victim).pending_bytes, 0);

	zpcap_track(victim);
	EXPECT_SOON(zpcap_get(victim).pending_bytes, ==, 0, 20);
	disk_change(DISK_HEALTHY);
	EXPECT_TRUE(HOLDS_FOR(region_incore(heap) == VICTIM_BYTES, 5));
	EXPECT_TRUE(region_intact(heap));
	worker_stop(heap->worker);
}

static long unload(struct region *none, long unused)
{
	return module_try_unload();
}

ZPCAP_TEST(disk_hangs, 150)
{
	struct worker *administrator;
	struct witness *witness;
	struct cgroup *victim;
	struct region *file;

	need_guest();
	disk_create_mounted();
	witness = witness_start("witness");
	victim = cgroup_create("victim");
	administrator = worker_start(cgroup_create("administrator"));
	file = dirty_file(victim);

	disk_hang();
	zpcap_cap(victim, VICTIM_CAP);
	EXPECT_SOON(zpcap_get(victim).reason, ==, ZPCAP_REASON_WRITEBACK, 30);
	EXPECT_EQ(VICTIM_BYTES, region_incore(file));
	/* What has been unmapped for the disk is still in memory, so this cap is not met either. */
	zpcap_cap(victim, MAX(VICTIM_CAP, zpcap_get(victim).resident_bytes + KIB(256)));
	/* Locked pages can show the hang before the unmapped ones have waited long enough to count. */
	EXPECT_STUCK(victim, ZPCAP_REASON_WRITEBACK);
	EXPECT_TRUE(HOLDS_FOR(stuck_reason(victim) == ZPCAP_REASON_WRITEBACK, 1));
	zpcap_cap(victim, VICTIM_CAP);
	witness_await_eviction(witness);
	EXPECT_TRUE(witness_settles(witness));

	disk_resume();
	EXPECT_SOON(region_incore(file), <=, VICTIM_CAP, 30);

	/* Once more, and this time the module is unloaded before the disk is back. */
	zpcap_track(victim);
	EXPECT_TRUE(region_intact(file));
	file->seed++;
	region_fill(file);
	disk_hang();
	zpcap_cap(victim, VICTIM_CAP);
	ASSERT_SOON(zpcap_get(victim).pending_bytes, >, 0, 30);
	worker_begin(administrator, unload, NULL, 0);
	EXPECT_SOON(zpcap_tracked(victim), ==, false, 30);
	disk_resume();
	EXPECT_EQ(0, worker_wait(administrator));

	EXPECT_TRUE(module_left_nothing());
	EXPECT_TRUE(region_intact(file));
	worker_stop(file->worker);
	ASSERT_EQ(0, umount(DISK_MOUNT) ? errno : 0);
	EXPECT_TRUE(cgroup_drains(victim));
	EXPECT_TRUE(witness_leaves_cleanly(witness));
}

static long start_writing(struct region *file, long unused)
{
	int fd = open(file->path, O_RDWR | O_CLOEXEC);

	return sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE) ?: close(fd);
}

/* Reclaim leaves such pages mapped, so none of them is ever pending. */
ZPCAP_TEST(disk_hangs_under_writes_that_others_began, 90)
{
	struct cgroup *victim;
	struct region *file;

	need_guest();
	disk_create_mounted();
	victim = cgroup_create("victim");
	file = dirty_file(victim);
	dirty_data_alone(file);

	disk_hang();
	worker_begin(file->worker, start_writing, file, 0);
	ASSERT_SOON(memory_stat(victim, "file_writeback"), >, 0, 20);
	zpcap_cap(victim, VICTIM_CAP);
	EXPECT_STUCK(victim, ZPCAP_REASON_WRITEBACK);

	disk_resume();
	EXPECT_EQ(0, worker_wait(file->worker));
	EXPECT_SOON(region_incore(file), <=, VICTIM_CAP, 30);
	EXPECT_TRUE(region_intact(file));
}

ZPCAP_TEST_MAIN
