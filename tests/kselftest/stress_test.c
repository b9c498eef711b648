// SPDX-License-Identifier: GPL-2.0
/* stress-ng's memory stressors, side by side and checking their data, each under a tight cap. */
#include "lib/test.h"
#include "lib/witness.h"

#define RUN_SECONDS	8

static const struct stressor {
	const char *name, *options, *prefix;
} stressors[] = {
	{ "vm", "--vm-bytes 8M --vm-keep", "" },
	{ "mmap", "--mmap-bytes 4M", "" },
	{ "mremap", "--mremap-bytes 4M", "" },
	{ "fork", "", "" },
	/* As root it poisons pages, and can fail with no module loaded. */
	{ "madvise", "", "setpriv --reuid 65534 --regid 65534 --clear-groups" },
	{ "shm", "--shm-bytes 4M --shm-objs 2", "" },
};

/* Fails too unless the stressor completed some operations. */
static long run_stressor(struct region *none, long index)
{
	const struct stressor *stressor = &stressors[index];
	const char *log = text("/dev/shm/zpcap-test-%s", stressor->name);
	bool failed;

	failed = shell("cd /dev/shm && %s stress-ng --%s 1 %s --verify --metrics-brief -t %d >%s 2>&1",
		       stressor->prefix, stressor->name, stressor->options,
		       RUN_SECONDS * slowdown(), log) ||
		 shell("grep -Eq '] %s +[1-9]' %s", stressor->name, log);
	if (failed)
		shell("sed 's/^/# /' %s", log);
	unlink(log);
	return failed;
}

ZPCAP_TEST(stress_ng, 180)
{
	struct cgroup *cgroups[ARRAY_SIZE(stressors)], *all = cgroup_create("all");
	struct worker *workers[ARRAY_SIZE(stressors)];
	long swapped_in = vm_counter("pswpin");

	scanner_make_eager();
	zpcap_cap(all, MIB(4));
	for (int i = 0; i < ARRAY_SIZE(stressors); i++) {
		cgroups[i] = cgroup_create(text("all/%s", stressors[i].name));
		workers[i] = worker_start(cgroups[i]);
		zpcap_cap(cgroups[i], MIB(1));
	}
	for (int i = 0; i < ARRAY_SIZE(stressors); i++)
		worker_begin(workers[i], run_stressor, NULL, i);
	for (int i = 0; i < ARRAY_SIZE(stressors); i++) {
		EXPECT_EQ(0, worker_wait(workers[i]))
			TH_LOG("the %s stressor failed", stressors[i].name);
		EXPECT_GT(zpcap_get(cgroups[i]).reclaimed_bytes, 0)
			TH_LOG("the %s stressor lost no page", stressors[i].name);
	}
	EXPECT_GT(vm_counter("pswpin"), swapped_in);
	for (int i = 0; i < ARRAY_SIZE(stressors); i++)
		worker_stop(workers[i]);
	EXPECT_EXACT(all);
	EXPECT_TRUE(cgroup_drains(all));
}

ZPCAP_TEST_MAIN
