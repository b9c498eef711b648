// SPDX-License-Identifier: GPL-2.0
/*
 * The two hands. The front one clears accessed bits and notes when it passed
 * each range of frames; the back one enters a range only when the gap has
 * gone by, so the hands are that time apart however few pages lie between.
 */

#include "clock/internal.h"
#include "core/index.h"

/* After passes with no progress the hands rest, longer each time, and longer for a large pool. */
#define MIN_REST	(HZ / 4)
#define STEADY_REST	(2 * HZ)
#define MAX_REST	(60 * HZ)
#define PAGES_PER_REST_MS	256

static unsigned long gap_jiffies(const struct zpcap_scan *scan)
{
	return msecs_to_jiffies(scan->sc.gap_ms);
}

/* Whether frame @i was used since a hand last passed. Adds to the notes to @clear. */
static bool was_used(const struct zpcap_survey *survey, unsigned int i, u32 *clear)
{
	/* Afresh: another reader may have got to the accessed bit since the survey began. */
	u32 young = READ_ONCE(survey->region.frames[i]) & FRAME_YOUNG_HANDS;

	*clear |= young;
	return survey->findings[i].result == ZPCAP_YOUNG || young;
}

/* Splitting a huge page locks the reverse map of all its neighbours too, but not for long. */
static bool busy_for_long(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	return finding->result == ZPCAP_BUSY &&
	       (finding->entry & FRAME_TAKEN || !zpcap_queues_may_split(scan->pool));
}

/* The front hand's work on the current region. Returns the pages that it has cleared. */
static unsigned int clear_region(struct zpcap_scan *scan)
{
	unsigned int i, cleared = 0;

	if (!zpcap_survey_begin(scan->survey, scan->group->slot, scan->sc.classes, 0)) {
		zpcap_region_reindex(&scan->survey->region);
		return 0;
	}
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(scan->survey, i);
		u32 clear = 0, set = FRAME_CLEARED | FRAME_SEEN;

		if (finding->result == ZPCAP_IGNORED || busy_for_long(scan, finding))
			continue;
		/* The touch that brought a page in says nothing of its future. */
		if (was_used(scan->survey, i, &clear) && finding->entry & FRAME_SEEN)
			set |= FRAME_REFERENCED;
		if (zpcap_survey_note(scan->survey, i, clear, set))
			cleared += finding->owned;
	}
	return cleared;
}

static struct zpcap_range *range_at(struct zpcap_hands *hands, unsigned int n)
{
	return &hands->ranges[(hands->oldest + n) % ZPCAP_RANGES];
}

/* The range that the front hand may add to, or NULL if it must begin another. */
static struct zpcap_range *open_range(struct zpcap_scan *scan)
{
	struct zpcap_hands *hands = &scan->clock->hands;
	struct zpcap_range *last;

	if (!hands->nr_ranges)
		return NULL;
	last = range_at(hands, hands->nr_ranges - 1);
	if (last->end == ULONG_MAX || last->classes != scan->sc.classes ||
	    jiffies - last->opened > gap_jiffies(scan) / 8)
		return NULL;
	return last;
}

static void close_range(struct zpcap_scan *scan, struct zpcap_range *range, unsigned int cleared)
{
	struct zpcap_hands *hands = &scan->clock->hands;

	if (!range) {
		range = range_at(hands, hands->nr_ranges++);
		*range = (struct zpcap_range){
			.opened = jiffies, .classes = scan->sc.classes, .empty = true,
		};
	}
	range->end = hands->front;
	range->closed = jiffies;
	range->pages += cleared;
	range->empty &= !cleared;
	hands->lead += cleared;
	if (hands->front == ULONG_MAX) {
		hands->front = 0;
		hands->front_wrapped = true;
	}
}

/* Keeps enough pages ahead of the back hand for the quota, and for growth during the gap. */
bool zpcap_front_hand_move(struct zpcap_scan *scan)
{
	struct zpcap_range *range = open_range(scan);
	struct zpcap_hands *hands = &scan->clock->hands;
	unsigned long end = hands->front_wrapped ? hands->back : ULONG_MAX;
	unsigned long needed = zpcap_pool_quota(scan->pool) +
			       READ_ONCE(scan->pool->growth) * gap_jiffies(scan) / HZ;
	unsigned long lead = zpcap_policy_lead(needed, hands->examined, hands->taken);
	unsigned long deadline = jiffies + ZPCAP_SCAN_TIME;
	unsigned int cleared = 0, regions = 0;

	if (!needed || hands->lead >= lead || hands->front >= end ||
	    (!range && hands->nr_ranges == ZPCAP_RANGES))
		return false;

	scan->survey->flush = true;
	while (cleared + regions++ * ZPCAP_REGION_COST < ZPCAP_FRONT_PAGES &&
	       hands->lead + cleared < lead) {
		if (!zpcap_scan_next_region(scan, hands->front, end)) {
			hands->front = end;
			break;
		}
		cleared += clear_region(scan);
		hands->front = scan->survey->region.pfn + ZPCAP_REGION_FRAMES;
		if (time_is_before_jiffies(deadline))
			break;
	}
	/* A CPU sets no accessed bit for a page whose translation it still holds. */
	zpcap_flush_tlbs(&scan->survey->tlbs);
	close_range(scan, range, cleared);
	return true;
}

