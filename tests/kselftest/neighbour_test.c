// SPDX-License-Identifier: GPL-2.0
/* A tenant whose pages are slow to go, or will not go, costs the others nothing. */
#include <fcntl.h>
#include <glob.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "lib/disk.h"
#include "lib/loan.h"
#include "lib/swap.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

#define CAP		MIB(1)
#define TENANT_BYTES	MIB(16)
/* At this rate, TENANT_BYTES take over four minutes. */
#define WRITE_RATE	KIB(64)

static struct region *begin_eviction(const struct cgroup *tenant, struct region *data)
{
	zpcap_cap(tenant, CAP);
	MUST(WAIT_FOR(region_mapped(data) < data->size, 30));
	return data;
}

/* Each of these four caps @tenant, and returns its memory once eviction has met the trouble. */
static struct region *throttled_file(const struct cgroup *tenant)
{
	disk_create_mounted();
	disk_throttle_writes(tenant, DISK, WRITE_RATE);
	return begin_eviction(tenant, disk_dirty_file(tenant, TENANT_BYTES));
}

static struct region *throttled_swap(const struct cgroup *tenant)
{
	disk_throttle_writes(tenant, SWAP_DISK, WRITE_RATE);
	return begin_eviction(tenant, worker_map(worker_start(tenant), MEM_ANON, TENANT_BYTES));
}

static struct region *slow_compression(const struct cgroup *tenant)
{
	struct region *heap = worker_map(worker_start(tenant), MEM_ANON, 2 * TENANT_BYTES);

	swap_to_zram(true);
	zpcap_cap(tenant, CAP);
	/* A whole batch, so that the bill for it has come in. */
	MUST(WAIT_FOR(zpcap_get(tenant).reclaimed_bytes >= MIB(1), 60));
	MUST(file_number(ZRAM "/mm_stat") > 0);
	return heap;
}

static bool a_writer_is_blocked(void)
{
	bool blocked = false;
	glob_t found;

	MUST(!glob("/proc/[1-9]*/stack", GLOB_NOSORT, NULL, &found));
	for (size_t i = 0; i < found.gl_pathc && !blocked; i++) {
		const char *stack = file_try_read(found.gl_pathv[i]);

		blocked = stack && strstr(stack, "writepages") && strstr(stack, "block_bitmap");
	}
	globfree(&found);
	return blocked;
}

/*
 * A hung disk takes writes without blocking their sender. But to write a sparse
 * file on a fresh mount, ext4 must first read a bitmap, and that does block.
 */
static struct region *hung_disk(const struct cgroup *tenant)
{
	struct region sparse = {
		.kind = MEM_DIRTY, .size = TENANT_BYTES, .path = DISK_MOUNT "/sparse",
	};
	struct region *file;

	/* The writer is to be zpcap, not the kernel's flusher. */
	setting_set("/proc/sys/vm/dirty_writeback_centisecs", "0");
	disk_create_mounted();
	MUST(!mknod(sparse.path, S_IFREG | 0600, 0) && !truncate(sparse.path, sparse.size));
	MUST(!umount(DISK_MOUNT));
	disk_mount("no_prefetch_block_bitmaps");
	file = worker_share(worker_start(tenant), &sparse);
	region_fill(file);

	disk_hang();
	zpcap_cap(tenant, CAP);
	MUST(WAIT_FOR(a_writer_is_blocked(), 30));
	return file;
}

/* Caps a neighbour. Returns how long its pages took to go, or gives up after @limit_ms. */
static long ms_to_cap(const struct tenant *neighbour, long limit_ms)
{
	double start = now();

	zpcap_cap(neighbour->cgroup, CAP);
	WAIT_FOR(region_incore(neighbour->file) <= CAP, limit_ms / 1000.0 / slowdown());
	return (long)((now() - start) * 1000);
}

FIXTURE(beside) {};
FIXTURE_VARIANT(beside) {
	struct region *(*trouble)(const struct cgroup *tenant);
	bool lasts;	/* for longer than the test, on any machine */
};

FIXTURE_VARIANT_ADD(beside, throttled_file) { throttled_file, true };
FIXTURE_VARIANT_ADD(beside, throttled_swap) { throttled_swap, true };
FIXTURE_VARIANT_ADD(beside, hung_disk) { hung_disk, true };
FIXTURE_VARIANT_ADD(beside, slow_compression) { slow_compression, false };
ZPCAP_SANDBOX(beside)

