// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "find/workload.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/size.h"

#define FULL_ID_LENGTH	64
#define SHORT_ID_LENGTH	12
#define HEX_DIGITS	"0123456789abcdef"

static const char *last_name(const char *path)
{
	return strrchr(path, '/') + 1;
}

static bool is_full_id(const char *text)
{
	return strlen(text) == FULL_ID_LENGTH && strspn(text, HEX_DIGITS) == FULL_ID_LENGTH;
}

/*
 * A container's cgroup is RUNTIME-ID.scope under systemd, RUNTIME-ID or ID
 * without it, and SLICE:RUNTIME:ID where the two disagree. Monitors, such as
 * libpod-conmon-ID.scope, are not the container.
 */
static bool container_id(const char *name, struct workload_name *id)
{
	static const char *const runtimes[] = {
		"docker-", "libpod-", "cri-containerd-", "crio-", "nerdctl-", "crun-", "runc-",
	};
	bool is_scope = ends_with(name, ".scope");
	/* Run by hand, these two take any word as an id. */
	bool any_id = is_scope && (starts_with(name, "crun-") || starts_with(name, "runc-"));
	const char *colon = strrchr(name, ':'), *start = colon ? colon + 1 : name;

	for (size_t i = 0; i < ARRAY_SIZE(runtimes) && start == name; i++)
		if (starts_with(name, runtimes[i]))
			start += strlen(runtimes[i]);
	snprintf(id->text, sizeof(id->text), "%.*s",
		 (int)(strlen(start) - (is_scope ? strlen(".scope") : 0)), start);
	return is_full_id(id->text) || (any_id && *id->text);
}

static bool is_unit(const char *name)
{
	static const char *const kinds[] = {
		".service", ".scope", ".slice", ".socket", ".mount", ".swap",
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (ends_with(name, kinds[i]))
			return true;
	return false;
}

/* systemd puts "_" before a name that could be taken for a controller's file. */
static const char *unit_of(const char *name)
{
	return name + (name[0] == '_');
}

static bool find_container_above(const char *path, struct workload_name *id)
{
	char *at = must(strdup(path));
	bool found;

	do {
		found = container_id(last_name(at), id);
	} while (!found && cgroup_path_up(at));
	free(at);
	return found;
}

struct workload_name workload_name(const char *path)
{
	struct workload_name name = {};
	char *at;

	if (*path != '/')
		return name;
	if (find_container_above(path, &name)) {
		if (is_full_id(name.text))
			name.text[SHORT_ID_LENGTH] = '\0';
		return name;
	}
	at = must(strdup(path));
	while (!is_unit(last_name(at)) && cgroup_path_up(at))
		;
	snprintf(name.text, sizeof(name.text), "%s", unit_of(last_name(at)));
	free(at);
	return name;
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

/* 0 if a cgroup is not the one wanted. Of the others, the lowest number wins. */
typedef unsigned int (*ranking)(const char *path, const char *wanted);

static int find_best(ranking rank_of, const char *wanted, struct cgroup_list *list)
{
	const struct cgroup *best = NULL, *rival = NULL;
	unsigned int best_rank = UINT_MAX;
	struct cgroup_list all = {};
	int err = cgroup_list_all(&all);

	for (size_t i = 0; i < all.count; i++) {
		const struct cgroup *cgroup = &all.items[i];
		unsigned int rank = rank_of(cgroup->path, wanted);

		if (rank && rank < best_rank) {
			best = cgroup;
			best_rank = rank;
			rival = NULL;
		} else if (rank == best_rank && !cgroup_path_is_below(cgroup->path, best->path)) {
			rival = cgroup;
		}
	}
	if (rival)
		err = refuse("'%s' is ambiguous, as it matches %s and %s: be more exact", wanted,
			     best->path, rival->path);
	else if (best)
		cgroup_list_add(list, best->path, best->id);
	else if (!err)
		err = -ENOENT;
	cgroup_list_free(&all);
	return err;
}

/* The system's own units come before users'. Those inside containers are not the host's. */
static unsigned int rank_unit(const char *path, const char *unit)
{
	struct workload_name container;

	if (strcmp(unit_of(last_name(path)), unit) != 0)
		return 0;
	if (!container_id(unit, &container) && find_container_above(path, &container))
		return 0;
	return strstr(path, ".service/") || strstr(path, ".scope/") ? 2 : 1;
}

int workload_find_unit(const char *name, struct cgroup_list *list)
{
	char *unit;
	int err;

	if (!*name || strchr(name, '/'))
		return refuse("--unit: '%s' is no unit: give a name such as nginx.service", name);
	unit = format("%s%s", name, is_unit(name) ? "" : ".service");
	err = find_best(rank_unit, unit, list);
	if (err == -ENOENT)
		fail(ENOENT, "no cgroup for unit %s: check its name, and that it is running", unit);
	free(unit);
	return err;
}

static unsigned int rank_container(const char *path, const char *prefix)
{
	struct workload_name id;

	if (!container_id(last_name(path), &id) ||
	    strncasecmp(id.text, prefix, strlen(prefix)) != 0)
		return 0;
	return strcasecmp(id.text, prefix) ? 2 : 1;
}

int workload_find_container(const char *prefix, struct cgroup_list *list)
{
	/* Kubernetes prints ids as containerd://ID. */
	const char *scheme_end = strstr(prefix, "://");
	int err;

	if (scheme_end)
		prefix = scheme_end + strlen("://");
	if (!*prefix)
		return refuse("--container: the id is empty: give its first few characters");
	err = find_best(rank_container, prefix, list);
	if (err == -ENOENT)
		fail(ENOENT, "no running container has an id that starts with '%s': %s", prefix,
		     "give its id, not its name");
	return err;
}
