// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "engine/layout.h"
#include "engine/registry.h"
#include "find/unit.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/size.h"

#define NAMES_WAIT_MS	2000
/* How long the names of a stream of events are kept. */
#define SWEEP_SECONDS	600

const struct container *workload_container(const char *path)
{
	const struct container *found = NULL;

	for (const char *end = path; *path == '/' && *end;) {
		const struct container *container;
		char above[PATH_MAX];

		end = strchrnul(end + 1, '/');
		SET_TEXT(above, "%.*s", (int)(end - path), path);
		container = registry_find(above);
		/* A guest may name its own cgroups as it likes: only an id is believed there. */
		if (container && *container_name(container).text &&
		    (!found || found->kind == KIND_POD || is_full_id(container->id)))
			found = container;
	}
	return found;
}

bool workload_is_nested(const char *path)
{
	char *parent = must(strdup(path));
	const struct container *above = cgroup_path_up(parent) ? workload_container(parent) : NULL;

	free(parent);
	return above && above->kind != KIND_POD;
}

void workload_learn(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		workload_container(snapshot->cgroups[i].path);
	registry_sweep("/");
	registry_wait(NAMES_WAIT_MS);
}

static bool is_pending(const char *path)
{
	char *at = must(strdup(path));
	bool pending;

	do {
		const struct container *container = registry_find(at);

		pending = container && container->is_pending;
	} while (!pending && cgroup_path_up(at));
	free(at);
	return pending;
}

void workload_learn_one(const char *path)
{
	__u64 deadline = now_ns() + NAMES_WAIT_MS * NS_PER_MS;
	static __u64 sweep_ns;

	workload_container(path);
	if (now_ns() > sweep_ns) {
		registry_sweep("/");
		sweep_ns = now_ns() + SWEEP_SECONDS * NS_PER_SECOND;
	}
	while (is_pending(path) && now_ns() < deadline)
		registry_wait(REGISTRY_STEP_MS);
}

static struct container_name unit_above(const char *path)
{
	struct container_name name = {};
	char *at;

	if (*path != '/')
		return name;
	at = must(strdup(path));
	while (!layout_is_unit(cgroup_path_name(at)) && cgroup_path_up(at))
		;
	SET_TEXT(name.text, "%s", unit_of(at));
	free(at);
	return name;
}

struct container_name workload_name(const char *path)
{
	const struct container *container = workload_container(path);

	return container ? container_name(container) : unit_above(path);
}

struct container_name workload_key(const char *path)
{
	struct container container = {};
	bool found;
	char *at;

	if (*path != '/')
		return (struct container_name){};
	at = must(strdup(path));
	do {
		found = layout_guess_id(at, &container);
	} while (!found && cgroup_path_up(at));
	free(at);
	return found ? container_name(&container) : unit_above(path);
}

static bool is_threaded(const char *path)
{
	char type[32];

	return !cgroup_read(path, "cgroup.type", type, sizeof(type)) && !strcmp(type, "threaded");
}

int workload_find_pid(const char *text, struct cgroup_list *list)
{
	char file[32], lines[4 * PATH_MAX] = "\n", *path;
	__u32 pid;
	__u64 id = 0;
	int err = number_parse(text, 1, INT_MAX, &pid);

	if (err)
		return error_context(err, "--pid");
	if (!cgroup_mount())
		return -ENOTSUP;
	snprintf(file, sizeof(file), "/proc/%u/cgroup", pid);
	err = read_text(file, lines + 1, sizeof(lines) - 1);
	if (err == -ENOENT || err == -ESRCH)
		return fail(ESRCH, "no such process: %u; check the pid", pid);
	if (err)
		return fail(-err, "cannot read %s: %s", file, strerror(-err));

	path = strstr(lines, "\n0::/");
	if (!path || starts_with(path, "\n0::/../") || !strcmp(path, "\n0::/.."))
		return fail(ENOENT, "process %u is in no cgroup seen from here: run on the host",
			    pid);
	path += strlen("\n0::");
	*strchrnul(path, '\n') = '\0';
	/* Memory belongs to a process, so to the domain above its threads' cgroups. */
	while (is_threaded(path) && cgroup_path_up(path))
		;
	/* Whoever names one process does not mean to cap them all. */
	if (!strcmp(path, "/"))
		return fail(ENOENT, "process %u is in the root cgroup: give it one of its own", pid);
	err = cgroup_id(path, &id);
	if (!err)
		cgroup_list_add(list, path, id);
	return err;
}
