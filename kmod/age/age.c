// SPDX-License-Identifier: GPL-2.0
/* See age.h. */

#include <linux/bits.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "age/age.h"

#define PER_OCTAVE	8U
/* The usual gap is a running mean of about this many, as logarithms. */
#define GAPS_AVERAGED	8
/* Lessons lose one part in this many at each conclusion. */
#define FADING		32
/* One page, in a lesson. */
#define ONE_PAGE	64ULL
/* What is expected of a cohort weighs as much as this many reuses that were seen. */
#define EXPECTATION	(4 * ONE_PAGE)
/* Until they are seen, second uses are expected after 2^this seconds. */
#define UNKNOWN_GAP	4
/* Cache is out of use after this long, and four of its usual gaps. */
#define LAPSE		60
/* A stamp this far ahead was made by someone who read the clock later. */
#define CLOCK_LEAD	4096
/* Shares, and rates a second, are fractions of this. */
#define WHOLE		(1ULL << 28)

/* PER_OCTAVE times the logarithm, by straight lines between powers of two. 0 for 0. */
static unsigned int fine_log(u64 value)
{
	unsigned int octave = ilog2(value | 1);

	return value ? octave * PER_OCTAVE + (value * PER_OCTAVE >> octave) - PER_OCTAVE : 0;
}

unsigned int zpcap_age_step(unsigned int age)
{
	return age < 2 ? age : fine_log(min(age, ZPCAP_OLDEST)) / (PER_OCTAVE / 2);
}

/* The least age that has @step. */
unsigned int zpcap_age_of_step(unsigned int step)
{
	return step < 2 ? step : (2 + step % 2) << (step / 2 - 1);
}

/* The past of a page that is seen for the first time. */
struct zpcap_past zpcap_past_begin(unsigned int now)
{
	return (struct zpcap_past){ .used_at = now % BIT(ZPCAP_STAMP_BITS) };
}

unsigned int zpcap_past_age(struct zpcap_past past, unsigned int now)
{
	unsigned int age = (now + CLOCK_LEAD - past.used_at) % BIT(ZPCAP_STAMP_BITS);

	return clamp_t(unsigned int, age, CLOCK_LEAD, CLOCK_LEAD + ZPCAP_OLDEST) - CLOCK_LEAD;
}

/* Adds one look at a page. A page that is not looked at for 11 hours may seem younger. */
struct zpcap_past zpcap_past_extend(struct zpcap_past past, unsigned int now, bool used)
{
	unsigned int age = zpcap_past_age(past, now), gap = fine_log(age) + 1;

	if (used) {
		if (past.gap)
			gap = (past.gap * (GAPS_AVERAGED - 1) + gap + GAPS_AVERAGED / 2) /
			      GAPS_AVERAGED;
		past.gap = min_t(unsigned int, gap, BIT(ZPCAP_GAP_BITS) - 1);
		age = 0;
	}
	past.used_at = (now - age) % BIT(ZPCAP_STAMP_BITS);
	return past;
}

/* The cohort that a page was in @ago seconds before @now. */
struct zpcap_cohort zpcap_past_cohort(struct zpcap_past past, unsigned int now, unsigned int ago)
{
	unsigned int age = zpcap_past_age(past, now), gap = past.gap;

	return (struct zpcap_cohort){
		.gap = gap ? min_t(unsigned int, (gap - 1) / PER_OCTAVE + 1, ZPCAP_GAP_STEPS - 1) : 0,
		.age = zpcap_age_step(age - min(age, ago)),
	};
}

/* @pages that were in @cohort have been held for @seconds, and were @used in that time or not. */
void zpcap_lessons_add(struct zpcap_lessons *lessons, struct zpcap_cohort cohort,
		       unsigned int pages, unsigned int seconds, bool used)
{
	struct zpcap_lesson *lesson = &lessons->of[cohort.gap][cohort.age];

	lesson->held += ONE_PAGE * pages * seconds;
	if (used)
		lesson->reused += ONE_PAGE * pages;
}

/*
 * How often pages of one usual gap are reused at each age. An age that little is
 * known of is expected to be like the one before, but less so for being older.
 * So a cgroup that has learnt nothing loses its oldest pages first.
 */
static void estimate_rates(const struct zpcap_lesson *lessons, unsigned int gap, u32 *rates)
{
	u64 expected = WHOLE >> (gap ?: UNKNOWN_GAP);
	unsigned int step;

	for (step = 0; step < ZPCAP_AGE_STEPS; step++) {
		u64 held = lessons[step].held + div64_u64(EXPECTATION * WHOLE, expected);
		u64 rate = mul_u64_u64_div_u64(lessons[step].reused + EXPECTATION, WHOLE, held);

		rates[step] = clamp_t(u64, rate, 1, WHOLE);
		expected = div64_u64((u64)rates[step] * (zpcap_age_of_step(step) + 2),
				     zpcap_age_of_step(step + 1) + 2) ?: 1;
	}
}

/* The most reuses for the time held that keeping pages from @step to any later age would bring. */
static u64 best_yield(const u32 *rates, unsigned int step)
{
	u64 left = WHOLE, reused = 0, held = 0, best = 0;

	for (; step < ZPCAP_AGE_STEPS && left > WHOLE / 64; step++) {
		u64 span = zpcap_age_of_step(step + 1) - zpcap_age_of_step(step);
		u64 unused = div64_u64(left * WHOLE, WHOLE + rates[step] * span);

		reused += left - unused;
		held += unused * span;
		left = unused;
		best = max(best, div64_u64(reused * WHOLE, held + 1));
	}
	return best;
}

/* Works out each cohort's worth, after a look at every page, and lets the lessons fade. */
void zpcap_lessons_conclude(struct zpcap_lessons *lessons)
{
	u32 rates[ZPCAP_AGE_STEPS];
	unsigned int gap, step;

	for (gap = 0; gap < ZPCAP_GAP_STEPS; gap++) {
		estimate_rates(lessons->of[gap], gap, rates);
		for (step = 0; step < ZPCAP_AGE_STEPS; step++) {
			struct zpcap_lesson *lesson = &lessons->of[gap][step];

			lessons->worth[gap][step] = min_t(unsigned int, ZPCAP_WORTHS - 1,
							  fine_log(best_yield(rates, step)));
			lesson->held -= lesson->held / FADING;
			lesson->reused -= lesson->reused / FADING;
		}
	}
}

/*
 * Most cache is read once, and is gone before the watcher can learn that. So it is
 * ranked by its age alone, below all else, until it has been used again.
 */
unsigned int zpcap_cache_worth(const struct zpcap_lessons *lessons, struct zpcap_cohort cohort)
{
	if (!cohort.gap || zpcap_age_of_step(cohort.age) > LAPSE + (4U << cohort.gap))
		return ZPCAP_SINGLE_USE - 1 - cohort.age;
	return max_t(unsigned int, zpcap_worth(lessons, cohort), ZPCAP_SINGLE_USE);
}
