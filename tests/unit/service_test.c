// SPDX-License-Identifier: GPL-2.0
/* apply, and apply --watch as zpcap.service runs it, on a host where things go wrong. */
#include <kselftest_harness.h>

#include "config/notifier.h"
#include "run_command.h"

#define NO_INOTIFY	"no-inotify"
#define HAS_INOTIFY	"has-inotify"

static pid_t service;

int real_inotify_init1(int flags) __asm__("__real_inotify_init1");
int fake_inotify_init1(int flags) __asm__("__wrap_inotify_init1");

int fake_inotify_init1(int flags)
{
	if (!access(NO_INOTIFY, F_OK)) {
		errno = EMFILE;
		return -1;
	}
	put_file(HAS_INOTIFY, "");
	return real_inotify_init1(flags);
}

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	fake_host_enter();
	fake_module_load();
	make_cgroup("/a", "max");
	put_file("run/.keep", "");
}

static void start(void)
{
	service = START("journal", apply, "--watch");
}

static int stop(void)
{
	pid_t pid = service;

	service = 0;
	return pid && !kill(pid, SIGTERM) ? finish_command(pid) : 0;
}

FIXTURE_TEARDOWN(host)
{
	EXPECT_EQ(0, stop());
	scratch_leave();
}

static bool gets_cap(const char *path, __u64 mib)
{
	char *own = strdupa(path);

	if (SOON(in_force(own).cap_bytes == mib * MIB))
		return true;
	fprintf(stderr, "%s\n", content_of("journal"));
	return false;
}

/* Needs a rule that gives /probe-* 8M. */
static bool has_looked_again(void)
{
	static int probes;
	const char *path = text("/probe-%d", probes++);

	make_cgroup(path, "max");
	return gets_cap(path, 8);
}

#define PROBES "[/probe-*]\ncap=8M\n"

TEST_F(host, containers_get_limits_as_they_start_and_percentages_follow)
{
	configure(PROBES "[container *]\nlabels=on\n[container her*]\ncap=50%\n[pod prod/*]\ncap=1G");
	start();
	ASSERT_TRUE(has_looked_again());
	run_docker(ID("0"), "web", "'zpcap.cap':'70M'");
	run_rootless(ID("1"), "hers", "");
	run_in_pod(ID("2"), "app", "");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 70));
	EXPECT_TRUE(gets_cap(ROOTLESS("1"), 250));
	EXPECT_TRUE(gets_cap(POD, 1024));
	make_cgroup(text("%s/container", ROOTLESS("1")), "209715200");
	EXPECT_TRUE(gets_cap(ROOTLESS("1"), 100));
}

TEST_F(host, a_bad_label_is_logged_once)
{
	configure(PROBES "[container *]\nlabels=on");
	run_docker(ID("0"), "web", "'zpcap.cap':'lots'");
	start();
	ASSERT_TRUE(SOON(count_in("journal", "is ignored")));
	ASSERT_TRUE(has_looked_again());
	kill(service, SIGHUP);
	ASSERT_TRUE(has_looked_again() && has_looked_again());
	EXPECT_EQ(1, count_in("journal", "is ignored"));
}

TEST_F(host, a_reload_sees_a_new_name_and_lost_files_change_nothing)
{
	configure(PROBES "[container web]\ncap=70M\n[container db]\ncap=80M");
	run_docker(ID("0"), "web", "");
	start();
	ASSERT_TRUE(gets_cap(DOCKER("0"), 70));
	unlink("var/lib/docker/containers/" ID("0") "/config.v2.json");
	kill(service, SIGHUP);
	ASSERT_TRUE(has_looked_again() && has_looked_again());
	put_docker_config("var/lib/docker", ID("0"), "db", "");
	kill(service, SIGHUP);
	EXPECT_TRUE(gets_cap(DOCKER("0"), 80));
	EXPECT_EQ(0, module->unsets);
}

TEST_F(host, an_engine_that_hangs_delays_no_other_and_loses_no_limit)
{
	configure(PROBES "[container *]\nlabels=on\n[container web]\ncap=70M");
	run_rootless(ID("1"), "hers", "'zpcap.cap':'80M'");
	ASSERT_EQ(0, RUN(apply));
	hang_alice();
	start();
	run_docker(ID("0"), "web", "");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 70) && has_looked_again());
	/* So all that was done while the other was still being waited for. */
	EXPECT_EQ(0, count_in("journal", "take too long"));
	EXPECT_TRUE(SOON(count_in("journal", "take too long")) && has_looked_again());
	EXPECT_EQ(80 * MIB, in_force(ROOTLESS("1")).cap_bytes);
	EXPECT_EQ(0, module->unsets);
}

TEST_F(host, a_record_that_cannot_be_read_is_tried_again)
{
	configure("[container *]\ncap=1G\n[container web]\ncap=70M\nswappiness=1");
	run_docker(ID("0"), "web", "");
	ASSERT_EQ(0, RUN(apply));
	put_file("var/lib/docker/containers/" ID("0") "/config.v2.json", "{\"ID");
	start();
	ASSERT_TRUE(SOON(count_in("journal", "not valid JSON")));
	EXPECT_EQ(70 * MIB, in_force(DOCKER("0")).cap_bytes);
	EXPECT_EQ(1, in_force(DOCKER("0")).swappiness);
	put_docker_config("var/lib/docker", ID("0"), "db", "");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 1024));
	EXPECT_EQ(1, count_in("journal", "config.v2.json: it is not valid JSON"));
}

