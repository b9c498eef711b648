// SPDX-License-Identifier: GPL-2.0
/* Swapping leaves room for others, yields to the tenant's writes, and keeps pages in order. */
#include <fcntl.h>
#include <sys/param.h>

#include "lib/disk.h"
#include "lib/reuse.h"
#include "lib/swap.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/witness.h"

#define ZRAM_BYTES	MIB(16)
#define RESERVE		(ZRAM_BYTES / 4)
/* Each CPU takes swap slots 64 at a time. */
#define SLOT_SLACK	KIB(512)

/* More is idle than zram can hold. Returns once the limit says that it has stopped. */
static struct tenant *idle_beyond_zram(void)
{
	struct tenant *tenant = tenant_with("tenant", ZRAM_BYTES * 5 / 4, 0);

	tunable_set("watch_cpu_pct", "100");
	tunable_set("auto_first_age", "8");
	zpcap_idle_max(tenant->cgroup, ZPCAP_IDLE_AUTO);
	if (!WAIT_LONG(zpcap_get(tenant->cgroup).idle_reason == ZPCAP_REASON_SWAP_RESERVE, 60))
		die("the reserve is not named, with %ld KiB free", swap_free(ZRAM_DEVICE) >> 10);
	/* Time to overstep it. */
	sleep_ms(3000);
	return tenant;
}

ZPCAP_TEST(an_idle_limit_leaves_swap_for_a_job_and_a_cap, 150)
{
	struct tenant *tenant;
	struct region *heap;
	struct cgroup *job;

	need_guest();
	swap_to_zram_of(ZRAM_BYTES);
	tenant = idle_beyond_zram();
	EXPECT_BETWEEN(swap_free(ZRAM_DEVICE), RESERVE - SLOT_SLACK, 2 * RESERVE);

	job = cgroup_create("job");
	cgroup_write_bytes(job, "memory.max", MIB(6));
	heap = worker_map(worker_start(job), MEM_ANON, MIB(6) + RESERVE / 4);
	EXPECT_GE(swap_current(job), RESERVE / 4);
	EXPECT_EQ(0, memory_oom_kills(job));
	worker_stop(heap->worker);

	zpcap_cap(tenant->cgroup, MIB(1));
	EXPECT_SOON(swap_free(ZRAM_DEVICE), <=, RESERVE / 2, 30);
}

/* The kernel fills zram first, however much room the disk has. */
ZPCAP_TEST(the_reserve_is_of_each_device, 150)
{
	need_guest();
	swap_to_zram_of(ZRAM_BYTES);
	/* A later area gets a lower priority. */
	swap_on(SWAP_DISK);
	tunable_set("swap_reserve_pct", "50");
	idle_beyond_zram();
	EXPECT_BETWEEN(swap_free(ZRAM_DEVICE), ZRAM_BYTES / 2 - SLOT_SLACK, ZRAM_BYTES * 3 / 4);
}

#define WRITE_RATE	MIB(5)
/* Written all at once, this would keep a commit waiting for three seconds. */
#define IDLE_BYTES	MIB(16)

