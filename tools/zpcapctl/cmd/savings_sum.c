// SPDX-License-Identifier: GPL-2.0
/* The figures of `savings`, and its estimate of what `auto` would do. */
#include <stdlib.h>
#include <sys/param.h>

#include "cmd/obstacle.h"
#include "cmd/savings.h"
#include "lib/fields.h"
#include "lib/stall.h"
#include "lib/swap.h"

#define DEFAULT_STALL_BUDGET	10	/* in hundredths of a per cent */

/* `auto` measures the stall. A trial causes none, so it has to assume what a refault costs. */
static const struct price {
	__u32 refault_us;
	__u32 least_seconds;	/* the shortest age that `auto` comes to */
} in_ram = { 10, SAVINGS_IDLE_SECONDS }, on_disk = { 1000, 120 };

static enum backing find_backing(void)
{
	struct swap_device swap;

	if (!swap_next_device(&swap))
		return BACKING_NONE;
	return swap_is_zram(&swap) ? BACKING_ZRAM : zswap_is_on() ? BACKING_ZSWAP : BACKING_DISK;
}

static struct saving unknown_saving(const struct tracked *cgroup)
{
	return (struct saving){
		.cgroup = cgroup,
		.memory_bytes = BYTES_UNKNOWN,
		.saved_bytes = BYTES_UNKNOWN,
		.idle_bytes = BYTES_UNKNOWN,
		.auto_bytes = BYTES_UNKNOWN,
		.unwatched_bytes = BYTES_UNKNOWN,
		.refaults = -1,
		.stall_percent = -1,
		.auto_refaults = -1,
	};
}

static struct saving *add_row(struct savings *savings, const struct tracked *cgroup)
{
	struct saving *row = APPEND(savings->rows, savings->count);

	*row = unknown_saving(cgroup);
	if (cgroup->has_stall)
		row->stall_percent = 100.0 * cgroup->stall_us / US_PER_SECOND / savings->seconds;
	return row;
}

/* The index of the longest age up to @seconds that has been watched, or -1. */
static int longest_watched(const struct zpcap_stats *stats, __u32 seconds)
{
	int age = -1;

	/* A page's age counts from the first look at it, and is told one look later. */
	seconds = MIN(seconds, stats->watched_seconds -
			       MIN(stats->watched_seconds, 2 * stats->watch_period_seconds));
	while (stats->watch_period_seconds && age + 1 < ZPCAP_IDLE_AGES && idle_ages[age + 1] <= seconds)
		age++;
	return age;
}

/* It would take the shortest age whose reuse fits the stall budget. */
static void predict_auto(struct savings *savings, struct saving *row, __u32 budget)
{
	const struct price *price = savings->backing == BACKING_DISK ? &on_disk : &in_ram;
	__u64 affordable = 60 * US_PER_SECOND * budget / 10000 / price->refault_us;
	const struct zpcap_stats *stats = &row->cgroup->stats;
	int age = longest_watched(stats, price->least_seconds), last = longest_watched(stats, ~0U);

	/* An empty cgroup has no ages, however long it is watched. */
	if (stats->resident_bytes && (age < 0 || idle_ages[age] < price->least_seconds))
		savings->is_too_short = true;
	if (age < 0)
		return;
	while (age <= last && stats->reuse_pages[age] > affordable)
		age++;
	row->auto_bytes = 0;
	row->auto_refaults = 0;
	if (age > last)
		return;
	row->auto_seconds = idle_ages[age];
	row->auto_refaults = stats->reuse_pages[age];
	row->auto_bytes = stats->idle_bytes[age];
	if (!may_swap(row->cgroup))
		row->auto_bytes = MIN(row->auto_bytes, stats->file_bytes + stats->exec_bytes);
}

/* Whether the cgroup or a descendant has an idle limit, or was exempted from them on purpose. */
static bool idle_is_decided(const struct snapshot *snapshot, const struct tracked *cgroup)
{
	const struct tracked *end = snapshot->cgroups + snapshot->count, *at = cgroup;

	do {
		if (at->stats.idle_limit_id || at->stats.idle_max_seconds || at->stats.idle_max_never)
			return true;
	} while (++at < end && cgroup_path_is_below(at->path, cgroup->path));
	return false;
}

static void add_bytes(__u64 *sum, __u64 bytes)
{
	if (bytes != BYTES_UNKNOWN)
		*sum = (*sum == BYTES_UNKNOWN ? 0 : *sum) + bytes;
}

static void add_rate(double *sum, double rate)
{
	if (rate >= 0)
		*sum = MAX(*sum, 0) + rate;
}

