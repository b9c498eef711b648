// SPDX-License-Identifier: GPL-2.0
/*
 * The cursor's work on pages that the watcher has seen go unused. Swap gives out its slots in
 * the order of the requests, and reads ahead by slot. So a page that is bound for swap takes
 * its cold neighbours along, in order of address, wherever their frames lie.
 */

#include "clock/internal.h"
#include "core/pressure.h"

/* A run of cold neighbours ends after so many pages in a row that are not. */
#define MAX_MISSES	8

static bool expired(const struct zpcap_scan *scan, const struct zpcap_finding *finding,
		    unsigned int age)
{
	unsigned int block_max = scan->sc.block_max;

	/* Cache that is dirty may be written again and again, with no sign of it. */
	if (scan->pool->id == ZPCAP_CACHE_POOL && finding->result == ZPCAP_OLD &&
	    finding->queue == ZPCAP_FILE_QUEUE)
		return false;
	return age >= scan->sc.idle_max ||
	       (block_max && age >= block_max && zpcap_finding_in_old_block(scan->survey, finding));
}

static bool under_threshold(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	return !(finding->entry & FRAME_KEPT) &&
	       zpcap_finding_score(scan->survey, finding, scan->pool) < scan->sc.threshold;
}

/* Whether a page is one that a pass of this @kind is for, by its entry and its record. */
bool zpcap_is_cold(const struct zpcap_scan *scan, enum zpcap_pass_kind kind,
		   const struct zpcap_finding *finding)
{
	unsigned int age = zpcap_finding_age(scan->survey, finding);

	/* Both ends of an age are rounded to seconds. */
	if (finding->result == ZPCAP_UNEVICTABLE ||
	    age <= DIV_ROUND_UP(scan->sc.gap_ms, MSEC_PER_SEC))
		return false;
	return kind == ZPCAP_PASS_EXPIRED ? expired(scan, finding, age) :
					    under_threshold(scan, finding);
}

static bool fit_to_go(const struct zpcap_scan *scan, enum zpcap_pass_kind kind,
		      const struct zpcap_finding *finding)
{
	return finding->result == ZPCAP_OLD && zpcap_scan_could_take(scan, finding) &&
	       zpcap_finding_has_history(scan->survey, finding) && zpcap_is_cold(scan, kind, finding);
}

static void count_kept(struct zpcap_scan *scan, unsigned int i)
{
	struct zpcap_reclaim_stat *kept = &scan->clock->kept[ZPCAP_PASS_EXPIRED];
	const struct zpcap_finding *finding = &scan->survey->findings[i];

	if (finding->result > ZPCAP_FOREIGN && finding->result != ZPCAP_YOUNG &&
	    !zpcap_scan_skip(scan, i, kept) && finding->protection == ZPCAP_BELOW_LOW)
		kept->low += finding->owned;
}

/* Surveys frame @i if need be, and is then done with it. False to stop here. */
static bool take_frame(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned int i)
{
	const struct zpcap_finding *finding = zpcap_survey_finding(scan->survey, i);

	if (!fit_to_go(scan, kind, finding)) {
		if (kind == ZPCAP_PASS_EXPIRED)
			count_kept(scan, i);
	} else if (zpcap_scan_incompressible(scan, i)) {
		scan->clock->kept[ZPCAP_PASS_EXPIRED].incompressible += finding->owned;
	} else if (!zpcap_scan_spare(scan, finding) && !zpcap_scan_take(scan, i)) {
		return false;
	}
	zpcap_count(scan->group, ZPCAP_SCANNED, finding->owned);
	scan->survey->findings[i].result = ZPCAP_IGNORED;
	return true;
}

/* Points the scan at the survey that has @pfn. False if its record says that it is not cold. */
static bool turn_to(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned long pfn)
{
	struct zpcap_survey *aside = &scan->scanner->aside;
	unsigned int i = pfn % ZPCAP_REGION_FRAMES;

	scan->survey = &scan->scanner->survey;
	if (!pfn)
		return false;
	if (pfn - i == scan->survey->region.pfn)
		return scan->survey->findings[i].result != ZPCAP_IGNORED;

	scan->survey = aside;
	return zpcap_region_at(&aside->region, pfn) &&
	       (scan->sc.any_node || node_isset(aside->region.nid, zpcap_pressure.short_nodes)) &&
	       zpcap_survey_begin_frame(aside, i, scan->sc.classes & ZPCAP_SWAP_BACKED) &&
	       !(aside->findings[i].entry & FRAME_TAKEN) && zpcap_is_cold(scan, kind, &aside->findings[i]);
}

static void turn_back(struct zpcap_scan *scan, unsigned long pfn)
{
	scan->scanner->aside.findings[pfn % ZPCAP_REGION_FRAMES].result = ZPCAP_IGNORED;
	scan->survey = &scan->scanner->survey;
}

static unsigned int first_of_run(struct zpcap_scan *scan, enum zpcap_pass_kind kind)
{
	const struct zpcap_neighbours *neighbours = &scan->scanner->neighbours;
	unsigned int first = neighbours->origin, n;

	for (n = first; n && first - n < MAX_MISSES; n--) {
		if (turn_to(scan, kind, neighbours->pfns[n - 1]))
			first = n - 1;
		turn_back(scan, neighbours->pfns[n - 1]);
	}
	return first;
}

static bool take_run(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned long *work)
{
	const struct zpcap_neighbours *neighbours = &scan->scanner->neighbours;
	unsigned int n, last = neighbours->origin;
	bool more = true;

	zpcap_survey_prepare(&scan->scanner->aside, scan->group->slot);
	scan->scanner->aside.sc = &scan->sc;
	for (n = first_of_run(scan, kind); more && n < neighbours->nr && n <= last + MAX_MISSES; n++) {
		unsigned long pfn = neighbours->pfns[n];

		if (turn_to(scan, kind, pfn)) {
			more = take_frame(scan, kind, pfn % ZPCAP_REGION_FRAMES);
			last = max(last, n);
			*work += scan->survey == &scan->scanner->aside;
		}
		turn_back(scan, pfn);
	}
	scan->scanner->aside.sc = NULL;
	return more;
}

/* Takes frame @i of the current region, which has been surveyed, if it is cold. False to stop here. */
bool zpcap_take_cold(struct zpcap_scan *scan, enum zpcap_pass_kind kind, unsigned int i,
		     unsigned long *work)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];

	/* A page that is spared would be offered again by each of its neighbours. */
	if (scan->sc.swappiness >= ZPCAP_EVEN_SWAPPINESS &&
	    zpcap_entry_mapped(finding->entry) && fit_to_go(scan, kind, finding) &&
	    finding->queue == ZPCAP_SWAP_QUEUE && finding->nr == 1 && !finding->subpage &&
	    !zpcap_scan_incompressible(scan, i) &&
	    zpcap_find_neighbours(&scan->scanner->neighbours, scan->survey->region.pfn + i))
		return take_run(scan, kind, work);
	return take_frame(scan, kind, i);
}
