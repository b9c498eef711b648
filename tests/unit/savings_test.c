// SPDX-License-Identifier: GPL-2.0
/* `savings`, its trial beside the configuration service, and the bare command. */
#include "empty_host.h"

#define WEB	"/system.slice/web.service"
#define DB	"/system.slice/db.service"
#define SWAPS	"Filename Type Size Used Priority\n"
/* Indices of idle_bytes[]. */
#define AT_30S	3
#define AT_1M	4
#define AT_2M	5

static void populate(const char *path)
{
	put_file(text("cgroup%s/cgroup.events", path), "populated 1\nfrozen 0\n");
}

static void run_services(void)
{
	populate(WEB);
	populate(DB);
	put_file("proc/swaps", SWAPS "/dev/zram0 partition 262140 0 100\n");
}

static size_t tracked(void)
{
	size_t count = 0;

	for (int i = 0; i < FAKE_SLOTS; i++)
		count += !!module->cgroups[i].stats.id;
	return count;
}

/* Of 100 MiB, 80 are idle for 30 s, 60 for a minute and 40 for two. */
static void make_ages(const char *path)
{
	struct zpcap_stats *stats = stats_of(path);

	stats->resident_bytes = 100 * MIB;
	stats->effective_swappiness = 60;
	stats->watch_period_seconds = 1;
	stats->watched_seconds = 170;
	for (int age = 0; age <= AT_2M; age++)
		stats->idle_bytes[age] = (age == AT_2M ? 40 : age == AT_1M ? 60 : 80) * MIB;
}

static pid_t start_trial(const char *option)
{
	pid_t trial = START("output", savings, "--for", "1h", option);

	assert(SOON(in_force(WEB).id && in_force(DB).id));
	return trial;
}

static int stop(pid_t pid, int signal)
{
	kill(pid, signal);
	return finish_command(pid);
}

#define REPORT(...) (!RUN(savings, "--for", "0.01", ##__VA_ARGS__))

TEST_F(host, a_trial_tracks_services_and_containers_and_nothing_else)
{
	static const char *const others[] = {
		"/system.slice", WEB "/worker.service", "/init.scope", "/user.slice/session-1.scope",
	};
	pid_t trial;

	run_services();
	run_docker(ID("0"), "shop", "");
	populate(DOCKER("0"));
	populate("/plain");
	put_file("cgroup/plain/cgroup.procs", "12\n");
	put_file("cgroup/system.slice/ended.service/cgroup.events", "populated 0\n");
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		populate(others[i]);

	trial = start_trial("--json");
	EXPECT_TRUE(in_force(DOCKER("0")).id && in_force("/plain").id);
	EXPECT_EQ(4, tracked());
	EXPECT_EQ(0, in_force(WEB).idle_max_seconds);
	EXPECT_EQ(ZPCAP_NO_LIMIT, in_force(WEB).cap_bytes);
	EXPECT_EQ(0, stop(trial, SIGTERM));
	EXPECT_TRUE(said("{\"trial\": true") && said("\"container_name\": \"shop\""));
	EXPECT_EQ(0, tracked());
}

TEST_F(host, a_trial_ends_by_itself_or_by_any_signal)
{
	static const int signals[] = { SIGINT, SIGHUP, SIGQUIT };

	EXPECT_TRUE(RUN(savings) == 1 && said("nothing to watch"));
	run_services();
	EXPECT_TRUE(REPORT() && said("took nothing") && !count_in("output", "Watching"));
	EXPECT_EQ(2, module->unsets);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		pid_t trial;

		signal(signals[i], SIG_DFL);
		trial = start_trial(NULL);
		make_ages(WEB);
		EXPECT_EQ(0, stop(trial, signals[i]));
		EXPECT_TRUE(said("would save about 80M: 80%") && said("before zram's own memory"));
		EXPECT_EQ(0, tracked());
	}
}

