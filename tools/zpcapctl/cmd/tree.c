// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "cmd/tree.h"
#include "find/workload.h"

/* A terminal has no room for a column that only repeats the ends of the paths. */
bool tree_needs_names(const struct snapshot *snapshot)
{
	bool narrow = isatty(STDOUT_FILENO);

	for (size_t i = 0; i < snapshot->count; i++) {
		const char *path = snapshot->cgroups[i].path;
		struct container_name name = workload_name(path);

		if (*name.text && !(narrow && ends_with(path, name.text)))
			return true;
	}
	return false;
}

void tree_add_row(struct table *table, const struct tracked *cgroup)
{
	struct libscols_line *parent = table->row;

	/* In this order, a cgroup's parent is the row before or one of its ancestors. */
	while (parent && !cgroup_path_is_below(cgroup->path, scols_line_get_userdata(parent)))
		parent = scols_line_get_parent(parent);
	table_add_row(table, parent);
	scols_line_set_userdata(table->row, cgroup->path);
	table_put(table, cgroup_path_from(cgroup->path, parent && isatty(STDOUT_FILENO) ?
					  scols_line_get_userdata(parent) : NULL));
}
