// SPDX-License-Identifier: GPL-2.0
/* Where an idle limit stops, how it says why, and what it remembers when it is unset. */
#include "lib/swap.h"
#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/witness.h"

#define HEAP		MIB(2)
#define AGE		2
#define FIRST_AUTO_AGE	8
/* memory.current runs ahead by each CPU's stock of charges, and has kernel memory in it. */
#define SLACK		MIB(1)

static void age_quickly(void)
{
	tunable_set("watch_cpu_pct", "100");
	tunable_set("auto_first_age", text("%d", FIRST_AUTO_AGE));
}

static bool goes(struct region *heap)
{
	return WAIT_LONG(!region_incore(heap), 40);
}

static bool stays(const struct region *heap)
{
	sleep_ms(3000);
	return region_mapped(heap) == heap->size;
}

#define EXPECT_IDLE_REASON(cgroup, reason) \
	EXPECT_SOON(zpcap_get(cgroup).idle_reason, ==, reason, 30)

enum level { TOP, MIDDLE, LEAF };

FIXTURE(protected) {};
FIXTURE_VARIANT(protected) {
	const char *file;
	enum level protected, limited;
	unsigned int age;
};

FIXTURE_VARIANT_ADD(protected, own_min) { "memory.min", LEAF, LEAF, ZPCAP_IDLE_AUTO };
FIXTURE_VARIANT_ADD(protected, own_low) { "memory.low", LEAF, LEAF, AGE };
FIXTURE_VARIANT_ADD(protected, leaf) { "memory.min", LEAF, TOP, AGE };
FIXTURE_VARIANT_ADD(protected, middle) { "memory.low", MIDDLE, TOP, AGE };
FIXTURE_VARIANT_ADD(protected, top) { "memory.min", TOP, TOP, AGE };
ZPCAP_SANDBOX(protected)

ZPCAP_TEST_F(protected, memory_stays_and_the_rest_goes, 150)
{
	struct cgroup *levels[LEAF + 1], *protected, *limited;
	struct region *heap;

	levels[TOP] = cgroup_create("top");
	levels[MIDDLE] = cgroup_create("top/middle");
	levels[LEAF] = cgroup_create("top/middle/leaf");
	protected = levels[variant->protected];
	limited = levels[variant->limited];
	heap = worker_map(worker_start(levels[LEAF]), MEM_ANON, MIB(6));
	age_quickly();

	cgroup_write_bytes(protected, variant->file, MIB(200));
	zpcap_idle_max(limited, variant->age);
	ASSERT_TRUE(WAIT_LONG(zpcap_idle_for(limited, variant->age == AGE ? AGE : 10) >= MIB(5), 40));
	EXPECT_IDLE_REASON(limited, ZPCAP_REASON_PROTECTED);
	EXPECT_TRUE(stays(heap));

	cgroup_write_bytes(protected, variant->file, MIB(3));
	EXPECT_TRUE(WAIT_LONG(memory_current(protected) <= MIB(3) + SLACK, 60));
	sleep_ms(3000);
	EXPECT_GE(region_mapped(heap), MIB(3) - SLACK);
	EXPECT_IDLE_REASON(limited, ZPCAP_REASON_PROTECTED);
}

ZPCAP_TEST(never_exempts_a_child_and_off_does_not, 150)
{
	struct cgroup *slice = zpcap_tenant("slice"), *exempt = zpcap_tenant("slice/exempt");
	struct tenant *inner = tenant_with("slice/exempt/inner", HEAP, 0);
	struct tenant *off = tenant_with("slice/off", HEAP, 0);
	struct zpcap_stats stats;

	age_quickly();
	EXPECT_EQ(0, zpcap_get(off->cgroup).idle_limit_id);
	zpcap_idle_max(off->cgroup, 0);
	zpcap_idle_max(exempt, ZPCAP_IDLE_NEVER);
	zpcap_idle_max(slice, ZPCAP_IDLE_AUTO);
	EXPECT_TRUE(goes(off->comp));
	EXPECT_TRUE(stays(inner->comp));

	stats = zpcap_get(off->cgroup);
	EXPECT_EQ(slice->id, stats.idle_limit_id);
	EXPECT_EQ(1, stats.idle_limit_auto);
	EXPECT_GT(stats.idle_limit_seconds, 0);
	EXPECT_EQ(0, stats.idle_max_never);
	stats = zpcap_get(exempt);
	EXPECT_EQ(exempt->id, stats.idle_limit_id);
	EXPECT_EQ(0, stats.idle_limit_seconds);
	EXPECT_EQ(0, stats.idle_max_seconds);
	EXPECT_EQ(1, stats.idle_max_never);
	stats = zpcap_get(inner->cgroup);
	EXPECT_EQ(exempt->id, stats.idle_limit_id);
	EXPECT_EQ(0, stats.idle_limit_seconds);
	EXPECT_EQ(0, stats.idle_max_never);

	/* Of two limits, the shorter is in force. */
	zpcap_idle_max(slice, AGE);
	zpcap_idle_max(exempt, 3600);
	EXPECT_TRUE(goes(inner->comp));
	stats = zpcap_get(inner->cgroup);
	EXPECT_EQ(slice->id, stats.idle_limit_id);
	EXPECT_EQ(AGE, stats.idle_limit_seconds);
	EXPECT_EQ(0, stats.idle_limit_auto);
}

