// SPDX-License-Identifier: GPL-2.0
/* What keeps pages that are in use from going: ageing, refault counts and the thrash guard. */

#include "lib/node.h"
#include "lib/tenant.h"
#include "lib/test.h"

#define CAP		MIB(8)
#define WORKING_SET	(CAP * 3 / 2)
#define LAP_MS		600

static enum zpcap_state state_of(const struct tenant *tenant)
{
	return zpcap_get(tenant->cgroup).state;
}

/* Read-ahead would bring pages back with no fault to count. */
static void no_readahead(struct region *region)
{
	MUST(!region_advise(region, MADV_RANDOM));
}

/* The counts come from a sample of the pages, whose error here is about 3%. */
ZPCAP_TEST(refaults_are_counted_by_kind, 90)
{
	struct tenant *tenant, *other;
	long anon, file, slack = 64;
	struct zpcap_stats stats;

	/* An empty history: a new file or process can have the address of one that lost pages. */
	module_reload("");
	tenant = tenant_with("tenant", CAP, CAP);
	other = tenant_with("other", 0, CAP);
	setting_set("/proc/sys/vm/page-cluster", "0");
	no_readahead(tenant->file);
	tenant_take_both(tenant, 100);
	zpcap_cap(tenant->cgroup, CAP / 4);
	tenant_settle(tenant);
	zpcap_track(tenant->cgroup);
	anon = region_lost(tenant->comp) / PAGE_BYTES;
	file = region_lost(tenant->file) / PAGE_BYTES;
	ASSERT_GT(anon, 4 * slack);
	EXPECT_LE(zpcap_get(tenant->cgroup).refault_pages, slack);

	region_touch(tenant->file);
	EXPECT_SOON(zpcap_get(tenant->cgroup).refault_file_pages, >=, file * 85 / 100, 10);
	EXPECT_LE(zpcap_get(tenant->cgroup).refault_comp_pages, slack);
	region_touch(tenant->comp);
	EXPECT_SOON(zpcap_get(tenant->cgroup).refault_comp_pages, >=, anon * 85 / 100, 10);

	stats = zpcap_get(tenant->cgroup);
	EXPECT_LE(stats.refault_file_pages, file * 115 / 100);
	EXPECT_LE(stats.refault_comp_pages, anon * 115 / 100);
	EXPECT_EQ(stats.refault_comp_pages + stats.refault_file_pages, stats.refault_pages);

	/* Pages that come in for the first time are no refaults. */
	worker_map(tenant->worker, MEM_FILE, MIB(4));
	worker_map(tenant->worker, MEM_ANON, MIB(4));
	EXPECT_TRUE(HOLDS_FOR(zpcap_get(tenant->cgroup).refault_pages <= stats.refault_pages + slack,
			      0.3));
	EXPECT_EQ(0, zpcap_get(other->cgroup).refault_pages);
}

FIXTURE(aging) {};
FIXTURE_VARIANT(aging) {
	const char *name;
	bool remembers;
};

FIXTURE_VARIANT_ADD(aging, clock) { "clock", false };
FIXTURE_VARIANT_ADD(aging, linear) { "linear", true };
FIXTURE_VARIANT_ADD(aging, halve) { "halve", true };
ZPCAP_SANDBOX(aging)

/* Both kinds are idle when the choice comes, but the file data was busy until then. */
ZPCAP_TEST_F(aging, past_references_count, 90)
{
	struct tenant *tenant;

	/* Otherwise the watcher's ages would decide, once it has any. */
	tunable_set("watch_cpu_pct", "0");
	tenant = tenant_with("tenant", CAP, CAP);
	tunable_set("aging", variant->name);
	tunable_set("gap_ms", text("%d", 200 * slowdown()));
	tenant_take_both(tenant, 0);
	region_keep_hot(tenant->file);
	zpcap_cap(tenant->cgroup, CAP * 3 / 2);
	ASSERT_SOON(zpcap_get(tenant->cgroup).passes, >=, 3, 30);
	ASSERT_EQ(2 * CAP, tenant_mapped(tenant));

	worker_cool(tenant->worker);
	tenant_set(tenant, ZPCAP_A_SWAPPINESS, 100);
	tenant_settle(tenant);
	if (variant->remembers) {
		EXPECT_EQ(100, comp_share(tenant));
	} else {
		EXPECT_LE(comp_share(tenant), 80);
		EXPECT_EQ(0, zpcap_get(tenant->cgroup).aged_pages);
	}
}