TEST_F(host, what_was_tracked_before_or_set_meanwhile_stays)
{
	pid_t trial;

	run_services();
	populate("/mine/inner.service");
	ASSERT_EQ(0, RUN(set, "/mine"));
	trial = start_trial(NULL);
	EXPECT_EQ(0, in_force("/mine/inner.service").id);
	ASSERT_EQ(0, finish_command(START("log", set, WEB)));
	EXPECT_EQ(0, stop(trial, SIGTERM));
	EXPECT_TRUE(in_force("/mine").id && in_force(WEB).id && !in_force(DB).id);
	EXPECT_EQ(ZPCAP_ORIGIN_MANUAL, in_force("/mine").origin);
}

TEST_F(host, the_service_applies_its_rules_and_leaves_the_trial_alone)
{
	pid_t service, trial;

	run_services();
	put_file("run/.keep", "");
	configure("[/later]\ncap=8M");
	service = START("journal", apply, "--watch");
	/* Any earlier, SIGHUP would end it. */
	ASSERT_TRUE(SOON(has_metric("service_up 1")));
	trial = start_trial(NULL);
	configure("[" WEB "]\nidle-max=5m");
	kill(service, SIGHUP);
	EXPECT_TRUE(SOON(in_force(WEB).idle_max_seconds == 300));
	EXPECT_EQ(0, stop(trial, SIGTERM));
	EXPECT_EQ(0, stop(service, SIGTERM));
	EXPECT_EQ(0, count_in("journal", "unset"));
	EXPECT_EQ(1, module->unsets);
	EXPECT_EQ(300, in_force(WEB).idle_max_seconds);
}

TEST_F(host, there_is_one_trial_and_apply_cleans_up_after_a_killed_one)
{
	pid_t trial;

	run_services();
	configure("");
	trial = start_trial(NULL);
	EXPECT_TRUE(RUN(savings) == 1 && said("another trial is running"));
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
	stop(trial, SIGKILL);
	EXPECT_EQ(2, tracked());
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(0, tracked());
}

static bool would_save(__u64 mib, const char *age)
{
	return REPORT("-j") && said(text("\"would_save_bytes\": %llu,", mib * MIB)) &&
	       said(text("\"would_save_age_seconds\": %s}", age));
}

TEST_F(host, the_estimate_follows_the_swap_and_the_reuse)
{
	make_cgroup(WEB, "max");
	ASSERT_EQ(0, RUN(set, WEB));
	make_ages(WEB);
	EXPECT_TRUE(REPORT() && said("has no swap"));
	put_file("proc/swaps", SWAPS "/dev/zram0 partition 262140 0 100\n");
	EXPECT_TRUE(would_save(80, "30") && said("\"too_short\": false"));
	/* A thousandth of a minute pays for 6,000 refaults from zram, and 60 from a disk. */
	stats_of(WEB)->reuse_pages[AT_30S] = 6001;
	EXPECT_TRUE(would_save(60, "60"));
	put_file("proc/swaps", SWAPS "/swap file 262140 0 -2\n");
	EXPECT_TRUE(would_save(40, "120"));
	stats_of(WEB)->reuse_pages[AT_2M] = 61;
	EXPECT_TRUE(would_save(0, "null"));
	put_file("sys/module/zswap/parameters/enabled", "Y\n");
	EXPECT_TRUE(would_save(60, "60") && said("\"swap\": \"zswap\""));

	put_file("cgroup/system.slice/memory.swap.max", "0");
	stats_of(WEB)->file_bytes = 7 * MIB;
	EXPECT_TRUE(would_save(7, "60"));
	stats_of(WEB)->watched_seconds = 12;
	EXPECT_TRUE(REPORT() && said("too short"));
}

