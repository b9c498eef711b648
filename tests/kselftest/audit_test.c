// SPDX-License-Identifier: GPL-2.0
/* The audit keeps to what has changed and to its budget, and "ok" is never said too soon. */
#include <fcntl.h>

#include "lib/stream.h"
#include "lib/test.h"

#define BULK		MIB(48)
#define MANY_MAPPINGS	4200

static bool syncing(const struct cgroup *cgroup)
{
	return zpcap_get(cgroup).accounting == ZPCAP_ACCOUNTING_SYNCING;
}

static bool host_syncing(void)
{
	return zpcap_host().accounting == ZPCAP_ACCOUNTING_SYNCING;
}

/* Moves a large process to @to, which keeps the audit busy until its budget is raised. */
static void occupy_the_audit(const struct cgroup *to)
{
	struct region *bulk = worker_map(worker_start(cgroup_create("bulk")), MEM_ANON, BULK);

	zpcap_wait_synced();
	tunable_set("audit_cpu_pct", "1");
	cgroup_move(to, bulk->worker->pid);
}

ZPCAP_TEST(a_move_concerns_only_the_cgroups_on_its_way, 60)
{
	struct cgroup *pod = zpcap_tenant("pod"), *to = zpcap_tenant("pod/to");
	struct cgroup *bystander = zpcap_tenant("pod/bystander");

	worker_map(worker_start(bystander), MEM_ANON, MIB(2));
	occupy_the_audit(to);
	EXPECT_TRUE(syncing(to) && syncing(pod) && host_syncing());
	EXPECT_FALSE(syncing(bystander));

	tunable_set("audit_cpu_pct", "100");
	ASSERT_SOON(syncing(to), ==, false, 30);
	EXPECT_GE(zpcap_get(to).anon_bytes, BULK);
	EXPECT_EXACT(pod, to, bystander);
}

/* The audit would have to lock each page that it asked about. */
ZPCAP_TEST(a_move_puts_no_other_process_in_doubt, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *outside = cgroup_create("outside");
	struct region *still = worker_map(worker_start(outside), MEM_ANON, MIB(1));
	struct region *moving = worker_map(worker_start(outside), MEM_ANON, MIB(1));

	zpcap_wait_synced();
	meddle(text("lock=%lu", pagemap_frame(still->worker->pid, (uintptr_t)still->start)));
	cgroup_move(tenant, moving->worker->pid);
	EXPECT_OWNS(tenant, MIB(1));
}

ZPCAP_TEST(a_child_that_is_forked_just_after_a_move_keeps_the_pages_in_doubt, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(cgroup_create("outside")), MEM_ANON, MIB(4));

	occupy_the_audit(zpcap_tenant("busy"));
	cgroup_move(tenant, heap->worker->pid);
	worker_fork(heap->worker, NULL);
	worker_stop(heap->worker);
	tunable_set("audit_cpu_pct", "100");
	EXPECT_OWNS(tenant, MIB(4));
}

static long remap_for_ever(struct region *heap, long unused)
{
	char *from = heap->start;
	char *to = mmap(NULL, heap->size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	for (;;) {
		MUST(mremap(from, heap->size, heap->size, MREMAP_MAYMOVE | MREMAP_FIXED, to) == to);
		MUST(mremap(to, heap->size, heap->size, MREMAP_MAYMOVE | MREMAP_FIXED, from) == from);
	}
}

ZPCAP_TEST(a_process_that_keeps_remapping_is_audited_all_the_same, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(cgroup_create("outside")), MEM_ANON, MIB(1));

	worker_begin(heap->worker, remap_for_ever, heap, 0);
	cgroup_move(tenant, heap->worker->pid);
	EXPECT_SOON(zpcap_get(tenant).anon_bytes, >=, MIB(1), 30);
	worker_stop(heap->worker);
	EXPECT_EXACT(tenant);
}

ZPCAP_TEST(what_children_share_outlasts_the_unsetting_of_their_parent, 60)
{
	struct cgroup *pod = zpcap_tenant("pod"), *stays = zpcap_tenant("pod/stays");
	struct region *heap = worker_map(worker_start(stays), MEM_SHMEM, MIB(4));
	struct worker *sharer = worker_start(zpcap_tenant("pod/goes"));

	worker_share(sharer, heap);
	zpcap_wait_synced();
	zpcap_unset(pod);
	zpcap_wait_synced();
	EXPECT_GE(zpcap_host().shared_bytes, MIB(4));
	worker_stop(sharer);
	EXPECT_OWNS(stays, MIB(4));
}

ZPCAP_TEST(cache_is_counted_again_after_a_limit_has_gone_and_come, 60)
{
	struct cgroup *pod = cgroup_create("pod");
	struct tenant *tenant = tenant_start("pod/app");

	written(tenant, "log", MIB(4));
	worker_stop(tenant->worker);
	zpcap_unset(tenant->cgroup);
	zpcap_total_max(pod, MIB(64));
	zpcap_unset(pod);
	zpcap_total_max(pod, MIB(64));
	EXPECT_GE(zpcap_get(pod).cache_bytes, MIB(4) - KIB(256));
	ASSERT_EQ(0, ZPCAP_SET(tenant->cgroup, { ZPCAP_A_TOTAL_MAX, MIB(64) }));
	zpcap_unset(pod);
	zpcap_wait_synced();
	EXPECT_TRUE(HOLDS_FOR(zpcap_get(tenant->cgroup).cache_bytes >= MIB(4) - KIB(256), 1.2));
}

