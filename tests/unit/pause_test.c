// SPDX-License-Identifier: GPL-2.0
/* The ways to stop zpcap in an incident: pause, resume and unset. */
#include "empty_host.h"

TEST_F(host, a_pause_is_shown_until_it_is_ended)
{
	EXPECT_TRUE(!RUN(stat, "-j") &&
		    said("\"paused\": false, \"paused_seconds\": null, \"pause_left_seconds\": null"));
	ASSERT_EQ(0, RUN(pause));
	EXPECT_EQ(1, module->host.paused);
	EXPECT_EQ(0, module->host.pause_left_seconds);

	module->host.paused_seconds = 3725;
	EXPECT_TRUE(!RUN(stat) && said("paused for 1h2m: 'zpcapctl resume'"));
	EXPECT_TRUE(!RUN(stat, "-j") &&
		    said("\"paused\": true, \"paused_seconds\": 3725, \"pause_left_seconds\": null"));
	EXPECT_TRUE(!RUN(metrics) && said("\nzpcap_paused 1\n") && said("\nzpcap_paused_seconds 3725\n"));
	RUN(doctor);
	EXPECT_TRUE(said("warn  pause") && said("remedy: run 'zpcapctl resume'"));
	make_cgroup("/a", "max");
	EXPECT_TRUE(!RUN(set, "/a", "8M") && said("warning: reclaim is paused"));

	EXPECT_TRUE(!RUN(resume) && said("has resumed"));
	EXPECT_EQ(0, module->host.paused);
	EXPECT_TRUE(!RUN(metrics) && said("\nzpcap_paused 0\n"));
	EXPECT_TRUE(!RUN(stat) && !count_in("output", "pause"));
	EXPECT_TRUE(!RUN(resume) && said("was not paused"));
}

TEST_F(host, a_pause_may_end_by_itself)
{
	static const char *const bad[] = { "0", "0.5s", "31d", "-1m", "soon", "5w", "", "4294967297s" };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_TRUE(RUN(pause, "--for", bad[i]) == 2 && said("from 1s to 30d"));
	EXPECT_EQ(2, RUN(pause, "10m"));
	EXPECT_EQ(0, module->host.paused);

	EXPECT_TRUE(!RUN(pause, "--for", "1.5h") && said("paused for 1h30m"));
	EXPECT_EQ(5400, module->host.pause_left_seconds);
	EXPECT_TRUE(!RUN(stat) && said("paused for 0s, 1h30m left"));
	EXPECT_TRUE(!RUN(stat, "-j") && said("\"pause_left_seconds\": 5400"));
	EXPECT_TRUE(!RUN(metrics) && said("\nzpcap_pause_left_seconds 5400\n"));
	EXPECT_TRUE(!RUN(pause, "--for", "30d") && module->host.pause_left_seconds == 30 * 86400);
	EXPECT_TRUE(!RUN(pause, "--for", "90") && module->host.pause_left_seconds == 90);
}

TEST_F(host, a_pause_outlasts_the_service_and_its_reload)
{
	pid_t service;

	make_cgroup("/a", "max");
	configure("[/a]\ncap=8M");
	ASSERT_EQ(0, RUN(pause) || RUN(apply));
	configure("[/a]\ncap=9M");
	service = START("journal", apply, "--watch");
	EXPECT_TRUE(SOON(in_force("/a").cap_bytes == 9 * MIB));
	configure("[/a]\ncap=10M");
	kill(service, SIGHUP);
	EXPECT_TRUE(SOON(in_force("/a").cap_bytes == 10 * MIB));
	kill(service, SIGTERM);
	EXPECT_EQ(0, finish_command(service));
	EXPECT_EQ(1, module->host.paused);
}

TEST_F(host, an_older_module_cannot_pause)
{
	module->lacks_pause = true;
	EXPECT_TRUE(RUN(pause) == 1 && said("pause needs a newer zpcap module"));
	EXPECT_TRUE(RUN(resume) == 1 && said("resume needs a newer zpcap module"));
	EXPECT_EQ(0, module->host.paused);
}

TEST_F(host, unset_says_when_a_rule_will_return)
{
	make_cgroup("/a", "max");
	make_cgroup("/free", "max");
	run_docker(ID("0"), "web", "");
	configure("[/a]\nidle-max=auto\n[container web]\ncap=64M");

	ASSERT_EQ(0, RUN(set, "/free", "8M"));
	EXPECT_TRUE(!RUN(unset, "/free") && !*content_of("output"));

	ASSERT_EQ(0, RUN(set, "--container", "web", "8M"));
	EXPECT_TRUE(!RUN(unset, "--container", "web") && said("again, from") && said("zpcap.conf:3"));

	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(!RUN(unset, "/a") && said("will set /a again, from") && said("zpcap.conf:1"));
	EXPECT_TRUE(said("'zpcapctl pause'") && said("--persist"));
	EXPECT_EQ(0, in_force("/a").id);

	ASSERT_EQ(0, RUN(apply));
	configure("a mistake");
	EXPECT_TRUE(!RUN(unset, "/a") && said("will set /a again, if") && said("'zpcapctl pause'"));
}

TEST_HARNESS_MAIN
