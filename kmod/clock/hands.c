// SPDX-License-Identifier: GPL-2.0
/*
 * The two hands. The front one clears accessed bits and notes when it passed
 * each stretch of memory; the back one enters a stretch only when the gap has
 * gone by, so the hands are that time apart however few pages lie between.
 */

#include "clock/hands.h"
#include "clock/ripe.h"
#include "clock/spent.h"
#include "compat/kernel.h"
#include "core/index.h"

/* After no_progress passes the hands rest, longer each time, and longer for a large pool. */
#define MIN_REST	(HZ / 4)
#define STEADY_REST	(2 * HZ)
#define MAX_REST	(60 * HZ)
#define PAGES_PER_REST_MS	256

/* Whether frame @i was used since the last look. Adds to the notes to @clear. */
static bool was_used(const struct zpcap_survey *survey, unsigned int i, u32 *clear)
{
	/* Afresh: another reader may have got to the accessed bit since the survey began. */
	u32 touched = READ_ONCE(survey->region.frames[i]) & FRAME_YOUNG_HANDS;

	*clear |= touched;
	return survey->findings[i].result == ZPCAP_YOUNG || touched;
}

/* Splitting a huge page locks the reverse map of all its neighbours too, but not for long. */
static bool busy_for_long(const struct zpcap_turn *turn, const struct zpcap_finding *finding)
{
	return finding->result == ZPCAP_BUSY &&
	       (finding->entry & FRAME_TAKEN || !zpcap_pool_may_split(turn->pool));
}

/* The front hand's work on the current region. Returns the pages swept. */
static unsigned int sweep_region(struct zpcap_turn *turn)
{
	unsigned int i, swept = 0;

	if (!zpcap_survey_begin(turn->survey, turn->group->slot, turn->orders.classes, 0)) {
		zpcap_region_reindex(&turn->survey->region);
		return 0;
	}
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(turn->survey, i);
		u32 clear = 0, set = FRAME_CLEARED | FRAME_SEEN;

		if (finding->result == ZPCAP_IGNORED || busy_for_long(turn, finding))
			continue;
		/* The touch that brought a page in says nothing of its future. */
		if (was_used(turn->survey, i, &clear) && finding->entry & FRAME_SEEN)
			set |= FRAME_REFERENCED;
		if (zpcap_survey_note(turn->survey, i, clear, set))
			swept += finding->owned;
	}
	return swept;
}

static struct zpcap_stretch *stretch_at(struct zpcap_clock *clock, unsigned int n)
{
	return &clock->stretches[(clock->oldest + n) % ZPCAP_STRETCHES];
}

/* The stretch that the front hand may add to, or NULL if it must begin another. */
static struct zpcap_stretch *open_stretch(struct zpcap_turn *turn)
{
	struct zpcap_stretch *last;

	if (!turn->clock->nr_stretches)
		return NULL;
	last = stretch_at(turn->clock, turn->clock->nr_stretches - 1);
	if (last->end == ULONG_MAX || last->classes != turn->orders.classes ||
	    jiffies - last->opened > turn->gap / 8)
		return NULL;
	return last;
}

static void close_stretch(struct zpcap_turn *turn, struct zpcap_stretch *stretch, unsigned int swept)
{
	struct zpcap_clock *clock = turn->clock;

	if (!stretch) {
		stretch = stretch_at(clock, clock->nr_stretches++);
		*stretch = (struct zpcap_stretch){
			.opened = jiffies, .classes = turn->orders.classes, .empty = true,
		};
	}
	stretch->end = clock->front;
	stretch->closed = jiffies;
	stretch->pages += swept;
	stretch->empty &= !swept;
	clock->lead += swept;
	if (clock->front == ULONG_MAX) {
		clock->front = 0;
		clock->front_wrapped = true;
	}
}

/* Keeps enough pages ahead of the back hand for the quota, and for growth during the gap. */
static bool move_front(struct zpcap_turn *turn)
{
	struct zpcap_stretch *stretch = open_stretch(turn);
	struct zpcap_clock *clock = turn->clock;
	unsigned long end = clock->front_wrapped ? clock->back : ULONG_MAX;
	unsigned long wanted = max(atomic_long_read(&turn->pool->quota), 0L) +
			       turn->orders.growth * turn->gap / HZ;
	unsigned long lead = zpcap_policy_lead(wanted, clock->examined, clock->taken);
	unsigned long deadline = jiffies + ZPCAP_TURN_TIME;
	unsigned int swept = 0, regions = 0;

	if (!wanted || clock->lead >= lead || clock->front >= end ||
	    (!stretch && clock->nr_stretches == ZPCAP_STRETCHES))
		return false;

	turn->survey->flush = true;
	turn->survey->limit = ZPCAP_NOBODY;
	while (swept + regions++ * ZPCAP_REGION_COST < ZPCAP_FRONT_PAGES &&
	       clock->lead + swept < lead) {
		if (!zpcap_turn_next_region(turn, clock->front, end)) {
			clock->front = end;
			break;
		}
		swept += sweep_region(turn);
		clock->front = turn->survey->region.pfn + ZPCAP_REGION_FRAMES;
		if (time_is_before_jiffies(deadline))
			break;
	}
	/* A CPU sets no accessed bit for a page whose translation it still holds. */
	zpcap_flush_tlbs(&turn->survey->tlbs);
	close_stretch(turn, stretch, swept);
	return true;
}

