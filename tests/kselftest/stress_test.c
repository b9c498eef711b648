// SPDX-License-Identifier: GPL-2.0
/* stress-ng's memory stressors, side by side and checking their data, each under a tight cap. */
#include "lib/test.h"
#include "lib/witness.h"

#define RUN_SECONDS	4

static const struct stressor {
	const char *name, *options, *prefix;
	long operations;	/* about a second's worth, under emulation */
} stressors[] = {
	{ "vm", "--vm-bytes 4M --vm-keep", "", 4000 },
	{ "mmap", "--mmap-bytes 4M", "", 2 },
	{ "mremap", "--mremap-bytes 4M", "", 2 },
	{ "fork", "", "", 40 },
	/* As root it poisons pages, and can fail with no module loaded. */
	{ "madvise", "", "setpriv --reuid 65534 --regid 65534 --clear-groups", 1 },
	{ "shm", "--shm-bytes 4M --shm-objs 2", "", 4 },
};

static struct cgroup *cgroups[ARRAY_SIZE(stressors)];

static bool passes(const struct stressor *stressor, long operations)
{
	const char *log = text("/dev/shm/zpcap-test-%s", stressor->name);
	int status;

	status = shell("cd /dev/shm && %s stress-ng --verify --%s 1 --%s-ops %ld %s >%s 2>&1",
		       stressor->prefix, stressor->name, stressor->name, operations,
		       stressor->options, log);
	if (status)
		shell("sed 's/^/# /' %s", log);
	unlink(log);
	return !status;
}

/* Longer and longer runs, whatever the machine's speed, until the cap has bitten. */
static long run_stressor(struct region *none, long index)
{
	long operations = stressors[index].operations;
	double end = now() + RUN_SECONDS;

	do {
		if (!passes(&stressors[index], operations))
			return 1;
		operations *= 2;
	} while (now() < end || !zpcap_get(cgroups[index]).reclaimed_bytes);
	return 0;
}

ZPCAP_TEST(stress_ng, 180)
{
	struct cgroup *all = cgroup_create("all");
	struct worker *workers[ARRAY_SIZE(stressors)];
	long swapped = vm_counter("pswpout");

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
	}
	EXPECT_GT(vm_counter("pswpout"), swapped);
	for (int i = 0; i < ARRAY_SIZE(stressors); i++)
		worker_stop(workers[i]);
	EXPECT_EXACT(all);
	EXPECT_TRUE(cgroup_drains(all));
}

ZPCAP_TEST_MAIN
