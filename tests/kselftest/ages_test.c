// SPDX-License-Identifier: GPL-2.0
/* Ages are kept before any limit is met, choose what a cap takes, and can be a limit themselves. */
#include <linux/kernel-page-flags.h>

#include "lib/huge.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/verdict.h"

/* A worker's own pages. */
#define SLACK		KIB(512)
#define WALK_MS		3000

/* At the default budget, an emulated sweep would take several seconds. */
static void watch_closely(void)
{
	tunable_set("watch_cpu_pct", "100");
}

ZPCAP_TEST(idle_memory_is_known_with_no_limit, 90)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *app = tenant_with("pod/app", MIB(4), MIB(2));
	struct region *hot = worker_map(app->worker, MEM_ANON, MIB(4));

	watch_closely();
	region_keep_hot(hot);
	EXPECT_SOON(zpcap_idle_for(app->cgroup, 5), >=, MIB(6), 30);
	EXPECT_LE(zpcap_idle_for(app->cgroup, 5), MIB(6) + SLACK);
	EXPECT_GE(zpcap_idle_for(pod, 5), MIB(6));
	EXPECT_EQ(0, zpcap_idle_for(app->cgroup, 3600));
	EXPECT_EQ(MIB(6), tenant_mapped(app));

	region_keep_hot(app->comp);
	EXPECT_SOON(zpcap_idle_for(app->cgroup, 5), <=, MIB(2) + SLACK, 20);
}

/* So large that its pages are counted from a sample, and a different one in each process. */
ZPCAP_TEST(a_shared_page_counts_once_and_is_idle_only_if_all_leave_it, 120)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *segment = worker_map(tenant->worker, MEM_SHMEM, MIB(64));
	struct region *last = NULL;

	watch_closely();
	for (int i = 0; i < 2; i++)
		last = worker_share(worker_start(tenant->cgroup), segment);
	region_keep_hot(region_part(last, 0, MIB(16)));
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 5), >=, MIB(46), 60);
	EXPECT_TRUE(HOLDS_FOR(zpcap_idle_for(tenant->cgroup, 2) <= MIB(50) + SLACK, 3));

	tenant_set(tenant, ZPCAP_A_IDLE_MAX, 5L * slowdown());
	EXPECT_SOON(region_mapped(last), ==, MIB(16), 60);
	EXPECT_EQ(MIB(16), region_mapped(region_part(segment, 0, MIB(16))));
}

/* The kernel's own aging can clear an accessed bit first, and swapoff maps pages with none. */
ZPCAP_TEST(a_page_that_was_never_seen_in_use_still_gets_an_age, 90)
{
	struct tenant *tenant;

	tunable_set("watch_cpu_pct", "0");
	tenant = tenant_with("tenant", MIB(4), MIB(2));
	file_write(text("/proc/%d/clear_refs", tenant->worker->pid), "1");
	watch_closely();
	tenant_set(tenant, ZPCAP_A_IDLE_MAX, 2);
	EXPECT_SOON(tenant_mapped(tenant), ==, 0, 40);
	EXPECT_TRUE(region_intact(tenant->comp));
}

/* A sample for `advise` takes the accessed bits, and leaves the watcher only word of them. */
ZPCAP_TEST(a_use_that_a_sample_saw_resets_the_age_and_no_more, 90)
{
	struct tenant *tenant = tenant_with("tenant", MIB(4), 0);

	watch_closely();
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 5), >=, MIB(4), 30);
	tunable_set("watch_cpu_pct", "0");
	region_touch(tenant->comp);
	zpcap_sample_idle(tenant->cgroup, true);
	watch_closely();
	EXPECT_SOON(zpcap_idle_for(tenant->cgroup, 5), <=, SLACK, 20);
	tenant_set(tenant, ZPCAP_A_IDLE_MAX, 2);
	EXPECT_SOON(tenant_mapped(tenant), ==, 0, 40);
}

ZPCAP_TEST(with_no_budget_no_accessed_bit_is_touched, 60)
{
	struct tenant *tenant;
	char rollup[64];

	tunable_set("watch_cpu_pct", "0");
	tenant = tenant_with("tenant", MIB(4), 0);
	snprintf(rollup, sizeof(rollup), "/proc/%d/smaps_rollup", tenant->worker->pid);
	EXPECT_TRUE(HOLDS_FOR(KIB(file_field(rollup, "Referenced")) >= MIB(4), 2.5));
	EXPECT_EQ(0, zpcap_get(tenant->cgroup).watch_period_seconds);
}

/* Tests that mostly wait, for the long tier. */
FIXTURE(slow) {};
ZPCAP_SANDBOX(slow)

