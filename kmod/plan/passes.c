// SPDX-License-Identifier: GPL-2.0
/*
 * Decides when a pool's cursor makes a pass. There is one for discardable pages when they
 * have gathered, and one for expired pages after each sweep of the watcher. Under the other
 * limits, each pass raises the threshold by about as many pages as are still needed, and
 * each sweep sets it back. So a page goes only once those that score less have had their turn.
 */

#include "plan/internal.h"

/* A pass reads all of a pool's entries, so it waits for this part to be fit to go... */
#define WORTH_A_PASS_SHIFT	7
#define MIN_WORTH_A_PASS	32
/* ...or for a rest, which grows while the same pages stay, and with the pool. */
#define MIN_PASS_REST		(HZ / 4)
#define MAX_PASS_REST		(4 * HZ)
#define PAGES_PER_PASS_REST_MS	1024
/* A pass for expired pages reads their records too, and surveys each that it has to keep. */
#define PAGES_PER_EXPIRED_REST_MS	128
#define KEPT_PER_EXPIRED_REST_MS	4

/* Each pass reaches twice as far as the last, in case the pages under the threshold cannot go. */
#define MAX_DOUBLINGS		16U

static void begin_pass(struct zpcap_passes *passes, enum zpcap_pass_kind kind)
{
	passes->last = passes->last + 1 ?: 1;
	passes->running[kind] = passes->last;
}

static void cancel_cold_passes(struct zpcap_passes *passes)
{
	passes->running[ZPCAP_PASS_EXPIRED] = 0;
	passes->running[ZPCAP_PASS_THRESHOLD] = 0;
}

/* If no page has gone, the next passes reach on from there, or frequent sweeps would undo them. */
static void reset_threshold(struct zpcap_pool_plan *plan)
{
	const struct zpcap_ages *ages = zpcap_pool_ages(plan->pool);
	struct zpcap_passes *passes = &plan->passes;

	if (!plan->pool->active || ages->evicted != passes->evicted)
		passes->doublings = 0;
	passes->sweep = ages->sweeps;
	passes->swept_at = ages->swept_at;
	passes->evicted = ages->evicted;
	passes->threshold = 0;
	passes->begun = false;
	cancel_cold_passes(passes);
}

/* Pages that have been taken since the last sweep. They are assumed to have scored least. */
static unsigned long taken_since_sweep(const struct zpcap_pool_plan *plan)
{
	return atomic_long_read(&plan->group->evicted[plan->pool->id]) -
	       zpcap_pool_ages(plan->pool)->evicted + plan->in_flight.leaving;
}

static bool worth_a_pass(const struct zpcap_pool_plan *plan, unsigned long pages)
{
	return pages >= MIN_WORTH_A_PASS + (plan->size >> WORTH_A_PASS_SHIFT);
}

/*
 * Whether an idle limit has a pass under way, or should begin one. It makes one after a sweep
 * at most. For a few pages, or for those that would not go last time, it first waits for so
 * long that its passes cost a small part of a CPU.
 */
bool zpcap_expired_pass_due(const struct zpcap_pool_plan *plan)
{
	unsigned long expired = zpcap_pool_ages(plan->pool)->expired;
	const struct zpcap_passes *passes = &plan->passes;
	unsigned long rest_ms = plan->size / PAGES_PER_EXPIRED_REST_MS +
				min(passes->expired_left, expired) / KEPT_PER_EXPIRED_REST_MS;

	if (!expired || zpcap_cold_pass_running(plan))
		return expired;
	return !passes->begun && (worth_a_pass(plan, sub_or_zero(expired, passes->expired_left)) ||
				  jiffies - passes->expired_at >= msecs_to_jiffies(rest_ms));
}

/*
 * The same for discardable pages, under an idle limit of @age. Its passes are that far
 * apart, as each takes only those that have been there since the one before.
 */
