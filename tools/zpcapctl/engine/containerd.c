// SPDX-License-Identifier: GPL-2.0
/* containerd writes a task's OCI configuration before the runtime makes its cgroup. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/record.h"
#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/root.h"

#define TASKS			"/io.containerd.runtime.v2.task"
#define DOCKER_NAMESPACE	"moby"

static const char *const task_directories[] = {
	"/run/containerd" TASKS,
	"/run/docker/containerd/daemon" TASKS,
	"/run/k3s/containerd" TASKS,
	"/run/k0s/containerd" TASKS,
	"/run/snap.docker/containerd/daemon" TASKS,
	"/var/snap/microk8s/common/run/containerd" TASKS,
};

/* Below a user's runtime directory: Docker's, and nerdctl's. */
static const char *const rootless_directories[] = {
	"/docker/containerd/daemon" TASKS,
	"/containerd" TASKS,
};

static const struct pod_keys cri_keys = {
	.namespace = "io.kubernetes.cri.sandbox-namespace",
	.pod = "io.kubernetes.cri.sandbox-name",
	.container = "io.kubernetes.cri.container-name",
	.type = "io.kubernetes.cri.container-type",
};

struct search {
	const struct owner *owner;
	const char *path;
	struct container *container;
	bool is_elsewhere;	/* a task has the id, and another cgroup */
	int err;		/* of a file that may be its record, and cannot be read */
};

bool containerd_is_present(void)
{
	bool found = false;

	for (size_t i = 0; i < ARRAY_SIZE(task_directories) && !found; i++) {
		char *directory = root_path("%s", task_directories[i]);

		found = !access(directory, F_OK);
		free(directory);
	}
	return found;
}

static void take_id(struct container *container, const char *id)
{
	if (container->kind)
		return;
	container->kind = KIND_CONTAINER;
	SET_TEXT(container->id, "%s", id);
	SET_TEXT(container->name, "%.*s", is_full_id(id) ? SHORT_ID_LENGTH : NAME_MAX, id);
}

/* With userns-remap it is moby-UID.GID, and daemon.json can choose any other. */
static bool is_docker_task(const char *namespace, const struct container *container)
{
	return is_full_id(container->id) &&
	       (container->engine == ENGINE_DOCKER || !strcmp(namespace, DOCKER_NAMESPACE) ||
		starts_with(namespace, DOCKER_NAMESPACE "-"));
}

static int take_task(const struct search *search, const char *namespace, const char *id,
		     const json_t *spec)
{
	json_t *annotations = json_object_get(spec, "annotations");
	struct container *container = search->container;

	take_id(container, id);
	if (is_docker_task(namespace, container))
		return docker_read(search->owner, search->path, spec, container);
	container->engine = ENGINE_CONTAINERD;
	record_take_name(container, text_in(annotations, "nerdctl/name"));
	record_take_pod(container, annotations, &cri_keys);
	record_take_labels(container, annotations, true);
	return 0;
}

/* ctr's cgroup is /NAMESPACE/ID, which says whose it is even if the record cannot be read. */
static void note_unreadable(struct search *search, int err, const char *namespace, const char *id)
{
	char *usual = format("/%s/%s", namespace, id);

	search->err = err;
	if (!strcmp(search->path, usual))
		take_id(search->container, id);
	free(usual);
}

static int read_task(struct search *search, const struct store *tasks, const char *namespace,
		     const char *id)
{
	json_t *spec;
	int err = store_read_members(tasks, &spec_members, &spec, "%s/%s/config.json", namespace, id);

	/* Another namespace may have a task of the same id. */
	if (err && err != -ENOENT)
		note_unreadable(search, err, namespace, id);
	if (err)
		return -ENOENT;
	search->is_elsewhere = !spec_is_at(spec, search->path);
	err = search->is_elsewhere ? -ENOENT : take_task(search, namespace, id, spec);
	json_decref(spec);
	return err;
}

/* An id may be any word. It is the cgroup's name, or the end of PREFIX-ID.scope. */
static int search_namespace(struct search *search, const struct store *tasks, const char *namespace)
{
	char *id = strdupa(cgroup_path_name(search->path));
	int err = -ENOENT;

	if (*search->container->id)
		return read_task(search, tasks, namespace, search->container->id);
	if (!ends_with(id, ".scope"))
		return read_task(search, tasks, namespace, id);
	*strrchr(id, '.') = '\0';
	while (err == -ENOENT && (id = strchr(id, '-')))
		err = read_task(search, tasks, namespace, ++id);
	return err;
}

static int search_tasks(struct search *search, const char *directory)
{
	struct store tasks = store_at(search->owner, directory);
	struct text_list namespaces = {};
	int err = store_list(&tasks, ".", &namespaces);

	if (err && err != -ENOENT)
		search->err = err;
	err = -ENOENT;
	for (size_t i = 0; i < namespaces.count && err == -ENOENT; i++)
		err = search_namespace(search, &tasks, namespaces.items[i]);
	text_list_free(&namespaces);
	return err;
}

static int search_rootless(struct search *search)
{
	int err = -ENOENT;

	for (size_t i = 0; i < ARRAY_SIZE(rootless_directories) && err == -ENOENT; i++) {
		char *directory = format("/run/user/%u%s", search->owner->uid, rootless_directories[i]);

		err = search_tasks(search, directory);
		free(directory);
	}
	return err;
}

int containerd_read(const struct owner *owner, const char *path, struct container *container)
{
	struct search search = { .owner = owner, .path = path, .container = container };
	int err = owner->uid ? search_rootless(&search) : -ENOENT;

	for (size_t i = 0; i < ARRAY_SIZE(task_directories) && !owner->uid && err == -ENOENT; i++)
		err = search_tasks(&search, task_directories[i]);
	if (err == -ENOENT && search.err)
		return search.err;
	if (err == -ENOENT && !search.is_elsewhere && is_full_id(container->id) &&
	    container->engine != ENGINE_CONTAINERD)
		return docker_read(owner, path, NULL, container);
	return err;
}
