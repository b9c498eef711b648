// SPDX-License-Identifier: GPL-2.0
/* What the module refuses, and what it costs when idle. */
#include "lib/test.h"

static bool says(const char *message, const char *expected)
{
	if (!strstr(message, expected))
		note("expected '%s' in '%s'", expected, message);
	return strstr(message, expected);
}

#define EXPECT_REFUSED(call, error, cause)			\
	do {							\
		EXPECT_EQ(call, -(error));			\
		EXPECT_TRUE(says(zpcap_error(), cause));	\
	} while (0)

ZPCAP_TEST(bad_values_are_refused_and_change_nothing, 30)
{
	static const struct {
		struct zpcap_option option;
		const char *cause;
	} bad[] = {
		{ { ZPCAP_A_CAP, 0 }, "1 MiB" },
		{ { ZPCAP_A_CAP, ZPCAP_MIN_LIMIT - 1 }, "1 MiB" },
		{ { ZPCAP_A_CACHE_MAX, ZPCAP_MIN_LIMIT - 1 }, "1 MiB" },
		{ { ZPCAP_A_TOTAL_MAX, ZPCAP_MIN_LIMIT - 1 }, "1 MiB" },
		{ { ZPCAP_A_MODE, 2 }, "mode" },
		{ { ZPCAP_A_ORIGIN, 2 }, "origin" },
		{ { ZPCAP_A_SWAPPINESS, 201 }, "200" },
		{ { ZPCAP_A_MAXPERM, 101 }, "100" },
		{ { ZPCAP_A_MINPERM, ZPCAP_DEFAULT_MAXPERM + 1 }, "maxperm" },
		{ { ZPCAP_A_MAXPERM, ZPCAP_DEFAULT_MINPERM - 1 }, "minperm" },
		{ { ZPCAP_A_REPAGE, 2 }, "repage" },
	};
	struct cgroup *tracked = cgroup_create("tracked"), *fresh = cgroup_create("fresh");

	zpcap_cap(tracked, ZPCAP_MIN_LIMIT);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		/* The good half of a request must not be kept either. */
		struct zpcap_option good = { ZPCAP_A_CAP, MIB(64) };

		if (bad[i].option.type == ZPCAP_A_CAP)
			good = (struct zpcap_option){ ZPCAP_A_SWAPPINESS, 7 };
		EXPECT_REFUSED(ZPCAP_SET(tracked, good, bad[i].option), EINVAL, bad[i].cause);
		EXPECT_REFUSED(ZPCAP_SET(fresh, good, bad[i].option), EINVAL, bad[i].cause);
	}
	EXPECT_EQ(ZPCAP_SET(fresh, { ZPCAP_A_CAP, MIB(64) }, { ZPCAP_A_CHECK, 1 }), 0);
	EXPECT_FALSE(zpcap_tracked(fresh));
	EXPECT_EQ(zpcap_get(tracked).cap_bytes, ZPCAP_MIN_LIMIT);
	EXPECT_EQ(zpcap_get(tracked).swappiness, ZPCAP_INHERIT);
}

ZPCAP_TEST(unfit_cgroups_are_refused, 30)
{
	const struct zpcap_option cap = { ZPCAP_A_CAP, MIB(8) };
	const struct zpcap_option from_config = { ZPCAP_A_ORIGIN, ZPCAP_ORIGIN_CONFIG };
	struct cgroup *gone = cgroup_create("gone"), *domain = cgroup_create("domain");
	struct cgroup *child = cgroup_create_plain("domain/child");

	cgroup_remove(gone);
	EXPECT_REFUSED(ZPCAP_SET(gone, cap), ENOENT, "no such cgroup");
	EXPECT_REFUSED(zpcap_command(ZPCAP_CMD_UNSET, child->id, NULL), ENOENT, "not tracked");
	EXPECT_REFUSED(zpcap_command(ZPCAP_CMD_GET, child->id, NULL), ENOENT, "not tracked");
	EXPECT_REFUSED(ZPCAP_SET(child, { ZPCAP_A_CACHE_MAX, MIB(8) }), EOPNOTSUPP,
		       "memory controller");
	EXPECT_REFUSED(ZPCAP_SET(child, { ZPCAP_A_TOTAL_MAX, MIB(8) }), EOPNOTSUPP,
		       "add +memory");
	cgroup_write(child, "cgroup.type", "threaded");
	EXPECT_REFUSED(ZPCAP_SET(child, cap), EOPNOTSUPP, "threaded");
	EXPECT_FALSE(zpcap_tracked(child));

	zpcap_track(domain);
	EXPECT_REFUSED(ZPCAP_SET(domain, cap, from_config), EEXIST, "by hand");
	EXPECT_EQ(zpcap_get(domain).cap_bytes, ZPCAP_NO_LIMIT);
}