bool zpcap_idle_discard_due(const struct zpcap_pool_plan *plan, unsigned int age)
{
	const struct zpcap_passes *passes = &plan->passes;
	unsigned long rest = (unsigned long)age * HZ;

	if (!worth_a_pass(plan, plan->discardable))
		rest = max(rest, msecs_to_jiffies(plan->size / PAGES_PER_EXPIRED_REST_MS));
	return passes->running[ZPCAP_PASS_DISCARDABLE] || jiffies - passes->rest_from >= rest;
}

/* Sets plan->discardable, if a pass is under way or due. @was_running is as of the last tick. */
static void observe_discardable(struct zpcap_pool_plan *plan, bool was_running)
{
	unsigned long pages = sub_or_zero(zpcap_class_pages(&plan->group->own, ZPCAP_DISCARDABLE),
					  plan->in_flight.discardable);
	unsigned long for_size = msecs_to_jiffies(plan->size / PAGES_PER_PASS_REST_MS);
	struct zpcap_passes *passes = &plan->passes;
	unsigned int *running = &passes->running[ZPCAP_PASS_DISCARDABLE];

	if (!pages)
		*running = 0;
	if (was_running && !*running) {
		passes->leftover = pages;
		passes->rest = clamp_t(unsigned long, 2 * passes->rest, MIN_PASS_REST, MAX_PASS_REST);
		passes->rest_from = jiffies;
	}
	passes->leftover = min(passes->leftover, pages);
	if (worth_a_pass(plan, pages - passes->leftover))
		passes->rest = 0;
	if (*running || !passes->rest || jiffies - passes->rest_from >= passes->rest + for_size)
		plan->discardable = pages;
	else
		plan->discardable = 0;
}

void zpcap_passes_observe(struct zpcap_pool_plan *plan)
{
	struct zpcap_passes *passes = &plan->passes;
	bool was_discarding = passes->running[ZPCAP_PASS_DISCARDABLE];
	bool was_expiring = passes->running[ZPCAP_PASS_EXPIRED];
	enum zpcap_pass_kind kind;

	for (kind = 0; kind < ZPCAP_NR_PASS_KINDS; kind++)
		if (!zpcap_cursor_running(plan->pool, kind, passes->running[kind]))
			passes->running[kind] = 0;
	if (plan->pool->id == ZPCAP_RESIDENT_POOL)
		observe_discardable(plan, was_discarding);
	if (was_expiring && !passes->running[ZPCAP_PASS_EXPIRED]) {
		passes->expired_left = sub_or_zero(zpcap_pool_ages(plan->pool)->expired,
						   taken_since_sweep(plan));
		passes->expired_at = jiffies;
	}
	/* A pass that is taking pages goes on, or one slower than the sweeps would never end. */
	if (passes->sweep != zpcap_pool_ages(plan->pool)->sweeps &&
	    !(zpcap_cold_pass_running(plan) && plan->quota_left))
		reset_threshold(plan);
}

static unsigned long pages_between(const u32 *by_score, unsigned int score, unsigned int end)
{
	unsigned long pages = 0;

	while (by_score && score < end)
		pages += by_score[score++];
	return pages;
}

/* About how many of a pool's pages are under @score, of those that are not leaving. */
unsigned long zpcap_pages_under(const struct zpcap_pool_plan *plan, unsigned int score)
{
	unsigned long size = sub_or_zero(plan->size, plan->in_flight.leaving), pages, above;
	unsigned int least = 0, score_of_new = zpcap_pool_score_of_new(plan->pool);
	const u32 *by_score = zpcap_pool_pages_by_score(plan->pool);

	if (score == ZPCAP_NR_SCORES)
		return size;
	if (plan->pool->id == ZPCAP_CACHE_POOL) {
		least = ZPCAP_SINGLE_USE;
		score_of_new = ZPCAP_UNKNOWN_SCORE;
		pages = plan->dispensable + pages_between(by_score, least, score);
	} else {
		pages = plan->discardable +
			sub_or_zero(pages_between(by_score, least, score), taken_since_sweep(plan));
	}
	above = pages_between(by_score, max(score, least), ZPCAP_NR_SCORES) +
		zpcap_pool_ages(plan->pool)->passed_over;
	return min(size, score > score_of_new ? max(pages, sub_or_zero(size, above)) : pages);
}

