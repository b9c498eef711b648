// SPDX-License-Identifier: GPL-2.0
/* The reclaim policy. See policy.h. */

#include <linux/math64.h>
#include <linux/minmax.h>

#include "core/policy.h"

/* How much a reference adds to a frame's activity count. */
#define LINEAR_ADVANCE		3
#define HALVE_ADVANCE		8

/* The front hand is worth waking for no fewer pages than this. */
#define MIN_LEAD		256UL

/*
 * Where reclaim stops: far enough under the limit to absorb a tenth of a
 * second's growth, so that a steady grower does not cross it all the time.
 */
unsigned long zpcap_policy_goal(unsigned long limit, unsigned long growth_per_sec)
{
	return limit - clamp(growth_per_sec / 10, limit / 32, limit / 16);
}

/* How much cache that was used only once should go ahead of a limit: a quarter second's. */
unsigned long zpcap_policy_early(const struct zpcap_approach *approach)
{
	unsigned long lead = min(approach->cache_growth / 4, approach->limit / 8 * 3);

	return lead ? sub_or_zero(approach->usage + lead, approach->limit) : 0;
}

/*
 * How much of anything should go because the kernel's own limit is near. Pages
 * other than cache take a second. This ends a quarter below the limit.
 */
unsigned long zpcap_policy_urgent(const struct zpcap_approach *approach)
{
	unsigned long lead = approach->cache_growth / 4 + approach->other_growth;

	return min(sub_or_zero(lead, approach->headroom),
		   sub_or_zero(approach->usage, approach->limit - approach->limit / 4));
}

/* Whether the limit may be passed by much before a planner at rest would look again. */
bool zpcap_policy_imminent(const struct zpcap_approach *approach)
{
	unsigned long growth = approach->cache_growth + approach->other_growth;

	return growth >= approach->limit / 4 && approach->usage + growth >= approach->limit;
}

static unsigned long portion(unsigned long amount, unsigned long part, unsigned long whole)
{
	if (!amount || !part)
		return 0;
	if (part >= whole)
		return amount;
	/* Never nothing, or a small need would be lost among many. */
	return max_t(unsigned long, mul_u64_u64_div_u64(amount, part, whole), 1);
}

/*
 * One party's share of @shares. What was @carried over stands and only the rest is split
 * by weight, so that whoever gives quickly does not end up giving for the slow.
 */
unsigned long zpcap_policy_share(const struct zpcap_shares *shares, unsigned long carried,
				 unsigned long weight)
{
	if (shares->carried >= shares->need)
		return portion(shares->need, carried, shares->carried);
	return carried + portion(shares->need - shares->carried, weight, shares->weight);
}

/* How many pages must lie between the hands to yield @nr_to_reclaim, going by late results. */
unsigned long zpcap_policy_lead(unsigned long nr_to_reclaim, unsigned long examined,
				unsigned long taken)
{
	return (nr_to_reclaim + MIN_LEAD) * (max(examined, taken) + MIN_LEAD) / (taken + MIN_LEAD);
}

/*
 * Raises @threshold over the scores whose @pages are all needed, and over at least one
 * that has any. Pages of one score are taken in no order, so a score of which only some
 * are needed must wait for a pass of its own. The threshold stops halfway to that score,
 * since a pass may outlast several sweeps, and each moves the scores a little.
 */
unsigned int zpcap_policy_threshold(const u32 *pages, unsigned int nr_scores,
				    unsigned int threshold, unsigned long nr_to_reclaim)
{
	unsigned long below = 0;
	unsigned int score;

	for (score = threshold; score < nr_scores; score++) {
		if (!pages[score])
			continue;
		if (below && below + pages[score] > nr_to_reclaim)
			return (threshold + score + 1) / 2;
		below += pages[score];
		threshold = score + 1;
	}
	return nr_scores;
}

/*
 * How much of a cgroup is protected, given how much of its parent is. If the children ask
 * for more, each gets less in proportion. What none asks for is lost, or with recursive
 * protection is shared by the usage beyond their settings.
 */
unsigned long zpcap_policy_protection(const struct zpcap_protected *child,
				      unsigned long parent_protected)
{
	unsigned long own = min(child->usage, child->setting);
	/* The figures are read one by one, while they change. */
	unsigned long all = max(child->siblings_protected, own);

	if (all >= parent_protected)
		return portion(parent_protected, own, all);
	if (!child->recursive || child->parent_usage <= all)
		return own;
	return own + portion(parent_protected - all, child->usage - own, child->parent_usage - all);
}

static bool file_data_only(const struct zpcap_class_facts *facts)
{
	if (facts->file_exhausted || facts->file * 100 <= facts->cap * facts->minperm)
		return false;
	if (facts->file * 100 > facts->cap * facts->maxperm)
		return true;
	return !facts->repage || facts->file_refaults <= facts->comp_refaults;
}