/* Ages a frame whose accessed bits are known, and takes it if cold. False to stop here. */
static bool judge(struct zpcap_turn *turn, unsigned int i)
{
	const struct zpcap_finding *finding = &turn->survey->findings[i];
	struct zpcap_reclaim_stat *stat = &turn->clock->current_pass.stat;
	enum zpcap_class class = zpcap_entry_class(finding->entry);
	u32 clear = FRAME_CLEARED | FRAME_REFERENCED | FRAME_ACTIVITY;
	bool swap_backed = BIT(class) & ZPCAP_SWAP_BACKED;
	bool young = was_used(turn->survey, i, &clear);
	bool used = young || finding->entry & FRAME_REFERENCED;
	unsigned int age = zpcap_policy_activity(turn->orders.aging,
					    FIELD_GET(FRAME_ACTIVITY, finding->entry), used);
	bool low = finding->protection == ZPCAP_BELOW_LOW;
	bool cold = !young && !age, promising = true;
	bool above_threshold = cold && !(finding->entry & FRAME_KEPT) && zpcap_ripe_later(turn, finding);

	if (!cold || above_threshold || (low && !turn->orders.may_low_reclaim) ||
	    zpcap_policy_spare(turn->orders.swappiness, swap_backed, &turn->clock->spare_credit))
		zpcap_survey_note(turn->survey, i, clear, FIELD_PREP(FRAME_ACTIVITY, age));
	else if (zpcap_turn_take(turn, i, clear))
		turn->clock->taken += finding->owned;
	else
		return false;

	if (low) {
		/* Even while these go, the planner must know whether anything else could. */
		*(cold ? &stat->low : &stat->protected) += finding->owned;
		promising = false;
	} else if (cold && finding->entry & FRAME_KEPT) {
		/* It is tried again, but is no reason for hope. */
		if (finding->queue == ZPCAP_FILE_QUEUE)
			stat->unwritable += finding->owned;
		else
			*(swap_backed ? &stat->no_swap : &stat->pinned) += finding->owned;
		promising = false;
	} else if (above_threshold) {
		stat->above_threshold += finding->owned;
		turn->aged += finding->owned;
	} else if (cold) {
		stat->cold += finding->owned;
	} else if (used) {
		stat->referenced += finding->owned;
		turn->referenced += finding->owned;
		promising = false;
	} else {
		stat->cooling += finding->owned;
		turn->aged += finding->owned;
	}
	if (promising && class == ZPCAP_FILE)
		stat->file += finding->owned;
	return true;
}

/* The back hand's work on the current region. False if it had to stop partway. */
static bool examine_region(struct zpcap_turn *turn, unsigned long *examined)
{
	struct zpcap_reclaim_stat *stat = &turn->clock->current_pass.stat;
	struct zpcap_survey *survey = turn->survey;
	unsigned int i;

	if (!zpcap_survey_begin(survey, turn->group->slot, turn->orders.classes, FRAME_CLEARED))
		return true;
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(turn->survey, i);

		if (finding->result == ZPCAP_IGNORED)
			continue;
		if (finding->result == ZPCAP_BUSY) {
			/* The front hand saw no lasting obstacle, so the next pass may get it. */
			zpcap_survey_note(survey, i, FRAME_CLEARED, 0);
			stat->cooling += finding->owned;
		} else if (!zpcap_turn_passes_over(turn, i, stat) && !judge(turn, i)) {
			break;
		}
		*examined += finding->owned;
	}
	return i == ZPCAP_REGION_FRAMES;
}

