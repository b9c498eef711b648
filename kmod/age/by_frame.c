// SPDX-License-Identifier: GPL-2.0
/*
 * Sweeps a pool in the order of its frames, with a survey of each region. That is the only
 * way to unmapped pages, and to the accessed bits of a secondary MMU.
 */

#include "age/sweep.h"
#include "core/index.h"

#define REGION_BLOCKS	(ZPCAP_REGION_FRAMES / ZPCAP_BLOCK_PAGES)

static void gather_frames(struct zpcap_block *block, const struct zpcap_survey *survey,
			  unsigned int number)
{
	unsigned int i;

	block->nr = 0;
	for (i = number * ZPCAP_BLOCK_PAGES; i < (number + 1) * ZPCAP_BLOCK_PAGES; i++) {
		u32 entry = READ_ONCE(survey->region.frames[i]);

		if (zpcap_entry_owner(entry) == survey->owner && zpcap_entry_mapped(entry))
			block->records[block->nr++] = &survey->region.records[i];
	}
}

/* @block_ages are from before this look at the region. */
static void record_finding(struct zpcap_sweep *sweep, struct zpcap_survey *survey, unsigned int i,
			   const unsigned int *block_ages)
{
	const struct zpcap_finding *finding = &survey->findings[i];
	bool cached = zpcap_entry_cached(finding->entry);
	/* The hooks note the uses of cache, but not those from before it was counted. */
	u32 missed = (finding->read ? FRAME_READ : 0) | (finding->written ? FRAME_WANTED : 0);
	u32 record, notes = cached ? missed : FRAME_SEEN;
	const struct zpcap_look look = {
		.records = &survey->region.records[finding->first],
		.nr = finding->nr,
		/* They also clear the record of a page that enters the cache. */
		.entry = finding->entry | (cached ? FRAME_SEEN : 0),
		.tag = finding->tag,
	};

	if (zpcap_sweep_record(sweep, &look, finding->owned, false, survey->now) >= 0)
		zpcap_sweep_count_block_reuse(sweep, block_ages[finding->first / ZPCAP_BLOCK_PAGES],
					      zpcap_faults_for(finding->owned));
	record = READ_ONCE(*look.records);
	zpcap_sweep_count(sweep, record, finding->owned, zpcap_is_untouched(finding, record),
			  survey->now, survey->now);
	if (notes & ~finding->entry)
		zpcap_survey_note(survey, i, 0, notes);
}

/* What could not be surveyed, or could not be evicted, is not counted as idle. */
static void sweep_region(struct zpcap_sweep *sweep, struct zpcap_survey *survey)
{
	bool mapped = sweep->id == ZPCAP_RESIDENT_POOL;
	unsigned int i, block_ages[REGION_BLOCKS] = {};
	struct zpcap_block block;

	if (!zpcap_survey_begin(survey, sweep->group->slot, zpcap_pool_classes(sweep->id), 0)) {
		if (mapped)
			zpcap_region_reindex(&survey->region);
		return;
	}
	for (i = 0; mapped && i < REGION_BLOCKS; i++) {
		gather_frames(&block, survey, i);
		block_ages[i] = zpcap_block_age(&block, survey->now);
	}

	/* Folios that the survey activates wait in this CPU's batch, with a reference. */
	migrate_disable();
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(survey, i);

		if (finding->result >= ZPCAP_YOUNG)
			record_finding(sweep, survey, i, block_ages);
		else if (finding->result != ZPCAP_IGNORED)
			sweep->found.passed_over += finding->owned;
	}
	zpcap_lru_drain();
	migrate_enable();

	for (i = 0; sweep->block_max && i < REGION_BLOCKS; i++) {
		gather_frames(&block, survey, i);
		zpcap_block_mark(&block, zpcap_block_age(&block, survey->now) >= sweep->block_max);
	}
}

bool zpcap_frames_step(struct zpcap_sweep *sweep, struct zpcap_survey *survey)
{
	if (!zpcap_region_next(&survey->region, sweep->pfn, sweep->group->slot))
		return false;
	sweep_region(sweep, survey);
	sweep->pfn = survey->region.pfn + ZPCAP_REGION_FRAMES;
	return true;
}
