// SPDX-License-Identifier: GPL-2.0
/*
 * Which kind of page goes: the class rules and swappiness. Each test runs
 * tenants side by side that differ in one option.
 */

#include "lib/tenant.h"
#include "lib/test.h"

#define HALF	MIB(8)
#define CAP	MIB(12)
#define EXCESS	(2 * HALF - CAP)

/* Equal amounts of cold anonymous memory and cold file data. */
static struct tenant *mixed(const char *name)
{
	return tenant_with(name, HALF, HALF);
}

static void cap_all(struct tenant *const *tenants, long cap)
{
	for (; *tenants; tenants++)
		zpcap_cap((*tenants)->cgroup, cap);
}

static void settle_all(struct tenant *const *tenants, long cap)
{
	cap_all(tenants, cap);
	for (; *tenants; tenants++)
		tenant_settle(*tenants);
}

#define ALL(...) ((struct tenant *[]){ __VA_ARGS__, NULL })

ZPCAP_TEST(file_data_goes_first_down_to_minperm, 90)
{
	struct tenant *anon = mixed("anon"), *both = mixed("both");
	struct tenant *shmem = tenant_fill(tenant_start("shmem"), MEM_SHMEM, HALF, HALF);
	struct tenant *exec = tenant_fill(tenant_start("exec"), MEM_EXEC, HALF, HALF);

	tenant_set(anon, ZPCAP_A_SWAPPINESS, 100);
	tenant_set(both, ZPCAP_A_SWAPPINESS, 100);
	tenant_set(both, ZPCAP_A_MINPERM, 80);
	settle_all(ALL(anon, shmem, exec, both), CAP);

	EXPECT_EQ(0, region_lost(anon->comp));
	EXPECT_EQ(0, region_lost(shmem->comp));
	EXPECT_EQ(0, region_lost(exec->comp));
	EXPECT_LE(region_incore(anon->file), HALF - EXCESS);
	EXPECT_BETWEEN(comp_share(both), 25, 75);

	/* Now file data does not suffice: it goes down to 3% before the rest follows. */
	settle_all(ALL(anon, shmem, exec), HALF / 2);
	EXPECT_LE(region_mapped(anon->file), HALF / 2 * 3 / 100);
	EXPECT_LE(region_mapped(shmem->file), HALF / 2 * 3 / 100);
	EXPECT_LE(region_mapped(exec->file), HALF / 2 * 3 / 100);
	EXPECT_TRUE(region_intact(anon->comp));
}

ZPCAP_TEST(repage_counts_only_up_to_maxperm, 90)
{
	struct tenant *off = mixed("off"), *on = mixed("on"), *above = mixed("above");
	struct tenant *quiet = mixed("quiet");

	/* A lap is many times the gap, so file data always has cold pages, which come back. */
	tunable_set("aging", "clock");
	tunable_set("gap_ms", "100");
	tunable_set("thrash_guard", "off");
	tenant_set(off, ZPCAP_A_REPAGE, 0);
	tenant_set(on, ZPCAP_A_REPAGE, 1);
	tenant_set(quiet, ZPCAP_A_REPAGE, 1);
	tenant_set(above, ZPCAP_A_REPAGE, 1);
	tenant_set(above, ZPCAP_A_MAXPERM, 10);
	tenant_walk(off, off->file, 2000);
	tenant_walk(on, on->file, 2000);
	tenant_walk(above, above->file, 2000);
	cap_all(ALL(off, on, above, quiet), MIB(14));

	EXPECT_SOON(region_lost(on->comp), >=, MIB(1), 30);
	ASSERT_SOON(off->laps, >=, 2, 30);
	EXPECT_GT(tenant_major_faults(off), 0);
	EXPECT_EQ(0, region_lost(off->comp));
	EXPECT_EQ(0, region_lost(above->comp));
	tenant_settle(quiet);
	EXPECT_EQ(0, region_lost(quiet->comp));
}

ZPCAP_TEST(a_kind_with_nothing_cold_gives_way, 90)
{
	struct tenant *hot_file = mixed("hot-file"), *hot_anon = mixed("hot-anon");
	struct tenant *cold_file = mixed("cold-file"), *cold_anon = mixed("cold-anon");

	/* The first two would take only file data, the others only anonymous memory. */
	tenant_set(hot_file, ZPCAP_A_MAXPERM, 10);
	tenant_set(cold_file, ZPCAP_A_MAXPERM, 10);
	tenant_take_both(hot_anon, 200);
	tenant_take_both(cold_anon, 200);
	region_keep_hot(hot_file->file);
	region_keep_hot(hot_anon->comp);
	settle_all(ALL(hot_file, cold_file, hot_anon, cold_anon), CAP);

	EXPECT_EQ(0, comp_share(cold_file));
	EXPECT_GE(region_lost(hot_file->comp), EXCESS);
	EXPECT_GE(comp_share(cold_anon), 95);
	EXPECT_GE(region_lost(hot_anon->file), EXCESS);
	EXPECT_EQ(0, memory_stat(hot_anon->cgroup, "workingset_refault_anon"));
}

