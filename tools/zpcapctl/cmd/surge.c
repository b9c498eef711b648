// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "cmd/surge.h"
#include "lib/stall.h"

/* The alerts in zpcap.rules.yml have the same. */
static const double thresholds[SURGE_KINDS] = { [SURGE_REFAULTS] = 256, [SURGE_STALL] = 5 };

/* A counter that fell has started again, at a time that is not known. */
static double rise(__u64 now, __u64 before)
{
	return now > before ? now - before : 0;
}

static double rate_of(enum surge_kind kind, const struct tracked *now, const struct tracked *before,
		      double seconds)
{
	if (kind == SURGE_REFAULTS)
		return rise(now->stats.refault_pages, before->stats.refault_pages) / seconds;
	if (!before->has_stall)
		return 0;
	return 100 * rise(now->stall_us, before->stall_us) / US_PER_SECOND / seconds;
}

void surge_take_reading(struct surge_watch *watch, const struct snapshot *now, __u64 taken_ns)
{
	double seconds = (double)(taken_ns - watch->taken_ns) / NS_PER_SECOND;
	struct surge_watch next = { .last = *now, .taken_ns = taken_ns };

	next.surging = must(calloc(now->count + 1, sizeof(*next.surging)));
	for (size_t i = 0; i < now->count; i++) {
		const struct tracked *cgroup = &now->cgroups[i];
		const struct tracked *before = snapshot_find(&watch->last, cgroup->path, cgroup->stats.id);

		for (enum surge_kind kind = 0; before && kind < SURGE_KINDS; kind++) {
			bool was_surging = watch->surging[before - watch->last.cgroups][kind];
			double rate = rate_of(kind, cgroup, before, seconds);

			next.surging[i][kind] = rate >= thresholds[kind] / (was_surging ? 2 : 1);
			if (next.surging[i][kind] && !was_surging)
				*APPEND(next.begun, next.count) = (struct surge){ cgroup, kind, rate };
		}
	}
	surge_watch_free(watch);
	*watch = next;
}

void surge_watch_free(struct surge_watch *watch)
{
	snapshot_free(&watch->last);
	free(watch->surging);
	free(watch->begun);
	*watch = (struct surge_watch){};
}
