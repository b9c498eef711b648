// SPDX-License-Identifier: GPL-2.0
/*
 * Takes the pages that are worth nothing to their owner: those under MADV_FREE,
 * and swap cache that nobody maps. A third hand makes a lap for them when the
 * planner sees that there are some, and the back hand waits for it.
 */

#include "reclaim/spent.h"

/* A page that was written again is ordinary memory. The kernel has the last word on that. */
static void take_back(const struct zpcap_turn *turn, unsigned int i)
{
	struct folio *folio = zpcap_folio_get(turn->survey->region.pfn + i);

	if (!folio)
		return;
	zpcap_frames_reclass(folio, ZPCAP_GIVEN_UP, ZPCAP_ANON);
	folio_put(folio);
}

/* False to stop here. */
static bool consider(struct zpcap_turn *turn, unsigned int i)
{
	const struct zpcap_finding *finding = zpcap_turn_finding(turn, i);
	struct zpcap_tally *tally = &turn->clock->lap.tally;

	if (finding->result == ZPCAP_IGNORED)
		return true;
	if (finding->wanted) {
		take_back(turn, i);
		return true;
	}
	if (zpcap_turn_passes_over(turn, i, tally))
		return true;

	if (finding->protection == ZPCAP_BELOW_LOW) {
		tally->low += finding->owned;
		if (!turn->orders.spend_low)
			return true;
	}
	if (finding->lane == ZPCAP_SWAP_LANE && zpcap_gate_shut(&turn->pool->gate)) {
		tally->no_swap += finding->owned;
		return true;
	}
	return zpcap_turn_take(turn, i, 0);
}

/* False if it had to stop partway. */
static bool clear_region(struct zpcap_turn *turn, unsigned long *work)
{
	unsigned int i, found = zpcap_survey_begin(turn->survey, turn->group->slot, ZPCAP_SPENT, 0);

	*work += ZPCAP_REGION_COST + found;
	for (i = 0; found && i < ZPCAP_REGION_FRAMES; i++)
		if (!consider(turn, i))
			return false;
	return true;
}

static void end_lap(struct zpcap_clock *clock)
{
	spin_lock(&clock->lock);
	clock->last_lap = clock->lap.tally;
	WRITE_ONCE(clock->lap_done, clock->lap.number);
	spin_unlock(&clock->lock);
}

/* Moves the hand a little way. False if it cannot move for now. */
bool zpcap_spent_move(struct zpcap_turn *turn)
{
	unsigned long work = 0, deadline = jiffies + ZPCAP_TURN_TIME;
	struct zpcap_lap *lap = &turn->clock->lap;
	bool moved = false;

	if (turn->clock->lap_done == turn->orders.lap)
		return false;
	if (lap->number != turn->orders.lap)
		*lap = (struct zpcap_lap){ .number = turn->orders.lap };

	while (work < ZPCAP_BACK_PAGES && !time_is_before_jiffies(deadline)) {
		/* While the hand waits for a quota, more may be spent behind it. */
		lap->interrupted |= lap->pfn && atomic_long_read(&turn->pool->quota) <= 0;
		if (!zpcap_turn_may_take(turn))
			break;
		if (!zpcap_turn_next_region(turn, lap->pfn, ULONG_MAX)) {
			if (lap->interrupted)
				*lap = (struct zpcap_lap){ .number = lap->number };
			else
				end_lap(turn->clock);
			return true;
		}
		lap->pfn = turn->survey->region.pfn;
		if (!clear_region(turn, &work))
			break;
		lap->pfn += ZPCAP_REGION_FRAMES;
		moved = true;
	}
	return moved;
}
