// SPDX-License-Identifier: GPL-2.0
/* `--idle-max auto`, in a closed loop with a model of a cgroup's pages. */

#include <kselftest_harness.h>

#include "age/auto.h"

#define FIRST_AGE	120
#define BUDGET		20
#define HOT		20000
#define STALL_BUDGET	10
#define ZRAM_US		10
#define SSD_US		150
#define SLOW_DISK_US	10000
#define MINUTES(n)	((n) * 60)

/* Pages that are all used together, every so often; never again, if that is 0. */
struct set {
	unsigned int pages, every;
	unsigned int used_at;
	bool evicted;
};

struct model {
	struct set sets[4];
	struct zpcap_reuse reuse;
	struct zpcap_auto state;
	unsigned int now;
	unsigned long refaults;

	/* With a price, PSI is on and auto_budget is not set. */
	unsigned int price_us, other_stall_us;
	u64 stall_us, late_us[2];
};

static void pass_second(struct model *model)
{
	struct zpcap_auto_facts facts = {
		.reuse = &model->reuse, .elapsed = 1, .period = 1, .budget = BUDGET,
		.first_age = FIRST_AGE, .block_reuse = &model->reuse,
	};
	u32 reused[ZPCAP_AGE_STEPS] = {};
	unsigned long refaults = 0;

	model->now++;
	for (struct set *set = model->sets; set->pages; set++) {
		if (set->every && model->now % set->every == 0) {
			if (set->evicted)
				refaults += set->pages;
			else
				reused[zpcap_age_step(model->now - 1 - set->used_at)] += set->pages;
			set->used_at = model->now;
			set->evicted = false;
		}
		set->evicted |= model->state.age && model->now - set->used_at >= model->state.age;
		facts.working_set += set->evicted ? 0 : set->pages;
	}
	model->refaults += refaults;
	facts.swap_in_ram = model->price_us == ZRAM_US;
	*(facts.swap_in_ram ? &facts.ram_refaults : &facts.disk_refaults) = refaults;
	if (model->price_us) {
		facts.budget = 0;
		facts.stall_budget = STALL_BUDGET;
		facts.stall_us = model->late_us[model->now % 2] + model->other_stall_us;
		model->late_us[model->now % 2] = refaults * model->price_us;
		model->stall_us += refaults * model->price_us;
	}
	zpcap_reuse_add(&model->reuse, reused, 1);
	zpcap_auto_steer(&model->state, &facts);
}

static void run_until(struct model *model, unsigned int time)
{
	while (model->now < time)
		pass_second(model);
}

TEST(what_is_never_used_goes_after_two_minutes_and_within_three)
{
	struct model model = { .sets = { { 50000 }, { HOT, 1 }, { 10000, 60 } } };

	run_until(&model, FIRST_AGE - 1);
	EXPECT_FALSE(model.sets[0].evicted);
	run_until(&model, MINUTES(3));
	EXPECT_TRUE(model.sets[0].evicted);
	run_until(&model, MINUTES(600));
	EXPECT_EQ(0, model.refaults);
}

TEST(with_no_reuse_of_old_pages_the_age_sinks_to_a_quarter)
{
	struct model model = { .sets = { { HOT, 1 } } };

	run_until(&model, MINUTES(10));
	EXPECT_EQ(FIRST_AGE / 4, model.state.age);
}

TEST(refaults_double_the_age_in_the_same_second)
{
	struct model model = { .sets = { { HOT, 1 }, { 5000, 200 } } };
	unsigned int before;

	run_until(&model, 199);
	before = model.state.age;
	ASSERT_TRUE(model.sets[1].evicted);
	run_until(&model, 200);
	EXPECT_EQ(2 * before, model.state.age);
}

TEST(a_cycle_stays_within_the_budget_over_a_day_but_for_one_burst)
{
	static const unsigned int pages[] = { 100, 1000, HOT };

	for (unsigned int every = 10; every < MINUTES(300); every += every / 2) {
		for (size_t i = 0; i < ARRAY_SIZE(pages); i++) {
			struct model model = { .sets = { { HOT, 1 }, { pages[i], every } } };
			unsigned long allowed = 24UL * 60 * (HOT + pages[i]) * BUDGET /
						ZPCAP_BUDGET_PARTS;

			/* Here a debt outlasts the hour after which it is forgiven. */
			if (every > MINUTES(30) && pages[i] == HOT)
				continue;
			run_until(&model, MINUTES(24 * 60));
			EXPECT_LE(model.refaults, allowed + pages[i])
				TH_LOG("%u pages, every %u s", pages[i], every);
		}
	}
}

