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
/* With no PSI and no auto_budget. */
#define USUAL_BUDGET	20U

#define MS		1000ULL		/* in a second */
#define US		1000000ULL
/* A burst stops the reclaim for no longer than this; the first in a day for less. */
#define LONGEST_DEBT	(60 * MINUTE)
#define FORGIVEN_DEBT	(2 * MINUTE)
#define FORGIVE_EVERY	(24 * 60 * MINUTE)

/* PSI misses some refaults, and shows stalls of other causes too. So the price of one has bounds. */
#define LEAST_PRICE_US		20U
#define MOST_RAM_PRICE_US	200U
#define MOST_DISK_PRICE_US	20000U
/* Until a disk has shown otherwise. The guess weighs as much as so many refaults. */
#define DISK_PRICE_US		2000U
#define GUESS_WEIGHT		16ULL
#define PRICE_TIME		(5 * MINUTE)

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

static u64 faded(u64 value, unsigned int elapsed)
{
	return mul_u64_u64_div_u64(value, PRICE_TIME - min(elapsed, PRICE_TIME), PRICE_TIME);
}

/* Returns the part of the stall that is put down to refaults. */
static u64 learn_price(struct zpcap_price *price, const struct zpcap_auto_facts *facts)
{
	u64 refaults = facts->ram_refaults + facts->disk_refaults, caused_us, mean_us;
	u64 guess_us = facts->swap_in_ram ? LEAST_PRICE_US : DISK_PRICE_US;

	/* One refault in eight is seen, and PSI is late, so the two seldom come together. */
	price->unclaimed_us = faded(price->unclaimed_us, facts->elapsed) +
			      (u64)facts->ram_refaults * MOST_RAM_PRICE_US +
			      (u64)facts->disk_refaults * MOST_DISK_PRICE_US;
	caused_us = min(price->unclaimed_us, max(facts->stall_us, refaults * LEAST_PRICE_US));
	price->unclaimed_us -= caused_us;

	price->stall_us = faded(price->stall_us, facts->elapsed) + caused_us;
	price->refaults = faded(price->refaults, facts->elapsed) + (refaults << FRACTION_BITS);
	mean_us = div64_u64(price->stall_us + guess_us * GUESS_WEIGHT,
			    (price->refaults >> FRACTION_BITS) + GUESS_WEIGHT);
	/* It falls slowly, as a burst looks cheap until PSI has caught up. */
	price->us = clamp_t(u64, max_t(u64, mean_us, price->us * 15 / 16), LEAST_PRICE_US,
			    MOST_DISK_PRICE_US);
	return caused_us;
}

/* What each budget allows in a minute. */
static u64 allowed_stall_us(const struct zpcap_auto_facts *facts)
{
	return facts->stall_budget * (MINUTE * US / ZPCAP_BUDGET_PARTS);
}

static u64 allowed_refaults(const struct zpcap_auto_facts *facts)
{
	if (!facts->budget && facts->stall_budget)
		return ~0U;
	return max_t(u64, MIN_ALLOWANCE,
		     mul_u64_u64_div_u64(facts->working_set, facts->budget ?: USUAL_BUDGET,
					 ZPCAP_BUDGET_PARTS));
}

/* The refaults a minute that both allow, at @price_us each. */
static unsigned int allowance_at(const struct zpcap_auto_facts *facts, unsigned int price_us)
{
	u64 allowance = min_t(u64, allowed_refaults(facts), ~0U);

	return facts->stall_budget ? min(allowance, div64_u64(allowed_stall_us(facts), price_us)) :
				     allowance;
}

/* By the budget that the last refaults have used the most of. */
static void update_debt(struct zpcap_auto *state, const struct zpcap_auto_facts *facts)
{
	u64 caused_us = learn_price(&state->price, facts);
	u64 spent_ms = div64_u64((facts->ram_refaults + facts->disk_refaults) * MINUTE * MS,
				 allowed_refaults(facts));

	if (facts->stall_budget)
		spent_ms = max(spent_ms, div64_u64(caused_us * MINUTE * MS, allowed_stall_us(facts)));
	state->debt_ms += spent_ms;
	state->debt_ms -= min(state->debt_ms, facts->elapsed * MS);

	state->unforgiving -= min(state->unforgiving, facts->elapsed);
	if (state->debt_ms > FORGIVEN_DEBT * MS && !state->unforgiving) {
		state->forgiven = true;
		state->unforgiving = FORGIVE_EVERY;
	}
	state->debt_ms = min(state->debt_ms, (state->forgiven ? FORGIVEN_DEBT : LONGEST_DEBT) * MS);
	state->forgiven &= state->debt_ms > 0;
}

/*
 * A minute's budget overdrawn doubles the age. It then runs with the clock, so
 * that nothing more goes until the debt is paid. After that it sinks, by a
 * quarter each time that it has proved itself.
 */
static void heed_refaults(struct zpcap_auto *state, const struct zpcap_auto_facts *facts)
{
	update_debt(state, facts);
	state->calm += facts->elapsed;

	if (state->overdrawn) {
		state->least += facts->elapsed;
		state->overdrawn = state->debt_ms;
	} else if (state->debt_ms > MINUTE * MS) {
		state->least = 2 * state->age;
		state->overdrawn = true;
	} else if (state->calm >= min(state->least, facts->first_age)) {
		state->least -= state->least / 4;
	} else {
		return;
	}
	state->calm = 0;
}

/* Twice the quiet age, as nothing is known of the ages that no page has yet been left to reach. */
static unsigned int safe_age(const struct zpcap_reuse *reuse, unsigned int allowance,
			     unsigned int least, unsigned int most)
{
	return clamp(2 * quiet_from(reuse, allowance / 2), least, most);
}

void zpcap_auto_steer(struct zpcap_auto *state, const struct zpcap_auto_facts *facts)
{
	/* An age means little until a page has been seen unused twice. */
	unsigned int allowance, shortest = max(facts->first_age / 4, 2 * facts->period);

	if (!state->age) {
		state->age = facts->first_age;
		state->least = facts->first_age;
	}
	heed_refaults(state, facts);
	state->least = min(max(state->least, shortest), ZPCAP_OLDEST);

	allowance = allowance_at(facts, state->price.us);
	state->age = safe_age(facts->reuse, allowance, state->least, ZPCAP_OLDEST);
	state->block_age = safe_age(facts->block_reuse, allowance, state->least, state->age);
	state->disk_allowance = min(allowance, allowance_at(facts, DISK_PRICE_US));
}

/* For cache or tmpfs. Cache comes back from a disk, and the kernel can drop it at need anyway. */
unsigned int zpcap_auto_unmapped_age(const struct zpcap_auto *state, const struct zpcap_reuse *reuse,
				     unsigned int first_age)
{
	return safe_age(reuse, state->disk_allowance, max(state->least, first_age), ZPCAP_OLDEST);
}
