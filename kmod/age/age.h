/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a page's past says of its future. Pure functions, so that page traces
 * can be replayed through them on the host: see bench/replay/.
 *
 * A page is known by its age, the time since it was last used, and by its usual
 * gap between uses. For each such pair a cgroup counts the time that its pages
 * spent there, and how many were used again. The idea is that of LHD (Beckmann,
 * Chen and Cidon, NSDI 2018). All times are in seconds.
 */
#ifndef ZPCAP_AGE_H
#define ZPCAP_AGE_H

#include <linux/types.h>

#define ZPCAP_STAMP_BITS	17
#define ZPCAP_GAP_BITS		7
/* Ages stop here, well before a stamp wraps. */
#define ZPCAP_OLDEST		86400U

/* Ages go in steps of half an octave, and gaps in octaves after one for "unknown". */
#define ZPCAP_AGE_STEPS		33
#define ZPCAP_GAP_STEPS		12
/* A page's worth is below this. Eight more is twice the reuses for the time held. */
#define ZPCAP_WORTHS		232
/* Cache that is not in repeated use is worth less than this. */
#define ZPCAP_SINGLE_USE	(ZPCAP_AGE_STEPS + 2)
/* The worth of a page of which nothing is known. */
#define ZPCAP_UNKNOWN_WORTH	192

struct zpcap_past {
	u32 used_at:ZPCAP_STAMP_BITS;
	u32 gap:ZPCAP_GAP_BITS;		/* on a logarithmic scale; 0 until a second use */
};

/* Pages that are alike in both. */
struct zpcap_cohort {
	u8 gap, age;	/* steps */
};

/* Both have a fraction, so that they can fade. */
struct zpcap_lesson {
	u64 held;	/* pages times seconds */
	u64 reused;	/* pages */
};

/* Starts as zeroes. */
struct zpcap_lessons {
	struct zpcap_lesson of[ZPCAP_GAP_STEPS][ZPCAP_AGE_STEPS];
	u8 worth[ZPCAP_GAP_STEPS][ZPCAP_AGE_STEPS];
};

unsigned int zpcap_age_step(unsigned int age);
unsigned int zpcap_age_of_step(unsigned int step);

struct zpcap_past zpcap_past_begin(unsigned int now);
unsigned int zpcap_past_age(struct zpcap_past past, unsigned int now);
struct zpcap_past zpcap_past_extend(struct zpcap_past past, unsigned int now, bool used);
struct zpcap_cohort zpcap_past_cohort(struct zpcap_past past, unsigned int now, unsigned int ago);

void zpcap_lessons_add(struct zpcap_lessons *lessons, struct zpcap_cohort cohort,
		       unsigned int pages, unsigned int seconds, bool used);
void zpcap_lessons_conclude(struct zpcap_lessons *lessons);

static inline unsigned int zpcap_worth(const struct zpcap_lessons *lessons,
				       struct zpcap_cohort cohort)
{
	return lessons->worth[cohort.gap][cohort.age];
}

unsigned int zpcap_cache_worth(const struct zpcap_lessons *lessons, struct zpcap_cohort cohort);

#endif
