// SPDX-License-Identifier: GPL-2.0
/* A pause stops all reclaim and nothing else, until it is ended or its time is up. */
#include "lib/disk.h"
#include "lib/huge.h"
#include "lib/reuse.h"
#include "lib/stream.h"
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/witness.h"

#define HELD		MIB(4)
#define LIMIT		MIB(2)
#define NOBODY		65534

static int pause_for(uint32_t seconds)
{
	struct nlmsghdr *message = zpcap_message(ZPCAP_CMD_PAUSE);

	mnl_attr_put_u32(message, ZPCAP_A_PAUSE_SECONDS, seconds);
	return zpcap_send(message, NULL);
}

/* The time that a pause has to take effect. */
static void allow_a_second(void)
{
	sleep_ms(1000L * slowdown());
}

static struct tenant *limited(const char *name, enum zpcap_attr option, uint64_t value)
{
	struct tenant *tenant = tenant_start(name);

	tenant_set(tenant, option, value);
	return tenant;
}

ZPCAP_TEST(every_kind_of_limit_waits_while_ages_grow, 150)
{
	struct tenant *capped = limited("capped", ZPCAP_A_CAP, LIMIT);
	struct tenant *total = limited("total", ZPCAP_A_TOTAL_MAX, LIMIT);
	struct tenant *cache = limited("cache", ZPCAP_A_CACHE_MAX, LIMIT);
	struct tenant *idle = limited("idle", ZPCAP_A_IDLE_MAX, 2);
	struct region *log;

	tunable_set("watch_cpu_pct", "100");
	zpcap_wait_synced();
	ASSERT_EQ(0, zpcap_pause());
	allow_a_second();
	tenant_fill(capped, MEM_ANON, HELD / 2, HELD / 2);
	tenant_fill(total, MEM_ANON, HELD, 0);
	tenant_fill(idle, MEM_ANON, HELD, 0);
	log = written(cache, "log", HELD);

	EXPECT_TRUE(WAIT_LONG(zpcap_idle_for(idle->cgroup, 5) >= HELD, 30));
	EXPECT_EQ(HELD, tenant_mapped(capped));
	EXPECT_EQ(HELD, tenant_mapped(total));
	EXPECT_EQ(HELD, tenant_mapped(idle));
	EXPECT_EQ(HELD, cached(log, HELD));
	EXPECT_EQ(ZPCAP_STATE_WAITING, zpcap_get(capped->cgroup).state);
	EXPECT_EQ(ZPCAP_STATE_WAITING, zpcap_get(total->cgroup).state);
	EXPECT_EQ(ZPCAP_STATE_WAITING, zpcap_get(cache->cgroup).state);
	EXPECT_EQ(1, zpcap_get(idle->cgroup).paused);
	EXPECT_EQ(1, zpcap_host().paused);
	EXPECT_GE(zpcap_host().paused_seconds, 4);
	EXPECT_EQ(0, zpcap_host().pause_left_seconds);

	ASSERT_EQ(0, zpcap_resume());
	EXPECT_EQ(0, zpcap_host().paused);
	EXPECT_SOON(tenant_mapped(capped), <=, LIMIT, 30);
	EXPECT_SOON(tenant_mapped(total), <=, LIMIT, 30);
	EXPECT_SOON(tenant_mapped(idle), ==, 0, 30);
	EXPECT_SOON(cached(log, HELD), <=, LIMIT, 30);
	EXPECT_EQ(0, zpcap_get(idle->cgroup).paused);
}

FIXTURE(midway) {};
FIXTURE_VARIANT(midway) { struct zpcap_option limit; };
FIXTURE_VARIANT_ADD(midway, cap) { { ZPCAP_A_CAP, LIMIT } };
FIXTURE_VARIANT_ADD(midway, total) { { ZPCAP_A_TOTAL_MAX, LIMIT } };
FIXTURE_VARIANT_ADD(midway, idle) { { ZPCAP_A_IDLE_MAX, 2 } };
ZPCAP_SANDBOX(midway)

ZPCAP_TEST_F(midway, reclaim_stops_within_a_second, 150)
{
	struct tenant *tenant;
	long mapped;

	need_guest();
	tunable_set("watch_cpu_pct", "100");
	tenant = tenant_with("tenant", MIB(16), 0);
	/* Swapping is paced, so this draws it out. */
	disk_throttle_writes(tenant->cgroup, env_or("ZPCAP_SWAP", ""), MIB(2) / slowdown());
	ASSERT_EQ(0, ZPCAP_SET(tenant->cgroup, variant->limit));
	ASSERT_SOON(swap_current(tenant->cgroup), >=, MIB(1), 40);

	ASSERT_EQ(0, zpcap_pause());
	allow_a_second();
	mapped = tenant_mapped(tenant);
	ASSERT_GT(mapped, 2 * LIMIT);
	sleep_ms(4000);
	EXPECT_GE(tenant_mapped(tenant), mapped);

	ASSERT_EQ(0, zpcap_resume());
	EXPECT_TRUE(WAIT_LONG(tenant_mapped(tenant) <= mapped - MIB(1), 40));
}