static void end_pass(struct zpcap_turn *turn)
{
	struct zpcap_clock *clock = turn->clock;
	struct zpcap_pass *pass = &clock->current_pass;
	unsigned long in_vain = pass->stat.referenced + pass->stat.locked + pass->stat.pinned +
				pass->stat.protected + pass->stat.no_swap + pass->stat.elsewhere;
	unsigned long for_size = msecs_to_jiffies(in_vain / PAGES_PER_REST_MS);

	pass->stat.unmet = max(atomic_long_read(&turn->pool->quota), 1L);
	if (zpcap_policy_no_progress(&pass->stat))
		clock->rest = clamp_t(unsigned long, 2 * clock->rest, MIN_REST,
				      min_t(unsigned long, STEADY_REST + for_size, MAX_REST));
	else
		clock->rest = 0;
	clock->rest_from = jiffies;

	spin_lock(&clock->lock);
	clock->last_pass = *pass;
	WRITE_ONCE(clock->last_pass_valid, true);
	spin_unlock(&clock->lock);

	*pass = (struct zpcap_pass){ .classes = ~0U };
	clock->back = 0;
	clock->front_wrapped = false;
	clock->examined /= 2;
	clock->taken /= 2;
}

static void drop_from_lead(struct zpcap_clock *clock, struct zpcap_stretch *stretch,
			   unsigned long pages)
{
	pages = min_t(unsigned long, pages, stretch->pages);
	stretch->pages -= pages;
	clock->lead -= pages;
}

static bool move_back(struct zpcap_turn *turn)
{
	struct zpcap_clock *clock = turn->clock;
	unsigned long examined = 0, steps = 0, deadline = jiffies + ZPCAP_TURN_TIME;
	bool more = true, moved = false;

	while (more && clock->nr_stretches && zpcap_turn_may_take(turn) &&
	       examined + steps++ * ZPCAP_REGION_COST < ZPCAP_BACK_PAGES) {
		struct zpcap_stretch *stretch = stretch_at(clock, 0);
		unsigned long before = examined;

		if (!stretch->empty && jiffies - stretch->closed <= turn->gap)
			break;
		/* A pass counts from its start, and that of one scanner stands for all. */
		if (clock->current_pass.classes == ~0U && !turn->scanner->number)
			zpcap_count(turn->group, ZPCAP_PASSES, 1);
		if (clock->current_pass.classes == ~0U)
			clock->current_pass.barren = true;
		clock->current_pass.barren &= turn->orders.barren;
		clock->current_pass.classes &= stretch->classes & turn->orders.classes;

		if (zpcap_turn_next_region(turn, clock->back, stretch->end)) {
			more = examine_region(turn, &examined);
			clock->back = turn->survey->region.pfn + (more ? ZPCAP_REGION_FRAMES : 0);
			drop_from_lead(clock, stretch, examined - before);
			clock->examined += examined - before;
			moved |= more;
			more &= !time_is_before_jiffies(deadline);
			continue;
		}
		drop_from_lead(clock, stretch, ULONG_MAX);
		clock->oldest = (clock->oldest + 1) % ZPCAP_STRETCHES;
		clock->nr_stretches--;
		clock->back = stretch->end;
		moved = true;
		if (clock->back == ULONG_MAX) {
			end_pass(turn);
			break;
		}
	}
	zpcap_count(turn->group, ZPCAP_SCANNED, examined);
	return moved;
}

/*
 * A rest ends early if there are more classes to try, or much more is wanted.
 * An idle limit has no use for these hands at all.
 */
static bool resting(const struct zpcap_turn *turn)
{
	const struct zpcap_clock *clock = turn->clock;

	if (turn->orders.idle_max)
		return true;
	/* Another pass would say nothing new. */
	if (turn->orders.barren && clock->last_pass.barren && READ_ONCE(clock->last_pass_valid) &&
	    turn->orders.classes == clock->last_pass.classes)
		return true;
	return jiffies - clock->rest_from < clock->rest && READ_ONCE(clock->last_pass_valid) &&
	       !(turn->orders.classes & ~clock->last_pass.classes) &&
	       atomic_long_read(&turn->pool->quota) <=
	       2 * clock->last_pass.stat.unmet + ZPCAP_REGION_FRAMES;
}

/* Moves a scanner's hands on a pool a little way. False if neither can move for now. */
bool zpcap_hands_turn(struct zpcap_scanner *scanner, struct zpcap_group *group,
		      enum zpcap_pool_id id)
{
	struct zpcap_turn turn;
	bool moved = false;

	zpcap_turn_begin(&turn, scanner, group, id);
	if (zpcap_pool_lapping(turn.pool, turn.orders.lap))
		moved = zpcap_spent_move(&turn);
	else if (turn.orders.ripe_lap && turn.orders.ripe_lap != turn.clock->ripe_done)
		moved = zpcap_ripe_move(&turn);
	else if (!resting(&turn))
		moved = move_back(&turn);
	zpcap_turn_submit(&turn);
	zpcap_count(group, ZPCAP_REFERENCED, turn.referenced);
	zpcap_count(group, ZPCAP_AGED, turn.aged);

	return (!resting(&turn) && move_front(&turn)) || moved;
}
