// SPDX-License-Identifier: GPL-2.0
/* The idle limit in force, the exemption from it, and what keeps it from freeing memory. */
#include "empty_host.h"

#define SWAPS "Filename\tType\tSize\tUsed\tPriority\n"

/* /slice has auto, and /slice/child is tracked under it. */
static void make_family(void)
{
	make_cgroup("/slice/child", "max");
	assert(!RUN(set, "/slice", "--idle-max", "auto") && !RUN(set, "/slice/child"));
	stats_of("/slice/child")->parent_id = stats_of("/slice")->id;
	for (int i = 0; i < 2; i++) {
		struct zpcap_stats *stats = stats_of(i ? "/slice" : "/slice/child");

		stats->idle_limit_id = stats_of("/slice")->id;
		stats->idle_limit_seconds = 120;
		stats->idle_limit_auto = true;
		stats->effective_swappiness = 60;
	}
}

TEST_F(host, never_is_set_saved_and_configured)
{
	make_cgroup("/a", "max");
	ASSERT_EQ(0, RUN(set, "/a", "--idle-max", "Never"));
	EXPECT_EQ(1, in_force("/a").idle_max_never);
	EXPECT_TRUE(!RUN(stat, "-j") && said("\"idle_max_seconds\": null") &&
		    said("\"idle_max_never\": true"));
	EXPECT_TRUE(!RUN(stat, "-v") && said(" never "));
	ASSERT_EQ(0, RUN(set, "--persist", "/a", "8M"));
	EXPECT_EQ(1, count_in("etc/zpcap.conf.d/zz-persist.conf", "idle-max = never"));

	make_cgroup("/b", "max");
	configure("[/b]\nidle-max = never");
	EXPECT_TRUE(!RUN(apply) && said("set /b: idle-max never"));
	EXPECT_EQ(1, in_force("/b").idle_max_never);
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
	configure("[/b]\nidle-max = off");
	EXPECT_TRUE(!RUN(apply) && said("idle-max never -> off"));
	configure("[/b]\nlabel-idle-floor = never");
	EXPECT_TRUE(RUN(apply) == 2 && said("a floor cannot be never"));
}

TEST_F(host, an_older_module_has_no_never)
{
	make_cgroup("/a", "max");
	module->lacks_pause = true;
	EXPECT_TRUE(RUN(set, "/a", "--idle-max", "never") == 1 && said("never needs a newer"));
	EXPECT_EQ(0, in_force("/a").id);
	EXPECT_EQ(0, RUN(set, "/a", "--idle-max", "5m"));
}

TEST_F(host, a_label_neither_gives_never_nor_takes_it)
{
	run_docker(ID("0"), "web", "'zpcap.idle-max':'never'");
	configure("[container *]\nlabels=on");
	EXPECT_TRUE(!RUN(apply) && said("only the operator can set never"));
	EXPECT_EQ(0, in_force(DOCKER("0")).id);

	run_docker(ID("0"), "web", "'zpcap.idle-max':'5m'");
	configure("[container *]\nlabels=on\nidle-max=never");
	EXPECT_TRUE(!RUN(apply) && said("is ignored: never is configured"));
	EXPECT_EQ(1, in_force(DOCKER("0")).idle_max_never);
}

TEST_F(host, an_inherited_limit_is_shown_with_its_source)
{
	make_family();
	EXPECT_TRUE(!RUN(stat, "/slice/child") && said("auto:2m from /slice\n"));
	EXPECT_TRUE(!RUN(stat, "-v") && count_in("output", "auto:2m from /slice\n") == 2);
	EXPECT_TRUE(!RUN(stat, "-j", "/slice/child") && said("\"idle_max_seconds\": null") &&
		    said("\"idle_limit_seconds\": 120, \"idle_limit_auto\": true") &&
		    said("\"idle_limit_path\": \"/slice\", \"idle_reason\": null"));
	EXPECT_TRUE(!RUN(metrics) && said("zpcap_idle_limit_seconds{cgroup=\"/slice/child\"} 120\n"));
	EXPECT_TRUE(!RUN(set, "/slice/child", "--idle-max", "off") &&
		    said("still under the idle limit of /slice: --idle-max never"));

	stats_of("/slice/child")->idle_limit_seconds = 0;
	stats_of("/slice/child")->idle_limit_auto = false;
	EXPECT_TRUE(!RUN(stat, "/slice/child") && said("never from /slice\n"));
}

static bool all_tell(const char *cause, const char *remedy)
{
	if (RUN(set, "/slice/child", "--idle-max", "10s") || !said("warning: ") || !said(cause) ||
	    !said(remedy) || RUN(stat) || !said(cause) || !said(remedy))
		return false;
	RUN(doctor);
	return said(cause) && said(remedy);
}

