// SPDX-License-Identifier: GPL-2.0
/*
 * Takes ripe pages. The watcher has seen them go unused, so this hand waits for
 * no gap: it only makes sure that they have not been used since.
 */

#include "age/block.h"
#include "clock/ripe.h"

static bool under_bar(const struct zpcap_turn *turn, const struct zpcap_finding *finding, u32 record)
{
	struct zpcap_bucket bucket = zpcap_history_bucket(zpcap_record_history(record), turn->now,
						       turn->now - turn->orders.swept_at);

	if (record & RECORD_YOUNG_WATCH || !turn->ranking)
		return false;
	if (zpcap_is_untouched(finding->entry, bucket) && !finding->read)
		return turn->orders.threshold;
	return zpcap_pool_score(turn->ranking, turn->id, bucket) < turn->orders.threshold;
}

/* Whether the back hand should leave a page for now, as others are worth less. */
bool zpcap_ripe_later(const struct zpcap_turn *turn, const struct zpcap_finding *finding)
{
	u32 record = READ_ONCE(turn->survey->region.records[finding->first]);

	return turn->ranking && turn->orders.threshold < ZPCAP_NR_SCORES &&
	       zpcap_record_is_of(record, finding->tag) && !under_bar(turn, finding, record);
}

static bool in_old_block(const struct zpcap_turn *turn, const struct zpcap_finding *finding,
			 unsigned int age)
{
	unsigned int limit = turn->orders.block_max;

	return limit && age >= limit &&
	       zpcap_block_age(&turn->survey->region, finding->first / ZPCAP_BLOCK_FRAMES,
			       turn->group->slot, turn->now) >= limit;
}

static bool looks_ripe(const struct zpcap_turn *turn, const struct zpcap_finding *finding, u32 record)
{
	unsigned int age = zpcap_history_age(zpcap_record_history(record), turn->now);

	/* Both ends of an age are rounded to seconds. */
	if (age <= DIV_ROUND_UP(turn->orders.gap_ms, MSEC_PER_SEC) || record & RECORD_YOUNG_WATCH)
		return false;
	if (turn->orders.idle_max)
		return age >= turn->orders.idle_max || in_old_block(turn, finding, age);
	return !(finding->entry & FRAME_KEPT) && under_bar(turn, finding, record);
}

/* False to stop here. */
static bool consider(struct zpcap_turn *turn, unsigned int i)
{
	const struct zpcap_finding *finding = zpcap_survey_finding(turn->survey, i);
	bool swap_backed;
	u32 record;

	if (finding->result == ZPCAP_IGNORED)
		return true;
	swap_backed = BIT(zpcap_entry_class(finding->entry)) & ZPCAP_SWAP_BACKED;
	/* Afresh, as the watcher may have got to the accessed bit first. */
	record = READ_ONCE(turn->survey->region.records[finding->first]);
	if (finding->result == ZPCAP_OLD && zpcap_turn_could_take(turn, finding) &&
	    zpcap_record_is_of(record, finding->tag) && looks_ripe(turn, finding, record) &&
	    !zpcap_policy_spare(turn->orders.swappiness, swap_backed, &turn->clock->spare_credit) &&
	    !zpcap_turn_take(turn, i, FRAME_CLEARED | FRAME_REFERENCED | FRAME_YOUNG_HANDS | FRAME_ACTIVITY))
		return false;
	zpcap_count(turn->group, ZPCAP_SCANNED, finding->owned);
	return true;
}

/* Goes on from the lap's place to the end of the current region. False if it had to stop. */
static bool pick_region(struct zpcap_turn *turn, unsigned long *work)
{
	struct zpcap_survey *survey = turn->survey;
	unsigned long start = survey->region.pfn, *pfn = &turn->clock->ripe_pfn;
	unsigned int i, found = zpcap_survey_begin(survey, turn->group->slot, turn->orders.classes, 0);

	*pfn = max(*pfn, start);
	for (i = 0; found && i < ZPCAP_REGION_FRAMES; i++) {
		if (survey->findings[i].result != ZPCAP_UNSURVEYED || start + i < *pfn ||
		    !looks_ripe(turn, &survey->findings[i], READ_ONCE(survey->region.records[i])))
			survey->findings[i].result = ZPCAP_IGNORED;
		else
			++*work;
	}
	while (found && *pfn < start + ZPCAP_REGION_FRAMES && consider(turn, *pfn - start))
		++*pfn;
	/* The two hands must not miss the uses that this one has seen. */
	for (i = 0; found && i < ZPCAP_REGION_FRAMES; i++)
		if (survey->findings[i].result == ZPCAP_YOUNG)
			zpcap_survey_note(survey, i, 0, FRAME_YOUNG_HANDS);

	*work += ZPCAP_REGION_COST;
	if (!found)
		*pfn = start + ZPCAP_REGION_FRAMES;
	return *pfn == start + ZPCAP_REGION_FRAMES;
}

/* Moves the hand a little way. False if it cannot move for now. */
bool zpcap_ripe_move(struct zpcap_turn *turn)
{
	unsigned long work = 0, deadline = jiffies + ZPCAP_TURN_TIME;
	struct zpcap_clock *clock = turn->clock;
	bool moved = false;

	if (clock->ripe_lap != turn->orders.ripe_lap) {
		clock->ripe_lap = turn->orders.ripe_lap;
		clock->ripe_pfn = 0;
		zpcap_count(turn->group, ZPCAP_PASSES, !turn->scanner->number);
	}
	while (work < ZPCAP_BACK_PAGES && !time_is_before_jiffies(deadline) &&
	       zpcap_turn_may_take(turn)) {
		if (!zpcap_turn_next_region(turn, round_down(clock->ripe_pfn, ZPCAP_REGION_FRAMES),
					    ULONG_MAX)) {
			WRITE_ONCE(clock->ripe_done, clock->ripe_lap);
			return true;
		}
		if (!pick_region(turn, &work))
			break;
		moved = true;
	}
	return moved;
}
