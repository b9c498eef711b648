// SPDX-License-Identifier: GPL-2.0
/* See turn.h. */

#include <linux/ktime.h>

#include "account/refault.h"
#include "clock/turn.h"
#include "core/index.h"
#include "core/pressure.h"
#include "core/scanners.h"

void zpcap_turn_begin(struct zpcap_turn *turn, struct zpcap_scanner *scanner,
		      struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];

	*turn = (struct zpcap_turn){
		.scanner = scanner,
		.survey = &scanner->survey,
		.group = group,
		.id = id,
		.pool = pool,
		.clock = &pool->clocks[scanner->number],
		/* A mix of old and new orders is as good as either. */
		.orders = data_race(pool->orders),
		/* Pairs with the watcher's begin_sweep(). */
		.ranking = smp_load_acquire(&group->rankings[id]),
	};
	turn->now = ktime_get_seconds();
	turn->gap = msecs_to_jiffies(turn->orders.gap_ms);
	turn->survey->flush = false;
	turn->survey->limit = turn->orders.limit;
	turn->survey->by_charge = turn->orders.by_charge;
}

/* Finds the next region that is this turn's business, from @pfn on and before @end. */
bool zpcap_turn_next_region(struct zpcap_turn *turn, unsigned long pfn, unsigned long end)
{
	struct zpcap_region *region = &turn->survey->region;

	if (turn->orders.barren)
		return false;
	while (pfn < end && zpcap_region_next(region, pfn, turn->group->slot)) {
		if (zpcap_scanner_of(region) == turn->scanner->number &&
		    (turn->orders.any_node || node_isset(region->nid, zpcap_pressure.short_nodes)))
			return region->pfn < end;
		pfn = SECTION_ALIGN_UP(region->pfn + 1);
	}
	return false;
}

/* A queue that is only full is waited for. One that has stalled is passed by. */
bool zpcap_turn_may_take(const struct zpcap_turn *turn)
{
	const struct zpcap_queue *queue = &turn->pool->queues[turn->clock->last_queue];

	return atomic_long_read(&turn->pool->quota) > 0 &&
	       (zpcap_queue_has_room(queue) || zpcap_queue_stalled(queue));
}

/* Where in @stat a frame belongs that cannot be taken, however cold. NULL if it can. */
static unsigned long *obstacle(const struct zpcap_turn *turn, const struct zpcap_finding *finding,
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
	if (finding->result == ZPCAP_OLD && zpcap_queue_stalled(&turn->pool->queues[finding->queue]))
		return &stat->unwritable;
	return NULL;
}

bool zpcap_turn_could_take(const struct zpcap_turn *turn, const struct zpcap_finding *finding)
{
	struct zpcap_reclaim_stat unused;

	return !obstacle(turn, finding, &unused) &&
	       (finding->protection == ZPCAP_UNPROTECTED || turn->orders.may_low_reclaim);
}

/* True if frame @i cannot be taken, with the reason added to @stat. */
bool zpcap_turn_passes_over(struct zpcap_turn *turn, unsigned int i, struct zpcap_reclaim_stat *stat)
{
	const struct zpcap_finding *finding = &turn->survey->findings[i];
	unsigned long *reason = obstacle(turn, finding, stat);

	if (!reason)
		return false;
	*reason += finding->owned;
	/* No probe sees SHM_UNLOCK. */
	if (finding->result == ZPCAP_UNEVICTABLE)
		zpcap_frame_mark(turn->survey->region.chunk, turn->survey->region.pfn + i);
	zpcap_survey_note(turn->survey, i, FRAME_CLEARED, 0);
	return true;
}

/* Read-ahead that comes back has not been missed. */
static bool worth_remembering(const struct zpcap_turn *turn, const struct zpcap_finding *finding)
{
	if (turn->id != ZPCAP_CACHE_POOL)
		return turn->id == ZPCAP_RESIDENT_POOL;
	return turn->orders.by_charge && (finding->entry & FRAME_READ || finding->read);
}

/* Queues a folio for eviction. False if the quota is used up, or its queue is full. */
bool zpcap_turn_take(struct zpcap_turn *turn, unsigned int i, u32 clear)
{
	const struct zpcap_finding *finding = &turn->survey->findings[i];
	bool spent = BIT(zpcap_entry_class(finding->entry)) & ZPCAP_DISCARDABLE;
	struct zpcap_batch **batch = &turn->batches[finding->queue];
	const struct zpcap_victim victim = {
		.pfn = turn->survey->region.pfn + finding->first,
		.cookie = finding->cookie,
		.nr = finding->nr,
		.noted = i - finding->first,
		.subpage = finding->subpage,
		.stranded = zpcap_entry_class(finding->entry) == ZPCAP_STRANDED,
	};

	turn->clock->last_queue = finding->queue;
	if (!*batch && zpcap_queue_has_room(&turn->pool->queues[finding->queue]))
		*batch = zpcap_batch_alloc(turn->group, turn->id, finding->queue,
					   &turn->scanner->budget);
	if (!*batch || !zpcap_batch_reserve(*batch, finding->owned, spent))
		return false;

	/* If the frame has changed hands meanwhile, eviction finds no mark and leaves it. */
	zpcap_survey_note(turn->survey, i, clear | FRAME_KEPT, FRAME_TAKEN);
	if (!spent && worth_remembering(turn, finding))
		zpcap_refault_record(turn->group, turn->id, finding->key, finding->nr);
	if (zpcap_batch_add(*batch, &victim)) {
		zpcap_batch_submit(*batch);
		*batch = NULL;
	}
	return true;
}

void zpcap_turn_submit(struct zpcap_turn *turn)
{
	enum zpcap_queue_id id;

	for (id = 0; id < ZPCAP_NR_QUEUES; id++) {
		if (turn->batches[id])
			zpcap_batch_submit(turn->batches[id]);
		turn->batches[id] = NULL;
	}
}
