// SPDX-License-Identifier: GPL-2.0
/*
 * The cursor. When the planner knows of pages that are fit to go, it asks for a pass that
 * takes those alone. A pass waits for no gap: discardable pages need none, and the watcher
 * has seen the others go unused. It only makes sure that they have not been used since.
 */

#include "clock/internal.h"
#include "core/index.h"

/* What MADV_WILLNEED has read from swap is spared until the cgroup has asked for none this long. */
#define WANTED_TIME	(60 * HZ)

/*
 * Whether a page under MADV_FREE is ordinary memory after all: it was written
 * again, or the kernel passed it over. One that waits to be marked is pinned.
 */
static bool no_longer_lazyfree(const struct zpcap_scan *scan, unsigned int i)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];
	struct folio *folio;

	if (zpcap_entry_class(finding->entry) != ZPCAP_LAZYFREE ||
	    !(finding->has_data ||
	      (finding->result >= ZPCAP_NO_SWAP && finding->queue == ZPCAP_SWAP_QUEUE)))
		return false;
	folio = zpcap_folio_get(scan->survey->region.pfn + i);
	if (folio) {
		zpcap_frames_reclass(folio, ZPCAP_LAZYFREE, ZPCAP_ANON);
		folio_put(folio);
	}
	return true;
}

/* The audit is slow to see a folio go, and nothing else must be taken for its frames. */
static bool no_longer_stranded(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	if (zpcap_entry_class(finding->entry) != ZPCAP_STRANDED ||
	    (finding->result != ZPCAP_BUSY && finding->result != ZPCAP_FOREIGN))
		return false;
	zpcap_pool_spend(scan->pool, &scan->sc,
			 zpcap_frames_unstrand(scan->survey->region.pfn + finding->first, 1));
	return true;
}

static bool asked_for_lately(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	return zpcap_entry_class(finding->entry) == ZPCAP_SWAP_CACHE && finding->entry & FRAME_WANTED &&
	       jiffies - READ_ONCE(scan->group->asked_at) < WANTED_TIME;
}

/* An idle limit takes a page at its second pass. A new mapping in between wipes the note. */
static bool new_to_idle_limit(struct zpcap_scan *scan, unsigned int i)
{
	u32 entry = scan->survey->findings[i].entry;

	if (!scan->sc.idle_max || zpcap_entry_class(entry) == ZPCAP_STRANDED || entry & FRAME_CLEARED)
		return false;
	zpcap_survey_note(scan->survey, i, 0, FRAME_CLEARED);
	return true;
}

/* False to stop here. */
static bool take_discardable(struct zpcap_scan *scan, unsigned int i)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];
	struct zpcap_reclaim_stat *kept = &scan->clock->kept[ZPCAP_PASS_DISCARDABLE];

	if (no_longer_stranded(scan, finding) || no_longer_lazyfree(scan, i))
		return true;
	if (new_to_idle_limit(scan, i) || asked_for_lately(scan, finding)) {
		kept->referenced += finding->owned;
		return true;
	}
	if (zpcap_scan_skip(scan, i, kept))
		return true;
	if (finding->protection == ZPCAP_BELOW_LOW) {
		kept->low += finding->owned;
		if (!scan->sc.may_low_reclaim)
			return true;
	}
	if (finding->queue == ZPCAP_SWAP_QUEUE && !zpcap_backoff_admits_cursor(scan->pool)) {
		kept->no_swap += finding->owned;
		return true;
	}
	return zpcap_scan_take(scan, i);
}

