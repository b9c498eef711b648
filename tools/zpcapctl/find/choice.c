// SPDX-License-Identifier: GPL-2.0
#include "find/choice.h"
#include "lib/error.h"

int choose_best(const struct cgroup_list *all, ranking rank_of, const char *wanted,
		struct cgroup_list *list)
{
	const struct cgroup *best = NULL, *rival = NULL;
	unsigned int best_rank = UINT_MAX;

	for (size_t i = 0; i < all->count; i++) {
		const struct cgroup *cgroup = &all->items[i];
		unsigned int rank = rank_of(cgroup->path, wanted);

		if (rank && rank < best_rank) {
			best = cgroup;
			best_rank = rank;
			rival = NULL;
		} else if (best && rank == best_rank &&
			   !cgroup_path_is_below(cgroup->path, best->path)) {
			rival = cgroup;
		}
	}
	if (!best)
		return -ENOENT;
	if (rival)
		return refuse("'%s' is ambiguous, as it matches %s and %s: be more exact", wanted,
			      best->path, rival->path);
	cgroup_list_add(list, best->path, best->id);
	return 0;
}