/*
 * A loop over 1.5 times the cap, slow enough for its pages to look cold. The
 * guard relaxes by the second, so a slow machine gets no longer a lap.
 */
static struct tenant *looping(const char *name)
{
	struct tenant *tenant = tenant_with(name, 0, WORKING_SET);

	tunable_set("aging", "clock");
	tunable_set("gap_ms", text("%d", LAP_MS / 4));
	tenant_walk(tenant, tenant->file, LAP_MS / slowdown());
	zpcap_cap(tenant->cgroup, CAP);
	MUST(WAIT_FOR(memory_stat(tenant->cgroup, "workingset_refault_file"), 30));
	return tenant;
}

/* Pages that the kernel read back during the next few laps. */
static long refaults_in_laps(const struct tenant *tenant, long laps)
{
	long before = memory_stat(tenant->cgroup, "workingset_refault_file");

	laps += tenant->laps;
	MUST(WAIT_FOR(tenant->laps >= laps, 40));
	return memory_stat(tenant->cgroup, "workingset_refault_file") - before;
}

ZPCAP_TEST(the_guard_spares_a_working_set_until_it_is_idle, 120)
{
	struct tenant *tenant;
	long unguarded, guarded;

	tunable_set("thrash_guard", "off");
	tenant = looping("loop");
	unguarded = refaults_in_laps(tenant, 4);

	tunable_set("thrash_guard", "on");
	ASSERT_SOON(state_of(tenant), ==, ZPCAP_STATE_HOT, 30);
	refaults_in_laps(tenant, 2);
	guarded = refaults_in_laps(tenant, 4);
	note("pages read back in 4 laps: %ld unguarded, %ld guarded", unguarded, guarded);
	EXPECT_GT(unguarded, (WORKING_SET - CAP) / PAGE_BYTES);
	EXPECT_LT(guarded, unguarded / 10);
	EXPECT_GT(tenant_mapped(tenant), WORKING_SET * 9 / 10);
	EXPECT_EQ(ZPCAP_STATE_HOT, state_of(tenant));
	EXPECT_GT(zpcap_get(tenant->cgroup).gap_ms, LAP_MS / 4);

	tenant_rest(tenant);
	tenant_settle(tenant);
	EXPECT_TRUE(region_intact(tenant->file));
}

ZPCAP_TEST(a_shortage_overrides_the_guard, 120)
{
	struct tenant *tenant;
	long reclaimed;

	node_make_room();
	tenant = looping("loop");
	ASSERT_SOON(state_of(tenant), ==, ZPCAP_STATE_HOT, 30);
	ASSERT_SOON(tenant_mapped(tenant), >, WORKING_SET * 9 / 10, 30);
	reclaimed = zpcap_get(tenant->cgroup).reclaimed_bytes;

	nodes_keep_short();
	ASSERT_SOON(zpcap_host().short_nodes, >, 0, 20);
	EXPECT_SOON(tenant_mapped(tenant), <=, CAP + MIB(1), 30);
	EXPECT_SOON(zpcap_get(tenant->cgroup).reclaimed_bytes - reclaimed, >=, MIB(3), 10);
	EXPECT_EQ(0, memory_stat(tenant->cgroup, "pgsteal_kswapd"));
}

ZPCAP_TEST_MAIN
