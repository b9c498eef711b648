// SPDX-License-Identifier: GPL-2.0
/* When the probes do not fire, the module says so, harms nobody and recovers. */
#include <linux/kernel-page-flags.h>

#include "lib/test.h"

#define FTRACE_SWITCH	"/proc/sys/kernel/ftrace_enabled"
#define KPROBE_SWITCH	"/sys/kernel/debug/kprobes/enabled"

/* Newer kernels refuse, and then only kprobes can be silenced. */
static bool ftrace_can_be_switched_off(void)
{
	int error = file_try_write(FTRACE_SWITCH, "0");

	MUST(!error || error == -EOPNOTSUPP);
	file_write(FTRACE_SWITCH, "1");
	return !error;
}

/* The file that silences the probes: @wanted, if this kernel has that way. */
static const char *prepare_switch(const char *wanted)
{
	if (!strcmp(wanted, FTRACE_SWITCH) && ftrace_can_be_switched_off()) {
		zpcap_wait_synced();
		return FTRACE_SWITCH;
	}
	module_use_kprobes();
	return KPROBE_SWITCH;
}

FIXTURE(silenced) {};
FIXTURE_VARIANT(silenced) { const char *path; };
FIXTURE_VARIANT_ADD(silenced, sysctl) { FTRACE_SWITCH };
FIXTURE_VARIANT_ADD(silenced, debugfs) { KPROBE_SWITCH };
ZPCAP_SANDBOX(silenced)

ZPCAP_TEST_F(silenced, is_degraded_and_recovers, 90)
{
	const char *probes = prepare_switch(variant->path);
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);
	struct region *dropped = worker_map(worker, MEM_ANON, MIB(4));
	struct region *kept = worker_map(worker, MEM_FILE, MIB(8));
	uint64_t corrections;

	EXPECT_OWNS(tenant, MIB(12));
	corrections = zpcap_host().audit_corrections;
	setting_set(probes, "0");
	ASSERT_SOON(zpcap_host().accounting, ==, ZPCAP_ACCOUNTING_DEGRADED, 10);

	region_unmap(dropped);
	worker_map(worker, MEM_SHMEM, MIB(2));
	zpcap_cap(tenant, MIB(4));
	EXPECT_TRUE(HOLDS_FOR(region_mapped(kept) == MIB(8), 1.5));
	zpcap_track(tenant);

	sandbox_undo();
	EXPECT_OWNS(tenant, MIB(10));
	EXPECT_GT(zpcap_host().audit_corrections, corrections);
	zpcap_cap(tenant, MIB(4));
	EXPECT_SOON(region_incore(kept), <=, MIB(4), 40);
}

/* Maps @file in @other unseen. NULL, and undone, if the audit happened to come by. */
static struct region *share_unseen(const struct cgroup *owner, struct region *file,
				   struct worker *other, const char *probes)
{
	struct region *theirs;
	bool stale;

	file_write(probes, "0");
	theirs = worker_share(other, file);
	stale = zpcap_get(owner).file_bytes >= file->size / 2;
	file_write(probes, "1");
	if (stale)
		return theirs;
	region_unmap(theirs);
	MUST(WAIT_FOR(zpcap_get(owner).file_bytes >= file->size, 30));
	return NULL;
}

/*
 * The table says that the file is the tenant's alone when the cap comes down,
 * and file data is the first to be taken.
 */
ZPCAP_TEST(stale_entry_costs_another_tenant_nothing, 90)
{
	const char *probes = prepare_switch(FTRACE_SWITCH);
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant), *other = worker_start(zpcap_tenant("other"));
	struct region *file = worker_map(worker, MEM_FILE, MIB(4));
	struct region *heap = worker_map(worker, MEM_ANON, MIB(4)), *theirs;

	EXPECT_OWNS(tenant, MIB(8));
	tunable_set("audit_cpu_pct", "1");
	setting_set(probes, "1");
	ASSERT_TRUE(WAIT_FOR((theirs = share_unseen(tenant, file, other, probes)), 40));
	zpcap_cap(tenant, MIB(1));
	sleep_ms(2 * zpcap_get(tenant).gap_ms);

	sandbox_undo();
	ASSERT_SOON(region_mapped(heap), <=, MIB(1), 60);
	EXPECT_EQ(region_mapped(theirs), MIB(4));
}

/* read() sets a flag on each page, which the front hand clears. */
static long flagged_after_reading(const struct region *file)
{
	MUST(!shell("cat %s >/dev/null", file->path));
	return region_flagged(file, KPF_REFERENCED);
}

ZPCAP_TEST(process_that_leaves_during_a_scan_keeps_its_pages, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *refuge = cgroup_create("refuge");
	struct region *leaving = worker_map(worker_start(tenant), MEM_FILE, MIB(8));
	struct region *staying = worker_map(worker_start(tenant), MEM_FILE, MIB(8));

	zpcap_wait_synced();
	ASSERT_SOON(flagged_after_reading(leaving), >=, MIB(7), 20);

	/* Leave after the front hand has passed, while the back hand is held off. */
	tunable_set("gap_ms", "60000");
	zpcap_cap(tenant, MIB(2));
	ASSERT_SOON(zpcap_get(tenant).state, ==, ZPCAP_STATE_OVER, 10);
	ASSERT_SOON(region_flagged(leaving, KPF_REFERENCED), <=, MIB(3), 10);
	cgroup_move(refuge, leaving->worker->pid);
	tunable_set("gap_ms", "50");
	ASSERT_SOON(region_mapped(staying), <=, MIB(2), 60);
	EXPECT_EQ(region_mapped(leaving), MIB(8));
}

ZPCAP_TEST_MAIN
