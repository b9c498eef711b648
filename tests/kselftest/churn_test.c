// SPDX-License-Identifier: GPL-2.0
/* Cgroups that come and go, while the audit is too busy to finish, use up no slots and no memory. */
#include <sys/stat.h>

#include "lib/tenant.h"
#include "lib/test.h"

#define WARM_UP		2000
/* What one group takes is several times this. */
#define BYTES_FOR_EACH	256

FIXTURE(churn) {};
FIXTURE_VARIANT(churn) { int cgroups; double pause; };
/* More than there are slots. */
FIXTURE_VARIANT_ADD(churn, at_once) { 8000, 0 };
/* For a guest whose clock skips idle time. */
FIXTURE_VARIANT_ADD(churn, ten_a_second) { 20000, 0.1 };
ZPCAP_SANDBOX(churn)

static long kernel_bytes(void)
{
	/* The last groups are reaped within a round or two. */
	sleep_ms(4000);
	return KIB(file_field("/proc/meminfo", "SUnreclaim:") + file_field("/proc/meminfo", "Percpu:"));
}

ZPCAP_TEST_F(churn, is_never_refused, 3000)
{
	struct cgroup *ends[] = { zpcap_tenant("one"), zpcap_tenant("other") };
	struct region *bulk = worker_map(worker_start(ends[0]), MEM_ANON, MIB(128));
	const char *path = CGROUP_MOUNT TEST_CGROUP "/parent/brief";
	struct cgroup brief = {};
	long before = 0;
	struct stat status;

	cgroup_create("parent");
	tunable_set("watch_cpu_pct", "0");
	tunable_set("audit_cpu_pct", "1");
	for (int i = 0; i < variant->cgroups; i++) {
		double began = now();

		if (i % 500 == 0)
			cgroup_move(ends[i / 500 % 2 ^ 1], bulk->worker->pid);
		if (i == WARM_UP)
			before = kernel_bytes();
		MUST(!mkdir(path, 0755) && !stat(path, &status));
		brief.id = status.st_ino;
		ASSERT_EQ(0, ZPCAP_SET(&brief, { ZPCAP_A_CAP, MIB(8) }));
		sleep_until(began + variant->pause);
		MUST(!rmdir(path));
	}
	EXPECT_LT(kernel_bytes() - before, (long)variant->cgroups * BYTES_FOR_EACH);
	tunable_set("audit_cpu_pct", "100");
	EXPECT_EXACT(ends[0], ends[1]);
}

ZPCAP_TEST_MAIN