ZPCAP_TEST(a_frame_that_stays_busy_keeps_its_cgroup_syncing, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(cgroup_create("outside")), MEM_ANON, MIB(4));

	meddle(text("lock=%lu", pagemap_frame(heap->worker->pid, (uintptr_t)heap->start)));
	cgroup_move(tenant, heap->worker->pid);
	ASSERT_SOON(zpcap_get(tenant).anon_bytes, >=, MIB(4) - PAGE_BYTES, 20);
	EXPECT_TRUE(HOLDS_FOR(syncing(tenant) && host_syncing(), 1.5));
	sandbox_undo();
	EXPECT_OWNS(tenant, MIB(4));
}

static long map_many_times(struct region *file, long times)
{
	int fd = open(file->path, O_RDONLY | O_CLOEXEC);

	while (times--)
		MUST(mmap(NULL, PAGE_BYTES, PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0) != MAP_FAILED);
	return close(fd);
}

ZPCAP_TEST(a_page_with_too_many_mappings_to_check_keeps_its_cgroup_syncing, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *bystander = zpcap_tenant("bystander");
	struct region *file = worker_map(worker_start(cgroup_create("outside")), MEM_FILE, MIB(1));

	worker_call(file->worker, map_many_times, file, MANY_MAPPINGS);
	cgroup_move(tenant, file->worker->pid);
	ASSERT_SOON(zpcap_get(tenant).file_bytes, >=, MIB(1), 20);
	EXPECT_TRUE(HOLDS_FOR(syncing(tenant) && host_syncing() && !syncing(bystander), 1.5));
	worker_stop(file->worker);
	EXPECT_EXACT(tenant);
	EXPECT_FALSE(syncing(tenant));
}

/* A sharer that leaves asks for no audit: it only marks the frames. */
ZPCAP_TEST(a_backlog_of_marks_is_not_called_ok, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct region *heap = worker_map(worker_start(tenant), MEM_SHMEM, BULK);
	struct worker *sharer = worker_start(cgroup_create("outside"));
	struct zpcap_stats stats;

	worker_share(sharer, heap);
	zpcap_wait_synced();
	tunable_set("audit_cpu_pct", "1");
	worker_stop(sharer);
	sleep_ms(3200);
	stats = zpcap_get(tenant);
	note("%llu KiB counted, accounting %u", stats.shmem_bytes >> 10, stats.accounting);
	EXPECT_TRUE(stats.shmem_bytes >= BULK || stats.accounting == ZPCAP_ACCOUNTING_SYNCING);
	tunable_set("audit_cpu_pct", "100");
	EXPECT_OWNS(tenant, BULK);
}

/* By the scheduler's account, not zpcap's. */
static double audit_seconds(void)
{
	const char *ticks = scratch_path("ticks");

	MUST(!shell("cut -d ' ' -f 15 /proc/$(pgrep -x zpcap_audit)/stat >%s", ticks));
	return (double)file_number(ticks) / sysconf(_SC_CLK_TCK);
}

ZPCAP_TEST(the_audit_keeps_to_its_budget, 90)
{
	struct cgroup *ends[] = { zpcap_tenant("one"), zpcap_tenant("other") };
	struct region *bulk = worker_map(worker_start(ends[0]), MEM_ANON, BULK);
	double began, spent;

	zpcap_wait_synced();
	tunable_set("audit_cpu_pct", "5");
	spent = -audit_seconds();
	began = now();
	for (int i = 1; now() < began + 3; i++) {
		cgroup_move(ends[i % 2], bulk->worker->pid);
		sleep_ms(20);
	}
	spent += audit_seconds();
	note("%.1f%% of a CPU", 100 * spent / (now() - began));
	EXPECT_BETWEEN((long)(1000 * spent / (now() - began)), 10, 100);
}

ZPCAP_TEST(a_missed_probe_is_counted_and_has_everything_audited, 60)
{
	struct cgroup *tenant;
	struct region *heap;
	uint64_t missed;

	module_use_kprobes();
	tenant = zpcap_tenant("tenant");
	missed = zpcap_host().missed_probes;
	heap = worker_map(worker_start(tenant), MEM_ANON, MIB(2));
	zpcap_total_max(tenant, MIB(64));
	/* The locked frame keeps that audit from being over before it is seen. */
	meddle(text("miss=1 lock=%lu", pagemap_frame(heap->worker->pid, (uintptr_t)heap->start)));
	EXPECT_EQ(missed + 1, zpcap_host().missed_probes);
	EXPECT_SOON(syncing(tenant), ==, true, 10);
	sandbox_undo();
	EXPECT_OWNS(tenant, MIB(2));
}

ZPCAP_TEST_MAIN
