// SPDX-License-Identifier: GPL-2.0
/* A process that exits while zpcap reads its page tables must have let go of its files when it has gone. */
#include <sys/mman.h>
#include <sys/mount.h>
#include <time.h>

#include "lib/disk.h"
#include "lib/test.h"
#include "lib/witness.h"

#define ROUNDS		5
/* Reading them takes much longer than a thread needs to get to them. */
#define MANY_TABLES	2048
#define HEAD_START	0.002

FIXTURE(reading) {};
FIXTURE_VARIANT(reading) {
	const char *thread, *budget;
	bool moves;
};

FIXTURE_VARIANT_ADD(reading, watcher) { "zpcap_watch", "watch_cpu_pct", false };
FIXTURE_VARIANT_ADD(reading, audit) { "zpcap_audit", "audit_cpu_pct", true };
ZPCAP_SANDBOX(reading)

/* Each maps the zero page once. */
static long make_tables(struct region *unused, long tables)
{
	char *start = mmap(NULL, tables * HUGE_BYTES, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	MUST(start != MAP_FAILED && !madvise(start, tables * HUGE_BYTES, MADV_NOHUGEPAGE));
	for (long i = 0; i < tables; i++)
		MUST(!madvise(start + i * HUGE_BYTES, PAGE_BYTES, MADV_POPULATE_READ));
	return 0;
}

static clockid_t clock_of(const char *thread)
{
	const char *pid = scratch_path("pid");
	clockid_t clock;

	MUST(!shell("pgrep -x %s >%s", thread, pid));
	MUST(!clock_getcpuclockid(file_number(pid), &clock));
	return clock;
}

static double seconds_on(clockid_t clock)
{
	struct timespec time;

	MUST(!clock_gettime(clock, &time));
	return time.tv_sec + time.tv_nsec / 1e9;
}

ZPCAP_TEST_F(reading, an_unmount_succeeds_right_after_an_exit, 150)
{
	clockid_t clock;

	need_guest();
	disk_create_mounted();
	tunable_set(variant->budget, "100");
	clock = clock_of(variant->thread);

	for (int round = 0; round < ROUNDS; round++) {
		struct cgroup *tenant = zpcap_tenant("tenant"), *outside = cgroup_create("outside");
		struct worker *worker = disk_dirty_file(variant->moves ? outside : tenant, MIB(2))->worker;
		double began;

		worker_call(worker, make_tables, NULL, MANY_TABLES);
		zpcap_wait_synced();
		if (variant->moves)
			cgroup_move(tenant, worker->pid);
		else
			zpcap_idle_max(tenant, 10);
		began = seconds_on(clock);
		while (seconds_on(clock) < began + HEAD_START)
			sleep_ms(1);

		worker_stop(worker);
		ASSERT_EQ(0, umount(DISK_MOUNT) ? errno : 0);

		disk_mount("");
		cgroup_remove(tenant);
		cgroup_remove(outside);
	}
}

ZPCAP_TEST_MAIN
