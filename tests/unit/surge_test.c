// SPDX-License-Identifier: GPL-2.0
/* Stall time, and the events for a surge of it or of refaults. */
#include "cmd/surge.h"
#include "empty_host.h"

static void put_stall(__u64 us)
{
	put_file("cgroup/a/pressure.new",
		 text("some avg10=0.00 avg60=0.00 avg300=0.00 total=%llu\nfull avg10=0.00 total=7\n", us));
	assert(!rename("cgroup/a/pressure.new", "cgroup/a/memory.pressure"));
}

TEST_F(host, stall_time_is_that_of_memory_pressure)
{
	make_cgroup("/a", "max");
	ASSERT_EQ(0, RUN(set, "/a"));
	EXPECT_TRUE(!RUN(stat, "-j") && said("\"stall_seconds\": null"));
	EXPECT_TRUE(!RUN(metrics) && !count_in("output", "stall_seconds_total{"));

	put_stall(12000345);
	EXPECT_TRUE(!RUN(stat, "-j", "-i", "0.01", "-c", "2") && said("\"stall_seconds\": 12.000345") &&
		    said("\"stall_seconds\": 0.000000"));
	EXPECT_TRUE(!RUN(metrics) && said("zpcap_stall_seconds_total counter") &&
		    said("zpcap_stall_seconds_total{cgroup=\"/a\"} 12.000345\n"));
	EXPECT_TRUE(!RUN(events, "-j", "-c1") && said("\"stall_seconds\": 12.000345"));
}

/* How many surges begin with a reading of these totals, a second after the last. */
static size_t begun(struct surge_watch *watch, __u64 id, __u64 refaults, __u64 stall_ms)
{
	struct snapshot now = {};

	*APPEND(now.cgroups, now.count) = (struct tracked){
		.path = must(strdup("/a")),
		.stats = { .id = id, .refault_pages = refaults },
		.has_stall = true,
		.stall_us = stall_ms * 1000,
	};
	surge_take_reading(watch, &now, watch->taken_ns + NS_PER_SECOND);
	return watch->count;
}

TEST(a_surge_is_told_once_and_again_only_after_a_lull)
{
	struct surge_watch watch = {};

	EXPECT_EQ(0, begun(&watch, 1, 10000, 1000));
	EXPECT_EQ(0, begun(&watch, 1, 10255, 1049));
	ASSERT_EQ(1, begun(&watch, 1, 10511, 1049));
	EXPECT_EQ(SURGE_REFAULTS, watch.begun[0].kind);
	EXPECT_EQ(0, begun(&watch, 1, 10711, 1049));
	ASSERT_EQ(1, begun(&watch, 1, 11711, 1100));
	EXPECT_EQ(SURGE_STALL, watch.begun[0].kind);
	EXPECT_EQ(0, begun(&watch, 1, 11811, 1110));
	EXPECT_EQ(2, begun(&watch, 1, 12811, 1210));
	surge_watch_free(&watch);
}

TEST(a_counter_that_starts_again_is_no_surge)
{
	struct surge_watch watch = {};

	begun(&watch, 1, 10000, 1000);
	EXPECT_EQ(0, begun(&watch, 1, 5, 5));
	EXPECT_EQ(0, begun(&watch, 2, 90000, 9000));
	surge_watch_free(&watch);
}

static bool keeps_suffering(void)
{
	static __u64 stall_us;

	module->cgroups[0].stats.refault_pages += 1000;
	stall_us += 5000;
	put_stall(stall_us);
	return count_in("lines", "\n") == 2 && count_in("json", "\n") == 2;
}

TEST_F(host, events_reports_both)
{
	pid_t lines, json;

	make_cgroup("/a", "max");
	put_stall(0);
	ASSERT_EQ(0, RUN(set, "/a"));
	module->is_quiet = true;
	lines = START("lines", events, "-c2");
	json = START("json", events, "-c2", "--json", "/a");
	ASSERT_TRUE(SOON(keeps_suffering()));
	EXPECT_EQ(0, finish_command(lines));
	EXPECT_EQ(0, finish_command(json));
	EXPECT_EQ(1, count_in("lines", "Z refault-surge /a refaults="));
	EXPECT_EQ(1, count_in("lines", "Z stall-surge /a stall="));
	EXPECT_EQ(1, count_in("json", "\"refault-surge\", \"old_state\": \"ok\", \"refault_pages_per_second\": "));
	EXPECT_EQ(1, count_in("json", "\"stall-surge\", \"old_state\": \"ok\", \"stall_percent\": "));
}

TEST_HARNESS_MAIN