TEST(a_cycle_stays_within_the_stall_budget_at_any_price)
{
	static const unsigned int prices[] = { ZRAM_US, SSD_US, SLOW_DISK_US };
	const u64 allowed_us = MINUTES(24 * 60) * 1000000ULL * STALL_BUDGET / ZPCAP_BUDGET_PARTS;

	for (unsigned int every = 10; every < MINUTES(300); every *= 2) {
		for (size_t i = 0; i < ARRAY_SIZE(prices); i++) {
			/* A burst costs half an hour's budget, or as much as all pages can. */
			unsigned int pages = 1800000 / prices[i] < HOT ? 1800000 / prices[i] : HOT;
			struct model model = {
				.sets = { { HOT, 1 }, { pages, every } }, .price_us = prices[i]
			};

			run_until(&model, MINUTES(24 * 60));
			EXPECT_LE(model.stall_us, allowed_us)
				TH_LOG("%u us, every %u s", prices[i], every);
		}
	}
}

static struct model with_a_tail(unsigned int price_us)
{
	return (struct model){ .sets = { { HOT, 1 }, { 200, 170 }, { 200, 290 } }, .price_us = price_us };
}

TEST(a_tail_that_a_slow_disk_could_not_afford_goes_to_zram)
{
	struct model zram = with_a_tail(ZRAM_US), disk = with_a_tail(SLOW_DISK_US);

	run_until(&zram, MINUTES(10));
	EXPECT_EQ(FIRST_AGE / 4, zram.state.age);
	run_until(&disk, MINUTES(60));
	EXPECT_GE(disk.state.age, 290);
}

TEST(stalls_of_other_causes_do_not_stop_it)
{
	struct model model = with_a_tail(ZRAM_US);

	model.other_stall_us = 300000;
	run_until(&model, MINUTES(60));
	EXPECT_EQ(FIRST_AGE / 4, model.state.age);
}

TEST(the_first_burst_stops_it_for_minutes_and_the_next_until_it_is_paid_for)
{
	struct model model = { .sets = { { HOT, 1 }, { HOT, MINUTES(20) } }, .price_us = SSD_US };

	run_until(&model, MINUTES(20));
	ASSERT_EQ(HOT, model.refaults);
	run_until(&model, MINUTES(25));
	EXPECT_TRUE(model.sets[1].evicted);

	/* These refaults take 3 s, which is the budget of 50 minutes. */
	run_until(&model, MINUTES(40));
	model.sets[1].every = 0;
	run_until(&model, MINUTES(85));
	EXPECT_FALSE(model.sets[1].evicted);
	run_until(&model, MINUTES(100));
	EXPECT_TRUE(model.sets[1].evicted);
}

TEST(cache_waits_for_the_first_age_and_for_its_own_reuse)
{
	struct model model = { .sets = { { HOT, 1 } }, .price_us = ZRAM_US };
	u32 reread[ZPCAP_AGE_STEPS] = {};
	struct zpcap_reuse reuse = {};

	run_until(&model, MINUTES(10));
	EXPECT_EQ(FIRST_AGE, zpcap_auto_unmapped_age(&model.state, &reuse, FIRST_AGE));
	reread[zpcap_age_step(100)] = 10;
	zpcap_reuse_add(&reuse, reread, 1);
	EXPECT_GE(zpcap_auto_unmapped_age(&model.state, &reuse, FIRST_AGE), 200);
}

TEST(blocks_go_sooner_than_a_long_tail_allows_but_heed_refaults)
{
	struct zpcap_reuse reuse = {}, block_reuse = {};
	u32 tail[ZPCAP_AGE_STEPS] = {};
	struct zpcap_auto state = {};
	struct zpcap_auto_facts facts = {
		.reuse = &reuse, .block_reuse = &block_reuse, .working_set = HOT, .elapsed = 1,
		.period = 1, .budget = BUDGET, .first_age = FIRST_AGE,
	};

	tail[zpcap_age_step(300)] = 100;
	zpcap_reuse_add(&reuse, tail, 1);
	zpcap_auto_steer(&state, &facts);
	EXPECT_GE(state.age, 600);
	EXPECT_EQ(FIRST_AGE, state.block_age);

	facts.disk_refaults = HOT;
	zpcap_auto_steer(&state, &facts);
	EXPECT_GE(state.block_age, 1200);
}

TEST(the_rate_of_reuse_is_that_of_the_load_at_any_period)
{
	for (unsigned int period = 1; period < 1000; period *= 3) {
		u32 reused[ZPCAP_AGE_STEPS] = {};
		struct zpcap_reuse reuse = {};

		reused[zpcap_age_step(40)] = 10 * period;
		for (int sweep = 0; sweep < 100; sweep++)
			zpcap_reuse_add(&reuse, reused, period);
		EXPECT_GE(zpcap_reuse_from(&reuse, 30), 599);
		EXPECT_LE(zpcap_reuse_from(&reuse, 30), 600);
		EXPECT_EQ(0, zpcap_reuse_from(&reuse, 60));
	}
}

TEST_HARNESS_MAIN