ZPCAP_TEST(swappiness_weighs_anonymous_against_file_pages, 90)
{
	struct tenant *never = mixed("0"), *low = mixed("40");
	struct tenant *even = mixed("100"), *high = mixed("160");

	tenant_take_both(never, 0);
	tenant_take_both(low, 40);
	tenant_take_both(even, 100);
	tenant_take_both(high, 160);
	settle_all(ALL(never, low, even, high), CAP);

	EXPECT_EQ(0, region_lost(never->comp));
	EXPECT_BETWEEN(comp_share(low), 8, 33);
	EXPECT_BETWEEN(comp_share(even), 35, 65);
	EXPECT_BETWEEN(comp_share(high), 67, 92);
}

static bool stuck_for(const struct tenant *tenant, enum zpcap_reason reason)
{
	struct zpcap_stats stats = zpcap_get(tenant->cgroup);

	return stats.state == ZPCAP_STATE_STUCK && stats.reason == reason;
}

ZPCAP_TEST(swappiness_is_inherited, 90)
{
	struct cgroup *pod = cgroup_create("pod");
	struct tenant *heir, *own, *orphan;

	/* The heir's parent is not tracked, so its grandparent counts. */
	cgroup_create("pod/between");
	setting_set("/proc/sys/vm/swappiness", "60");
	ASSERT_EQ(0, ZPCAP_SET(pod, { ZPCAP_A_SWAPPINESS, 0 }));
	heir = tenant_with("pod/between/heir", HALF, 0);
	own = tenant_with("pod/own", HALF, 0);
	orphan = tenant_with("orphan", HALF, 0);
	tenant_set(own, ZPCAP_A_SWAPPINESS, 1);
	cap_all(ALL(heir), MIB(6));
	settle_all(ALL(own, orphan), MIB(6));

	EXPECT_TRUE(WAIT_FOR(stuck_for(heir, ZPCAP_REASON_SWAPPINESS), 30));
	EXPECT_EQ(0, region_lost(heir->comp));
	EXPECT_EQ(0, file_number(cgroup_file(heir->cgroup, "memory.swap.current")));
	EXPECT_EQ(0, zpcap_get(heir->cgroup).effective_swappiness);
	EXPECT_EQ(60, zpcap_get(orphan->cgroup).effective_swappiness);

	/* Both follow a change in what they inherit from. */
	setting_set("/proc/sys/vm/swappiness", "0");
	ASSERT_EQ(0, ZPCAP_SET(pod, { ZPCAP_A_SWAPPINESS, 60 }));
	cap_all(ALL(orphan), MIB(2));
	tenant_settle(heir);
	EXPECT_TRUE(WAIT_FOR(stuck_for(orphan, ZPCAP_REASON_SWAPPINESS), 30));
	EXPECT_GT(region_mapped(orphan->comp), MIB(5));
}

/* The worker's own code and stack may be scanned; its 2048 anonymous pages may not. */
#define FEW_PAGES	256

ZPCAP_TEST(anonymous_pages_are_not_scanned_without_swap, 90)
{
	struct tenant *anon = tenant_with("anon", HALF, 0), *both = mixed("both");

	swap_off();
	tenant_take_both(both, 200);
	cap_all(ALL(anon), HALF / 2);
	settle_all(ALL(both), CAP);

	EXPECT_EQ(0, region_lost(both->comp));
	EXPECT_TRUE(WAIT_FOR(stuck_for(anon, ZPCAP_REASON_NO_SWAP), 30));
	EXPECT_EQ(0, region_lost(anon->comp));
	EXPECT_LT(zpcap_get(anon->cgroup).scanned_pages, FEW_PAGES);
}

ZPCAP_TEST(memory_swap_max_is_respected, 90)
{
	struct tenant *none = tenant_with("none", HALF, 0), *some = tenant_with("some", HALF, 0);
	struct tenant *any = tenant_with("any", HALF, 0);
	long scanned;

	cgroup_write(none->cgroup, "memory.swap.max", "0");
	cgroup_write(some->cgroup, "memory.swap.max", "2M");
	cap_all(ALL(none, some), HALF / 2);
	settle_all(ALL(any), HALF / 2);

	EXPECT_TRUE(WAIT_FOR(stuck_for(none, ZPCAP_REASON_NO_SWAP), 30));
	EXPECT_TRUE(WAIT_FOR(stuck_for(some, ZPCAP_REASON_NO_SWAP), 30));
	EXPECT_EQ(0, region_lost(none->comp));
	EXPECT_LT(zpcap_get(none->cgroup).scanned_pages, FEW_PAGES);
	EXPECT_BETWEEN(region_lost(some->comp), MIB(1), MIB(2));

	/* Room in swap is noticed with no word to zpcap. */
	scanned = zpcap_get(some->cgroup).scanned_pages;
	cgroup_write(none->cgroup, "memory.swap.max", "max");
	tenant_settle(none);
	EXPECT_LT(zpcap_get(some->cgroup).scanned_pages - scanned, FEW_PAGES);
}

ZPCAP_TEST_MAIN
