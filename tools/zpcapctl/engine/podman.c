// SPDX-License-Identifier: GPL-2.0
/* Podman and CRI-O keep OCI configurations and names in ROOT/DRIVER-containers/. */
#include <stdlib.h>
#include <string.h>

#include "engine/podman_places.h"
#include "engine/record.h"
#include "lib/error.h"

#define DATABASE_BYTES	(64 << 20)
#define MOST_COPIES	4
#define RETRY_MS	50

struct database {
	char *bytes;
	size_t length;
	unsigned int copies;
};

struct podman {
	struct store places[PODMAN_PLACE_COUNT];
	struct database databases[PODMAN_PLACE_COUNT];
};

static const char *const drivers[] = { "overlay", "vfs", "btrfs", "zfs" };

static const struct pod_keys crio_keys = {
	.namespace = "io.kubernetes.pod.namespace",
	.pod = "io.kubernetes.pod.name",
	.container = "io.kubernetes.container.name",
	.type = "io.kubernetes.cri-o.ContainerType",
};

struct podman *podman_open(const struct owner *owner)
{
	struct podman *podman = must(calloc(1, sizeof(*podman)));

	podman_find_places(owner, podman->places);
	return podman;
}

void podman_close(struct podman *podman)
{
	for (int place = 0; podman && place < PODMAN_PLACE_COUNT; place++)
		free(podman->databases[place].bytes);
	free(podman);
}

static int read_spec(const struct podman *podman, const char *id, const char **driver, json_t **spec)
{
	int err = -ENOENT;

	for (size_t i = 0; i < ARRAY_SIZE(drivers) && err == -ENOENT; i++) {
		*driver = drivers[i];
		for (int place = PODMAN_GRAPH_ROOT; place < PODMAN_PLACE_COUNT && err == -ENOENT; place++)
			err = store_read_members(&podman->places[place], &spec_members, spec,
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

static int read_stored_name(const struct podman *podman, const char *driver,
			    struct container *container)
{
	static const char *const lists[] = { "containers.json", "volatile-containers.json" };
	int err = -ENOENT;

	for (int place = PODMAN_GRAPH_ROOT; place < PODMAN_PLACE_COUNT; place++)
		for (size_t i = 0; i < ARRAY_SIZE(lists) && err == -ENOENT; i++)
			err = read_name(&podman->places[place], driver, lists[i], container);
	return err;
}

static int copy_database(const struct store *place, struct database *database)
{
	int err;

	free(database->bytes);
	database->bytes = NULL;
	err = store_read(place, "db.sql", DATABASE_BYTES, &database->bytes, &database->length);
	database->copies += !err;
	return err;
}

/* No lock is taken, so as never to hold Podman up: a copy made during a write is made again. */
static int read_row(const struct store *place, struct database *database, const char *id,
		    json_t **config)
{
	int err = database->bytes ? 0 : copy_database(place, database);

	while (!err) {
		err = podman_query(database->bytes, database->length, id, config);
		if (!err || database->copies >= MOST_COPIES)
			break;
		sleep_until(now_ns() + RETRY_MS * NS_PER_MS);
		err = copy_database(place, database);
	}
	return err;
}

static int find_row(struct podman *podman, const char *id, json_t **config)
{
	int worst = -ENOENT;

	for (int place = 0; place < PODMAN_PLACE_COUNT; place++) {
		int err = read_row(&podman->places[place], &podman->databases[place], id, config);

		if (!err)
			return 0;
		if (err != -ENOENT)
			worst = err;
	}
	return worst;
}

/* Podman then ignores any db.sql beside it. */
static bool uses_bolt(const struct podman *podman)
{
	for (int place = 0; place < PODMAN_PLACE_COUNT; place++)
		if (store_has(&podman->places[place],
			      place == PODMAN_STATIC_DIR ? "bolt_state.db" : "libpod/bolt_state.db"))
			return true;
	return false;
}

/* Only the database has labels, and only the SQLite kind can be read. The storage has names. */
static int read_details(struct podman *podman, const char *driver, struct container *container)
{
	json_t *config = NULL;
	int err = find_row(podman, container->id, &config), name_err;

	if (!err) {
		record_take_name(container, text_in(config, "name"));
		record_take_labels(container, json_object_get(config, "labels"), false);
		json_decref(config);
		return 0;
	}
	name_err = read_stored_name(podman, driver, container);
	if (err != -ENOENT && (err != -ENODATA || !uses_bolt(podman)))
		return err;
	if (name_err == -ENOENT)
		return fail(ENODATA, "cannot read the container's name: %s",
			    "neither db.sql nor containers.json has it");
	return name_err;
}

int podman_read(struct podman *podman, const char *path, struct container *container)
{
	json_t *spec = NULL, *annotations;
	const char *driver = NULL;
	int err = read_spec(podman, container->id, &driver, &spec);

	annotations = json_object_get(spec, "annotations");
	if (!err && !spec_is_at(spec, path))
		err = -ENOENT;
	if (!err) {
		/* Podman copies annotations from images, so its containers are in no pod. */
		if (container->engine == ENGINE_CRIO)
			record_take_pod(container, annotations, &crio_keys);
		record_take_labels(container, annotations, true);
		if (!*container->pod)
			err = read_details(podman, driver, container);
	}
	json_decref(spec);
	return err;
}