/* The classes to take from a cgroup that is over its cap, as a mask. */
unsigned int zpcap_policy_classes(const struct zpcap_class_facts *facts)
{
	if (file_data_only(facts))
		return BIT(ZPCAP_FILE);
	return zpcap_policy_allowed(facts->may_swap);
}

/* Another pass like this one would not find enough in file data alone. */
bool zpcap_policy_file_exhausted(const struct zpcap_reclaim_stat *stat)
{
	return stat->file < stat->unmet;
}

/*
 * Whether to pass over a cold page, so that equally cold swap-backed and file
 * pages go in the ratio swappiness : 200 - swappiness. @credit starts at zero
 * and carries the remainder from call to call.
 */
bool zpcap_policy_spare(unsigned int swappiness, bool swap_backed, unsigned int *credit)
{
	unsigned int mine = swap_backed ? swappiness : ZPCAP_MAX_SWAPPINESS - swappiness;
	unsigned int other = ZPCAP_MAX_SWAPPINESS - mine;

	if (mine >= other)
		return false;
	*credit += mine;
	if (*credit < other)
		return true;
	*credit %= other;
	return false;
}

/* A frame's activity count after one pass. Unreferenced and at zero, it is cold. */
unsigned int zpcap_policy_activity(enum zpcap_aging aging, unsigned int count, bool referenced)
{
	switch (aging) {
	case ZPCAP_AGING_LINEAR:
		if (referenced)
			return min_t(unsigned int, count + LINEAR_ADVANCE, ZPCAP_MAX_ACTIVITY);
		return count ? count - 1 : 0;
	case ZPCAP_AGING_HALVE:
		return count / 2 + (referenced ? HALVE_ADVANCE : 0);
	default:
		return 0;
	}
}

/* The pass gave next to nothing, and too little is cooling for that to change soon. */
bool zpcap_policy_no_progress(const struct zpcap_reclaim_stat *stat)
{
	return stat->cold * 16 + stat->cooling < stat->unmet;
}

/* The most of what a pass could not take: pages in use, or those that are stuck for one reason. */
struct zpcap_verdict zpcap_policy_obstacle(const struct zpcap_reclaim_stat *stat)
{
	const unsigned long pages[] = {
		[ZPCAP_REASON_NONE] = stat->referenced + stat->cooling,
		[ZPCAP_REASON_NO_SWAP] = stat->no_swap,
		[ZPCAP_REASON_SWAPPINESS] = stat->swappiness,
		[ZPCAP_REASON_MLOCKED] = stat->locked,
		[ZPCAP_REASON_PINNED] = stat->pinned,
		[ZPCAP_REASON_WRITEBACK] = stat->unwritable,
		[ZPCAP_REASON_PROTECTED] = stat->protected + stat->low,
	};
	enum zpcap_reason reason, worst = ZPCAP_REASON_NONE;

	for (reason = ZPCAP_REASON_NO_SWAP; reason <= ZPCAP_REASON_PROTECTED; reason++)
		if (pages[reason] > pages[worst])
			worst = reason;
	if (worst != ZPCAP_REASON_NONE)
		return (struct zpcap_verdict){ ZPCAP_STATE_STUCK, worst };

	/* With nothing met at all, the pages are on nodes that need none back. */
	return (struct zpcap_verdict){ pages[worst] ? ZPCAP_STATE_HOT : ZPCAP_STATE_WAITING };
}

/* Why a pass over all that may be taken left a cgroup over. */
struct zpcap_verdict zpcap_policy_verdict(const struct zpcap_reclaim_stat *stat)
{
	if (!zpcap_policy_no_progress(stat) || stat->above_threshold * 16 >= max(stat->unmet, 1UL))
		return (struct zpcap_verdict){ ZPCAP_STATE_OVER, ZPCAP_REASON_NONE };
	return zpcap_policy_obstacle(stat);
}

/*
 * A refault is near if fewer pages than this were evicted since its own was:
 * twice the memory that the cgroup is @allowed would have kept it. Far
 * refaults come from streams, which sparing would not help.
 */
unsigned long zpcap_policy_near(unsigned long allowed, unsigned long excess)
{
	return sub_or_zero(allowed, excess);
}

/* A node turns short halfway into @pressure_gap over its reserve, and stays so until past it. */
bool zpcap_policy_node_short(bool was_short, bool kswapd_awake, unsigned long free,
			     unsigned long reserve, unsigned long pressure_gap)
{
	return free < reserve + (was_short || kswapd_awake ? pressure_gap : pressure_gap / 2);
}
