// SPDX-License-Identifier: GPL-2.0
/* A page's past, and what a cgroup learns from many. */

#include <kselftest_harness.h>

#include "age/age.h"

#define WRAP	(1U << ZPCAP_STAMP_BITS)

TEST(age_steps_cover_a_day_without_gaps)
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
	struct zpcap_past past = zpcap_past_begin(WRAP - 5);

	EXPECT_EQ(12, zpcap_past_age(past, WRAP + 7));
	for (unsigned int now = WRAP; now < 5 * WRAP; now += 3600)
		past = zpcap_past_extend(past, now, false);
	EXPECT_EQ(ZPCAP_OLDEST, zpcap_past_age(past, 5 * WRAP));
	EXPECT_EQ(0, zpcap_past_age(zpcap_past_extend(past, 5 * WRAP, true), 5 * WRAP));
}

TEST(a_stamp_from_a_later_look_at_the_clock_is_new)
{
	EXPECT_EQ(0, zpcap_past_age(zpcap_past_begin(101), 100));
	EXPECT_EQ(0, zpcap_past_age(zpcap_past_begin(WRAP + 1), WRAP - 1));
}

static unsigned int gap_after(unsigned int uses, unsigned int apart)
{
	struct zpcap_past past = zpcap_past_begin(0);

	for (unsigned int use = 1; use <= uses; use++)
		past = zpcap_past_extend(past, use * apart, true);
	return zpcap_past_cohort(past, uses * apart, 0).gap;
}

TEST(the_usual_gap_is_known_from_the_second_use)
{
	EXPECT_EQ(0, gap_after(0, 6));
	EXPECT_EQ(1, gap_after(1, 1));
	EXPECT_EQ(3, gap_after(1, 6));
	EXPECT_EQ(3, gap_after(100, 6));
	EXPECT_EQ(ZPCAP_GAP_STEPS - 1, gap_after(3, ZPCAP_OLDEST));
}

TEST(with_nothing_learnt_older_is_never_worth_more)
{
	struct zpcap_lessons lessons = {};

	zpcap_lessons_conclude(&lessons);
	for (int gap = 0; gap < ZPCAP_GAP_STEPS; gap++) {
		for (int age = 1; age < ZPCAP_AGE_STEPS; age++)
			ASSERT_LE(lessons.worth[gap][age], lessons.worth[gap][age - 1]);
		EXPECT_GT(lessons.worth[gap][0], lessons.worth[gap][ZPCAP_AGE_STEPS - 1]);
	}
}

/* Beside @pages that are used every 20 s, as many come each second that never are. */
static void learn_a_leak(struct zpcap_lessons *lessons, unsigned int pages, struct zpcap_past *warm)
{
	*warm = zpcap_past_begin(0);
	for (unsigned int now = 1; now < 119; now++) {
		zpcap_lessons_add(lessons, zpcap_past_cohort(*warm, now, 1), pages, 1, !(now % 20));
		*warm = zpcap_past_extend(*warm, now, !(now % 20));
		for (unsigned int born = 0; born < now; born++)
			zpcap_lessons_add(lessons, zpcap_past_cohort(zpcap_past_begin(born), now, 1),
					  pages, 1, false);
		zpcap_lessons_conclude(lessons);
	}
}

TEST(an_old_page_that_is_due_beats_a_new_one_that_never_will_be)
{
	/* From a few MiB to several TiB. */
	for (unsigned int order = 8; order <= 26; order += 6) {
		struct zpcap_lessons lessons = {};
		struct zpcap_past warm;

		learn_a_leak(&lessons, 1 << order, &warm);
		ASSERT_EQ(18, zpcap_past_age(warm, 118));
		EXPECT_GT(zpcap_worth(&lessons, zpcap_past_cohort(warm, 118, 0)),
			  zpcap_worth(&lessons, zpcap_past_cohort(zpcap_past_begin(117), 118, 0)));
	}
}

static unsigned int cache_worth(struct zpcap_past past, unsigned int now)
{
	struct zpcap_lessons lessons = {};

	zpcap_lessons_conclude(&lessons);
	return zpcap_cache_worth(&lessons, zpcap_past_cohort(past, now, 0));
}

TEST(cache_is_worth_little_until_it_is_reused_and_after_that_has_stopped)
{
	struct zpcap_past once = zpcap_past_begin(100);
	struct zpcap_past twice = zpcap_past_extend(zpcap_past_begin(90), 100, true);

	EXPECT_LT(cache_worth(once, 100), ZPCAP_SINGLE_USE);
	EXPECT_LT(cache_worth(once, 110), cache_worth(once, 101));
	/* Nought is for read-ahead that nobody has touched. */
	EXPECT_GT(cache_worth(once, 100 + ZPCAP_OLDEST), 0);
	EXPECT_GE(cache_worth(twice, 140), ZPCAP_SINGLE_USE);
	EXPECT_LT(cache_worth(twice, 400), ZPCAP_SINGLE_USE);
}

TEST_HARNESS_MAIN
