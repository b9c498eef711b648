// SPDX-License-Identifier: GPL-2.0
/* Each allocation that the module makes fails in turn. Needs the debug kernel. */
#include <glob.h>

#include "lib/test.h"
#include "lib/witness.h"

#define FAIL_NTH	"/proc/thread-self/fail-nth"
#define FAILSLAB	"/sys/kernel/debug/failslab/"
#define FAIL_PAGE_ALLOC	"/sys/kernel/debug/fail_page_alloc/"

/* x86-64's module area, where the debug kernel has no other module. */
#define MODULES_START	"0xffffffffa0000000"
#define MODULES_END	"0xffffffffff000000"

/* More than ftrace makes for one probe, so each of its call sites is among the first so many. */
#define ONE_PROBE	16

static void injection_set(const char *name, const char *value)
{
	setting_set(text(FAILSLAB "%s", name), value);
	setting_set(text(FAIL_PAGE_ALLOC "%s", name), value);
}

/* Kmemleak shadows each allocation with one of its own, and falls back on a reserve. */
static void spare_kmemleak(void)
{
	glob_t caches;

	MUST(!glob("/sys/kernel/slab/*/failslab", GLOB_NOSORT, NULL, &caches));
	for (size_t i = 0; i < caches.gl_pathc; i++)
		if (!strstr(caches.gl_pathv[i], "/kmemleak_"))
			file_write(caches.gl_pathv[i], "1");
	globfree(&caches);
	setting_set(FAILSLAB "cache-filter", "Y");
}

/* Only allocations with the module on their stack can fail: the loader's own are not ours. */
static void aim_at_module(void)
{
	injection_set("verbose", "0");
	injection_set("ignore-gfp-wait", "N");
	injection_set("require-start", MODULES_START);
	injection_set("require-end", MODULES_END);
	setting_set(FAIL_PAGE_ALLOC "ignore-gfp-highmem", "N");
	setting_set(FAIL_PAGE_ALLOC "min-order", "0");
}

/* Sets the range of the filter "require" or "reject" to one of the kernel's functions. */
static void filter_by_function(const char *filter, const char *function)
{
	FILE *symbols = fopen("/proc/kallsyms", "re");
	unsigned long address = 0, start = 0;
	char name[512];

	MUST(symbols);
	while (!start || address == start) {
		if (fscanf(symbols, "%lx %*c %511s%*[^\n]", &address, name) != 2)
			die("the kernel has no function %s", function);
		if (!strcmp(name, function))
			start = address;
	}
	fclose(symbols);
	injection_set(text("%s-start", filter), text("%#lx", start));
	injection_set(text("%s-end", filter), text("%#lx", address));
}

/* True if the allocation chosen through FAIL_NTH was reached. */
static bool fault_was_injected(void)
{
	bool reached = !file_number(FAIL_NTH);

	file_write(FAIL_NTH, "0");
	return reached;
}

/*
 * Ftrace makes the same few allocations for each probe, and copies its list of
 * probes an entry at a time. Failing them all would repeat one case hundreds of
 * times. So after the first probe they are failed in strides, each too short to
 * step over a probe. All other allocations are the same with either hook.
 */
FIXTURE(load) {};
FIXTURE_VARIANT(load) {
	const char *hook, *filter, *function;
	int stride;
	bool stops_load;	/* some must: ftrace can do without a trampoline */
};

#define FILTER	"ftrace_set_filter_ip"
#define ARM	"register_ftrace_function"

FIXTURE_VARIANT_ADD(load, all_but_filters) { "kprobe", "reject", FILTER, 1, true };
FIXTURE_VARIANT_ADD(load, kprobe_filters) { "kprobe", "require", FILTER, 7, true };
FIXTURE_VARIANT_ADD(load, ftrace_filters) { "ftrace", "require", FILTER, 3, true };
FIXTURE_VARIANT_ADD(load, ftrace_arming) { "ftrace", "require", ARM, 3, false };
ZPCAP_SANDBOX(load)

ZPCAP_TEST_F(load, fails_cleanly, 600)
{
	struct witness *witness = witness_start("witness");
	int failures = 0, refusals = 0, nth;

	need_guest();
	aim_at_module();
	spare_kmemleak();
	filter_by_function(variant->filter, variant->function);
	module_unload();
	for (nth = 1; ; nth += nth < ONE_PROBE ? 1 : variant->stride) {
		int error;

		file_write(FAIL_NTH, text("%d", nth));
		error = module_try_load(text(EAGER_SCANNER " hook=%s caps=%s:%ld", variant->hook,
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
		if (++failures % 25 == 0)
			note("allocation %d", nth);
		ASSERT_TRUE(module_left_nothing())
			TH_LOG("after allocation %d failed", nth);
	}
	note("%d of about %d allocations failed, and %d stopped the load", failures, nth - 1,
	     refusals);
	EXPECT_GT(failures, 0);
	if (variant->stops_load)
		EXPECT_GT(refusals, 0);
	witness_await_lap(witness);
	EXPECT_TRUE(witness_survived(witness));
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
	const char *times = FAILSLAB "times";

	aim_at_module();
	setting_set(times, "100");
	setting_set(FAILSLAB "probability", "20");
	EXPECT_SOON(file_number(times), <=, 0, 60);
	EXPECT_TRUE(witness_survived(witness));
}

ZPCAP_TEST_MAIN
