// SPDX-License-Identifier: GPL-2.0
/* See auto.h. */

#include <linux/math64.h>
#include <linux/minmax.h>

#include "age/auto.h"

#define MINUTE		60U
#define FRACTION_BITS	20
/* A rate is a mean over this many times its age, so that it spans several cycles of that length. */
#define CYCLES		4U
#define SHORTEST_MEAN	(2 * MINUTE)
/* Refaults are counted in eights. */
#define MIN_ALLOWANCE	16UL
/* One burst stops the reclaim for no longer than this. */
#define LONGEST_DEBT	(60 * MINUTE)

/* Adds a sweep, which found so many pages reused at each step of age since the one before. */
void zpcap_reuse_add(struct zpcap_reuse *reuse, const u32 *pages_by_step, unsigned int period)
{
	unsigned int step;

	reuse->watched = min(reuse->watched + period, (CYCLES + 1) * ZPCAP_OLDEST);
	for (step = 0; step < ZPCAP_AGE_STEPS; step++) {
		unsigned int age = zpcap_age_of_step(step), span = max(CYCLES * age, SHORTEST_MEAN);
		u64 *rate = &reuse->rate[step];

		/* No page was this old before the watch was. */
		span = max(min(span, reuse->watched - min(reuse->watched, age)), period);
		*rate = mul_u64_u64_div_u64(*rate, span - period, span) +
			div64_u64((u64)pages_by_step[step] * MINUTE << FRACTION_BITS, span);
	}
}

/* The refaults to be expected if pages went at @age. It errs on the high side, by part of a step. */
unsigned long zpcap_reuse_from(const struct zpcap_reuse *reuse, unsigned int age)
{
	unsigned int step;
	u64 rate = 0;

	for (step = zpcap_age_step(age); step < ZPCAP_AGE_STEPS; step++)
		rate += reuse->rate[step];
	return rate >> FRACTION_BITS;
}

/* The age from which reuse stays within @allowance. */
static unsigned int quiet_from(const struct zpcap_reuse *reuse, unsigned long allowance)
{
	unsigned int step;
	u64 rate = 0;

	for (step = ZPCAP_AGE_STEPS; step; step--) {
		rate += reuse->rate[step - 1];
		if (rate >> FRACTION_BITS > allowance)
			break;
	}
	return zpcap_age_of_step(step);
}

/*
 * A minute's budget overdrawn doubles the age. It then runs with the clock, so
 * that nothing more goes until the debt is paid. After that it sinks, by a
 * quarter each time that it has proved itself.
 */
static void heed_refaults(struct zpcap_auto *state, const struct zpcap_auto_facts *facts,
			  u64 allowance)
{
	state->debt += (u64)facts->refaults * MINUTE;
	state->debt -= min(state->debt, allowance * facts->elapsed);
	state->debt = min_t(u64, state->debt, allowance * LONGEST_DEBT);
	state->calm += facts->elapsed;

	if (state->overdrawn) {
		state->least += facts->elapsed;
		state->overdrawn = state->debt;
	} else if (state->debt > allowance * MINUTE) {
		state->least = 2 * state->age;
		state->overdrawn = true;
	} else if (state->calm >= min(state->least, facts->first_age)) {
		state->least -= state->least / 4;
	} else {
		return;
	}
	state->calm = 0;
}

void zpcap_auto_steer(struct zpcap_auto *state, const struct zpcap_auto_facts *facts)
{
	unsigned long allowance = max_t(u64, MIN_ALLOWANCE,
					mul_u64_u64_div_u64(facts->working_set, facts->budget,
							    ZPCAP_BUDGET_PARTS));
	/* An age means little until a page has been seen unused twice. */
	unsigned int shortest = max(facts->first_age / 4, 2 * facts->period);

	if (!state->age) {
		state->age = facts->first_age;
		state->least = facts->first_age;
	}
	heed_refaults(state, facts, allowance);
	state->least = min(max(state->least, shortest), ZPCAP_OLDEST);
	/* Twice that, as nothing is known of the ages that no page has yet been left to reach. */
	state->age = clamp(2 * quiet_from(facts->reuse, allowance / 2), state->least, ZPCAP_OLDEST);
	state->block_age = clamp(2 * quiet_from(facts->block_reuse, allowance / 2), state->least,
				 state->age);
}
