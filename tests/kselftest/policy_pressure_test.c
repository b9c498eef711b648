// SPDX-License-Identifier: GPL-2.0
/* Pressure mode. two_nodes needs two NUMA nodes; the rest use node 0. */

#include "lib/node.h"
#include "lib/tenant.h"
#include "lib/test.h"

#define GROWTH_STEP	KIB(512)
#define GROWTH_RATE	MIB(12)		/* each second */

/* Bound to a node, in pressure mode, and holding nothing yet. */
static struct tenant *tenant_on(int node, const char *name, long cap)
{
	struct tenant *tenant = tenant_start(name);

	node_bind(tenant->worker, node);
	tenant_set(tenant, ZPCAP_A_MODE, ZPCAP_MODE_PRESSURE);
	zpcap_cap(tenant->cgroup, cap);
	return tenant;
}

static long given_up(const struct tenant *tenant)
{
	return region_lost(tenant->comp) + region_lost(tenant->file);
}

/* Three parts file data to one of anonymous memory. */
static struct tenant *holding(struct tenant *tenant, long size)
{
	return tenant_fill(tenant, MEM_ANON, size / 4, size / 4 * 3);
}

/* It does not outrun zpcap, however slow that is here: kswapd would take from anyone. */
static long grow(struct region *region, long node)
{
	long least = node_gap(node) / 4;

	for (long offset = 0; offset + GROWTH_STEP <= region->size; offset += GROWTH_STEP) {
		double start = now();

		MUST(WAIT_FOR(node_spare(node) >= least, 30));
		MUST(!madvise(region->start + offset, GROWTH_STEP, MADV_POPULATE_WRITE));
		sleep_until(start + (double)GROWTH_STEP * slowdown() / GROWTH_RATE);
	}
	return 0;
}

/*
 * Two tenants of one size whose excess is 2:1, one under its limit, an idle one
 * with no limit, and one that grows by more than the node has to spare.
 */
static void share_a_shortage(struct __test_metadata *_metadata, int node)
{
	struct tenant *idle = holding(tenant_on(node, "idle", ZPCAP_NO_LIMIT), MIB(16));
	struct tenant *under = holding(tenant_on(node, "under", MIB(10)), MIB(8));
	struct tenant *twice = holding(tenant_on(node, "twice", MIB(8)), MIB(72));
	struct tenant *once = holding(tenant_on(node, "once", MIB(40)), MIB(72));
	struct tenant *grower = tenant_on(node, "grower", ZPCAP_NO_LIMIT);
	long gap = node_gap(node), growth = 0;

	/* The tenants must fit with room to spare, even beside KASAN's shadow. */
	note("before the shortage: gap %ld KiB, spare %ld KiB", gap >> 10, node_spare(node) >> 10);
	ASSERT_GT(node_spare(node), gap);
	zpcap_unset(idle->cgroup);
	node_fill(node);
	EXPECT_SOON(zpcap_get(twice->cgroup).state, ==, ZPCAP_STATE_WAITING, 10);
	EXPECT_EQ(0, given_up(twice) + given_up(once));

	/* Over several shortages, as the CPUs' own free lists may end any of them halfway. */
	for (; given_up(twice) + given_up(once) < MIB(56); growth += MIB(8)) {
		ASSERT_LT(growth, MIB(160));
		worker_call(grower->worker, grow, worker_reserve(grower->worker, MEM_ANON, MIB(8)),
			    node);
	}
	EXPECT_SOON(zpcap_host().short_nodes, ==, 0, 30);
	note("gap %ld KiB, growth %ld KiB, spare %ld KiB; given up: %ld and %ld KiB", gap >> 10,
	     growth >> 10, node_spare(node) >> 10, given_up(twice) >> 10, given_up(once) >> 10);

	ASSERT_GE(given_up(once), MIB(4));
	EXPECT_BETWEEN(100 * given_up(twice) / given_up(once), 150, 270);
	EXPECT_GE(tenant_mapped(idle), MIB(16) * 95 / 100);
	EXPECT_EQ(0, memory_stat(once->cgroup, "pgscan_kswapd"));
	EXPECT_EQ(0, given_up(under));
	EXPECT_EQ(0, zpcap_get(under->cgroup).scanned_pages);

	/* It stopped once the node had enough, well short of the limits. */
	EXPECT_BETWEEN(node_spare(node), gap / 2 - MIB(2), gap + MIB(16));
	EXPECT_LE(given_up(twice) + given_up(once), growth + MIB(12));
	EXPECT_GT(tenant_mapped(twice), MIB(12));
	EXPECT_SOON(zpcap_get(twice->cgroup).state, ==, ZPCAP_STATE_WAITING, 10);
}

ZPCAP_TEST(spare_memory_is_free_to_use, 60)
{
	struct tenant *lax, *strict;

	node_make_room();
	lax = holding(tenant_on(0, "lax", MIB(8)), MIB(12));
	strict = holding(tenant_on(0, "strict", MIB(8)), MIB(12));
	tenant_set(strict, ZPCAP_A_MODE, ZPCAP_MODE_ALWAYS);
	tenant_settle(strict);

	EXPECT_EQ(0, given_up(lax));
	EXPECT_EQ(0, zpcap_get(lax->cgroup).scanned_pages);
	EXPECT_EQ(ZPCAP_STATE_WAITING, zpcap_get(lax->cgroup).state);
}

ZPCAP_TEST(tenants_give_by_their_excess, 120)
{
	node_make_room();
	share_a_shortage(_metadata, 0);
}

ZPCAP_TEST(two_nodes, 120)
{
	struct tenant *afar, *astride;

	node_make_room();
	afar = holding(tenant_on(0, "afar", MIB(2)), MIB(16));

	/* Its file data, which would go first, is on the node that has plenty. */
	astride = tenant_fill(tenant_on(0, "astride", MIB(8)), MEM_ANON, 0, MIB(8));
	node_bind(astride->worker, 1);
	astride->comp = worker_map(astride->worker, MEM_ANON, MIB(8));

	share_a_shortage(_metadata, 1);
	EXPECT_EQ(0, given_up(afar));
	EXPECT_EQ(0, region_lost(astride->file));
	EXPECT_GT(region_lost(astride->comp), 0);
}

ZPCAP_TEST_MAIN
