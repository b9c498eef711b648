// SPDX-License-Identifier: GPL-2.0
/* Swap that fills up, goes away or is compressed, and a host with no memory left. */
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/witness.h"

static void restore_swap_disk(void)
{
	MUST(!shell("swapon $ZPCAP_SWAP"));
}

static bool stuck_for_swap(const struct witness *witness)
{
	struct zpcap_stats stats = zpcap_get(witness->cgroup);

	return stats.state == ZPCAP_STATE_STUCK && stats.reason == ZPCAP_REASON_NO_SWAP;
}

ZPCAP_TEST(swap_fills_up_and_is_switched_off, 150)
{
	struct witness *witness;

	need_guest();
	swap_off();
	MUST(!shell("umask 077 && fallocate -l 3M %s", scratch_path("swap")));
	swap_on(scratch_path("swap"));
	witness = witness_start("witness");
	ASSERT_SOON(memory_bytes("SwapFree"), <, MIB(1), 30);
	witness_await_eviction(witness);
	witness_rest(witness);
	EXPECT_SOON(stuck_for_swap(witness), ==, true, 30);
	EXPECT_GT(witness_mapped(witness), WITNESS_CAP);

	/* More swap must be noticed with no other change. */
	restore_swap_disk();
	EXPECT_TRUE(witness_settles(witness));

	witness_work(witness);
	witness_await_eviction(witness);
	swap_off();
	witness_await_eviction(witness);
	witness_rest(witness);
	EXPECT_SOON(stuck_for_swap(witness), ==, true, 30);
	restore_swap_disk();
	EXPECT_TRUE(witness_survived(witness));
}

/* True if the witness's pages go out and come back, as these counters of vmstat tell. */
static bool goes_round(struct witness *witness, const char *out, const char *in)
{
	long out_goal = vm_counter(out) + WITNESS_CAP / PAGE_BYTES;
	long in_goal = vm_counter(in) + WITNESS_CAP / PAGE_BYTES;

	witness_await_eviction(witness);
	return WAIT_FOR(vm_counter(out) > out_goal && vm_counter(in) > in_goal, 30);
}

ZPCAP_TEST(zram, 120)
{
	struct witness *witness;

	need_guest();
	swap_to_zram(false);
	witness = witness_start("witness");
	EXPECT_TRUE(goes_round(witness, "pswpout", "pswpin"));
	EXPECT_GT(file_number(ZRAM "/mm_stat"), 0);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST(zswap, 120)
{
	struct witness *witness;

	need_guest();
	setting_set("/sys/module/zswap/parameters/enabled", "Y");
	witness = witness_start("witness");
	EXPECT_TRUE(goes_round(witness, "zswpout", "zswpin"));
	EXPECT_TRUE(witness_survived(witness));
}

static long memory_event(const struct cgroup *cgroup, const char *name)
{
	return file_field(cgroup_file(cgroup, "memory.events"), name);
}

ZPCAP_TEST(global_oom, 180)
{
	struct witness *witness;
	struct worker *worker;
	struct cgroup *hog;
	long kills;

	need_guest();
	witness = witness_start("witness");
	hog = cgroup_create("hog");
	cgroup_write(hog, "memory.swap.max", "0");
	zpcap_cap(hog, MIB(16));
	worker = worker_start(hog);
	file_write(text("/proc/%d/oom_score_adj", worker->pid), "1000");
	kills = vm_counter("oom_kill");

	worker_map_begin(worker, MEM_THP, (memory_bytes("MemTotal") / HUGE_BYTES + 1) * HUGE_BYTES);
	ASSERT_SOON(worker_alive(worker), ==, false, 120);
	EXPECT_EQ(kills + 1, vm_counter("oom_kill"));
	EXPECT_EQ(1, memory_event(hog, "oom_kill"));
	EXPECT_EQ(0, memory_event(hog, "oom"));		/* not by a limit of its own */

	witness_await_eviction(witness);
	EXPECT_EXACT(hog);
	EXPECT_TRUE(cgroup_drains(hog));
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
