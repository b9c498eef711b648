// SPDX-License-Identifier: GPL-2.0
/* Docker keeps each container's name and labels in DATA-ROOT/containers/ID/. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "engine/layout.h"
#include "engine/record.h"
#include "lib/error.h"

static json_t *read_daemon_options(const struct owner *owner)
{
	struct store store = owner->uid ? store_in_home(owner, ".config/docker") :
					  store_at(owner, "/etc/docker");
	json_t *options;

	store_read_json(&store, &options, "daemon.json");
	return options;
}

/* The source of a container's /etc/hostname shows the data root, however that was chosen. */
static bool find_mounted_root(const json_t *spec, char root[PATH_MAX])
{
	const json_t *mount;
	size_t i;

	json_array_foreach(json_object_get(spec, "mounts"), i, mount) {
		const char *source = text_in(mount, "source");
		size_t tail = strlen("/containers//hostname") + FULL_ID_LENGTH;

		if (strcmp(text_in(mount, "destination"), "/etc/hostname") != 0 ||
		    strlen(source) <= tail ||
		    !starts_with(source + strlen(source) - tail, "/containers/"))
			continue;
		snprintf(root, PATH_MAX, "%.*s", (int)(strlen(source) - tail), source);
		return true;
	}
	return false;
}

static int read_config(const struct store *store, const char *id, json_t **config)
{
	static const struct members members = { { "ID", "Name", "Config.Labels" } };

	return store_read_members(store, &members, config, "containers/%s/config.v2.json", id);
}

/* With userns-remap the data root is DATA-ROOT/UID.GID. Moves @store there if that has the container. */
static int read_remapped_config(struct store *store, const char *id, json_t **config)
{
	struct text_list names = {};
	int err = -ENOENT;

	store_list(store, ".", &names);
	for (size_t i = 0; i < names.count && err == -ENOENT; i++) {
		struct store remapped = *store;

		if (fnmatch("[0-9]*.[0-9]*", names.items[i], 0))
			continue;
		SET_TEXT(remapped.below, "%s%s%s", store->below, *store->below ? "/" : "", names.items[i]);
		err = read_config(&remapped, id, config);
		if (!err)
			*store = remapped;
	}
	text_list_free(&names);
	return err;
}

/* Without the OCI configuration, the cgroup follows from the parent that was asked for. */
static bool is_under_parent(const struct store *store, const json_t *options, const char *id,
			    const char *path)
{
	char *as_scope, *as_path;
	const char *parent;
	json_t *host;
	bool found;

	store_read_json(store, &host, "containers/%s/hostconfig.json", id);
	parent = text_in(*text_in(host, "CgroupParent") ? host : options,
			 *text_in(host, "CgroupParent") ? "CgroupParent" : "cgroup-parent");
	as_scope = format("%s:docker:%s", parent, id);
	as_path = format("%s%s%s", *parent ? parent : "/docker", ends_with(parent, "/") ? "" : "/", id);
	found = layout_is_recorded(path, as_scope) || layout_is_recorded(path, as_path);
	free(as_path);
	free(as_scope);
	json_decref(host);
	return found;
}

int docker_read(const struct owner *owner, const char *path, const json_t *spec,
		struct container *container)
{
	json_t *options = read_daemon_options(owner), *config;
	struct store store = owner->uid ? store_in_home(owner, ".local/share/docker") :
					  store_at(owner, "/var/lib/docker");
	char root[PATH_MAX];
	int err;

	if (*text_in(options, "data-root"))
		store = store_at(owner, text_in(options, "data-root"));
	err = read_config(&store, container->id, &config);
	if (err == -ENOENT)
		err = read_remapped_config(&store, container->id, &config);
	if (err == -ENOENT && find_mounted_root(spec, root)) {
		store = store_at(owner, root);
		err = read_config(&store, container->id, &config);
	}
	if (!err && (strcmp(text_in(config, "ID"), container->id) != 0 ||
		     (!spec && !is_under_parent(&store, options, container->id, path))))
		err = -ENOENT;
	if (!err) {
		const char *name = text_in(config, "Name");

		container->engine = ENGINE_DOCKER;
		record_take_name(container, name + (*name == '/'));
		record_take_labels(container, json_object_get(spec, "annotations"), true);
		record_take_labels(container,
				   json_object_get(json_object_get(config, "Config"), "Labels"), false);
	}
	json_decref(config);
	json_decref(options);
	return err;
}