/* Whether a cold page should stay for now, as the watcher knows of others that score less. */
static bool above_threshold(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	if (scan->sc.threshold >= ZPCAP_NR_SCORES || finding->entry & FRAME_KEPT)
		return false;
	if (zpcap_finding_has_history(scan->survey, finding))
		return zpcap_finding_score(scan->survey, finding, scan->pool) >= scan->sc.threshold;
	/* Cache that was used once goes in the order in which it came, and this came last. */
	return scan->pool->id == ZPCAP_CACHE_POOL && scan->sc.threshold < ZPCAP_SINGLE_USE;
}

/* What the back hand makes of a page, from the hottest to the coldest. */
enum page_state {
	PAGE_REFERENCED,
	PAGE_COOLING,
	PAGE_ABOVE_THRESHOLD,
	PAGE_COLD,
};

static void count_sorted(struct zpcap_scan *scan, const struct zpcap_finding *finding,
			 enum page_state state)
{
	struct zpcap_reclaim_stat *stat = &scan->clock->hands.pass.stat;
	enum zpcap_class class = zpcap_entry_class(finding->entry);
	unsigned int pages = finding->owned;

	/* Under memory.low. Even while these go, the planner must know whether others could. */
	if (finding->protection == ZPCAP_BELOW_LOW) {
		*(state >= PAGE_ABOVE_THRESHOLD ? &stat->low : &stat->protected) += pages;
		return;
	}

	/* In use. */
	if (state == PAGE_REFERENCED) {
		stat->referenced += pages;
		scan->nr_referenced += pages;
		return;
	}

	/* Its last eviction failed. It is tried again, but is no reason for hope. */
	if (state == PAGE_COLD && finding->entry & FRAME_KEPT) {
		if (finding->queue == ZPCAP_FILE_QUEUE)
			stat->unwritable += pages;
		else
			*(BIT(class) & ZPCAP_SWAP_BACKED ? &stat->no_swap : &stat->pinned) += pages;
		return;
	}

	/* It can go, now or in a later pass. */
	if (state == PAGE_COLD) {
		stat->cold += pages;
	} else {
		*(state == PAGE_COOLING ? &stat->cooling : &stat->above_threshold) += pages;
		scan->nr_aged += pages;
	}
	if (class == ZPCAP_FILE)
		stat->file += pages;
}

/* Ages a frame whose accessed bits are known, and takes it if cold. False to stop here. */
static bool sort_frame(struct zpcap_scan *scan, unsigned int i)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];
	u32 clear = FRAME_CLEARED | FRAME_REFERENCED | FRAME_ACTIVITY;
	bool young = was_used(scan->survey, i, &clear);
	bool referenced = young || finding->entry & FRAME_REFERENCED;
	unsigned int activity = FIELD_GET(FRAME_ACTIVITY, finding->entry);
	enum page_state state;

	activity = zpcap_policy_activity(scan->sc.aging, activity, referenced);
	if (young || activity)
		state = referenced ? PAGE_REFERENCED : PAGE_COOLING;
	else
		state = above_threshold(scan, finding) ? PAGE_ABOVE_THRESHOLD : PAGE_COLD;

	if (state != PAGE_COLD || !zpcap_scan_could_take(scan, finding) ||
	    zpcap_scan_spare(scan, finding))
		zpcap_survey_note(scan->survey, i, clear, FIELD_PREP(FRAME_ACTIVITY, activity));
	else if (zpcap_scan_take(scan, i))
		scan->clock->hands.taken += finding->owned;
	else
		return false;
	count_sorted(scan, finding, state);
	return true;
}

