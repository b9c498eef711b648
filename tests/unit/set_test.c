// SPDX-License-Identifier: GPL-2.0
/* set --dry-run, and what is said of a limit that will not do what it seems to. */
#include <kselftest_harness.h>

#include "empty_host.h"

#define SAVED "etc/zpcap.conf.d/zz-persist.conf"

TEST_F(host, a_dry_run_shows_each_change_and_makes_none)
{
	make_cgroup("/a/configured", "max");
	make_cgroup("/a/new", "104857600");
	make_cgroup("/a/other", "max");
	make_cgroup("/a/same", "max");
	configure("[/a/configured]\ncap = 512M");
	ASSERT_EQ(0, RUN(apply) || RUN(set, "/a/other", "8M") || RUN(set, "/a/same", "512M"));
	EXPECT_EQ(0, RUN(set, "--dry-run", "/a/*", "50%"));
	EXPECT_TRUE(said("would change /a/configured: stop following the configuration\n"
			 "would set /a/new: cap 50M\n"
			 "would change /a/other: cap 8M -> 512M\n"
			 "would leave /a/same as it is\n"));
	EXPECT_TRUE(!RUN(set, "/a/new", "--dry-run") && said("would track /a/new, with no limit"));
	EXPECT_EQ(ZPCAP_ORIGIN_CONFIG, in_force("/a/configured").origin);
	EXPECT_EQ(0, in_force("/a/new").id);
	EXPECT_EQ(8 * MIB, in_force("/a/other").cap_bytes);
	EXPECT_NE(0, access("run", F_OK));
}

TEST_F(host, a_dry_run_refuses_what_a_real_one_would)
{
	mkdir("cgroup/bare", 0755);
	EXPECT_EQ(1, RUN(set, "--dry-run", "/bare", "--total-max", "1G"));
	EXPECT_STREQ("zpcapctl: /bare: no memory controller\n", content_of("output"));
	configure("[/a");
	EXPECT_EQ(2, RUN(set, "--dry-run", "--persist", "/bare", "1G"));
}

TEST_F(host, a_dry_run_of_persist_heeds_the_other_sections_and_writes_nothing)
{
	run_docker(ID("0"), "web", "");
	configure("[container *]\nmode = pressure");
	ASSERT_EQ(0, RUN(set, DOCKER("0"), "--swappiness", "5"));
	EXPECT_EQ(0, RUN(set, "--dry-run", "--persist", "--container", "web", "80%"));
	EXPECT_TRUE(said("would save [container root/web] in ") &&
		    said(SAVED "\n  cap = 80%\n  swappiness = 5\n") &&
		    said(": cap max -> 400M, mode always -> pressure, start following the"));
	EXPECT_NE(0, access("etc/zpcap.conf.d", F_OK) && access("run/zpcapctl.lock", F_OK));
	EXPECT_EQ(ZPCAP_ORIGIN_MANUAL, in_force(DOCKER("0")).origin);

	put_file("etc/zpcap.conf.d/zzz.conf", "[container web]\ncap = 1G");
	EXPECT_EQ(0, RUN(set, "--dry-run", "--persist", "--container", "web", "8M"));
	EXPECT_TRUE(said("cap max -> 1G") && said("zzz.conf:2 comes later"));
	EXPECT_EQ(0, RUN(set, "--dry-run", "--persist", "/system.slice/*", "8M"));
	EXPECT_TRUE(said("has other limits that were set by hand") && said("cap max -> 8M\n"));
	EXPECT_EQ(ZPCAP_NO_LIMIT, in_force(DOCKER("0")).cap_bytes);
}

TEST_F(host, a_limit_on_the_root_draws_a_warning)
{
	EXPECT_TRUE(!RUN(set, "/", "max", "--idle-max", "never") && !count_in("output", "warning"));
	EXPECT_TRUE(!RUN(set, "--dry-run", "/", "1G") && said("a limit on / covers every process"));
	EXPECT_TRUE(!RUN(set, "/", "--idle-max", "auto") && said("warning: a limit on /"));
	EXPECT_TRUE(in_force("/").idle_max_auto);
	configure("[/]\nswappiness = 1\n[/a]\ncap = 1G\n[/sys/fs/cgroup]\ncap = 90%");
	EXPECT_TRUE(!RUN(apply, "--check") && said("conf:5: warning: a limit on /"));
	EXPECT_EQ(1, count_in("output", "warning"));
}

