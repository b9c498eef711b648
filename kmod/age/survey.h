/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reads and clears the accessed bits of one owner's frames in one region,
 * confirming on the way that the frames are really that owner's.
 */
#ifndef ZPCAP_SURVEY_H
#define ZPCAP_SURVEY_H

#include "account/mappers.h"
#include "age/record.h"
#include "compat/kernel.h"
#include "core/margin.h"
#include "owner.h"

enum zpcap_result {
	ZPCAP_IGNORED,		/* not asked for, or part of a folio reported earlier */
	ZPCAP_UNSURVEYED,
	ZPCAP_BUSY,
	ZPCAP_FOREIGN,		/* another owner maps it, or some of its folio */
	ZPCAP_UNEVICTABLE,
	ZPCAP_PINNED,
	ZPCAP_UNWRITABLE,
	ZPCAP_ELSEWHERE,	/* it is charged outside the cgroup whose total limit asks */
	ZPCAP_NO_SWAP,		/* it is old, but has no room in swap */
	ZPCAP_YOUNG,
	ZPCAP_OLD,
};

enum zpcap_protection {
	ZPCAP_UNPROTECTED,
	ZPCAP_BELOW_LOW,
	ZPCAP_BELOW_MIN,
};

struct zpcap_finding {
	u64 key;		/* of the folio's first page: see refault.h */
	u32 cookie;		/* see zpcap_folio_cookie() */
	u32 entry;		/* as the survey began */
	u16 first;		/* the folio's first frame in the region */
	u16 nr;			/* its size */
	u16 owned;		/* how many of its frames are the owner's */
	bool subpage;		/* of a large folio: it stands for itself alone */
	bool read;		/* unmapped, and the kernel's flags show that it has been used */
	bool wanted;		/* anything but a page under MADV_FREE that is still clean */
	u8 tag;			/* see zpcap_folio_tag() */
	u8 queue;		/* enum zpcap_queue_id */
	u8 protection;		/* enum zpcap_protection */
	u8 result;		/* enum zpcap_result */
};

struct zpcap_survey {
	struct zpcap_region region;
	unsigned int owner;
	unsigned int limit;	/* the slot of the group that asks for pages, if any does */
	u32 reader;		/* RECORD_YOUNG_WATCH, RECORD_YOUNG_SAMPLE, or 0 for the hands */
	bool by_charge;		/* that is a total limit */
	bool flush;		/* collect in tlbs the CPUs that may cache the bits */
	bool squeezed;		/* the owner has lost pages to zpcap */
	struct zpcap_tlb_batch tlbs;
	struct zpcap_finding findings[ZPCAP_REGION_FRAMES];

	/* The memory cgroup last met in this region. */
	struct mem_cgroup *memcg;	/* only ever compared */
	struct zpcap_margin margin;

	/* For the folio at hand. */
	struct zpcap_walk walk;
	struct zpcap_finding *finding;
	/* If it is surveyed in subpages: which are wanted, and which of those are young. */
	DECLARE_BITMAP(subpages, ZPCAP_REGION_FRAMES);
	DECLARE_BITMAP(subpages_young, ZPCAP_REGION_FRAMES);
	bool in_subpages;
	struct mm_struct *last_mm;	/* only ever compared */
};

unsigned int zpcap_survey_begin(struct zpcap_survey *survey, unsigned int owner,
				unsigned int classes, u32 required);
void zpcap_survey_frame(struct zpcap_survey *survey, unsigned int i);

static inline const struct zpcap_finding *zpcap_survey_finding(struct zpcap_survey *survey,
							       unsigned int i)
{
	if (survey->findings[i].result == ZPCAP_UNSURVEYED)
		zpcap_survey_frame(survey, i);
	return &survey->findings[i];
}

static inline bool zpcap_survey_note(struct zpcap_survey *survey, unsigned int i, u32 clear,
				     u32 set)
{
	return zpcap_frame_note(&survey->region.frames[i], survey->findings[i].entry, clear, set);
}

#endif
