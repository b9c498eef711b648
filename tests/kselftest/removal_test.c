// SPDX-License-Identifier: GPL-2.0
/* Cgroups that are removed or frozen while zpcap works on them. */
#include "lib/huge.h"
#include "lib/test.h"
#include "lib/witness.h"

#define ROUNDS		8
#define NEWCOMERS	32

static const enum memory_kind kinds[] = { MEM_ANON, MEM_DIRTY, MEM_THP, MEM_SHMEM };

static long dying_below(const struct cgroup *cgroup)
{
	return file_field(cgroup_file(cgroup, "cgroup.stat"), "nr_dying_descendants");
}

/*
 * The victims have no memory controller of their own, whose charges would keep
 * them dying for reasons other than zpcap.
 */
ZPCAP_TEST(removed_while_scanned, 120)
{
	struct witness *witness = witness_start("witness");
	struct cgroup *pod = cgroup_create("pod"), *refuge = cgroup_create("refuge");
	unsigned int tracked = zpcap_host().cgroups;

	for (int round = 0; round < ROUNDS; round++) {
		struct cgroup *parent = cgroup_create_plain("pod/parent");
		struct cgroup *child = cgroup_create_plain("pod/parent/child");
		struct worker *worker = worker_start(child);
		bool escapes = round >= ROUNDS / 2;
		struct region *region;

		zpcap_track(parent);
		zpcap_track(child);
		region = worker_map_exactly(worker, kinds[round % ARRAY_SIZE(kinds)], MIB(8));
		zpcap_cap(round % 2 ? parent : child, MIB(1));
		ASSERT_SOON(region_mapped(region), <, region->size, 30);

		if (escapes)
			cgroup_move(refuge, worker->pid);
		cgroup_remove(parent);
		if (escapes)
			EXPECT_TRUE(region_intact(region));
		worker_stop(worker);
		if (region->kind == MEM_DIRTY)
			ASSERT_EQ(0, unlink(region->path));
	}
	EXPECT_SOON(zpcap_host().cgroups, ==, tracked, 10);
	EXPECT_SOON(dying_below(pod), ==, 0, 30);
	EXPECT_TRUE(cgroup_drains(pod));
	EXPECT_TRUE(witness_survived(witness));
}

static uint64_t total_resident(struct cgroup *const *cgroups)
{
	uint64_t total = 0;

	for (int i = 0; i < NEWCOMERS; i++)
		total += zpcap_get(cgroups[i]).resident_bytes;
	return total;
}

/* A newcomer that took over the slot would be charged for the frames, and lose them. */
ZPCAP_TEST(slot_is_not_reused_while_frames_name_it, 60)
{
	struct cgroup *old = cgroup_create("old"), *refuge = cgroup_create("refuge");
	struct worker *worker = worker_start(old);
	struct cgroup *newcomers[NEWCOMERS];
	struct region *region;

	scanner_make_eager();
	zpcap_track(old);
	region = worker_map(worker, MEM_ANON, MIB(32));
	for (int i = 0; i < NEWCOMERS; i++)
		newcomers[i] = cgroup_create_plain(text("new%d", i));
	ASSERT_EXACT(old);

	/* A slow audit leaves the old entries in the table for longer. */
	tunable_set("audit_cpu_pct", "1");
	cgroup_move(refuge, worker->pid);
	cgroup_remove(old);
	ASSERT_SOON(zpcap_tracked(old), ==, false, 10);
	for (int i = 0; i < NEWCOMERS; i++)
		zpcap_cap(newcomers[i], MIB(1));
	EXPECT_EQ(0, total_resident(newcomers));

	/* An unmap must not be subtracted from a newcomer either. */
	region_unmap(region_part(region, MIB(16), MIB(16)));
	region = region_part(region, 0, MIB(16));
	EXPECT_EQ(0, total_resident(newcomers));

	tunable_set("audit_cpu_pct", "25");
	zpcap_track(refuge);
	EXPECT_EXACT(refuge);
	EXPECT_EQ(0, total_resident(newcomers));
	EXPECT_EQ(region->size, region_mapped(region));
	EXPECT_TRUE(region_intact(region));
}

ZPCAP_TEST(frozen_cgroup_is_still_capped, 90)
{
	struct witness *witness = witness_start("witness");
	const struct cgroup *cgroup = witness->cgroup;

	for (int round = 0; round < 2; round++) {
		/* Uncapped, so that it has pages to lose once it is frozen. */
		zpcap_track(cgroup);
		ASSERT_SOON(witness_mapped(witness), >, 3 * WITNESS_CAP, 30);
		cgroup_write(cgroup, "cgroup.freeze", "1");
		ASSERT_SOON(file_field(cgroup_file(cgroup, "cgroup.events"), "frozen"), ==, 1, 10);
		zpcap_cap(cgroup, WITNESS_CAP);
		EXPECT_SOON(witness_mapped(witness), <=, WITNESS_CAP, 30);
		cgroup_write(cgroup, "cgroup.freeze", "0");
		witness_await_eviction(witness);
	}
	for (int round = 0; round < 40; round++) {
		cgroup_write(cgroup, "cgroup.freeze", round % 2 ? "0" : "1");
		sleep_ms(round);
	}
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