FIXTURE(warm) {};
FIXTURE_VARIANT(warm) { enum memory_kind kind; };
FIXTURE_VARIANT_ADD(warm, anon) { MEM_ANON };
FIXTURE_VARIANT_ADD(warm, file) { MEM_FILE };
FIXTURE_VARIANT_ADD(warm, huge) { MEM_THP };
ZPCAP_SANDBOX(warm)

/* The set is reused far too seldom for the two hands to tell it from the cold pages around it. */
ZPCAP_TEST_F(warm, set_outlasts_a_sudden_cap, 150)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *before = worker_map(tenant->worker, variant->kind, MIB(6));
	struct region *warm = worker_map(tenant->worker, variant->kind, MIB(8));
	struct region *after = worker_map(tenant->worker, variant->kind, MIB(6));
	long faults;

	watch_closely();
	tenant_walk(tenant, warm, WALK_MS);
	ASSERT_SOON(tenant->laps, >=, 3, 30);
	faults = tenant_major_faults(tenant);

	zpcap_cap(tenant->cgroup, MIB(12));
	EXPECT_CAP_REACHED(tenant->cgroup);
	EXPECT_EQ(warm->size, region_mapped(warm));
	EXPECT_LE(region_mapped(before) + region_mapped(after), MIB(4));
	/* The worker's own pages may have to come back. */
	EXPECT_LE(tenant_major_faults(tenant) - faults, SLACK / PAGE_BYTES);
	tenant_rest(tenant);
	EXPECT_TRUE(region_intact(before));
}

ZPCAP_TEST_F(slow, known_idle_pages_wait_for_no_gap, 90)
{
	struct tenant *tenant = tenant_with("tenant", MIB(20), 0);

	watch_closely();
	tunable_set("gap_ms", "3000");
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 5), >=, MIB(20), 30);
	zpcap_cap(tenant->cgroup, MIB(16));
	EXPECT_SOON(region_incore(tenant->comp), <=, MIB(16), 20);
	/* The back hand looks at a page several times, or not at all before the gap is over. */
	EXPECT_LE(zpcap_get(tenant->cgroup).scanned_pages, MIB(6) / PAGE_BYTES);
}

static void split_all(struct region *heap)
{
	MUST(region_flagged(heap, KPF_THP) == heap->size);
	MUST(WAIT_FOR((file_write("/sys/kernel/debug/split_huge_pages",
				  text("%d,%p,%p", heap->worker->pid, heap->start,
				       heap->start + heap->size)),
		       !region_flagged(heap, KPF_THP)), 10));
}

ZPCAP_TEST_F(slow, ages_survive_splitting, 90)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *heap = worker_map(tenant->worker, MEM_THP, MIB(8));

	watch_closely();
	ASSERT_EQ(0, region_advise(heap, MADV_COLLAPSE));
	ASSERT_EQ(0, region_advise(heap, MADV_NOHUGEPAGE));
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 5), >=, heap->size, 30);
	split_all(heap);
	EXPECT_TRUE(HOLDS_FOR(zpcap_idle_for(tenant->cgroup, 5) >= heap->size, 3));
}

ZPCAP_TEST(an_idle_limit_takes_what_is_old_and_no_more, 150)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *app = tenant_with("pod/app", MIB(2), MIB(2));
	struct region *warm = worker_map(app->worker, MEM_ANON, MIB(2));
	struct tenant *neighbour = tenant_with("neighbour", MIB(2), 0);
	const int age = 5 * slowdown();
	double began = now();

	watch_closely();
	region_touch(app->comp);
	tenant_walk(app, warm, WALK_MS / 2);
	ASSERT_EQ(0, ZPCAP_SET(pod, { ZPCAP_A_IDLE_MAX, age }));
	ASSERT_SOON(region_mapped(app->comp), <, app->comp->size, 30);
	/* Ages are in whole seconds. */
	EXPECT_GE((long)(now() - began), age - 1);
	EXPECT_SOON(tenant_mapped(app), ==, 0, 20);
	EXPECT_EQ(warm->size, region_mapped(warm));
	EXPECT_EQ(MIB(2), tenant_mapped(neighbour));
	EXPECT_EQ(ZPCAP_STATE_OK, zpcap_get(pod).state);

	tenant_rest(app);
	EXPECT_SOON(region_incore(app->comp) + region_incore(app->file), ==, 0, 20);
	EXPECT_TRUE(region_intact(app->comp));
}