/* The back hand's work on the current region. False if it had to stop partway. */
static bool examine_region(struct zpcap_scan *scan, unsigned long *examined)
{
	struct zpcap_reclaim_stat *stat = &scan->clock->hands.pass.stat;
	struct zpcap_survey *survey = scan->survey;
	unsigned int i;

	if (!zpcap_survey_begin(survey, scan->group->slot, scan->sc.classes, FRAME_CLEARED))
		return true;
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(survey, i);

		if (finding->result == ZPCAP_IGNORED)
			continue;
		if (finding->result == ZPCAP_BUSY) {
			/* The front hand saw no lasting obstacle, so the next pass may get it. */
			zpcap_survey_note(survey, i, FRAME_CLEARED, 0);
			stat->cooling += finding->owned;
		} else if (!zpcap_scan_skip(scan, i, stat) && !sort_frame(scan, i)) {
			break;
		}
		*examined += finding->owned;
	}
	return i == ZPCAP_REGION_FRAMES;
}

static void end_hands_pass(struct zpcap_scan *scan)
{
	struct zpcap_hands *hands = &scan->clock->hands;
	struct zpcap_reclaim_stat *stat = &hands->pass.stat;
	unsigned long in_vain = stat->referenced + stat->locked + stat->pinned + stat->protected +
				stat->no_swap + stat->elsewhere;
	unsigned long for_size = msecs_to_jiffies(in_vain / PAGES_PER_REST_MS);

	stat->unmet = max(zpcap_pool_quota(scan->pool), 1UL);
	if (zpcap_policy_no_progress(stat))
		hands->rest = clamp_t(unsigned long, 2 * hands->rest, MIN_REST,
				      min_t(unsigned long, STEADY_REST + for_size, MAX_REST));
	else
		hands->rest = 0;
	hands->rest_from = jiffies;

	spin_lock(&scan->clock->lock);
	scan->clock->last_pass = hands->pass;
	spin_unlock(&scan->clock->lock);

	hands->pass = (struct zpcap_pass_result){ .classes = ~0U };
	hands->back = 0;
	hands->front_wrapped = false;
	hands->examined /= 2;
	hands->taken /= 2;
}

static void drop_from_lead(struct zpcap_hands *hands, struct zpcap_range *range, unsigned long pages)
{
	pages = min_t(unsigned long, pages, range->pages);
	range->pages -= pages;
	hands->lead -= pages;
}

bool zpcap_back_hand_move(struct zpcap_scan *scan)
{
	unsigned long examined = 0, steps = 0, deadline = jiffies + ZPCAP_SCAN_TIME;
	struct zpcap_hands *hands = &scan->clock->hands;
	bool more = true, moved = false;

	while (more && hands->nr_ranges && zpcap_scan_may_take(scan) &&
	       examined + steps++ * ZPCAP_REGION_COST < ZPCAP_SCAN_PAGES) {
		struct zpcap_range *range = range_at(hands, 0);
		unsigned long before = examined;

		if (!range->empty && jiffies - range->closed <= gap_jiffies(scan))
			break;
		/* A pass is counted as it begins. Every scanner makes it, so only the first counts. */
		if (hands->pass.classes == ~0U && !scan->scanner->number)
			zpcap_count(scan->group, ZPCAP_PASSES, 1);
		hands->pass.classes &= range->classes & scan->sc.classes;

		if (zpcap_scan_next_region(scan, hands->back, range->end)) {
			more = examine_region(scan, &examined);
			hands->back = scan->survey->region.pfn + (more ? ZPCAP_REGION_FRAMES : 0);
			drop_from_lead(hands, range, examined - before);
			hands->examined += examined - before;
			moved |= more;
			more &= !time_is_before_jiffies(deadline);
			continue;
		}
		drop_from_lead(hands, range, ULONG_MAX);
		hands->oldest = (hands->oldest + 1) % ZPCAP_RANGES;
		hands->nr_ranges--;
		hands->back = range->end;
		moved = true;
		if (hands->back == ULONG_MAX) {
			end_hands_pass(scan);
			break;
		}
	}
	zpcap_count(scan->group, ZPCAP_SCANNED, examined);
	return moved;
}

/*
 * A rest ends early if there are more classes to try, or the quota is much larger.
 * An idle limit has no use for the hands at all.
 */
bool zpcap_hands_resting(const struct zpcap_scan *scan)
{
	struct zpcap_clock *clock = scan->clock;
	bool resting;

	if (scan->sc.idle_max)
		return true;
	if (jiffies - clock->hands.rest_from >= clock->hands.rest)
		return false;
	spin_lock(&clock->lock);
	resting = !(scan->sc.classes & ~clock->last_pass.classes) &&
		  zpcap_pool_quota(scan->pool) <=
		  2 * clock->last_pass.stat.unmet + ZPCAP_REGION_FRAMES;
	spin_unlock(&clock->lock);
	return resting;
}