/*
 * How high the threshold may go while the hands have yet to try. Only they can
 * judge the pages that came after the last sweep.
 */
static unsigned int highest_threshold(const struct zpcap_pool_plan *plan)
{
	const struct zpcap_ages *ages = zpcap_pool_ages(plan->pool);
	unsigned long known = sub_or_zero(ages->aged, taken_since_sweep(plan)) + ages->passed_over;

	if (plan->pool->id == ZPCAP_CACHE_POOL)
		return plan->single_use >= plan->nr_to_reclaim || zpcap_guard_gap(plan) ?
		       ZPCAP_SINGLE_USE : ZPCAP_NR_SCORES;
	if (zpcap_guard_gap(plan) || plan->exhausted[ZPCAP_SET_ALLOWED] ||
	    (plan->last_pass.classes && zpcap_policy_no_progress(&plan->last_pass.stat)) ||
	    plan->size < known + plan->in_flight.leaving + plan->nr_to_reclaim)
		return ZPCAP_NR_SCORES;
	return zpcap_pool_score_of_new(plan->pool) + 1;
}

/* Whether the hands found nothing that a higher threshold would free, in any class now allowed. */
static bool nothing_above_threshold(const struct zpcap_pool_plan *plan)
{
	const struct zpcap_pass_result *last = &plan->last_pass;

	/* Pages under memory.low are counted as such, whatever they score. */
	if (last->stat.above_threshold || zpcap_guard_gap(plan) ||
	    (plan->pool->sc.may_low_reclaim && last->stat.low))
		return false;
	return plan->exhausted[ZPCAP_SET_ALLOWED] &&
	       (last->classes & ZPCAP_SWAP_BACKED || !(plan->sc.classes & ZPCAP_SWAP_BACKED));
}

/* False if it stays where it is. */
static bool raise_threshold(struct zpcap_pool_plan *plan, const u32 *by_score)
{
	struct zpcap_passes *passes = &plan->passes;
	unsigned int threshold;

	if (nothing_above_threshold(plan))
		return false;
	threshold = zpcap_policy_threshold(by_score, ZPCAP_NR_SCORES, passes->threshold,
					   plan->nr_to_reclaim << passes->doublings);
	threshold = min(threshold, highest_threshold(plan));
	if (threshold <= passes->threshold)
		return false;
	passes->threshold = threshold;
	passes->doublings = min(passes->doublings + 1, MAX_DOUBLINGS);
	return true;
}

/* Adds the passes and the threshold to a request that has all else. */
void zpcap_passes_request(struct zpcap_pool_plan *plan)
{
	const u32 *by_score = zpcap_pool_pages_by_score(plan->pool);
	const struct zpcap_scan_control *last = &plan->pool->sc;
	struct zpcap_passes *passes = &plan->passes;
	struct zpcap_scan_control *sc = &plan->sc;

	if (plan->discardable && !passes->running[ZPCAP_PASS_DISCARDABLE])
		begin_pass(passes, ZPCAP_PASS_DISCARDABLE);

	if (sc->classes & ~last->classes || !sc->idle_max != !last->idle_max ||
	    !(by_score || sc->idle_max)) {
		reset_threshold(plan);
		passes->doublings = 0;
	}
	if (sc->empty) {
		/* No scanner will come, and a pass would have found nothing. */
		cancel_cold_passes(passes);
		passes->begun = true;
	} else if (!zpcap_cold_pass_running(plan) &&
		   (sc->idle_max || (by_score && raise_threshold(plan, by_score)))) {
		begin_pass(passes, sc->idle_max ? ZPCAP_PASS_EXPIRED : ZPCAP_PASS_THRESHOLD);
		passes->begun = true;
	}

	memcpy(sc->pass, passes->running, sizeof(sc->pass));
	sc->threshold = by_score ? passes->threshold : ZPCAP_NR_SCORES;
	sc->scored_at = passes->swept_at;
}