TEST_F(host, what_is_persisted_needs_no_reload)
{
	configure(PROBES);
	start();
	run_docker(ID("0"), "web", "");
	ASSERT_TRUE(has_looked_again());
	ASSERT_EQ(0, RUN(set, "--persist", "--container", "web", "70M"));
	ASSERT_TRUE(has_looked_again());
	EXPECT_EQ(0, module->unsets);
	run_docker(ID("1"), "web", "");
	EXPECT_TRUE(gets_cap(DOCKER("1"), 70));
	put_file("etc/zpcap.conf.d/zz-persist.conf", "[container web]\ncap=80M");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 80));
}

TEST_F(host, a_mistake_at_boot_leaves_the_last_good_rules)
{
	configure("[/a]\ncap=70M");
	put_file("etc/zpcap.conf.d/b.conf", "[/b]\ncap=80M");
	start();
	ASSERT_TRUE(gets_cap("/a", 70));
	EXPECT_TRUE(!RUN(metrics) && said("zpcap_config_valid 1\n"));
	ASSERT_EQ(0, stop());

	memset(module->cgroups, 0, sizeof(module->cgroups));
	configure("[/a]\ncpa=90M");
	start();
	make_cgroup("/b", "max");
	EXPECT_TRUE(gets_cap("/a", 70) && gets_cap("/b", 80));
	EXPECT_EQ(1, count_in("journal", "did you mean 'cap'? (the last good configuration is used"));
	EXPECT_TRUE(!RUN(metrics) && said("zpcap_config_valid 0"));
	EXPECT_TRUE(RUN(doctor) == 1 && said("FAIL  config"));
	configure("[/a]\ncap=90M");
	EXPECT_TRUE(gets_cap("/a", 90));
}

TEST_F(host, with_no_good_copy_the_limits_in_force_stay)
{
	configure("[/a]\ncap=70M");
	ASSERT_EQ(0, RUN(apply));
	configure("[/a");
	EXPECT_EQ(2, RUN(apply, "--watch", "etc/zpcap.conf"));
	start();
	ASSERT_TRUE(SOON(count_in("journal", "there is no good copy")));
	configure("[/a]\ncap=90M");
	EXPECT_TRUE(gets_cap("/a", 90));
	EXPECT_EQ(0, module->unsets);
}

TEST_F(host, one_cgroup_that_cannot_take_its_limits_holds_up_no_other)
{
	make_cgroup("/1-tiny", "1048576");
	mkdir("cgroup/2-bare", 0755);
	configure("[/*]\ntotal-max=50%\n[/1-tiny]\nmode=pressure");
	EXPECT_EQ(0, RUN(apply, "--check"));
	EXPECT_TRUE(said("conf:2: /1-tiny: total-max: 50% of 1M is under") && said("would set /a"));
	EXPECT_EQ(0, in_force("/a").id);
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(2, count_in("output", "passed over"));
	EXPECT_TRUE(said("conf:2: /2-bare: no memory controller"));
	EXPECT_EQ(512 * MIB, in_force("/a").total_max_bytes);
}

TEST_F(host, what_is_hardly_meant_draws_a_warning)
{
	configure("[/a]\n[/later-*]\nminperm = 95\n[/a]\ncap = 268435456000m");
	EXPECT_EQ(0, RUN(apply, "--check"));
	EXPECT_TRUE(said("conf:1: warning: [/a] has no keys"));
	EXPECT_TRUE(said("conf:3: warning: minperm 95 is above maxperm 90"));
	EXPECT_TRUE(said("conf:5: warning: cap: '268435456000m' is 250P, far above"));
	EXPECT_EQ(0, RUN(set, "/a", "--total-max", "268435456000m"));
	EXPECT_TRUE(said("thousandths in Kubernetes: did you mean 256M?"));
	configure("[container *]\nlabel-idle-floor = 5M");
	EXPECT_TRUE(!RUN(apply, "--check") && said("conf:2: warning: label-idle-floor: '5M'"));
	configure("[/b]\nminperm = 95\n[/b]\nmaxperm = 96\n[container *]\nlabels=on");
	EXPECT_EQ(0, RUN(apply, "--check"));
	EXPECT_EQ(0, count_in("output", "warning"));
}

TEST_F(host, with_no_inotify_instance_left_it_polls_until_there_is_one)
{
	configure(PROBES);
	put_file(NO_INOTIFY, "");
	start();
	ASSERT_TRUE(has_looked_again() && has_looked_again());
	EXPECT_EQ(1, count_in("journal", "the cgroups are polled"));
	ASSERT_EQ(0, unlink(NO_INOTIFY));
	EXPECT_TRUE(SOON(!access(HAS_INOTIFY, F_OK)) && has_looked_again() && has_looked_again());
}

TEST_F(host, a_module_that_is_being_unloaded_is_waited_for)
{
	configure("[/a]\ncap=70M");
	start();
	ASSERT_TRUE(gets_cap("/a", 70));
	put_file("sys/module/zpcap/initstate", "going");
	ASSERT_TRUE(SOON(count_in("journal", "waiting for the zpcap module")));
	memset(module->cgroups, 0, sizeof(module->cgroups));
	put_file("sys/module/zpcap/initstate", "live");
	EXPECT_TRUE(gets_cap("/a", 70));
}

TEST_F(host, a_path_that_is_too_long_to_watch_is_no_trouble)
{
	ASSERT_LE(0, notifier_open());
	notifier_watch(text("/%0*d", PATH_MAX, 0));
	EXPECT_EQ(0, notifier_commit("/", &(struct text_list){}));
}

TEST_HARNESS_MAIN
