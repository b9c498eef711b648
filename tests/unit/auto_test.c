// SPDX-License-Identifier: GPL-2.0
/* `--idle-max auto`, in a closed loop with a model of a cgroup's pages. */

#include <kselftest_harness.h>

#include "age/auto.h"

#define FIRST_AGE	120
#define BUDGET		20
#define HOT		20000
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
};

static void pass_second(struct model *model)
{
	struct zpcap_auto_facts facts = {
		.reuse = &model->reuse, .elapsed = 1, .period = 1, .budget = BUDGET,
		.first_age = FIRST_AGE, .block_reuse = &model->reuse,
	};
	u32 reused[ZPCAP_AGE_STEPS] = {};

	model->now++;
	for (struct set *set = model->sets; set->pages; set++) {
		if (set->every && model->now % set->every == 0) {
			if (set->evicted)
				facts.refaults += set->pages;
			else
				reused[zpcap_age_step(model->now - 1 - set->used_at)] += set->pages;
			set->used_at = model->now;
			set->evicted = false;
		}
		set->evicted |= model->state.age && model->now - set->used_at >= model->state.age;
		facts.working_set += set->evicted ? 0 : set->pages;
	}
	model->refaults += facts.refaults;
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

TEST(a_cycle_stays_within_the_budget_over_a_day)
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
			EXPECT_LE(model.refaults, allowed)
				TH_LOG("%u pages, every %u s", pages[i], every);
		}
	}
}

TEST(trimming_resumes_after_one_burst)
{
	struct model model = { .sets = { { HOT, 1 }, { HOT, MINUTES(10) } } };

	run_until(&model, MINUTES(10));
	ASSERT_EQ(HOT, model.refaults);
	model.sets[1].every = 0;
	run_until(&model, MINUTES(60));
	EXPECT_FALSE(model.sets[1].evicted);
	run_until(&model, MINUTES(80));
	EXPECT_TRUE(model.sets[1].evicted);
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

	facts.refaults = HOT;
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
