/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a page's history says of its future. Pure functions, so that page traces
 * can be replayed through them on the host: see bench/replay/.
 *
 * A page is known by its age, the time since it was last used, and by its usual interval
 * between uses. The two make its bucket. A histogram counts the time that pages spent in
 * each bucket, and how many were used again. A bucket's score is the reuses to be expected
 * for the time that its pages are held, as in LHD (Beckmann, Chen and Cidon, NSDI 2018).
 * A page that has no interval yet has a rank instead, by how many of its neighbours have one.
 * All times are in seconds.
 */
#ifndef ZPCAP_SCORE_H
#define ZPCAP_SCORE_H

#include <linux/types.h>

#define ZPCAP_STAMP_BITS	17
#define ZPCAP_INTERVAL_BITS	7
/* Ages stop here, well before a stamp wraps. */
#define ZPCAP_OLDEST		86400U

/* Ages go in steps of half an octave, and intervals in octaves after one for "unknown". */
#define ZPCAP_AGE_STEPS		33
#define ZPCAP_INTERVAL_STEPS	12
/* Ranks from 1 to this take the highest values of an interval, and the rows after the steps. */
#define ZPCAP_TOP_RANK		4
#define ZPCAP_LONGEST_INTERVAL	((1 << ZPCAP_INTERVAL_BITS) - 1 - ZPCAP_TOP_RANK)
#define ZPCAP_NR_ROWS		(ZPCAP_INTERVAL_STEPS + ZPCAP_TOP_RANK)
/* Every score is below this. Eight more is twice the reuses for the time held. */
#define ZPCAP_NR_SCORES		232
/* Cache that is not in repeated use scores less than this. */
#define ZPCAP_SINGLE_USE	(ZPCAP_AGE_STEPS + 2)
/* The score of a page of which nothing is known. */
#define ZPCAP_UNKNOWN_SCORE	192

struct zpcap_history {
	u32 used_at:ZPCAP_STAMP_BITS;		/* the low bits of the time */
	u32 interval:ZPCAP_INTERVAL_BITS;	/* on a logarithmic scale; or a rank, at first 0 */
};

static inline bool zpcap_history_reused(struct zpcap_history history)
{
	return history.interval && history.interval <= ZPCAP_LONGEST_INTERVAL;
}

/* These two are for a page that has not been reused. */
static inline unsigned int zpcap_history_rank(struct zpcap_history history)
{
	return history.interval ? history.interval - ZPCAP_LONGEST_INTERVAL : 0;
}

static inline struct zpcap_history zpcap_history_ranked(struct zpcap_history history, unsigned int rank)
{
	history.interval = rank ? ZPCAP_LONGEST_INTERVAL + rank : 0;
	return history;
}

/* Pages that are alike in both. */
struct zpcap_bucket {
	u8 interval, age;	/* steps */
};

/* Both have a fraction, so that they can fade. */
struct zpcap_bucket_stat {
	u64 held;	/* pages times seconds */
	u64 reused;	/* pages */
};

/* Starts as zeroes. */
struct zpcap_histogram {
	struct zpcap_bucket_stat of[ZPCAP_NR_ROWS][ZPCAP_AGE_STEPS];
	u8 score[ZPCAP_NR_ROWS][ZPCAP_AGE_STEPS];	/* as of the last update */
};

unsigned int zpcap_age_step(unsigned int age);
unsigned int zpcap_age_of_step(unsigned int step);
unsigned int zpcap_rank_among(unsigned int reused, unsigned int pages);

struct zpcap_history zpcap_history_begin(unsigned int now);
unsigned int zpcap_history_age(struct zpcap_history history, unsigned int now);
struct zpcap_history zpcap_history_extend(struct zpcap_history history, unsigned int now,
					  bool used);
struct zpcap_bucket zpcap_history_bucket(struct zpcap_history history, unsigned int now,
					 unsigned int ago);

void zpcap_histogram_add(struct zpcap_histogram *histogram, struct zpcap_bucket bucket,
			 unsigned int pages, unsigned int seconds, bool used);
void zpcap_histogram_update(struct zpcap_histogram *histogram);

static inline unsigned int zpcap_score(const struct zpcap_histogram *histogram,
				       struct zpcap_bucket bucket)
{
	return histogram->score[bucket.interval][bucket.age];
}

unsigned int zpcap_cache_score(const struct zpcap_histogram *histogram, struct zpcap_bucket bucket);

#endif