ZPCAP_TEST_F(beside, cap_holds_as_quickly_as_alone, 180)
{
	struct tenant *first, *second;
	long alone, beside, limit;
	struct region *data;

	need_guest();
	/*
	 * Each second of the tenant's that was billed to the scanner would stop it
	 * for ten. So would a debt from an earlier test, hence the fresh module.
	 */
	module_reload(EAGER_SCANNER " scan_cpu_pct=10");
	first = tenant_with("first", 0, MIB(4));
	second = tenant_with("second", 0, MIB(4));
	zpcap_wait_synced();
	alone = ms_to_cap(first, 30000 * slowdown());
	ASSERT_LE(region_incore(first->file), CAP);

	data = variant->trouble(zpcap_tenant("tenant"));
	/* The two still share the CPUs, and emulated ones share the host's. */
	limit = 4 * alone + 2000 * slowdown();
	beside = ms_to_cap(second, limit);
	note("%ld ms alone, %ld ms beside the tenant", alone, beside);
	EXPECT_LE(region_incore(second->file), CAP);
	if (variant->lasts)
		EXPECT_GT(region_incore(data), data->size / 2);
}

/*
 * The first step of a second mount takes s_umount for writing, and needs no I/O.
 * A remount would not do: ext4 has it wait for every writer, whatever they hold.
 */
static long open_file_system(struct region *none, long unused)
{
	int context = fsopen("ext4", FSOPEN_CLOEXEC);

	MUST(context >= 0 && !fsconfig(context, FSCONFIG_SET_STRING, "source", DISK, 0));
	MUST(!fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0));
	return close(context);
}

ZPCAP_TEST(blocked_write_does_not_hold_up_a_mount, 120)
{
	struct worker *administrator;
	struct region *file;

	need_guest();
	scanner_make_eager();
	administrator = worker_start(cgroup_create("administrator"));
	file = hung_disk(zpcap_tenant("tenant"));

	worker_begin(administrator, open_file_system, NULL, 0);
	EXPECT_SOON(worker_busy(administrator), ==, false, 10);
	EXPECT_TRUE(a_writer_is_blocked());

	disk_resume();
	EXPECT_EQ(0, worker_wait(administrator));
	EXPECT_SOON(region_incore(file), <=, CAP, 30);
}

#define TRACING	"/sys/kernel/tracing/"
#define TRACER	TRACING "instances/zpcap-test/"
#define PROBE	"zpcap_test/drain"

/* Records each time that zpcap asks every CPU to drain its lists. */
static void watch_drains(void)
{
	MUST(!shell("echo 'p:" PROBE " zpcap:zpcap_drain_lrus' >>" TRACING "kprobe_events"));
	on_cleanup("echo 0 >" TRACER "events/enable; rmdir " TRACER "; "
		   "echo -:" PROBE " >>" TRACING "kprobe_events");
	MUST(!mkdir(TRACER, 0700));
	file_write(TRACER "events/" PROBE "/enable", "1");
}

static long drains(void)
{
	const char *trace = file_read(TRACER "trace");
	long count = 0;

	while ((trace = strstr(trace + 1, " drain: ")))
		count++;
	return count;
}

ZPCAP_TEST(failing_batches_do_not_disturb_every_cpu, 120)
{
	struct tenant *lender, *swapper;
	long own;

	need_guest();
	scanner_make_eager();
	swap_to_zram(false);
	file_write(ZRAM "/mem_limit", "1M");
	lender = tenant_with("lender", MIB(4), 0);
	loan_begin(lender->comp);
	swapper = tenant_with("swapper", MIB(8), 0);

	/* The probe works: the audit has the lists drained before it looks for cache. */
	watch_drains();
	zpcap_total_max(lender->cgroup, MIB(512));
	own = drains();
	ASSERT_GT(own, 0);

	zpcap_cap(lender->cgroup, CAP);
	zpcap_cap(swapper->cgroup, CAP);
	ASSERT_SOON(zram_failed_writes(), >, 0, 20);
	EXPECT_STUCK(lender->cgroup, ZPCAP_REASON_PINNED);
	EXPECT_STUCK(swapper->cgroup, ZPCAP_REASON_NO_SWAP);
	/* Long enough for a batch to be tried several times. */
	sleep_ms(1500);
	/* A page of either tenant may really be left in another CPU's cache, and earn it one. */
	EXPECT_LE(drains() - own, 2);
}

ZPCAP_TEST_MAIN
