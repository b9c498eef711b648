// SPDX-License-Identifier: GPL-2.0
/* zpcap waits for no CPU that a real-time task has, and leaves an isolated one alone. */
#include <sched.h>
#include <sys/stat.h>

#include "lib/stream.h"
#include "lib/test.h"
#include "lib/verdict.h"

#define FAIR_SERVER	"/sys/kernel/debug/sched/fair_server/cpu1/runtime"
#define TRACER		"/sys/kernel/tracing/instances/zpcap_test/"

static void run_on(int cpu)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(cpu, &cpus);
	MUST(!sched_setaffinity(0, sizeof(cpus), &cpus));
}

/* Its first pages stay in that CPU's LRU batch, which gives the kernel a reason to drain it. */
static long spin(struct region *heap, long unused)
{
	run_on(1);
	MUST(!sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	pattern_fill(heap, 0);
	for (;;)
		__atomic_add_fetch(&heap->worker->rounds, 1, __ATOMIC_RELAXED);
}

ZPCAP_TEST(a_real_time_spinner_holds_nothing_up, 60)
{
	struct region *heap, *few;
	struct cgroup *tenant;

	run_on(0);
	tenant = cgroup_create("tenant");
	heap = worker_map(worker_start(tenant), MEM_ANON, MIB(8));
	few = worker_reserve(worker_start(cgroup_create("spinner")), MEM_ANON, 5 * PAGE_BYTES);
	setting_set("/proc/sys/kernel/sched_rt_runtime_us", "-1");
	if (!access(FAIR_SERVER, F_OK))
		setting_set(FAIR_SERVER, "0");
	/* Linux 6.1 may leave RCU's own work to this thread. If it starves, every grace period does. */
	MUST(!shell("chrt -f -p 2 $(pgrep -x ksoftirqd/1)"));
	on_cleanup("chrt -o -p 0 $(pgrep -x ksoftirqd/1)");
	worker_begin(few->worker, spin, few, 0);
	ASSERT_SOON(__atomic_load_n(&few->worker->rounds, __ATOMIC_RELAXED), >, 0, 10);

	module_disarm();
	ASSERT_SOON(rmap_is_probed(), ==, false, 10);
	ASSERT_EQ(0, ZPCAP_SET(tenant, { ZPCAP_A_CAP, MIB(2) }, { ZPCAP_A_CACHE_MAX, MIB(2) }));
	EXPECT_SOON(region_mapped(heap), <=, MIB(2), 20);
	zpcap_wait_synced();
	zpcap_unset(tenant);
	EXPECT_SOON(rmap_is_probed(), ==, false, 10);
	EXPECT_FALSE(zpcap_tracked(tenant));
	worker_stop(few->worker);
}

/* On arm64 the meddler would hold its CPU with interrupts off. */
#ifdef __x86_64__
ZPCAP_TEST(no_command_waits_for_the_audit_to_disarm, 60)
{
	struct cgroup *tenant = cgroup_create("tenant");

	meddle("hold=1 hold_at=zpcap_probes_synchronize");
	module_disarm();
	ASSERT_TRUE(WAIT_FOR(meddler_holds(), 30));

	EXPECT_EQ(0, zpcap_host().cgroups);
	EXPECT_EQ(-EINVAL, ZPCAP_SET(tenant, { ZPCAP_A_CAP, 1 }));
	EXPECT_TRUE(meddler_holds());
	meddler_let_go();
}

static long limit_cache(struct region *none, long id)
{
	return ZPCAP_SET(&(struct cgroup){ .id = id }, { ZPCAP_A_CACHE_MAX, MIB(8) });
}

ZPCAP_TEST(no_command_waits_for_another_to_arm, 60)
{
	struct cgroup *first = cgroup_create("first"), *second = cgroup_create("second");
	struct worker *worker = worker_start(cgroup_create("operator"));

	meddle("hold=1 hold_at=zpcap_probes_arm");
	worker_begin(worker, limit_cache, NULL, (long)first->id);
	ASSERT_TRUE(WAIT_FOR(meddler_holds(), 30));

	zpcap_cap(second, MIB(8));
	EXPECT_EQ(MIB(8), zpcap_get(second).cap_bytes);
	EXPECT_TRUE(meddler_holds());
	meddler_let_go();
	EXPECT_EQ(0, worker_wait(worker));
}
#endif

static long interrupts_on_second_cpu(const char *kind)
{
	long first, second;

	MUST(sscanf(strstr(file_read("/proc/interrupts"), kind), "%*s %ld %ld", &first, &second) == 2);
	return second;
}

static long calls_to_second_cpu(void)
{
	return interrupts_on_second_cpu("CAL:") + interrupts_on_second_cpu("RES:");
}

/* For a guest whose second CPU is isolated, and is the only one of its node. */
ZPCAP_TEST(an_isolated_cpu_is_left_alone, 90)
{
	struct tenant *tenant = tenant_with("tenant", MIB(8), MIB(8));
	struct region *moving = worker_map(worker_start(cgroup_create("outside")), MEM_ANON, MIB(4));
	struct region *log = written(tenant, "log", MIB(4));
	struct cgroup *keeper = zpcap_tenant("keeper");
	long calls;

	ASSERT_STREQ("1\n", file_read("/sys/devices/system/cpu/isolated"));
	ASSERT_EQ(2, zpcap_host().scanners);
	EXPECT_EQ(0, shell("for p in $(pgrep ^zpcap_); do grep -qx %s /proc/$p/status || exit; done",
			   "Cpus_allowed_list:.0"));
	/* The node's own compaction thread wakes twice a second. */
	MUST(!shell("taskset -p 1 $(pgrep -x kcompactd1) >/dev/null"));
	on_cleanup("taskset -p 2 $(pgrep -x kcompactd1) >/dev/null");
	/* Arming interrupts every CPU. */
	zpcap_total_max(keeper, MIB(64));
	MUST(!mkdir(TRACER, 0700));
	on_cleanup("echo 0 >" TRACER "events/enable; rmdir " TRACER);
	file_write(TRACER "tracing_cpumask", "2");
	file_write(TRACER "events/workqueue/workqueue_execute_start/enable", "1");
	sleep_ms(1000);
	calls = calls_to_second_cpu();

	cgroup_move(tenant->cgroup, moving->worker->pid);
	zpcap_total_max(tenant->cgroup, MIB(4));
	EXPECT_HELD(tenant->cgroup);
	EXPECT_LT(cached(log, log->size), log->size);
	calls = calls_to_second_cpu() - calls;
	EXPECT_EQ(NULL, strstr(file_read(TRACER "trace"), "[zpcap]"));
	EXPECT_EQ(0, calls);
}

ZPCAP_TEST_MAIN
