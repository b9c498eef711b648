// SPDX-License-Identifier: GPL-2.0
/* Two nodes: pages that migrate between them, and scanners that share the work. */
#include <sys/syscall.h>

#include "lib/huge.h"
#include "lib/machine.h"
#include "lib/node.h"
#include "lib/test.h"

static long node_of(const struct region *region)
{
	char *page = region->start + region->size / 2;
	int node = -1;

	MUST(!syscall(SYS_move_pages, region->worker->pid, 1, &page, NULL, &node, 0));
	return node;
}

/* Migration leaves behind a page that is locked or being written at that moment. */
static long node_after_migration(const struct worker *worker, const struct region *region)
{
	if (node_of(region) != 1)
		migrate_to_node(worker->pid, 1);
	return node_of(region);
}

ZPCAP_TEST(counts_follow_migration, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *other = zpcap_tenant("other");
	struct worker *worker = worker_start(tenant);
	struct region *data[MEM_EXEC + 1], *shared;

	node_bind(worker, 0);
	for (enum memory_kind kind = MEM_ANON; kind <= MEM_EXEC; kind++)
		data[kind] = worker_map_exactly(worker, kind, MIB(4));
	shared = worker_share(worker_start(other), worker_map(worker, MEM_SHMEM, MIB(4)));
	zpcap_wait_synced();

	for (enum memory_kind kind = MEM_ANON; kind <= MEM_EXEC; kind++)
		ASSERT_EQ(node_of(data[kind]), 0);
	for (enum memory_kind kind = MEM_ANON; kind <= MEM_EXEC; kind++)
		EXPECT_SOON(node_after_migration(worker, data[kind]), ==, 1, 10);
	EXPECT_SOON(node_after_migration(worker, shared), ==, 1, 10);
	EXPECT_OWNS(tenant, MIB(24));
	EXPECT_OWNS(other, 0);
}

ZPCAP_TEST(ages_follow_migration, 90)
{
	struct cgroup *tenant;
	struct worker *worker;
	struct region *heap;

	/* A running watcher would first sleep off what it spent at the default budget. */
	module_reload("watch_cpu_pct=100");
	tenant = zpcap_tenant("tenant");
	worker = worker_start(tenant);
	node_bind(worker, 0);
	heap = worker_map(worker, MEM_ANON, MIB(4));
	ASSERT_SOON(zpcap_idle_for(tenant, 5), >=, heap->size, 30);
	ASSERT_SOON(node_after_migration(worker, heap), ==, 1, 10);
	/* Sweeps that met the pages on their way do not count. They take a second each. */
	sleep_ms(2500);
	EXPECT_GE(zpcap_idle_for(tenant, 5), heap->size);
}

ZPCAP_TEST(four_scanners_do_not_overshoot, 120)
{
	const long cap = MIB(32), size = MIB(24);
	struct region *data[4];
	struct cgroup *tenant;
	struct worker *worker;

	module_reload("scanners=4");
	ASSERT_EQ(threads_count("zpcap_scan/"), 4);
	tenant = zpcap_tenant("tenant");
	worker = worker_start(tenant);
	for (int i = 0; i < 4; i++) {
		node_bind(worker, i % 2);
		data[i] = worker_map(worker, MEM_ANON, size);
		ASSERT_EQ(node_of(data[i]), i % 2);
	}

	/* Nothing is touched again, so the size at the end is also the lowest. */
	zpcap_cap(tenant, cap);
	ASSERT_SOON(zpcap_get(tenant).resident_bytes, <=, cap, 60);
	ASSERT_SOON(zpcap_get(tenant).state, ==, ZPCAP_STATE_OK, 20);
	ASSERT_SOON(memory_current(tenant), <, cap + MIB(4), 20);
	sleep_ms(2 * zpcap_get(tenant).gap_ms);
	EXPECT_BETWEEN(oracle_resident(tenant), cap - cap / 16 - KIB(256), cap);
	for (int node = 0; node < 2; node++)
		EXPECT_LT(region_mapped(data[node]) + region_mapped(data[node + 2]), 2 * size);
	EXPECT_EXACT(tenant);
}

ZPCAP_TEST_MAIN
