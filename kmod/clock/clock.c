// SPDX-License-Identifier: GPL-2.0
/* One scan of a pool, and what the planner learns of all the scanners' passes. */

#include <linux/slab.h>

#include "clock/internal.h"

int zpcap_clock_init_group(struct zpcap_group *group)
{
	unsigned int i, nr = ZPCAP_NR_POOLS * zpcap_nr_scanners;

	group->clocks = kvcalloc(nr, sizeof(*group->clocks), GFP_KERNEL);
	if (!group->clocks)
		return -ENOMEM;
	for (i = 0; i < nr; i++) {
		spin_lock_init(&group->clocks[i].lock);
		group->clocks[i].hands.pass.classes = ~0U;
	}
	return 0;
}

/* The back hand waits for every scanner's cursor, whose pages are the better ones to take. */
static bool take_pages(struct zpcap_scan *scan)
{
	enum zpcap_pass_kind kind;

	for (kind = 0; kind < ZPCAP_NR_PASS_KINDS; kind++)
		if (zpcap_cursor_running(scan->pool, kind, scan->sc.pass[kind]))
			return zpcap_cursor_move(scan, kind);
	return !zpcap_hands_resting(scan) && zpcap_back_hand_move(scan);
}

/* Moves a scanner a little way over a pool. False if there is nothing to do for now. */
bool zpcap_clock_scan(struct zpcap_scanner *scanner, struct zpcap_pool *pool)
{
	struct zpcap_scan scan = {
		.scanner = scanner,
		.survey = &scanner->survey,
		.pool = pool,
		.group = pool->group,
		.clock = zpcap_clock_of(pool, scanner->number),
	};
	bool moved;

	zpcap_pool_read_request(pool, &scan.sc);
	if (scan.sc.empty)
		return false;

	scan.survey->flush = false;
	scan.survey->sc = &scan.sc;
	moved = take_pages(&scan);
	scan.survey->sc = NULL;
	zpcap_scan_submit(&scan);
	zpcap_count(scan.group, ZPCAP_REFERENCED, scan.nr_referenced);
	zpcap_count(scan.group, ZPCAP_AGED, scan.nr_aged);

	moved |= !zpcap_hands_resting(&scan) && zpcap_front_hand_move(&scan);
	return moved || zpcap_pool_request_changed(pool, &scan.sc);
}

static void add_stat(struct zpcap_reclaim_stat *sum, const struct zpcap_reclaim_stat *stat)
{
	sum->cold += stat->cold;
	sum->cooling += stat->cooling;
	sum->above_threshold += stat->above_threshold;
	sum->file += stat->file;
	sum->referenced += stat->referenced;
	sum->locked += stat->locked;
	sum->pinned += stat->pinned;
	sum->no_swap += stat->no_swap;
	sum->unwritable += stat->unwritable;
	sum->protected += stat->protected;
	sum->low += stat->low;
	sum->elsewhere += stat->elsewhere;
	sum->incompressible += stat->incompressible;
}

/*
 * Every scanner's last pass of the hands as one. It covers no class until each has finished
 * one. @with_discardable adds the discardable pages that the cursor could not take.
 */
struct zpcap_pass_result zpcap_clock_last_pass(const struct zpcap_pool *pool, bool with_discardable)
{
	struct zpcap_pass_result sum = { .classes = ~0U, .stat.unmet = ULONG_MAX };
	unsigned int i;

	for (i = 0; i < zpcap_nr_scanners; i++) {
		struct zpcap_clock *clock = zpcap_clock_of(pool, i);

		spin_lock(&clock->lock);
		sum.classes &= clock->last_pass.classes;
		sum.stat.unmet = min(sum.stat.unmet, clock->last_pass.stat.unmet);
		add_stat(&sum.stat, &clock->last_pass.stat);
		if (with_discardable)
			add_stat(&sum.stat, &clock->last_kept[ZPCAP_PASS_DISCARDABLE]);
		spin_unlock(&clock->lock);
	}
	return sum;
}

/* The expired pages that every scanner's last pass for those could not take. */
struct zpcap_reclaim_stat zpcap_clock_expired_kept(const struct zpcap_pool *pool)
{
	struct zpcap_reclaim_stat sum = {};
	unsigned int i;

	for (i = 0; i < zpcap_nr_scanners; i++) {
		struct zpcap_clock *clock = zpcap_clock_of(pool, i);

		spin_lock(&clock->lock);
		add_stat(&sum, &clock->last_kept[ZPCAP_PASS_EXPIRED]);
		spin_unlock(&clock->lock);
	}
	return sum;
}

/* For a result that needs no scan, and so counts no page: none at all, or of an empty pool. */
void zpcap_clock_set_last_pass(struct zpcap_pool *pool, const struct zpcap_pass_result *result)
{
	unsigned int i;

	for (i = 0; i < zpcap_nr_scanners; i++) {
		struct zpcap_clock *clock = zpcap_clock_of(pool, i);

		spin_lock(&clock->lock);
		clock->last_pass = *result;
		spin_unlock(&clock->lock);
	}
}
