// SPDX-License-Identifier: GPL-2.0
/* Each allocation that the module makes fails in turn. Needs the debug kernel. */
#include "lib/test.h"
#include "lib/witness.h"

#define FAIL_NTH	"/proc/thread-self/fail-nth"

/* x86-64's module area, where the debug kernel has no other module. */
#define MODULES_START	"0xffffffffa0000000"
#define MODULES_END	"0xffffffffff000000"

static void injection_set(const char *name, const char *value)
{
	setting_set(text("/sys/kernel/debug/failslab/%s", name), value);
	setting_set(text("/sys/kernel/debug/fail_page_alloc/%s", name), value);
}

/* Only allocations with the module on their stack can fail: the loader's own are not ours. */
static void aim_at_module(void)
{
	injection_set("verbose", "0");
	injection_set("ignore-gfp-wait", "N");
	injection_set("require-start", MODULES_START);
	injection_set("require-end", MODULES_END);
	setting_set("/sys/kernel/debug/fail_page_alloc/ignore-gfp-highmem", "N");
	setting_set("/sys/kernel/debug/fail_page_alloc/min-order", "0");
}

/* True if the allocation chosen through FAIL_NTH was reached. */
static bool fault_was_injected(void)
{
	bool reached = !file_number(FAIL_NTH);

	file_write(FAIL_NTH, "0");
	return reached;
}

static void fail_each_point_of_load(struct __test_metadata *_metadata, const char *hook)
{
	struct witness *witness = witness_start("witness");
	int nth, refusals = 0;

	aim_at_module();
	module_unload();
	for (nth = 1; ; nth++) {
		int error;

		file_write(FAIL_NTH, text("%d", nth));
		error = module_try_load(text(EAGER_SCANNER " hook=%s caps=%s:%ld", hook,
					     witness->cgroup->path, WITNESS_CAP));
		if (!fault_was_injected()) {
			ASSERT_EQ(0, error);
			break;
		}
		/* The kernel gets round some failures. A load that succeeds is whole. */
		if (!error) {
			EXPECT_EQ(WITNESS_CAP, zpcap_get(witness->cgroup).cap_bytes);
			module_unload();
		}
		refusals += !!error;
		if (nth % 25 == 0)
			note("allocation %d", nth);
		ASSERT_TRUE(module_left_nothing())
			TH_LOG("after allocation %d failed", nth);
	}
	note("%d allocations, of which %d stopped the load", nth - 1, refusals);
	EXPECT_GT(refusals, 0);
	witness_await_lap(witness);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST(at_load_with_kprobes, 600)
{
	fail_each_point_of_load(_metadata, "kprobe");
}

ZPCAP_TEST(at_load_with_ftrace, 600)
{
	fail_each_point_of_load(_metadata, "ftrace");
}

ZPCAP_TEST(when_setting_limits, 120)
{
	struct witness *witness = witness_start("witness");
	struct cgroup *cgroup = cgroup_create("new");
	bool injected = true;
	int refusals = 0;

	aim_at_module();
	for (int nth = 1; injected; nth++) {
		int error;

		file_write(FAIL_NTH, text("%d", nth));
		error = ZPCAP_SET(cgroup, { ZPCAP_A_CAP, MIB(8) }, { ZPCAP_A_CACHE_MAX, MIB(8) });
		injected = fault_was_injected();
		ASSERT_TRUE(injected || !error);
		ASSERT_EQ(!error, zpcap_tracked(cgroup));
		if (error)
			refusals++;
		else
			zpcap_unset(cgroup);
	}
	EXPECT_GT(refusals, 0);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST(while_evicting, 120)
{
	struct witness *witness = witness_start("witness");
	const char *times = "/sys/kernel/debug/failslab/times";

	aim_at_module();
	setting_set(times, "100");
	setting_set("/sys/kernel/debug/failslab/probability", "20");
	EXPECT_SOON(file_number(times), <=, 0, 60);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
