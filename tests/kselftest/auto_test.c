// SPDX-License-Identifier: GPL-2.0
/* `--idle-max auto` goes by what refaults cost, and hurries when the host runs short. */
#include "lib/disk.h"
#include "lib/node.h"
#include "lib/swap.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/witness.h"

#define HEAP		MIB(16)
#define FIRST_AGE	8
/* Ten pages a second, each of which has long been idle. */
#define READ_SECONDS	60
#define READ_PAUSE_MS	100
#define SLOW_READS	DISK_TABLE("delay", "10 $ZPCAP_SPARE_DISK 0 0")

static void to_zram(void)
{
	swap_to_zram(false);
}

static void to_zram_by_count(void)
{
	swap_to_zram(false);
	tunable_set("auto_budget", "20");
}

static void to_slow_disk(void)
{
	swap_off();
	disk_create();
	swap_on(DISK);
	disk_change(SLOW_READS);
}

static long read_here_and_there(struct region *heap, long unused)
{
	for (long n = 0; n < READ_SECONDS * 1000 / READ_PAUSE_MS; n++) {
		__atomic_load_n(heap->start + n * 389 % (heap->size / PAGE_BYTES) * PAGE_BYTES,
				__ATOMIC_RELAXED);
		sleep_ms(READ_PAUSE_MS);
	}
	return 0;
}

FIXTURE(swap) {};
FIXTURE_VARIANT(swap) {
	void (*set_up)(void);
	bool goes_on;
};

FIXTURE_VARIANT_ADD(swap, zram) { to_zram, true };
FIXTURE_VARIANT_ADD(swap, zram_by_count) { to_zram_by_count, false };
FIXTURE_VARIANT_ADD(swap, slow_disk) { to_slow_disk, false };
ZPCAP_SANDBOX(swap)

ZPCAP_TEST_F(swap, the_same_refaults_stop_it_only_where_they_are_dear, 300)
{
	struct tenant *tenant;
	long faults;

	need_guest();
	variant->set_up();
	setting_set("/proc/sys/vm/page-cluster", "0");
	tunable_set("watch_cpu_pct", "100");
	tunable_set("auto_first_age", text("%d", FIRST_AGE));
	/* An emulated CPU takes several times longer over a page. A disk does not. */
	tunable_set("auto_stall_budget", "50");
	tenant = tenant_with("tenant", HEAP, 0);
	zpcap_idle_max(tenant->cgroup, ZPCAP_IDLE_AUTO);
	ASSERT_TRUE(WAIT_LONG(!region_incore(tenant->comp), 60));
	EXPECT_EQ(1, zpcap_get(tenant->cgroup).has_stall);

	faults = tenant_major_faults(tenant);
	worker_call(tenant->worker, read_here_and_there, tenant->comp, 0);
	faults = tenant_major_faults(tenant) - faults;
	ASSERT_GE(faults, READ_SECONDS * 1000 / READ_PAUSE_MS * 9 / 10);
	EXPECT_BETWEEN(region_mapped(tenant->comp) / PAGE_BYTES, variant->goes_on ? 0 : faults * 3 / 4,
		       variant->goes_on ? faults / 4 : 2 * faults);
}

ZPCAP_TEST(a_shortage_takes_the_longest_idle_pages_of_any_tenant_first, 300)
{
	struct tenant *old, *young, *fixed;
	long scanned;

	need_guest();
	tunable_set("watch_cpu_pct", "100");
	tunable_set("auto_first_age", "3600");
	old = tenant_with("old", MIB(64), 0);
	fixed = tenant_with("fixed", MIB(4), 0);
	young = tenant_with("young", MIB(4), 0);
	zpcap_idle_max(old->cgroup, ZPCAP_IDLE_AUTO);
	zpcap_idle_max(young->cgroup, ZPCAP_IDLE_AUTO);
	zpcap_idle_max(fixed->cgroup, 3600);
	node_fill(0);
	ASSERT_TRUE(WAIT_LONG(zpcap_idle_for(old->cgroup, 60) >= MIB(60), 120));
	region_touch(young->comp);
	ASSERT_TRUE(WAIT_LONG(zpcap_idle_for(young->cgroup, 10) >= MIB(3), 60));
	ASSERT_EQ(0, region_lost(old->comp));

	scanned = file_field("/proc/vmstat", "pgscan_kswapd");
	worker_map(worker_start(cgroup_create("grower")), MEM_ANON, node_spare(0) - node_gap(0) / 4);
	EXPECT_SOON(region_lost(old->comp), >=, MIB(8), 60);
	EXPECT_SOON(zpcap_host().short_nodes, ==, 0, 60);
	EXPECT_EQ(0, region_lost(young->comp) + region_lost(fixed->comp));
	EXPECT_EQ(scanned, file_field("/proc/vmstat", "pgscan_kswapd"));
}

ZPCAP_TEST_MAIN