/* Whatever else it finds on the machine that runs the tests. */
static int doctor_says(const char *words)
{
	RUN(doctor);
	return count_in("output", words);
}

TEST_F(host, a_percentage_set_by_hand_is_said_not_to_follow)
{
	mkdir("run", 0755);
	make_cgroup("/a", "67108864");
	EXPECT_TRUE(!RUN(set, "/a", "--total-max", "75%") && said("does not follow memory.max"));
	EXPECT_EQ(1, doctor_says("ok    caps      percentages set by hand, which will not follow"));
	make_cgroup("/a", "268435456");
	EXPECT_EQ(1, doctor_says("warn  caps      /a: a total-max of 75% was set by hand"));
	EXPECT_TRUE(said("it is 48M, not 192M"));

	ASSERT_EQ(0, RUN(set, "/a", "--total-max", "48M"));
	EXPECT_EQ(0, doctor_says("follow"));
	ASSERT_EQ(0, RUN(set, "/a", "50%"));
	EXPECT_TRUE(!RUN(set, "--persist", "/a", "50%") && !count_in("output", "follow"));
	EXPECT_EQ(0, doctor_says("follow"));
}

TEST_F(host, the_note_of_a_percentage_goes_with_its_cgroup)
{
	const char *note;

	mkdir("run", 0755);
	make_cgroup("/a", "max");
	make_cgroup("/b", "max");
	note = strdupa(text("run/zpcapctl-shares/%llu.cap", cgroup_id_or_zero("/a")));
	ASSERT_EQ(0, RUN(set, "/a", "50%") || access(note, F_OK));
	ASSERT_EQ(0, RUN(unset, "/a") || RUN(set, "/b", "50%"));
	EXPECT_NE(0, access(note, F_OK));
}

TEST_F(host, a_limit_that_has_lost_the_memory_controller_is_not_ok)
{
	static const char *const limits[] = { "total-max", "cache-max" };

	make_cgroup("/a", "max");
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		memset(module->cgroups, 0, sizeof(module->cgroups));
		ASSERT_EQ(0, RUN(set, "/a", text("--%s", limits[i]), "8M"));
		EXPECT_TRUE(!RUN(stat) && !count_in("output", "controller"));
		stats_of("/a")->has_total = false;
		EXPECT_TRUE(!RUN(stat) && said(" stuck:no-controller") && said("add +memory"));
		EXPECT_TRUE(!RUN(stat, "--json") && said("\"stuck\", \"reason\": \"no-controller\""));
		EXPECT_TRUE(!RUN(metrics) && said("\"/a\",state=\"stuck\"} 1"));
		EXPECT_EQ(1, doctor_says("warn  caps"));
		EXPECT_TRUE(said(text("so its %s does nothing", limits[i])));
	}
	module->is_old = true;
	EXPECT_TRUE(!RUN(stat) && !count_in("output", "controller"));
}

TEST_F(host, hugetlb_pages_under_a_total_limit_draw_a_warning_where_they_are_charged)
{
	make_cgroup("/db", "max");
	put_file("sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages", "");
	put_file("sys/kernel/mm/hugepages/hugepages-1048576kB/nr_hugepages", "");
	put_file("cgroup/db/hugetlb.2MB.current", "536870912\n");
	put_file("cgroup/db/hugetlb.1GB.current", "1073741824\n");
	put_file("proc/self/mounts", "cgroup2 /sys/fs/cgroup cgroup2 rw,nsdelegate 0 0\n");
	EXPECT_TRUE(!RUN(set, "/db", "--total-max", "2G") && !count_in("output", "hugetlb"));

	put_file("proc/self/mounts", "cgroup2 /sys/fs/cgroup cgroup2 rw,memory_hugetlb_accounting 0 0\n");
	EXPECT_TRUE(!RUN(set, "/db", "--total-max", "2G") && said("counts 1.5G of hugetlb pages"));
	put_file("cgroup/db/memory.stat", "anon 0\nhugetlb 4194304\n");
	EXPECT_EQ(1, doctor_says("total-max of /db is 2G, and counts 4M of hugetlb pages"));
	EXPECT_TRUE(!RUN(set, "/db", "1G", "--total-max", "max") && !count_in("output", "hugetlb"));
}

TEST_HARNESS_MAIN
