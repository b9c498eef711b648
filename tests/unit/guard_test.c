// SPDX-License-Identifier: GPL-2.0
/* The thrash guard, against models of a pool whose evicted pages come back in various ways. */

#include <kselftest_harness.h>

#include "core/guard.h"

#define SIZE	16384UL
#define EXCESS	4096UL

struct model {
	struct zpcap_guard guard;
	unsigned long old, recent;	/* pages that are out: from before the window, and from it */
};

/* One second, in which a part in 1,000 of the pages that are out come back, and then some go. */
static void second(struct model *model, unsigned int returning, unsigned long evicted)
{
	unsigned long old = model->old * returning / 1000, recent = model->recent * returning / 1000;
	struct zpcap_guard_facts facts = {
		.latest = { evicted, old + recent, recent },
		.elapsed = 1,
		.size = SIZE,
	};

	model->old -= old;
	model->recent += evicted - recent;
	facts.excess = model->old + model->recent < EXCESS ? EXCESS - model->old - model->recent : 0;
	if (zpcap_guard_update(&model->guard, &facts)) {
		model->old += model->recent;
		model->recent = 0;
	}
}

/* The limit takes what it is short of, unless the guard is on. */
static void hold_limit(struct model *model, unsigned int returning)
{
	unsigned long out = model->old + model->recent;

	second(model, returning, model->guard.gap || out > EXCESS ? 0 : EXCESS - out);
}

/* Returns how many bursts it took to turn the guard on. */
static unsigned int bursts_until_guarded(struct model *model, unsigned int period)
{
	unsigned int bursts;

	for (bursts = 0; !model->guard.gap && bursts < 10; bursts++)
		for (unsigned int i = 1; i <= period; i++)
			hold_limit(model, i == period ? 1000 : 0);
	return bursts;
}

TEST(the_second_burst_widens_the_gap_beyond_its_period)
{
	for (unsigned int period = 4; period <= 60; period++) {
		struct model model = {};

		ASSERT_EQ(2, bursts_until_guarded(&model, period));
		ASSERT_GT(model.guard.gap, period * 3 / 2);
		ASSERT_LE(model.guard.gap, 2 * period + 4);
	}
}

TEST(a_great_eviction_that_paid_off_hides_no_thrashing)
{
	struct model model = {};

	second(&model, 0, 100 * SIZE);
	model.old = 0;
	EXPECT_EQ(2, bursts_until_guarded(&model, 4));
}

TEST(constant_thrashing_turns_it_on_within_seconds)
{
	struct model model = {};

	for (int i = 0; i < 8; i++)
		hold_limit(&model, 800);
	EXPECT_GT(model.guard.gap, 0);
}

TEST(one_scan_is_no_thrashing)
{
	struct model model = {};

	for (int i = 0; i < 600; i++) {
		hold_limit(&model, i == 10 ? 1000 : 0);
		ASSERT_EQ(0, model.guard.gap);
	}
}

/* Pages stay away for 200 s on average. */
TEST(a_long_tail_is_no_thrashing)
{
	struct model model = {};

	for (int i = 0; i < 3600; i++) {
		hold_limit(&model, 5);
		ASSERT_EQ(0, model.guard.gap);
	}
}

TEST(it_holds_while_the_limit_is_unmet_and_then_lets_go)
{
	struct model model = {};
	unsigned int gap;

	bursts_until_guarded(&model, 10);
	gap = model.guard.gap;
	for (int i = 0; i < 3600; i++)
		second(&model, 0, 0);
	EXPECT_EQ(gap, model.guard.gap);

	second(&model, 0, EXCESS);
	for (unsigned int i = 0; i < 4 * gap; i++)
		second(&model, 0, 0);
	EXPECT_EQ(0, model.guard.gap);
}

TEST(it_lets_go_of_a_stream_at_once)
{
	const struct zpcap_guard_facts facts = { .elapsed = 1, .excess = SIZE, .streaming = true };
	struct zpcap_guard guard = { .gap = ZPCAP_LONGEST_GUARD };

	for (int i = 0; i < 6; i++)
		zpcap_guard_update(&guard, &facts);
	EXPECT_EQ(0, guard.gap);
}

TEST_HARNESS_MAIN
