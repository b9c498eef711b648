// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "find/named.h"
#include "find/target.h"
#include "find/unit.h"
#include "find/workload.h"
#include "lib/error.h"

void targets_add(struct targets *targets, int option)
{
	*APPEND(targets->items, targets->count) = (struct target){ option, optarg };
}

bool target_is_glob(const struct target *target)
{
	return target->option == OPERAND && strpbrk(target->text, "*?[");
}

static int find_by_path(const struct target *target, struct cgroup_list *list)
{
	size_t before = list->count;
	char path[PATH_MAX];
	__u64 id = 0;
	int err = cgroup_path_parse(target->text, path);

	if (err)
		return err;
	if (target_is_glob(target)) {
		err = cgroup_glob(path, list);
		if (!err && list->count == before)
			return fail(ENOENT, "no cgroup matches %s: check the pattern", path);
		return err;
	}
	err = cgroup_id(path, &id);
	if (!err)
		cgroup_list_add(list, path, id);
	return err;
}

int target_find(const struct target *target, struct cgroup_list *list)
{
	switch (target->option) {
	case OPTION_PID:
		return workload_find_pid(target->text, list);
	case OPTION_UNIT:
		return unit_find(target->text, list);
	case OPTION_CONTAINER:
		return named_find(target->text, list);
	default:
		return find_by_path(target, list);
	}
}

static int select_tracked(const struct target *target, const struct cgroup_list *found,
			  struct cgroup_list *selection)
{
	bool any = false;

	for (size_t i = 0; i < found->count; i++) {
		const struct cgroup *cgroup = &found->items[i];
		struct zpcap_stats stats;
		int err = client_get(cgroup->id, &stats);

		if (err == -ENOENT)
			continue;
		if (err)
			return err;
		any = true;
		if (!selection->count || !selection_has(selection, cgroup->id))
			cgroup_list_add(selection, cgroup->path, cgroup->id);
	}
	if (any)
		return 0;
	return fail(ENOENT, "%s is not tracked: 'zpcapctl stat' lists the cgroups that are",
		    found->count == 1 ? found->items[0].path : target->text);
}

int targets_find_tracked(const struct targets *targets, struct cgroup_list *selection)
{
	int err = 0;

	for (size_t i = 0; i < targets->count && !err; i++) {
		const struct target *target = &targets->items[i];
		struct cgroup_list found = {};

		err = target_find(target, &found) ?: select_tracked(target, &found, selection);
		cgroup_list_free(&found);
	}
	return err;
}