/* A cgroup's figures cover its subtree, so the host adds up only the outermost that has each. */
static void add_tracked(struct savings *savings)
{
	__u32 budget = client_tunable_or("auto_stall_budget", DEFAULT_STALL_BUDGET);
	struct saving *host = &savings->host;
	const char *predicted = NULL;

	for (size_t i = 0; i < savings->tracked.count; i++) {
		const struct tracked *cgroup = &savings->tracked.cgroups[i];
		const struct zpcap_stats *stats = &cgroup->stats;
		struct saving *row = add_row(savings, cgroup);
		int age = longest_watched(stats, SAVINGS_IDLE_SECONDS);

		row->memory_bytes = memory_bytes(stats);
		row->saved_bytes = stats->saved_bytes;
		row->refaults = stats->refault_pages * 60.0 / savings->seconds;
		if (age >= 0 && idle_ages[age] == SAVINGS_IDLE_SECONDS)
			row->idle_bytes = stats->idle_bytes[age];
		if (!idle_is_decided(&savings->tracked, cgroup))
			predict_auto(savings, row, budget);
		if (row->auto_bytes != BYTES_UNKNOWN && stats->has_total)
			row->unwatched_bytes = stats->unmapped_bytes;

		if (!stats->parent_id) {
			add_bytes(&host->memory_bytes, row->memory_bytes);
			add_bytes(&host->idle_bytes, row->idle_bytes);
			add_rate(&host->refaults, row->refaults);
		}
		if (row->auto_bytes == BYTES_UNKNOWN ||
		    (predicted && cgroup_path_is_below(cgroup->path, predicted)))
			continue;
		predicted = cgroup->path;
		add_bytes(&host->auto_bytes, row->auto_bytes);
		add_bytes(&host->unwatched_bytes, row->unwatched_bytes);
		add_rate(&host->auto_refaults, row->auto_refaults);
	}
}

/* The module knows only the nearest tracked ancestor's saving. That is shared out by swap. */
static __u64 share_of_saving(const struct snapshot *snapshot, const char *path)
{
	__u64 own_swap = cgroup_memory_limit(path, "memory.swap.current"), saved, swap;
	const struct zpcap_stats *owner = NULL;

	for (size_t i = 0; i < snapshot->count; i++)
		if (cgroup_path_is_below(path, snapshot->cgroups[i].path))
			owner = &snapshot->cgroups[i].stats;
	if (!owner || owner->swap_bytes == BYTES_UNKNOWN || own_swap == BYTES_UNKNOWN)
		return BYTES_UNKNOWN;

	saved = owner->saved_bytes;
	swap = owner->swap_bytes;
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct zpcap_stats *child = &snapshot->cgroups[i].stats;

		if (child->parent_id != owner->id)
			continue;
		saved -= MIN(saved, child->saved_bytes);
		if (child->swap_bytes != BYTES_UNKNOWN)
			swap -= MIN(swap, child->swap_bytes);
	}
	/* What it saves beyond its swap is cache, of which nobody knows whose it was. */
	return swap ? (__u64)((double)MIN(saved, swap) * MIN(own_swap, swap) / swap) : 0;
}

static void add_inner(struct savings *savings)
{
	for (size_t i = 0; i < savings->inner.count; i++) {
		const struct tracked *cgroup = &savings->inner.cgroups[i];
		struct saving *row;

		if (cgroup_id_or_zero(cgroup->path) != cgroup->stats.id ||
		    snapshot_find(&savings->tracked, cgroup->path, cgroup->stats.id))
			continue;
		row = add_row(savings, cgroup);
		row->is_share = true;
		row->memory_bytes = cgroup_memory_limit(cgroup->path, "memory.current");
		row->saved_bytes = share_of_saving(&savings->tracked, cgroup->path);
	}
}

static __u64 weight(const struct saving *row)
{
	__u64 bytes = 0;

	add_bytes(&bytes, row->saved_bytes);
	add_bytes(&bytes, row->auto_bytes);
	return bytes;
}

static int compare_rows(const void *first, const void *second)
{
	const struct saving *a = first, *b = second;

	return (weight(a) < weight(b)) - (weight(a) > weight(b)) ?:
	       cgroup_path_compare(a->cgroup->path, b->cgroup->path);
}

void savings_sum(struct savings *savings)
{
	savings->backing = find_backing();
	savings->host = unknown_saving(NULL);
	savings->host.saved_bytes = savings->tracked.host.stats.saved_bytes;
	savings->host.stall_percent = savings->host_stall_percent;
	add_tracked(savings);
	add_inner(savings);
	if (savings->count)
		qsort(savings->rows, savings->count, sizeof(*savings->rows), compare_rows);
}