/* Goes on from the cursor to the end of the current region. False if it had to stop. */
static bool cursor_region(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned long *work)
{
	bool discardable = kind == ZPCAP_PASS_DISCARDABLE;
	struct zpcap_cursor *cursor = &scan->clock->cursor[kind];
	struct zpcap_survey *survey = scan->survey;
	unsigned int i, start = sub_or_zero(cursor->pfn, survey->region.pfn);
	unsigned int found = zpcap_survey_begin(survey, scan->group->slot,
						discardable ? ZPCAP_DISCARDABLE : scan->sc.classes, 0);

	/* Before any is surveyed, or looking around would clear the others' accessed bits too. */
	for (i = 0; found && i < ZPCAP_REGION_FRAMES; i++) {
		struct zpcap_finding *finding = &survey->findings[i];

		if (finding->result != ZPCAP_IGNORED && i >= start &&
		    (discardable || zpcap_is_cold(scan, kind, finding)))
			++*work;
		else
			finding->result = ZPCAP_IGNORED;
	}
	*work += ZPCAP_REGION_COST;
	if (!found && !discardable)
		zpcap_region_reindex(&survey->region);

	for (i = found ? start : ZPCAP_REGION_FRAMES; i < ZPCAP_REGION_FRAMES; i++)
		if (zpcap_survey_finding(survey, i)->result != ZPCAP_IGNORED &&
		    !(discardable ? take_discardable(scan, i) : zpcap_take_cold(scan, kind, i, work)))
			break;
	cursor->pfn = survey->region.pfn + i;
	return i == ZPCAP_REGION_FRAMES;
}

static void rewind_cursor(struct zpcap_scan *scan, enum zpcap_pass_kind kind)
{
	struct zpcap_cursor *cursor = &scan->clock->cursor[kind];

	cursor->pass = scan->sc.pass[kind];
	cursor->pfn = 0;
	cursor->interrupted = false;
	if (kind != ZPCAP_PASS_THRESHOLD)
		scan->clock->kept[kind] = (struct zpcap_reclaim_stat){};
	/* Every scanner makes it, and it counts once. */
	if (kind != ZPCAP_PASS_DISCARDABLE && !scan->scanner->number)
		zpcap_count(scan->group, ZPCAP_PASSES, 1);
}

static void end_cursor_pass(struct zpcap_clock *clock, enum zpcap_pass_kind kind)
{
	spin_lock(&clock->lock);
	if (kind != ZPCAP_PASS_THRESHOLD)
		clock->last_kept[kind] = clock->kept[kind];
	WRITE_ONCE(clock->cursor[kind].done, clock->cursor[kind].pass);
	spin_unlock(&clock->lock);
}

/* Moves the cursor a little way. False if it cannot move for now. */
bool zpcap_cursor_move(struct zpcap_scan *scan, enum zpcap_pass_kind kind)
{
	unsigned long work = 0, deadline = jiffies + ZPCAP_SCAN_TIME;
	struct zpcap_cursor *cursor = &scan->clock->cursor[kind];
	bool moved = false;

	if (cursor->done == scan->sc.pass[kind])
		return false;
	if (cursor->pass != scan->sc.pass[kind])
		rewind_cursor(scan, kind);

	while (work < ZPCAP_SCAN_PAGES && !time_is_before_jiffies(deadline)) {
		/* While it waits for a quota, more pages may become discardable behind it. */
		if (kind == ZPCAP_PASS_DISCARDABLE && cursor->pfn && !zpcap_pool_quota(scan->pool))
			cursor->interrupted = true;
		if (!zpcap_scan_may_take(scan))
			break;
		if (!zpcap_scan_next_region(scan, round_down(cursor->pfn, ZPCAP_REGION_FRAMES),
					    ULONG_MAX)) {
			if (cursor->interrupted)
				rewind_cursor(scan, kind);
			else
				end_cursor_pass(scan->clock, kind);
			return true;
		}
		if (!cursor_region(scan, kind, &work))
			break;
		moved = true;
	}
	return moved;
}

/* Whether some scanner has yet to finish the pass with this number. */
bool zpcap_cursor_running(const struct zpcap_pool *pool, enum zpcap_pass_kind kind,
			  unsigned int pass)
{
	unsigned int i;

	for (i = 0; pass && i < zpcap_nr_scanners; i++)
		if (READ_ONCE(zpcap_clock_of(pool, i)->cursor[kind].done) != pass)
			return true;
	return false;
}
