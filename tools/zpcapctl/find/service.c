// SPDX-License-Identifier: GPL-2.0
#include "engine/layout.h"
#include "engine/registry.h"
#include "find/named.h"
#include "find/service.h"

static bool has_own_process(const char *path)
{
	char pid[16];

	return !cgroup_read(path, "cgroup.procs", pid, sizeof(pid)) && *pid;
}

static bool is_service(const char *path)
{
	const struct container *container = registry_find(path);
	const char *name = cgroup_path_name(path);

	if (container && container->kind != KIND_NONE)
		return container->kind == KIND_CONTAINER || container->kind == KIND_MACHINE;
	/* A user's manager is a tree of services and sessions. */
	if (layout_is_unit(name))
		return ends_with(name, ".service") && !starts_with(name, "user@");
	/* Without systemd, a cgroup that someone put processes in. */
	return *name && has_own_process(path);
}

int service_list(struct cgroup_list *list)
{
	struct cgroup_list all = {}, containers = {};
	/* That reads the engines' files, for the registry. */
	int err = named_list(&containers) ?: cgroup_list_all(&all);
	const char *last = NULL;

	for (size_t i = 0; i < all.count; i++) {
		const struct cgroup *cgroup = &all.items[i];

		if ((last && cgroup_path_is_below(cgroup->path, last)) ||
		    !cgroup_is_populated(cgroup->path) || !is_service(cgroup->path))
			continue;
		cgroup_list_add(list, cgroup->path, cgroup->id);
		last = cgroup->path;
	}
	cgroup_list_free(&containers);
	cgroup_list_free(&all);
	return err;
}