/* The slice saves 90 MiB, of which the tracked WEB has 30. DB has half of the other swap. */
static void limit_slice(void)
{
	struct zpcap_stats *slice, *web;

	run_services();
	assert(!RUN(set, "/system.slice", "--idle-max", "auto") && !RUN(set, WEB, "512M"));
	slice = stats_of("/system.slice");
	web = stats_of(WEB);
	for (int i = 0; i < 2; i++) {
		struct zpcap_stats *stats = i ? slice : web;

		stats->idle_limit_id = slice->id;
		stats->idle_limit_seconds = 120;
		stats->idle_limit_auto = true;
		stats->has_total = true;
		stats->total_bytes = (i ? 210 : 70) * MIB;
		stats->saved_bytes = (i ? 90 : 30) * MIB;
		stats->swap_bytes = (i ? 120 : 40) * MIB;
	}
	web->parent_id = slice->id;
	make_ages("/system.slice");
	make_ages(WEB);
	module->host.saved_bytes = 90 * MIB;
	put_file("cgroup" DB "/memory.swap.current", "41943040");
}

TEST_F(host, the_report_counts_each_cgroup_once)
{
	limit_slice();
	EXPECT_TRUE(REPORT() && said("saves 90M of RAM now: 30%") && said("~30M"));
	EXPECT_EQ(0, count_in("output", "would save"));
	EXPECT_TRUE(REPORT("-j") && said("{\"trial\": false") &&
		    said("\"left_out\": 0, \"memory_bytes\": 220200960, \"saved_bytes\": 94371840") &&
		    said("\"stall_percent\": null, \"idle_bytes\": 83886080, \"would_save_bytes\": null"));
	EXPECT_EQ(0, module->unsets);

	module->lacks_savings = true;
	EXPECT_TRUE(REPORT() && said("too old"));
	EXPECT_TRUE(!RUN(stat, "-j") && count_in("output", "\"saved_bytes\": null") == 3);
	EXPECT_TRUE(!RUN(metrics) && !count_in("output", "zpcap_host_saved_bytes"));
}

static double last_number(const char *key)
{
	const char *last = NULL;

	for (const char *at = content_of("output"); (at = strstr(at, key)); at++)
		last = at;
	return last ? strtod(last + strlen(key), NULL) : -1;
}

static bool is_waiting(pid_t pid)
{
	char where[64];

	return !read_text(text("/proc/%d/stat", pid), where, sizeof(where)) && strstr(where, ") S ");
}

TEST_F(host, the_price_is_that_of_the_time_watched)
{
	double seconds;
	pid_t report;

	limit_slice();
	populate("/other.service");
	stats_of("/system.slice")->refault_pages = 1000000;
	put_file("proc/pressure/memory", "some avg10=0.00 total=9000000\nfull total=1\n");
	report = START("output", savings, "-j", "--for", "1h");
	ASSERT_TRUE(SOON(in_force("/other.service").id && is_waiting(report)));
	sleep_until(now_ns() + NS_PER_SECOND);
	stats_of("/system.slice")->refault_pages += 100;
	put_file("proc/pressure/memory", "some avg10=0.00 total=9100000\nfull total=1\n");
	ASSERT_EQ(0, stop(report, SIGTERM));

	seconds = last_number("\"seconds\": ");
	EXPECT_EQ(10, (int)(last_number("\"refault_pages_per_minute\": ") * seconds / 600 + 0.5));
	EXPECT_EQ(10, (int)(last_number("\"stall_percent\": ") * seconds + 0.5));
	EXPECT_EQ(0, in_force("/other.service").id);
}

TEST_F(host, the_bare_command_leads_with_limits_and_the_saving)
{
	EXPECT_TRUE(!RUN(overview) && said("No cgroup is tracked") && said("zpcapctl savings"));
	limit_slice();
	stats_of(WEB)->hold_seconds = 60;
	EXPECT_TRUE(!RUN(overview) && said("in force on 2 cgroups, and save 90M of RAM now.\n") &&
		    said(" idle auto:2m ") && said(" (idle auto:2m) on hold, cap 512M "));
	EXPECT_TRUE(!RUN(stat) && said("REFAULTS  STATE  IDLE-LIMIT") && !count_in("output", "SAVED"));
}

TEST_HARNESS_MAIN
