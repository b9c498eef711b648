// SPDX-License-Identifier: GPL-2.0
/* The order of top's rows. In the tree, siblings are sorted and children follow their parent. */
#include <stdlib.h>

#include "cmd/top.h"
#include "lib/cgroup.h"
#include "lib/fields.h"

const char *const top_sort_names[SORT_COUNT] = {
	[SORT_RESIDENT] = "resident",
	[SORT_CAP] = "cap",
	[SORT_USE] = "use",
	[SORT_SAVED] = "saved",
	[SORT_RECLAIM] = "reclaim",
	[SORT_REFAULT] = "refault",
	[SORT_STATE] = "state",
	[SORT_PATH] = "path",
};

/* The heaviest comes first. */
static double weight(const struct top_row *row, enum top_sort sort)
{
	const struct zpcap_stats *stats = &row->cgroup->stats;

	switch (sort) {
	case SORT_RESIDENT:
		return stats->resident_bytes;
	case SORT_CAP:
		return stats->cap_bytes;
	case SORT_USE:
		return (double)tightest_use(stats).bytes / tightest_use(stats).limit;
	case SORT_SAVED:
		return stats->saved_bytes;
	case SORT_RECLAIM:
		return row->reclaim_rate;
	case SORT_REFAULT:
		return row->refault_rate;
	case SORT_STATE:
		return stats->state;
	default:
		return 0;
	}
}

static int compare_siblings(const struct top_row *a, const struct top_row *b, const struct top *top)
{
	double first = weight(a, top->sort), second = weight(b, top->sort);
	int order = (first < second) - (first > second) ?:
		    cgroup_path_compare(a->cgroup->path, b->cgroup->path);

	return top->reversed ? -order : order;
}

static int compare_rows(const void *first, const void *second, void *top)
{
	const struct top_row *a = *(struct top_row *const *)first;
	const struct top_row *b = *(struct top_row *const *)second;
	int deeper = (int)a->depth - (int)b->depth;

	while (a->depth > b->depth)
		a = a->parent;
	while (b->depth > a->depth)
		b = b->parent;
	if (a == b)
		return deeper;
	while (a->parent != b->parent) {
		a = a->parent;
		b = b->parent;
	}
	return compare_siblings(a, b, top);
}

static void mark_siblings(struct top *top)
{
	/* Going up the screen: whether a row of each depth has been passed, under this parent. */
	bool *passed = must(calloc(top->changes.count + 1, sizeof(*passed)));

	for (size_t i = top->changes.count; i--;) {
		struct top_row *row = top->order[i];

		row->has_later_sibling = passed[row->depth];
		passed[row->depth] = true;
		passed[row->depth + 1] = false;
	}
	free(passed);
}

void top_arrange(struct top *top)
{
	double per_second = top->seconds ? 1 / top->seconds : 0;
	size_t count = top->changes.count;

	top->rows = must(reallocarray(top->rows, count + 1, sizeof(*top->rows)));
	top->order = must(reallocarray(top->order, count + 1, sizeof(struct top_row *)));
	for (size_t i = 0; i < count; i++) {
		const struct top_row *parent = i && !top->flat ? &top->rows[i - 1] : NULL;
		const struct tracked *cgroup = &top->changes.cgroups[i];

		while (parent && !cgroup_path_is_below(cgroup->path, parent->cgroup->path))
			parent = parent->parent;
		top->rows[i] = (struct top_row){
			.cgroup = cgroup,
			.parent = parent,
			.depth = parent ? parent->depth + 1 : 0,
			.reclaim_rate = cgroup->stats.reclaimed_bytes * per_second,
			.refault_rate = cgroup->stats.refault_pages * per_second,
		};
		top->order[i] = &top->rows[i];
	}
	qsort_r(top->order, count, sizeof(struct top_row *), compare_rows, top);
	mark_siblings(top);
}