TEST_F(host, the_causes_of_no_swap_are_told_apart)
{
	make_family();
	stats_of("/slice")->idle_reason = ZPCAP_REASON_NO_SWAP;
	stats_of("/slice/child")->idle_reason = ZPCAP_REASON_NO_SWAP;
	put_file("proc/swaps", SWAPS);
	EXPECT_TRUE(all_tell("no swap device", "zram-tools"));
	EXPECT_TRUE(!RUN(stat) && said("of /slice and 1 more stays (no-swap)"));

	put_file("proc/swaps", SWAPS "/dev/zram0 partition\t262140\t262140\t100\n");
	EXPECT_TRUE(all_tell("swap is full", "enlarge zram"));
	put_file("proc/swaps", SWAPS "/dev/zram0 partition 262140 262140 100\n/swap file 9999 0 -2\n");
	EXPECT_TRUE(all_tell("swap refuses writes", "mem_limit"));

	put_file("cgroup/slice/child/memory.swap.current", "16777216");
	put_file("cgroup/slice/child/memory.swap.max", "16777216");
	EXPECT_TRUE(all_tell("is used up in /slice/child", "raise that limit"));
	put_file("cgroup/slice/child/memory.swap.max", "0");
	EXPECT_TRUE(all_tell("memory.swap.max is 0 in /slice/child", "MemorySwapMax="));
	EXPECT_EQ(0, count_in("output", "refuses"));
	put_file("cgroup/slice/child/memory.swap.max", "max");
	put_file("cgroup/slice/memory.swap.max", "0");
	EXPECT_TRUE(all_tell("memory.swap.max is 0 in /slice", "MemorySwapMax="));
	EXPECT_EQ(0, count_in("output", "in /slice/child"));
}

TEST_F(host, each_reason_has_a_word_and_a_remedy)
{
	static const struct {
		enum zpcap_reason reason;
		const char *word, *remedy;
	} cases[] = {
		{ ZPCAP_REASON_SWAPPINESS, "swappiness", "--swappiness" },
		{ ZPCAP_REASON_MLOCKED, "mlocked", "SHM_LOCK" },
		{ ZPCAP_REASON_PINNED, "pinned", "lets go" },
		{ ZPCAP_REASON_WRITEBACK, "writeback", "hung disk" },
		{ ZPCAP_REASON_PROTECTED, "protected", "lower that protection" },
		{ ZPCAP_REASON_SWAP_RESERVE, "swap-reserve", "enlarge zram" },
		{ ZPCAP_REASON_NO_AGES, "no-ages", "watch_cpu_pct=default" },
		{ ZPCAP_REASON_INCOMPRESSIBLE, "incompressible", "swap to a disk" },
	};

	make_family();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		stats_of("/slice/child")->idle_reason = cases[i].reason;
		EXPECT_TRUE(all_tell(cases[i].word, cases[i].remedy));
		EXPECT_TRUE(!RUN(stat, "-j") && said(text("\"idle_reason\": \"%s\"", cases[i].word)));
		EXPECT_TRUE(!RUN(metrics) &&
			    said(text("zpcap_idle_reason{cgroup=\"/slice/child\",reason=\"%s\"} 1\n",
				      cases[i].word)));
	}
	stats_of("/slice/child")->idle_reason = 99;
	EXPECT_TRUE(!RUN(stat, "-j") && said("\"idle_reason\": \"unknown\"") && !RUN(stat));
}

static void make_idle(const char *path, __u64 mib)
{
	struct zpcap_stats *stats = stats_of(path);

	stats->watch_period_seconds = 1;
	stats->anon_bytes = mib * MIB;
	for (int age = 0; age < ZPCAP_IDLE_AGES; age++)
		stats->idle_bytes[age] = mib * MIB;
}

static bool doctor_says(const char *wanted)
{
	RUN(doctor);
	return said(wanted);
}

TEST_F(host, doctor_says_how_large_swap_should_be)
{
	make_family();
	put_file("proc/swaps", SWAPS "/swap file 4194304 0 -2\n/dev/zram0 partition 262144 0 100\n");
	make_idle("/slice", 150);
	make_idle("/slice/child", 150);
	RUN(doctor);
	EXPECT_EQ(0, count_in("output", "too small"));

	/* 300 MiB are three quarters of 400. */
	make_idle("/slice", 300);
	EXPECT_TRUE(doctor_says("/dev/zram0 will soon be too small") && said("SIZE=448 ") &&
		    said("/etc/default/zramswap"));

	put_file("proc/swaps", SWAPS "/dev/zram0 partition 262144 196608 100\n");
	stats_of("/slice")->idle_reason = ZPCAP_REASON_SWAP_RESERVE;
	make_idle("/slice", 108);
	make_idle("/slice/child", 108);
	EXPECT_TRUE(doctor_says("is too small: 192M of 256M is used, 108M more is idle, and 25%") &&
		    said("SIZE=448 "));

	put_file("proc/swaps", SWAPS "/swap file 262144 196608 -2\n");
	SET_TEXT(module->swap_reserve_pct, "50");
	EXPECT_TRUE(doctor_says("enlarge that swap to 640 MiB"));
	SET_TEXT(module->swap_reserve_pct, "100");
	EXPECT_TRUE(doctor_says("idle limits use no swap"));
}

TEST_HARNESS_MAIN