ZPCAP_TEST(an_idle_limit_keeps_to_the_other_settings, 90)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *protected = tenant_with("pod/protected", MIB(2), MIB(2));
	struct tenant *unswapped = tenant_with("pod/unswapped", MIB(2), MIB(2));

	watch_closely();
	cgroup_write(protected->cgroup, "memory.low", "max");
	tenant_set(unswapped, ZPCAP_A_SWAPPINESS, 0);
	EXPECT_EQ(-EINVAL, ZPCAP_SET(pod, { ZPCAP_A_IDLE_MAX, ZPCAP_MIN_IDLE_MAX - 1 }));
	EXPECT_EQ(-EINVAL, ZPCAP_SET(pod, { ZPCAP_A_IDLE_MAX, ZPCAP_MAX_IDLE_MAX + 1 }));
	ASSERT_EQ(0, ZPCAP_SET(pod, { ZPCAP_A_IDLE_MAX, 2 }));

	EXPECT_SOON(region_incore(unswapped->file), ==, 0, 30);
	EXPECT_TRUE(HOLDS_FOR(tenant_mapped(protected) + tenant_mapped(unswapped) == MIB(6), 2));
}

ZPCAP_TEST(auto_takes_what_is_unused_and_backs_off, 150)
{
	struct cgroup *pod = zpcap_tenant("pod");
	double began = now();
	struct tenant *app = tenant_with("pod/app", MIB(4), MIB(2));
	struct region *hot = worker_map(app->worker, MEM_ANON, MIB(2));
	unsigned int age;

	watch_closely();
	tunable_set("auto_first_age", "8");
	tunable_set("auto_budget", "20");
	region_keep_hot(hot);
	ASSERT_EQ(0, ZPCAP_SET(pod, { ZPCAP_A_IDLE_MAX, ZPCAP_IDLE_AUTO }));
	ASSERT_SOON(tenant_mapped(app), <, MIB(6), 40);
	EXPECT_GE((long)(now() - began), 7);
	ASSERT_SOON(tenant_mapped(app), ==, 0, 20);
	EXPECT_EQ(hot->size, region_mapped(hot));
	ASSERT_SOON(zpcap_get(pod).pending_bytes, ==, 0, 20);

	age = zpcap_get(pod).idle_max_seconds;
	EXPECT_TRUE(region_intact(app->comp));
	EXPECT_SOON(zpcap_get(pod).idle_max_seconds, >, age, 10);
	/* On a slow machine, the first of them may have gone again before the last came back. */
	region_touch(app->comp);
	sleep_ms((age + 2) * 1000L);
	EXPECT_EQ(app->comp->size, region_mapped(app->comp));
}

/* Reads each page every 16 s, and one of any 16 neighbours each second, while it has a pause. */
static long use_rarely(struct region *tail, long unused)
{
	for (long round = 0; __atomic_load_n(&tail->worker->pause_ms, __ATOMIC_RELAXED); round++) {
		for (long page = round % 16; page < tail->size / PAGE_BYTES; page += 16)
			__atomic_load_n(tail->start + page * PAGE_BYTES, __ATOMIC_RELAXED);
		sleep_ms(1000);
	}
	return 0;
}

/* Neighbouring addresses get frames that are far apart. */
static long touch_scattered(struct region *heap, long unused)
{
	const long pages = heap->size / PAGE_BYTES;

	for (long i = 0; i < pages; i++)
		heap->start[i * 389 % pages * PAGE_BYTES] = 1;
	return 0;
}

/* Half of a scattered heap. The frames that the other half frees lie between its own. */
static struct region *map_with_holes(struct worker *worker)
{
	struct region *heap = worker_reserve(worker, MEM_ANON, MIB(8));

	worker_call(worker, touch_scattered, heap, 0);
	MUST(!region_advise(region_part(heap, MIB(4), MIB(4)), MADV_DONTNEED));
	return region_part(heap, 0, MIB(4));
}

ZPCAP_TEST_F(slow, auto_tells_unused_from_rarely_used, 150)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *tail = map_with_holes(tenant->worker), *cold;
	double touched;

	watch_closely();
	tunable_set("auto_first_age", "8");
	tunable_set("auto_budget", "20");
	worker_begin(tenant->worker, use_rarely, tail, 0);
	ASSERT_SOON(zpcap_get(tenant->cgroup).watched_seconds, >=, 20, 40);

	cold = worker_reserve(worker_start(tenant->cgroup), MEM_ANON, MIB(4));
	worker_call(cold->worker, touch_scattered, cold, 0);
	touched = now();
	tenant_set(tenant, ZPCAP_A_IDLE_MAX, ZPCAP_IDLE_AUTO);
	ASSERT_SOON(region_mapped(cold), <=, SLACK, 40);
	EXPECT_LT((long)(now() - touched), zpcap_get(tenant->cgroup).idle_max_seconds);
	EXPECT_EQ(tail->size, region_mapped(tail));
	tenant->worker->pause_ms = 0;
	worker_wait(tenant->worker);
}

ZPCAP_TEST_MAIN
