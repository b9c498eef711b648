// SPDX-License-Identifier: GPL-2.0
/* A page's history, and what a cgroup learns from many. */

#include <kselftest_harness.h>

#include "age/score.h"

#define WRAP	(1U << ZPCAP_STAMP_BITS)

TEST(age_steps_cover_a_day_without_intervals)
{
	for (unsigned int age = 0; age <= ZPCAP_OLDEST; age++) {
		unsigned int step = zpcap_age_step(age);

		ASSERT_LT(step, ZPCAP_AGE_STEPS);
		ASSERT_LE(zpcap_age_of_step(step), age);
		ASSERT_GT(zpcap_age_of_step(step + 1), age);
	}
}

TEST(age_runs_across_the_stamps_wrap_and_stops_at_a_day)
{
	struct zpcap_history history = zpcap_history_begin(WRAP - 5);

	EXPECT_EQ(12, zpcap_history_age(history, WRAP + 7));
	for (unsigned int now = WRAP; now < 5 * WRAP; now += 3600)
		history = zpcap_history_extend(history, now, false);
	EXPECT_EQ(ZPCAP_OLDEST, zpcap_history_age(history, 5 * WRAP));
	EXPECT_EQ(0, zpcap_history_age(zpcap_history_extend(history, 5 * WRAP, true), 5 * WRAP));
}

TEST(a_stamp_from_a_later_look_at_the_clock_is_new)
{
	EXPECT_EQ(0, zpcap_history_age(zpcap_history_begin(101), 100));
	EXPECT_EQ(0, zpcap_history_age(zpcap_history_begin(WRAP + 1), WRAP - 1));
}

static unsigned int interval_after(unsigned int uses, unsigned int apart)
{
	struct zpcap_history history = zpcap_history_begin(0);

	for (unsigned int use = 1; use <= uses; use++)
		history = zpcap_history_extend(history, use * apart, true);
	return zpcap_history_bucket(history, uses * apart, 0).interval;
}

TEST(the_usual_interval_is_known_from_the_second_use)
{
	EXPECT_EQ(0, interval_after(0, 6));
	EXPECT_EQ(1, interval_after(1, 1));
	EXPECT_EQ(3, interval_after(1, 6));
	EXPECT_EQ(3, interval_after(100, 6));
	EXPECT_EQ(ZPCAP_INTERVAL_STEPS - 1, interval_after(3, ZPCAP_OLDEST));
}

TEST(with_nothing_learnt_older_is_never_worth_more)
{
	struct zpcap_histogram histogram = {};

	zpcap_histogram_update(&histogram);
	for (int interval = 0; interval < ZPCAP_INTERVAL_STEPS; interval++) {
		for (int age = 1; age < ZPCAP_AGE_STEPS; age++)
			ASSERT_LE(histogram.score[interval][age], histogram.score[interval][age - 1]);
		EXPECT_GT(histogram.score[interval][0],
			  histogram.score[interval][ZPCAP_AGE_STEPS - 1]);
	}
}

/* Beside @pages that are used every 20 s, as many come each second that never are. */
static void learn_a_leak(struct zpcap_histogram *histogram, unsigned int pages,
			 struct zpcap_history *warm)
{
	*warm = zpcap_history_begin(0);
	for (unsigned int now = 1; now < 119; now++) {
		zpcap_histogram_add(histogram, zpcap_history_bucket(*warm, now, 1), pages, 1,
				    !(now % 20));
		*warm = zpcap_history_extend(*warm, now, !(now % 20));
		for (unsigned int born = 0; born < now; born++)
			zpcap_histogram_add(histogram,
					    zpcap_history_bucket(zpcap_history_begin(born), now, 1),
					    pages, 1, false);
		zpcap_histogram_update(histogram);
	}
}

TEST(an_old_page_that_is_due_beats_a_new_one_that_never_will_be)
{
	/* From a few MiB to several TiB. */
	for (unsigned int order = 8; order <= 26; order += 6) {
		struct zpcap_histogram histogram = {};
		struct zpcap_history warm;

		learn_a_leak(&histogram, 1 << order, &warm);
		ASSERT_EQ(18, zpcap_history_age(warm, 118));
		EXPECT_GT(zpcap_score(&histogram, zpcap_history_bucket(warm, 118, 0)),
			  zpcap_score(&histogram,
				      zpcap_history_bucket(zpcap_history_begin(117), 118, 0)));
	}
}

static unsigned int cache_score(struct zpcap_history history, unsigned int now)
{
	struct zpcap_histogram histogram = {};

	zpcap_histogram_update(&histogram);
	return zpcap_cache_score(&histogram, zpcap_history_bucket(history, now, 0));
}

TEST(cache_is_worth_little_until_it_is_reused_and_after_that_has_stopped)
{
	struct zpcap_history once = zpcap_history_begin(100);
	struct zpcap_history twice = zpcap_history_extend(zpcap_history_begin(90), 100, true);

	EXPECT_LT(cache_score(once, 100), ZPCAP_SINGLE_USE);
	EXPECT_LT(cache_score(once, 110), cache_score(once, 101));
	/* Nought is for read-ahead that nobody has touched. */
	EXPECT_GT(cache_score(once, 100 + ZPCAP_OLDEST), 0);
	EXPECT_GE(cache_score(twice, 140), ZPCAP_SINGLE_USE);
	EXPECT_LT(cache_score(twice, 400), ZPCAP_SINGLE_USE);
}

TEST(a_rank_is_no_interval_and_a_reuse_ends_it)
{
	for (unsigned int rank = 0; rank <= ZPCAP_TOP_RANK; rank++) {
		struct zpcap_history fresh = zpcap_history_begin(100);
		struct zpcap_history ranked = zpcap_history_ranked(fresh, rank);

		ASSERT_FALSE(zpcap_history_reused(ranked));
		ASSERT_EQ(rank, zpcap_history_rank(zpcap_history_extend(ranked, 130, false)));
		ASSERT_LT(zpcap_history_bucket(ranked, 130, 0).interval, ZPCAP_NR_ROWS);
		ASSERT_EQ((int)zpcap_history_extend(fresh, 130, true).interval,
			  (int)zpcap_history_extend(ranked, 130, true).interval);
	}
	EXPECT_EQ(0, zpcap_rank_among(31, 512));
	EXPECT_EQ(1, zpcap_rank_among(32, 512));
	EXPECT_EQ(ZPCAP_TOP_RANK, zpcap_rank_among(256, 512));
}

TEST_HARNESS_MAIN
