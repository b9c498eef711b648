// SPDX-License-Identifier: GPL-2.0
/* See score.h. */

#include <linux/bits.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "age/score.h"

#define PER_OCTAVE	8U
/* The usual interval is a running mean of about this many, as logarithms. */
#define INTERVALS_AVERAGED	8
/* A histogram loses one part in this many at each update. */
#define FADING		32
/* One page, in a bucket's counts. */
#define ONE_PAGE	64ULL
/* What is expected of a bucket weighs as much as this many reuses that were seen. */
#define EXPECTATION	(4 * ONE_PAGE)
/* Until they are seen, second uses are expected after 2^this seconds. */
#define UNKNOWN_INTERVAL	4
/* Cache is out of use after this long, and four of its usual intervals. */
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

/* The top rank is for half of the @pages or more, and each below for half as many again. */
unsigned int zpcap_rank_among(unsigned int reused, unsigned int pages)
{
	unsigned int rank = ZPCAP_TOP_RANK;

	for (reused *= 2; rank && reused < pages; reused *= 2)
		rank--;
	return rank;
}

/* The history of a page that is seen for the first time. */
struct zpcap_history zpcap_history_begin(unsigned int now)
{
	return (struct zpcap_history){ .used_at = now % BIT(ZPCAP_STAMP_BITS) };
}

unsigned int zpcap_history_age(struct zpcap_history history, unsigned int now)
{
	unsigned int age = (now + CLOCK_LEAD - history.used_at) % BIT(ZPCAP_STAMP_BITS);

	return clamp_t(unsigned int, age, CLOCK_LEAD, CLOCK_LEAD + ZPCAP_OLDEST) - CLOCK_LEAD;
}

/* Adds one look at a page. A page that is not looked at for 11 hours may seem younger. */
struct zpcap_history zpcap_history_extend(struct zpcap_history history, unsigned int now, bool used)
{
	unsigned int age = zpcap_history_age(history, now), interval = fine_log(age) + 1;

	if (used) {
		if (zpcap_history_reused(history))
			interval = (history.interval * (INTERVALS_AVERAGED - 1) + interval +
				    INTERVALS_AVERAGED / 2) / INTERVALS_AVERAGED;
		history.interval = min_t(unsigned int, interval, ZPCAP_LONGEST_INTERVAL);
		age = 0;
	}
	history.used_at = (now - age) % BIT(ZPCAP_STAMP_BITS);
	return history;
}

/* The bucket that a page was in @ago seconds before @now. */
struct zpcap_bucket zpcap_history_bucket(struct zpcap_history history, unsigned int now,
					 unsigned int ago)
{
	unsigned int age = zpcap_history_age(history, now), interval = history.interval;

	if (interval > ZPCAP_LONGEST_INTERVAL)
		interval = ZPCAP_INTERVAL_STEPS - 1 + zpcap_history_rank(history);
	else
		interval = min_t(unsigned int, (interval + PER_OCTAVE - 1) / PER_OCTAVE,
				 ZPCAP_INTERVAL_STEPS - 1);
	return (struct zpcap_bucket){ interval, zpcap_age_step(age - min(age, ago)) };
}

/* @pages that were in @bucket have been held for @seconds, and were @used in that time or not. */
void zpcap_histogram_add(struct zpcap_histogram *histogram, struct zpcap_bucket bucket,
			 unsigned int pages, unsigned int seconds, bool used)
{
	struct zpcap_bucket_stat *stat = &histogram->of[bucket.interval][bucket.age];

	stat->held += ONE_PAGE * pages * seconds;
	if (used)
		stat->reused += ONE_PAGE * pages;
}

static bool is_of_reused(unsigned int row)
{
	return row && row < ZPCAP_INTERVAL_STEPS;
}

/*
 * How often pages of one usual interval are reused at each age. An age that little is
 * known of is expected to be like the one before, but less so for being older.
 * So a cgroup that has learnt nothing loses its oldest pages first.
 */
static void estimate_rates(const struct zpcap_bucket_stat *row, unsigned int interval, u32 *rates)
{
	u64 expected = WHOLE >> (is_of_reused(interval) ? interval : UNKNOWN_INTERVAL);
	unsigned int step;

	for (step = 0; step < ZPCAP_AGE_STEPS; step++) {
		u64 held = row[step].held + div64_u64(EXPECTATION * WHOLE, expected);
		u64 rate = mul_u64_u64_div_u64(row[step].reused + EXPECTATION, WHOLE, held);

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

/* A row that no page has been in keeps the scores that were first expected of it. */
static bool needs_scores(const struct zpcap_histogram *histogram, unsigned int row)
{
	unsigned int step;

	for (step = 0; step < ZPCAP_AGE_STEPS; step++)
		if (histogram->of[row][step].held)
			return true;
	return !histogram->score[row][0];
}

/* Works out each bucket's score, after a look at every page, and lets the histogram fade. */
void zpcap_histogram_update(struct zpcap_histogram *histogram)
{
	u32 rates[ZPCAP_AGE_STEPS];
	unsigned int interval, step;

	for (interval = 0; interval < ZPCAP_NR_ROWS; interval++) {
		if (!needs_scores(histogram, interval))
			continue;
		estimate_rates(histogram->of[interval], interval, rates);
		for (step = 0; step < ZPCAP_AGE_STEPS; step++) {
			struct zpcap_bucket_stat *stat = &histogram->of[interval][step];

			histogram->score[interval][step] = min_t(unsigned int, ZPCAP_NR_SCORES - 1,
								 fine_log(best_yield(rates, step)));
			stat->held -= stat->held / FADING;
			stat->reused -= stat->reused / FADING;
		}
	}
}

/*
 * Most cache is read once, and is gone before the watcher can learn that. So it is
 * ranked by its age alone, below all else, until it has been used again.
 */
unsigned int zpcap_cache_score(const struct zpcap_histogram *histogram, struct zpcap_bucket bucket)
{
	if (!is_of_reused(bucket.interval) ||
	    zpcap_age_of_step(bucket.age) > LAPSE + (4U << bucket.interval))
		return ZPCAP_SINGLE_USE - 1 - bucket.age;
	return max_t(unsigned int, zpcap_score(histogram, bucket), ZPCAP_SINGLE_USE);
}
