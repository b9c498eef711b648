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
