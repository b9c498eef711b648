// SPDX-License-Identifier: GPL-2.0
/* Counts for how many samples each page has been idle, for `zpcapctl advise -d`. */

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "age/internal.h"
#include "core/index.h"

struct sampler {
	struct zpcap_survey survey;
	DECLARE_BITMAP(owners, ZPCAP_NR_SLOTS);
	struct zpcap_idle *idle;
	bool reset;
};

static void sample_region(struct sampler *sampler, unsigned int owner)
{
	struct zpcap_survey *survey = &sampler->survey;
	unsigned int i;

	if (!zpcap_survey_begin(survey, owner, ZPCAP_RESIDENT | BIT(ZPCAP_LAZYFREE), 0))
		return;
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(survey, i);
		unsigned int samples = FIELD_GET(FRAME_IDLE, finding->entry);
		u32 record;

		if (finding->result == ZPCAP_IGNORED)
			continue;
		record = zpcap_record_change(&survey->region.records[finding->first],
					     RECORD_YOUNG_SAMPLE, 0);

		/* What could not be evicted counts as in use. */
		if (sampler->reset || record & RECORD_YOUNG_SAMPLE ||
		    (finding->result != ZPCAP_OLD && finding->result != ZPCAP_BUSY))
			samples = 0;
		else if (samples < ZPCAP_IDLE_BUCKETS - 1)
			samples++;
		zpcap_survey_note(survey, i, FRAME_IDLE, FIELD_PREP(FRAME_IDLE, samples));
		sampler->idle->bytes[samples] += (u64)finding->owned << PAGE_SHIFT;
	}
}

static int list_owners(struct sampler *sampler, u64 id)
{
	struct zpcap_group *root, *group;

	mutex_lock(&zpcap_lock);
	root = zpcap_group_by_id(id);
	if (root)
		zpcap_for_each_in_subtree(group, root)
			__set_bit(group->slot, sampler->owners);
	mutex_unlock(&zpcap_lock);
	return root ? 0 : -ENOENT;
}

static int sample_owners(struct sampler *sampler)
{
	unsigned int owner;

	for_each_set_bit(owner, sampler->owners, ZPCAP_NR_SLOTS) {
		zpcap_for_each_region(&sampler->survey.region, owner) {
			if (fatal_signal_pending(current))
				return -EINTR;
			sample_region(sampler, owner);
		}
	}
	return 0;
}

/* Takes one sample of a cgroup's subtree, in the caller's time, and adds its pages to @idle. */
int zpcap_idle_sample(u64 id, bool reset, struct zpcap_idle *idle)
{
	struct sampler *sampler = kvzalloc(sizeof(*sampler), GFP_KERNEL);
	int err;

	if (!sampler)
		return -ENOMEM;
	sampler->idle = idle;
	sampler->reset = reset;
	sampler->survey.flush = true;
	sampler->survey.reader = ZPCAP_SAMPLE;
	err = list_owners(sampler, id) ?: sample_owners(sampler);
	zpcap_flush_tlbs(&sampler->survey.tlbs);
	kvfree(sampler);
	return err;
}
