// SPDX-License-Identifier: GPL-2.0
/*
 * Takes the pages that are worth nothing to their owner: those under MADV_FREE,
 * swap cache that nobody maps, and stranded frames. A third hand makes a lap for
 * them when the planner sees that there are some, and the back hand waits for it.
 */

#include "clock/spent.h"

/*
 * Whether a page under MADV_FREE is ordinary memory after all: it was written
 * again, or the kernel passed it over. One that waits to be marked is pinned.
 */
static bool is_ordinary(const struct zpcap_finding *finding)
{
	return zpcap_entry_class(finding->entry) == ZPCAP_LAZYFREE &&
	       (finding->wanted ||
		(finding->result >= ZPCAP_NO_SWAP && finding->queue == ZPCAP_SWAP_QUEUE));
}

static void take_back(const struct zpcap_turn *turn, unsigned int i)
{
	struct folio *folio = zpcap_folio_get(turn->survey->region.pfn + i);

	if (!folio)
		return;
	zpcap_frames_reclass(folio, ZPCAP_LAZYFREE, ZPCAP_ANON);
	folio_put(folio);
}

/* The audit is slow to see a folio go, and nothing else must be taken for its frames. */
static bool no_longer_stranded(const struct zpcap_turn *turn, const struct zpcap_finding *finding)
{
	if (zpcap_entry_class(finding->entry) != ZPCAP_STRANDED ||
	    (finding->result != ZPCAP_BUSY && finding->result != ZPCAP_FOREIGN))
		return false;
	atomic_long_sub(zpcap_frames_unstrand(turn->survey->region.pfn + finding->first, 1),
			&turn->pool->quota);
	return true;
}

/* False to stop here. */
static bool consider(struct zpcap_turn *turn, unsigned int i)
{
	const struct zpcap_finding *finding = zpcap_survey_finding(turn->survey, i);
	struct zpcap_reclaim_stat *stat = &turn->clock->lap.stat;

	if (finding->result == ZPCAP_IGNORED || no_longer_stranded(turn, finding))
		return true;
	if (is_ordinary(finding)) {
		take_back(turn, i);
		return true;
	}
	if (zpcap_turn_passes_over(turn, i, stat))
		return true;

	if (finding->protection == ZPCAP_BELOW_LOW) {
		stat->low += finding->owned;
		if (!turn->orders.may_low_reclaim)
			return true;
	}
	if (finding->queue == ZPCAP_SWAP_QUEUE && !zpcap_backoff_admits_cursor(&turn->pool->backoff)) {
		stat->no_swap += finding->owned;
		return true;
	}
	return zpcap_turn_take(turn, i, 0);
}

/* Goes on from the lap's place to the end of the current region. False if it had to stop. */
static bool clear_region(struct zpcap_turn *turn, unsigned long *work)
{
	unsigned int found = zpcap_survey_begin(turn->survey, turn->group->slot, ZPCAP_DISCARDABLE, 0);
	unsigned long start = turn->survey->region.pfn;
	struct zpcap_lap *lap = &turn->clock->lap;

	*work += ZPCAP_REGION_COST + found;
	for (lap->pfn = max(lap->pfn, start); found && lap->pfn < start + ZPCAP_REGION_FRAMES;
	     lap->pfn++)
		if (!consider(turn, lap->pfn - start))
			return false;
	lap->pfn = start + ZPCAP_REGION_FRAMES;
	return true;
}

static void end_lap(struct zpcap_clock *clock)
{
	spin_lock(&clock->lock);
	clock->last_lap = clock->lap.stat;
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
		if (!zpcap_turn_next_region(turn, round_down(lap->pfn, ZPCAP_REGION_FRAMES),
					    ULONG_MAX)) {
			if (lap->interrupted)
				*lap = (struct zpcap_lap){ .number = lap->number };
			else
				end_lap(turn->clock);
			return true;
		}
		if (!clear_region(turn, &work))
			break;
		moved = true;
	}
	return moved;
}
