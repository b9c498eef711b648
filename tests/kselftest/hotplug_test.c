// SPDX-License-Identifier: GPL-2.0
/* CPUs and memory that come and go, and two nodes. Needs `--numa --dimm MIB`. */
#include <sched.h>

#include "lib/test.h"
#include "lib/huge.h"
#include "lib/machine.h"
#include "lib/node.h"
#include "lib/witness.h"

static void pin(const struct worker *worker, int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	/* Cpusets may learn of a new CPU a moment after it is online. */
	MUST(WAIT_FOR(!sched_setaffinity(worker->pid, sizeof(set), &set), 10));
}

ZPCAP_TEST(cpu_comes_and_goes, 120)
{
	struct cgroup *watched;
	struct witness *witness;
	struct worker *worker;

	need_guest();
	/* The module meets this CPU only after it has been loaded. */
	setting_set(SECOND_CPU, "0");
	module_reload("");
	witness = witness_start("witness");
	watched = cgroup_create("watched");
	worker = worker_start(watched);
	zpcap_track(watched);

	for (int round = 0; round < 3; round++) {
		struct region *region;

		file_write(SECOND_CPU, "1");
		pin(worker, 1);
		region = worker_map(worker, MEM_ANON, MIB(4));
		witness_await_eviction(witness);
		file_write(SECOND_CPU, "0");
		/* Counted on the CPU that has gone, and taken off on the other. */
		region_unmap(region_part(region, 0, MIB(1)));
	}
	witness_await_eviction(witness);
	EXPECT_EXACT(watched);
	file_write(SECOND_CPU, "1");
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST(pages_move_between_nodes, 120)
{
	struct witness *witnesses[2];
	long migrated;

	need_guest();
	module_reload("scanners=4");
	for (int node = 0; node < 2; node++) {
		prefer_node(node);
		witnesses[node] = witness_start(text("node%d", node));
	}
	migrated = vm_counter("pgmigrate_success");
	for (int round = 0; round < 8; round++) {
		struct witness *witness = witnesses[round % 2];

		/* Its pages come from the node that it started on, and must be there to move. */
		ASSERT_SOON(witness_mapped(witness), >=, WITNESS_CAP * 3 / 4, 30);
		migrate_to_node(witness->worker->pid, round / 2 % 2);
		witness_await_eviction(witness);
	}
	EXPECT_GT(vm_counter("pgmigrate_success") - migrated, WITNESS_CAP / PAGE_BYTES);
	witness_rest(witnesses[1]);
	EXPECT_TRUE(witness_survived(witnesses[0]));
	EXPECT_TRUE(witness_survived(witnesses[1]));
}

static uint64_t first_frame(const struct region *region)
{
	return pagemap_frame(region->worker->pid, (uintptr_t)region->start);
}

/* A preference may be overruled. Bound to a node, a worker is served by its highest zone first. */
static struct region *map_on_dimm(const struct cgroup *cgroup, enum memory_kind kind)
{
	struct worker *worker = worker_start(cgroup);

	node_bind(worker, dimm_node());
	return worker_map_exactly(worker, kind, MIB(8));
}

ZPCAP_TEST(memory_comes_and_goes, 180)
{
	struct cgroup *watched, *capped;
	struct region *kept, *taken;
	struct witness *witness;
	long table_bytes;

	need_guest();
	prefer_node(0);
	witness = witness_start("witness");
	watched = cgroup_create("watched");
	capped = cgroup_create("capped");
	zpcap_track(watched);
	table_bytes = (long)zpcap_host().table_bytes;

	for (int round = 0; round < 2; round++) {
		uint64_t dimm_start = dimm_set_state("online_movable");

		EXPECT_GT(zpcap_host().table_bytes, table_bytes);
		zpcap_track(capped);
		kept = map_on_dimm(watched, round ? MEM_THP : MEM_SHMEM);
		taken = map_on_dimm(capped, round ? MEM_DIRTY : MEM_ANON);
		ASSERT_GE(first_frame(kept), dimm_start);
		ASSERT_GE(first_frame(taken), dimm_start);
		EXPECT_EXACT(watched, capped);

		zpcap_cap(capped, MIB(1));
		ASSERT_SOON(region_mapped(taken), <, taken->size, 30);
		dimm_set_state("offline");
		EXPECT_BETWEEN(first_frame(kept), 1, dimm_start - 1);
		EXPECT_SOON(region_mapped(taken), <=, MIB(1), 30);
		EXPECT_TRUE(region_intact(kept));
		EXPECT_TRUE(region_intact(taken));
	}

	/* This frees the frames' struct pages too. */
	dimm_set_state("online_movable");
	witness_await_eviction(witness);
	if (dimm_can_be_ejected()) {
		file_write(DIMM "/eject", "1");
		ASSERT_SOON(access(DIMM "/physical_node", F_OK), !=, 0, 60);
	}
	witness_await_eviction(witness);
	EXPECT_EXACT(watched);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