static long read_one_page_in_five(struct region *heap, long unused)
{
	for (long offset = 0; offset < heap->size; offset += 5 * PAGE_BYTES)
		__atomic_load_n(heap->start + offset, __ATOMIC_RELAXED);
	return 0;
}

static long splits(void)
{
	return vm_counter("thp_split_pmd") + vm_counter("thp_split_page");
}

ZPCAP_TEST(no_huge_page_is_split, 150)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *sparse, *idle;
	long before;

	tunable_set("watch_cpu_pct", "100");
	setting_set(THP "khugepaged/scan_sleep_millisecs", "3600000");
	sparse = worker_map_exactly(tenant->worker, MEM_THP, HELD);
	idle = worker_map_exactly(tenant->worker, MEM_THP, HELD);
	reuse_start((struct reuse){ sparse, 200, .use = read_one_page_in_five });

	before = splits();
	ASSERT_EQ(0, zpcap_pause());
	allow_a_second();
	ASSERT_EQ(0, ZPCAP_SET(tenant->cgroup, { ZPCAP_A_CAP, LIMIT }, { ZPCAP_A_IDLE_MAX, 2 }));
	EXPECT_TRUE(WAIT_LONG(zpcap_idle_for(tenant->cgroup, 10) >= idle->size, 40));
	EXPECT_EQ(before, splits());
	EXPECT_EQ(2 * HELD, huge_mapped(tenant->worker));

	/* It was the pause that kept them whole. */
	ASSERT_EQ(0, zpcap_resume());
	EXPECT_TRUE(WAIT_LONG(region_mapped(sparse) < sparse->size, 60));
	EXPECT_GT(splits(), before);
}

ZPCAP_TEST(a_pause_ends_when_its_time_is_up, 90)
{
	struct tenant *tenant = tenant_with("tenant", 0, HELD);
	const int seconds = 4 * slowdown();
	double began;

	/* The later request decides. */
	ASSERT_EQ(0, pause_for(ZPCAP_MAX_PAUSE));
	EXPECT_BETWEEN(zpcap_host().pause_left_seconds, ZPCAP_MAX_PAUSE - 60, ZPCAP_MAX_PAUSE);
	began = now();
	ASSERT_EQ(0, pause_for(seconds));
	EXPECT_BETWEEN(zpcap_host().pause_left_seconds, 1, seconds);
	allow_a_second();
	zpcap_cap(tenant->cgroup, LIMIT);

	ASSERT_SOON(tenant_mapped(tenant), <, HELD, 30);
	EXPECT_GE((long)(now() - began), seconds - 1);
	EXPECT_EQ(0, zpcap_host().paused);
	EXPECT_SOON(tenant_mapped(tenant), <=, LIMIT, 30);
}

ZPCAP_TEST(a_bad_time_is_refused_and_changes_nothing, 30)
{
	static const uint32_t bad[] = { 0, ZPCAP_MAX_PAUSE + 1, UINT32_MAX };

	EXPECT_EQ(0, zpcap_resume());
	for (int paused = 0; paused <= 1; paused++) {
		for (int i = 0; i < ARRAY_SIZE(bad); i++) {
			EXPECT_EQ(-EINVAL, pause_for(bad[i]));
			EXPECT_STRNE("", zpcap_error());
			EXPECT_EQ(paused, zpcap_host().paused);
			EXPECT_EQ(0, zpcap_host().pause_left_seconds);
		}
		ASSERT_EQ(0, zpcap_pause());
	}
}

static long send_as_nobody(struct region *none, long command)
{
	MUST(!setuid(NOBODY));
	return zpcap_send(zpcap_message(command), NULL);
}

ZPCAP_TEST(only_an_administrator_pauses_or_resumes, 30)
{
	struct worker *user = worker_start(cgroup_create("user"));

	EXPECT_EQ(-EPERM, worker_call(user, send_as_nobody, NULL, ZPCAP_CMD_PAUSE));
	EXPECT_EQ(0, zpcap_host().paused);
	ASSERT_EQ(0, zpcap_pause());
	EXPECT_EQ(-EPERM, worker_call(user, send_as_nobody, NULL, ZPCAP_CMD_RESUME));
	EXPECT_EQ(1, zpcap_host().paused);
}

ZPCAP_TEST_MAIN