ZPCAP_TEST(options_left_out_keep_their_values, 30)
{
	struct cgroup *tenant = cgroup_create("tenant");

	ASSERT_EQ(ZPCAP_SET(tenant, { ZPCAP_A_CAP, MIB(8) }, { ZPCAP_A_SWAPPINESS, 7 }), 0);
	ASSERT_EQ(ZPCAP_SET(tenant, { ZPCAP_A_MAXPERM, 50 }), 0);
	EXPECT_EQ(zpcap_get(tenant).cap_bytes, MIB(8));
	EXPECT_EQ(zpcap_get(tenant).swappiness, 7);

	ASSERT_EQ(ZPCAP_SET(tenant, { ZPCAP_A_CAP, MIB(9) }, { ZPCAP_A_RESET, 1 }), 0);
	EXPECT_EQ(zpcap_get(tenant).swappiness, ZPCAP_INHERIT);
	EXPECT_EQ(zpcap_get(tenant).maxperm, ZPCAP_DEFAULT_MAXPERM);
}

static int tune(const char *name, const char *value)
{
	struct nlmsghdr *message = zpcap_message(ZPCAP_CMD_SET_TUNABLE);

	mnl_attr_put_strz(message, ZPCAP_A_TUNABLE_NAME, name);
	mnl_attr_put_strz(message, ZPCAP_A_TUNABLE_VALUE, value);
	return zpcap_send(message, NULL);
}

ZPCAP_TEST(tunables_are_range_checked, 30)
{
	const char *gap = "/sys/module/zpcap/parameters/gap_ms";

	tunable_set("gap_ms", "123");
	EXPECT_REFUSED(tune("gap_ms", "0"), EINVAL, "gap_ms");
	EXPECT_REFUSED(tune("gap_ms", "4294967796"), EINVAL, "gap_ms");
	EXPECT_REFUSED(tune("aging", "lru"), EINVAL, "clock|linear|halve");
	EXPECT_REFUSED(tune("gap", "500"), ENOENT, "no such tunable");
	EXPECT_REFUSED(tune("scanners", "2"), EROFS, "loaded");
	EXPECT_EQ(file_try_write(gap, "-1"), -EINVAL);
	EXPECT_EQ(file_number(gap), 123);
	EXPECT_EQ(tune("gap_ms", "456"), 0);
	EXPECT_EQ(file_number(gap), 456);
}

ZPCAP_TEST(caps_are_set_at_load, 90)
{
	struct cgroup *web = cgroup_create("web"), *batch = cgroup_create("batch");
	struct region *data = worker_map(worker_start(web), MEM_FILE, MIB(8));

	module_reload(text("caps=%s:4M,%s:1.5G", web->path, batch->path));
	EXPECT_EQ(zpcap_get(web).cap_bytes, MIB(4));
	EXPECT_EQ(zpcap_get(batch).cap_bytes, MIB(1536));
	EXPECT_SOON(region_incore(data), <=, MIB(4), 40);
}

static bool threads_sleep(void)
{
	long wakeups = threads_total("zpcap_", "voluntary_ctxt_switches");

	sleep_ms(1200);
	return threads_total("zpcap_", "voluntary_ctxt_switches") == wakeups;
}

ZPCAP_TEST(idle_module_is_disarmed_and_asleep, 60)
{
	ASSERT_TRUE(rmap_is_probed());
	ASSERT_GE(threads_count("zpcap_"), 3);
	module_disarm();
	EXPECT_SOON(rmap_is_probed(), ==, false, 20);
	EXPECT_SOON(threads_sleep(), ==, true, 10);
	module_arm();
	EXPECT_TRUE(rmap_is_probed());
}

ZPCAP_TEST(tables_cost_little_more_than_eight_bytes_a_frame, 30)
{
	long memory = KIB(file_field("/proc/meminfo", "MemTotal"));

	/* KASAN's shadow takes an eighth of the frames before they are counted. */
	if (!strcmp(env_or("ZPCAP_KERNEL", ""), "debug"))
		memory += memory / 7;
	EXPECT_BETWEEN(zpcap_host().table_bytes, memory / PAGE_BYTES * 8, memory * 25 / 10000);
}

ZPCAP_TEST_MAIN
