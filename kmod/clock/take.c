// SPDX-License-Identifier: GPL-2.0
/* What the hands and the cursor share: finding a pool's regions, and taking a page. */

#include "account/refault.h"
#include "clock/internal.h"
#include "core/index.h"
#include "core/pressure.h"

/* Finds the next region that is this scanner's business, from @pfn on and before @end. */
bool zpcap_scan_next_region(struct zpcap_scan *scan, unsigned long pfn, unsigned long end)
{
	struct zpcap_region *region = &scan->survey->region;

	while (pfn < end && zpcap_region_next(region, pfn, scan->group->slot)) {
		if (zpcap_scanner_of(region) == scan->scanner->number &&
		    (scan->sc.any_node || node_isset(region->nid, zpcap_pressure.short_nodes)))
			return region->pfn < end;
		pfn = SECTION_ALIGN_UP(region->pfn + 1);
	}
	return false;
}

/* A queue that is only full is waited for. One that has stalled is passed by. */
bool zpcap_scan_may_take(const struct zpcap_scan *scan)
{
	enum zpcap_queue_id queue = scan->clock->last_queue;

	return zpcap_pool_quota(scan->pool) && !zpcap_pool_request_changed(scan->pool, &scan->sc) &&
	       (zpcap_queue_has_room(scan->pool, queue) || zpcap_queue_stalled(scan->pool, queue));
}

/* Where in @stat a frame belongs that cannot be taken, however cold. NULL if it can. */
static unsigned long *obstacle(const struct zpcap_scan *scan, const struct zpcap_finding *finding,
			       struct zpcap_reclaim_stat *stat)
{
	switch (finding->result) {
	case ZPCAP_UNEVICTABLE:
		return &stat->locked;
	case ZPCAP_UNWRITABLE:
		return &stat->unwritable;
	case ZPCAP_ELSEWHERE:
		return &stat->elsewhere;
	case ZPCAP_NO_SWAP:
		return &stat->no_swap;
	case ZPCAP_YOUNG:
	case ZPCAP_OLD:
		break;
	default:
		return &stat->pinned;
	}
	if (finding->protection == ZPCAP_BELOW_MIN)
		return &stat->protected;
	if (finding->result == ZPCAP_OLD && zpcap_queue_stalled(scan->pool, finding->queue))
		return &stat->unwritable;
	return NULL;
}

bool zpcap_scan_could_take(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	struct zpcap_reclaim_stat unused;

	return !obstacle(scan, finding, &unused) &&
	       (finding->protection == ZPCAP_UNPROTECTED || scan->sc.may_low_reclaim);
}

/* True if frame @i cannot be taken, with the reason added to @stat. */
bool zpcap_scan_skip(struct zpcap_scan *scan, unsigned int i, struct zpcap_reclaim_stat *stat)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];
	unsigned long *reason = obstacle(scan, finding, stat);

	if (!reason)
		return false;
	*reason += finding->owned;
	/* No probe sees SHM_UNLOCK. */
	if (finding->result == ZPCAP_UNEVICTABLE)
		zpcap_frame_mark(scan->survey->region.chunk, scan->survey->region.pfn + i);
	zpcap_survey_note(scan->survey, i, FRAME_CLEARED, 0);
	return true;
}

/* Whether swappiness lets a cold page stay. */
bool zpcap_scan_spare(struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	bool swap_backed = BIT(zpcap_entry_class(finding->entry)) & ZPCAP_SWAP_BACKED;

	return zpcap_policy_spare(scan->sc.swappiness, swap_backed, &scan->clock->spare_credit);
}

/* Read-ahead that comes back has not been missed. */
static bool worth_remembering(const struct zpcap_scan *scan, const struct zpcap_finding *finding)
{
	if (scan->pool->id != ZPCAP_CACHE_POOL)
		return true;
	return finding->entry & (FRAME_READ | FRAME_WANTED) || finding->read || finding->written;
}

/* Queues frame @i's folio for eviction. False if no quota is left, or its queue is full. */
bool zpcap_scan_take(struct zpcap_scan *scan, unsigned int i)
{
	const struct zpcap_finding *finding = &scan->survey->findings[i];
	bool discardable = BIT(zpcap_entry_class(finding->entry)) & ZPCAP_DISCARDABLE;
	struct zpcap_batch **batch = &scan->batches[finding->queue];
	const struct zpcap_victim victim = {
		.pfn = scan->survey->region.pfn + finding->first,
		.cookie = finding->cookie,
		.nr = finding->nr,
		.noted = i - finding->first,
		.subpage = finding->subpage,
		.stranded = zpcap_entry_class(finding->entry) == ZPCAP_STRANDED,
	};

	scan->clock->last_queue = finding->queue;
	if (!*batch && zpcap_queue_has_room(scan->pool, finding->queue))
		*batch = zpcap_batch_alloc(scan->pool, finding->queue, &scan->scanner->budget);
	if (!*batch || !zpcap_batch_reserve(*batch, &scan->sc, finding->owned, discardable))
		return false;

	/* If the frame has changed hands meanwhile, eviction finds no mark and leaves it. */
	zpcap_survey_note(scan->survey, i, FRAME_CLEARED | FRAME_REFERENCED | FRAME_YOUNG_HANDS |
			  FRAME_ACTIVITY | FRAME_KEPT, FRAME_TAKEN);
	if (!discardable && worth_remembering(scan, finding))
		zpcap_refault_record(scan->group, scan->pool->id, finding->key, finding->nr);
	if (zpcap_batch_add(*batch, &victim)) {
		zpcap_batch_submit(*batch);
		*batch = NULL;
	}
	return true;
}

void zpcap_scan_submit(struct zpcap_scan *scan)
{
	enum zpcap_queue_id id;

	for (id = 0; id < ZPCAP_NR_QUEUES; id++) {
		if (scan->batches[id])
			zpcap_batch_submit(scan->batches[id]);
		scan->batches[id] = NULL;
	}
}