static void swap_to_file(long size)
{
	int fd = open(scratch_path("swap"), O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	MUST(fd >= 0 && !posix_fallocate(fd, 0, size) && !close(fd));
	swap_off();
	swap_on(scratch_path("swap"));
}

static long commit(struct region *journal, long unused)
{
	int fd = open(journal->path, O_WRONLY | O_CLOEXEC);

	MUST(fd >= 0 && write(fd, "commit", 6) == 6 && !fdatasync(fd));
	return close(fd);
}

FIXTURE(paced) {};
FIXTURE_VARIANT(paced) { struct zpcap_option limit; };
FIXTURE_VARIANT_ADD(paced, idle) { { ZPCAP_A_IDLE_MAX, 2 } };
FIXTURE_VARIANT_ADD(paced, cap) { { ZPCAP_A_CAP, MIB(1) } };
ZPCAP_SANDBOX(paced)

static bool swapped_out(const struct cgroup *cgroup, long *most_in_flight)
{
	long in_flight = memory_stat(cgroup, "file_writeback");

	*most_in_flight = MAX(*most_in_flight, in_flight);
	return memory_current(cgroup) <= MIB(3);
}

ZPCAP_TEST_F(paced, swapping_holds_up_no_commit, 180)
{
	struct tenant *tenant;
	struct reuse *commits;
	long in_flight = 0;

	need_guest();
	swap_to_file(4 * IDLE_BYTES);
	tunable_set("watch_cpu_pct", "100");
	tenant = tenant_with("tenant", IDLE_BYTES, 0);
	disk_throttle_writes(tenant->cgroup, scratch_path("swap"), WRITE_RATE);
	commits = reuse_start((struct reuse){
		worker_map(worker_start(tenant->cgroup), MEM_FILE, PAGE_BYTES), 50, .use = commit,
	});

	ASSERT_EQ(0, ZPCAP_SET(tenant->cgroup, variant->limit));
	EXPECT_TRUE(WAIT_FOR(swapped_out(tenant->cgroup, &in_flight), 90));
	reuse_stop(commits);
	note("%ld commits, the longest of %ld ms; at most %ld KiB in flight", commits->laps,
	     commits->longest_ms, in_flight >> 10);
	/* A commit queues behind all that is in flight, and this much takes a second. */
	EXPECT_LT(in_flight, WRITE_RATE);
	EXPECT_LT(commits->longest_ms, 1000 * slowdown());
	zpcap_unset(tenant->cgroup);
	EXPECT_TRUE(region_intact(region_part(tenant->comp, 0, MIB(1))));
}

/* Neighbouring addresses get frames that are far apart. */
static long fill_scattered(struct region *heap, long unused)
{
	const long pages = heap->size / PAGE_BYTES;

	for (long i = 0; i < pages; i++)
		heap->start[i * 389 % pages * PAGE_BYTES] = 1;
	return pattern_fill(heap, 0);
}

/* How many pages do not follow their neighbour in swap. */
static long breaks_in_swap(const struct region *heap)
{
	long breaks = 0, previous = 0;

	for (long offset = 0; offset < heap->size; offset += PAGE_BYTES) {
		long slot = pagemap_swap_slot(heap->worker->pid, (uintptr_t)heap->start + offset);

		breaks += slot != previous + 1;
		previous = slot;
	}
	return breaks;
}

static long swap_disk_reads(void)
{
	return file_number(text("/sys/dev/block/%s/stat", disk_number(SWAP_DISK)));
}

FIXTURE(order) {};
FIXTURE_VARIANT(order) { enum memory_kind kind; };
FIXTURE_VARIANT_ADD(order, anon) { MEM_ANON };
FIXTURE_VARIANT_ADD(order, shmem) { MEM_SHMEM };
ZPCAP_SANDBOX(order)

ZPCAP_TEST_F(order, scattered_frames_come_back_in_few_reads, 120)
{
	const long pages = MIB(8) / PAGE_BYTES;
	struct tenant *tenant;
	struct region *heap;
	long reads;

	need_guest();
	/* Eight pages at a time. */
	setting_set("/proc/sys/vm/page-cluster", "3");
	/* A look in the middle of the filling would give the pages different ages. */
	tunable_set("watch_cpu_pct", "0");
	tenant = tenant_start("tenant");
	heap = worker_reserve(tenant->worker, variant->kind, pages * PAGE_BYTES);
	worker_call(tenant->worker, fill_scattered, heap, 0);
	tunable_set("watch_cpu_pct", "100");
	zpcap_idle_max(tenant->cgroup, 2);
	ASSERT_TRUE(WAIT_LONG(!region_incore(heap), 60));
	zpcap_unset(tenant->cgroup);

	/* The page tables do not say where shared memory went. */
	if (variant->kind == MEM_ANON)
		EXPECT_LE(breaks_in_swap(heap), pages / 16);
	reads = swap_disk_reads();
	EXPECT_TRUE(region_intact(heap));
	EXPECT_BETWEEN(swap_disk_reads() - reads, 1, pages / 8 * 3 / 2);
}

ZPCAP_TEST_MAIN