/* Each of these four puts an obstacle in place, or takes it away. */
static void no_swap(const struct tenant *tenant, bool in_place)
{
	if (in_place)
		swap_off();
	else
		swap_on(env_or("ZPCAP_SWAP", ""));
}

static void no_swap_allowed(const struct tenant *tenant, bool in_place)
{
	cgroup_write(tenant->cgroup, "memory.swap.max", in_place ? "0" : "max");
}

static void no_swappiness(const struct tenant *tenant, bool in_place)
{
	tenant_set(tenant, ZPCAP_A_SWAPPINESS, in_place ? 0 : 60);
}

static void no_watcher(const struct tenant *tenant, bool in_place)
{
	tunable_set("watch_cpu_pct", in_place ? "0" : "100");
}

FIXTURE(obstacle) {};
FIXTURE_VARIANT(obstacle) {
	void (*set)(const struct tenant *tenant, bool in_place);
	enum zpcap_reason reason;
};

FIXTURE_VARIANT_ADD(obstacle, no_swap) { no_swap, ZPCAP_REASON_NO_SWAP };
FIXTURE_VARIANT_ADD(obstacle, swap_max) { no_swap_allowed, ZPCAP_REASON_NO_SWAP };
FIXTURE_VARIANT_ADD(obstacle, swappiness) { no_swappiness, ZPCAP_REASON_SWAPPINESS };
FIXTURE_VARIANT_ADD(obstacle, no_ages) { no_watcher, ZPCAP_REASON_NO_AGES };
ZPCAP_SANDBOX(obstacle)

ZPCAP_TEST_F(obstacle, is_named_while_it_lasts, 150)
{
	struct tenant *tenant;

	need_guest();
	age_quickly();
	tenant = tenant_with("tenant", HEAP, 0);
	variant->set(tenant, true);
	EXPECT_EQ(ZPCAP_REASON_NONE, zpcap_get(tenant->cgroup).idle_reason);
	zpcap_idle_max(tenant->cgroup, AGE);
	EXPECT_IDLE_REASON(tenant->cgroup, variant->reason);
	EXPECT_TRUE(stays(tenant->comp));

	variant->set(tenant, false);
	EXPECT_TRUE(goes(tenant->comp));
	EXPECT_IDLE_REASON(tenant->cgroup, ZPCAP_REASON_NONE);
}

static int set_auto(const struct cgroup *cgroup, enum zpcap_origin origin)
{
	return ZPCAP_SET(cgroup, { ZPCAP_A_IDLE_MAX, ZPCAP_IDLE_AUTO }, { ZPCAP_A_ORIGIN, origin });
}

FIXTURE(unset) {};
FIXTURE_VARIANT(unset) {
	enum zpcap_origin origin;	/* of the limit that follows */
	long seconds_later;
	bool keeps_age, keeps_counters;
};

FIXTURE_VARIANT_ADD(unset, then_a_rule) { ZPCAP_ORIGIN_CONFIG, 1, true, true };
FIXTURE_VARIANT_ADD(unset, then_by_hand) { ZPCAP_ORIGIN_MANUAL, 1, true, false };
FIXTURE_VARIANT_ADD(unset, long_ago) { ZPCAP_ORIGIN_CONFIG, 630, false, false };
ZPCAP_SANDBOX(unset)

ZPCAP_TEST_F(unset, keeps_what_was_learned_for_a_while, 800)
{
	struct cgroup *service = cgroup_create("service");
	struct region *heap = worker_map(worker_start(service), MEM_ANON, 2 * HEAP);
	struct zpcap_stats before, after;

	age_quickly();
	tunable_set("auto_budget", "20");
	ASSERT_EQ(0, set_auto(service, ZPCAP_ORIGIN_CONFIG));
	ASSERT_TRUE(goes(heap));
	ASSERT_TRUE(region_intact(heap));
	ASSERT_SOON(zpcap_get(service).idle_max_seconds, >, FIRST_AUTO_AGE, 20);
	ASSERT_SOON(zpcap_get(service).refault_pages, >=, HEAP / PAGE_BYTES, 20);
	before = zpcap_get(service);
	ASSERT_GE(before.reclaimed_bytes, HEAP);

	zpcap_unset(service);
	sleep_ms(variant->seconds_later * 1000);
	region_touch(heap);
	ASSERT_EQ(0, set_auto(service, variant->origin));
	sleep_ms(1000);
	after = zpcap_get(service);
	EXPECT_EQ(variant->keeps_counters, after.reclaimed_bytes >= before.reclaimed_bytes);
	EXPECT_EQ(variant->keeps_counters, after.refault_pages >= before.refault_pages);
	if (!variant->keeps_age) {
		EXPECT_LE(after.idle_max_seconds, FIRST_AUTO_AGE);
		return;
	}
	EXPECT_GE(after.idle_max_seconds, before.idle_max_seconds);
	/* A limit that began afresh would have taken it by now. */
	sleep_ms(FIRST_AUTO_AGE * 1000L);
	EXPECT_TRUE(stays(heap));
}

ZPCAP_TEST_MAIN
