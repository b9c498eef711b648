// SPDX-License-Identifier: GPL-2.0
/* A limit that cannot be set costs no other, and `metrics` and `doctor` tell of it. */
#include <kselftest_harness.h>

#include "run_command.h"

static pid_t service;

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	fake_host_enter();
	fake_module_load();
	make_cgroup("/a", "max");
	mkdir("cgroup/bare", 0755);
	put_file("run/.keep", "");
}

FIXTURE_TEARDOWN(host)
{
	if (service)
		EXPECT_EQ(0, kill(service, SIGTERM) ?: finish_command(service));
	scratch_leave();
}

static int doctor_says(const char *words)
{
	RUN(doctor);
	return count_in("output", words);
}

TEST_F(host, a_setting_that_the_module_refuses_leaves_the_others)
{
	configure("[/b*]\ncap=8M\ncache-max=9M\ntotal-max=10M\nidle-max=5m");
	EXPECT_TRUE(!RUN(apply, "--check") && said("would set /bare: cap 8M, idle-max 5m\n"));
	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(said("conf:3: /bare: no memory controller") && said("conf:4: /bare: no memory"));
	EXPECT_EQ(8 * MIB, in_force("/bare").cap_bytes);
	EXPECT_EQ(300, in_force("/bare").idle_max_seconds);
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
}

TEST_F(host, so_does_one_that_an_older_module_lacks)
{
	module->is_old = true;
	configure("[/a*]\nidle-max=5m\ncap=8M");
	EXPECT_TRUE(!RUN(apply) && said("conf:2: /a: idle-max needs a newer"));
	EXPECT_EQ(8 * MIB, in_force("/a").cap_bytes);
}

TEST_F(host, a_percentage_that_is_too_small_keeps_its_last_value)
{
	configure("[/a]\ntotal-max=50%\ncap=8M");
	ASSERT_EQ(0, RUN(apply));
	make_cgroup("/a", "1048576");
	configure("[/a]\ntotal-max=50%\ncap=7M");
	EXPECT_TRUE(!RUN(apply) && said("change /a: cap 8M -> 7M\n"));
	EXPECT_EQ(512 * MIB, in_force("/a").total_max_bytes);
}

TEST_F(host, a_limit_that_lost_its_controller_stays_until_it_holds_another_up)
{
	configure("[/a*]\ntotal-max=50M\ncap=8M");
	ASSERT_TRUE(!RUN(apply) && !unlink("cgroup/a/memory.max"));
	configure("[/a*]\ntotal-max=40M\ncap=8M");
	EXPECT_TRUE(!RUN(apply) && in_force("/a").total_max_bytes == 50 * MIB);
	configure("[/a*]\ntotal-max=40M\ncap=7M");
	EXPECT_TRUE(!RUN(apply) && in_force("/a").cap_bytes == 7 * MIB);
	EXPECT_EQ(1, count_in("output", "passed over"));
}

TEST_F(host, the_service_sets_the_rest_even_of_what_apply_calls_a_mistake)
{
	configure("[/bare]\ntotal-max=9M\ncap=8M\n[/a*]\nmaxperm=40\ncap=7M\n[/a]\nminperm=50");
	EXPECT_TRUE(RUN(apply) && !in_force("/a").id && !in_force("/bare").id);
	service = START("journal", apply, "--watch");
	ASSERT_TRUE(SOON(has_metric("refused_cgroups 2")));
	EXPECT_EQ(8 * MIB, in_force("/bare").cap_bytes);
	EXPECT_TRUE(in_force("/a").cap_bytes == 7 * MIB && in_force("/a").maxperm == 40);
	EXPECT_EQ(1, doctor_says("a setting was refused: 2"));

	make_cgroup("/bare", "max");
	put_file("cgroup/cgroup.subtree_control", "memory");
	EXPECT_TRUE(SOON(has_metric("refused_cgroups 1")));
	EXPECT_EQ(9 * MIB, in_force("/bare").total_max_bytes);
	EXPECT_EQ(1, count_in("journal", "minperm 50 is above"));
}

TEST_F(host, a_record_that_cannot_be_read_is_counted_while_that_lasts)
{
	configure("[container *]\ncap=1G");
	run_docker(ID("0"), "web", "");
	run_docker(ID("1"), "db", "");
	put_file("var/lib/docker/containers/" ID("0") "/config.v2.json", "{");
	put_file("var/lib/docker/containers/" ID("1") "/config.v2.json", "{");
	service = START("journal", apply, "--watch");
	ASSERT_TRUE(SOON(has_metric("unidentified_cgroups 2")));
	EXPECT_EQ(1, doctor_says("cannot identify: 2"));
	remove_cgroup(DOCKER("1"));
	EXPECT_TRUE(SOON(has_metric("unidentified_cgroups 1")));
	put_docker_config("var/lib/docker", ID("0"), "web", "");
	EXPECT_TRUE(SOON(has_metric("unidentified_cgroups 0")));
	EXPECT_EQ(2, count_in("journal", "not valid JSON"));
}

TEST_F(host, a_container_that_matches_and_is_not_tracked_is_noticed)
{
	configure("[container web]\ntotal-max=70M");
	run_docker(ID("0"), "web", "");
	ASSERT_EQ(0, unlink("cgroup" DOCKER("0") "/memory.max"));
	service = START("journal", apply, "--watch");
	ASSERT_TRUE(SOON(has_metric("untracked_cgroups 1")));
	EXPECT_TRUE(doctor_says("FAIL  rules") && said("conf:1 matches " DOCKER("0") ", which is not"));
	make_cgroup(DOCKER("0"), "max");
	put_file("cgroup/system.slice/cgroup.subtree_control", "memory");
	EXPECT_TRUE(SOON(has_metric("untracked_cgroups 0")));
	EXPECT_EQ(1, doctor_says("ok    rules"));
}

TEST_F(host, a_service_that_is_killed_is_missed_where_there_are_rules)
{
	EXPECT_TRUE(has_metric("service_up 0") && has_metric("config_sections 0"));
	EXPECT_EQ(0, doctor_says("  service  "));
	configure("[/a]\ncap=8M");
	service = START("journal", apply, "--watch");
	ASSERT_TRUE(SOON(has_metric("service_up 1")));
	EXPECT_EQ(1, doctor_says("ok    service"));
	ASSERT_EQ(0, unlink("run/zpcapctl-service/status"));
	EXPECT_TRUE(SOON(has_metric("service_up 1")));

	kill(service, SIGKILL);
	finish_command(service);
	service = 0;
	EXPECT_TRUE(has_metric("service_up 0") && has_metric("config_sections 1"));
	EXPECT_EQ(0, count_in("output", "untracked_cgroups"));
	EXPECT_EQ(1, doctor_says("FAIL  service"));
}

TEST_HARNESS_MAIN
