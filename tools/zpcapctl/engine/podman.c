// SPDX-License-Identifier: GPL-2.0
/* Podman and CRI-O keep OCI configurations and names in ROOT/DRIVER-containers/. */
#include <stdlib.h>
#include <string.h>

#include "engine/record.h"
#include "lib/error.h"

#define OPTIONS_BYTES	(1 << 20)
#define DATABASE_BYTES	(64 << 20)
#define DATABASE_TRIES	4
#define RETRY_MS	50

/* What lasts, and what a reboot clears. */
enum { GRAPH_ROOT, RUN_ROOT, ROOT_COUNT };

static const char *const drivers[] = { "overlay", "vfs", "btrfs", "zfs" };

static const struct pod_keys crio_keys = {
	.namespace = "io.kubernetes.pod.namespace",
	.pod = "io.kubernetes.pod.name",
	.container = "io.kubernetes.container.name",
	.type = "io.kubernetes.cri-o.ContainerType",
};

/* Takes a line of storage.conf such as: graphroot = "/srv/containers" */
static void take_root(const struct owner *owner, char *line, const char *key, struct store *root)
{
	line += strspn(line, " \t");
	if (!starts_with(line, key))
		return;
	line += strlen(key);
	line += strspn(line, " \t=");
	if (*line != '"' && *line != '\'')
		return;
	line++;
	line[strcspn(line, "\"'")] = '\0';
	if (starts_with(line, "$HOME/"))
		*root = store_in_home(owner, line + strlen("$HOME/"));
	else if (*line == '/')
		*root = store_at(owner, line);
}

static void find_roots(const struct owner *owner, struct store roots[ROOT_COUNT])
{
	struct store options = owner->uid ? store_in_home(owner, ".config/containers") :
					    store_at(owner, "/etc/containers");
	char *run = format("/run/user/%u/containers", owner->uid), *text = NULL;
	size_t length;

	roots[GRAPH_ROOT] = owner->uid ? store_in_home(owner, ".local/share/containers/storage") :
					 store_at(owner, "/var/lib/containers/storage");
	roots[RUN_ROOT] = store_at(owner, owner->uid ? run : "/run/containers/storage");
	store_read(&options, "storage.conf", OPTIONS_BYTES, &text, &length);
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		take_root(owner, line, "graphroot", &roots[GRAPH_ROOT]);
		take_root(owner, line, "runroot", &roots[RUN_ROOT]);
	}
	free(text);
	free(run);
}

static int read_spec(const struct store roots[ROOT_COUNT], const char *id, const char **driver,
		     json_t **spec)
{
	int err = -ENOENT;

	for (size_t i = 0; i < ROOT_COUNT * ARRAY_SIZE(drivers) && err == -ENOENT; i++) {
		*driver = drivers[i / ROOT_COUNT];
		err = store_read_json(&roots[i % ROOT_COUNT], spec,
				      "%s-containers/%s/userdata/config.json", *driver, id);
	}
	return err;
}

static int read_name(const struct store *root, const char *driver, const char *list,
		     struct container *container)
{
	const json_t *entry;
	json_t *entries;
	int err = store_read_json(root, &entries, "%s-containers/%s", driver, list) ?: -ENOENT;
	size_t i;

	json_array_foreach(entries, i, entry) {
		const json_t *name = json_array_get(json_object_get(entry, "names"), 0);

		if (strcmp(text_in(entry, "id"), container->id) != 0)
			continue;
		record_take_name(container, json_string_value(name) ?: "");
		err = 0;
	}
	json_decref(entries);
	return err;
}

/* No lock is taken, so as never to hold Podman up: a copy made during a write is made again. */
static int read_database(const struct store *root, const char *id, json_t **config)
{
	for (int attempt = 1;; attempt++) {
		size_t length;
		char *bytes;
		int err = store_read(root, "db.sql", DATABASE_BYTES, &bytes, &length);

		if (err)
			return err;
		err = podman_query(bytes, length, id, config);
		free(bytes);
		if (!err || attempt == DATABASE_TRIES)
			return err;
		sleep_until(now_ns() + RETRY_MS * NS_PER_MS);
	}
}

static int read_stored_name(const struct store roots[ROOT_COUNT], const char *driver,
			    struct container *container)
{
	int err = read_name(&roots[GRAPH_ROOT], driver, "containers.json", container);

	for (int i = 0; i < ROOT_COUNT && err == -ENOENT; i++)
		err = read_name(&roots[i], driver, "volatile-containers.json", container);
	return err == -ENOENT ? 0 : err;
}

/* Only the database has labels, and only the SQLite kind can be read. The storage has names. */
static int read_details(const struct store roots[ROOT_COUNT], const char *driver,
			struct container *container)
{
	json_t *config = NULL;
	int err = 0;

	for (int i = 0; i < ROOT_COUNT && !config && !err; i++) {
		err = read_database(&roots[i], container->id, &config);
		err = err == -ENOENT ? 0 : err;
	}
	if (!config)
		return read_stored_name(roots, driver, container) ?: err;
	record_take_name(container, text_in(config, "name"));
	record_take_labels(container, json_object_get(config, "labels"), false);
	json_decref(config);
	return 0;
}

int podman_read(const struct owner *owner, const char *path, struct container *container)
{
	struct store roots[ROOT_COUNT];
	json_t *spec = NULL, *annotations;
	const char *driver = NULL;
	int err;

	find_roots(owner, roots);
	err = read_spec(roots, container->id, &driver, &spec);
	annotations = json_object_get(spec, "annotations");
	if (!err && !spec_is_at(spec, path))
		err = -ENOENT;
	if (!err) {
		/* Podman copies annotations from images, so its containers are in no pod. */
		if (container->engine == ENGINE_CRIO)
			record_take_pod(container, annotations, &crio_keys);
		record_take_labels(container, annotations, true);
		if (!*container->pod)
			err = read_details(roots, driver, container);
	}
	json_decref(spec);
	return err;
}
