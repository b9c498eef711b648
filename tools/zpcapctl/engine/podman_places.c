// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "engine/podman_places.h"

#define OPTIONS_BYTES	(1 << 20)
#define BLANKS		" \t"
#define NAME_LETTERS	"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_"

/* Podman takes these from its environment. Here they have the values that a login gives. */
static bool put_variable(FILE *out, const struct owner *owner, const char *name)
{
	if (!strcmp(name, "HOME"))
		fputs(owner->home, out);
	else if (!strcmp(name, "USER") || !strcmp(name, "LOGNAME"))
		fputs(owner->name, out);
	else if (!strcmp(name, "UID"))
		fprintf(out, "%u", owner->uid);
	else if (!strcmp(name, "XDG_RUNTIME_DIR"))
		fprintf(out, "/run/user/%u", owner->uid);
	else if (!strcmp(name, "XDG_DATA_HOME"))
		fprintf(out, "%s/.local/share", owner->home);
	else
		return false;
	return true;
}

/* Fills in $NAME and ${NAME}. NULL if one is not known. The caller frees it. */
static char *expand(const struct owner *owner, const char *text)
{
	bool known = true;
	size_t size;
	char *path;
	FILE *out = must(open_memstream(&path, &size));

	while (*text && known) {
		bool braced = starts_with(text, "${");
		char name[32];
		int length;

		if (*text != '$') {
			fputc(*text++, out);
			continue;
		}
		text += 1 + braced;
		length = strspn(text, NAME_LETTERS);
		SET_TEXT(name, "%.*s", length, text);
		text += length;
		known = put_variable(out, owner, name) && (!braced || *text++ == '}');
	}
	fclose(out);
	if (known)
		return path;
	free(path);
	return NULL;
}

static void take_path(const struct owner *owner, const char *text, struct store *place)
{
	char *path = strlen(text) < PATH_MAX ? expand(owner, text) : NULL;
	size_t home = strlen(owner->home);

	if (path && home && starts_with(path, owner->home) && path[home] == '/')
		*place = store_in_home(owner, path + home + 1);
	else if (path && *path == '/')
		*place = store_at(owner, path);
	free(path);
}

/* The string of a TOML line such as: graphroot = "/srv/containers". NULL for another key. */
static char *value_of(char *line, const char *key)
{
	char *end;

	line += strspn(line, BLANKS);
	if (starts_with(line, "storage.") || starts_with(line, "engine."))
		line = strchr(line, '.') + 1;
	if (!starts_with(line, key))
		return NULL;
	line += strlen(key);
	line += strspn(line, BLANKS "=");
	end = *line == '"' || *line == '\'' ? strchr(line + 1, *line) : NULL;
	if (!end)
		return NULL;
	*end = '\0';
	return line + 1;
}

/* Leaves @place as it is if the file does not have the key. */
static void take_key(const struct owner *owner, const struct store *directory, const char *file,
		     const char *key, struct store *place)
{
	size_t length;
	char *text;

	store_read(directory, file, OPTIONS_BYTES, &text, &length);
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		const char *value = value_of(line, key);

		if (value)
			take_path(owner, value, place);
	}
	free(text);
}

static void take_storage(const struct owner *owner, const struct store *directory, bool is_own,
			 struct store places[PODMAN_PLACE_COUNT])
{
	if (owner->uid)
		take_key(owner, directory, "storage.conf", "rootless_storage_path",
			 &places[PODMAN_GRAPH_ROOT]);
	if (!is_own)
		return;
	take_key(owner, directory, "storage.conf", "graphroot", &places[PODMAN_GRAPH_ROOT]);
	take_key(owner, directory, "storage.conf", "runroot", &places[PODMAN_RUN_ROOT]);
}

static void take_static_dir(const struct owner *owner, const struct store *directory,
			    struct store *place)
{
	struct text_list drop_ins = {};

	take_key(owner, directory, "containers.conf", "static_dir", place);
	store_list(directory, "containers.conf.d", &drop_ins);
	for (size_t i = 0; i < drop_ins.count; i++) {
		char *file = format("containers.conf.d/%s", drop_ins.items[i]);

		if (ends_with(file, ".conf"))
			take_key(owner, directory, file, "static_dir", place);
		free(file);
	}
	text_list_free(&drop_ins);
}

void podman_find_places(const struct owner *owner, struct store places[PODMAN_PLACE_COUNT])
{
	static const struct owner root;
	struct store vendor = store_at(&root, "/usr/share/containers");
	struct store host = store_at(&root, "/etc/containers");
	struct store home = store_in_home(owner, ".config/containers");
	char run[64];

	memset(places, 0, PODMAN_PLACE_COUNT * sizeof(*places));
	SET_TEXT(run, "/run/user/%u/containers", owner->uid);
	places[PODMAN_USUAL_RUN_ROOT] = store_at(owner, owner->uid ? run : "/run/containers/storage");
	places[PODMAN_USUAL_GRAPH_ROOT] =
		owner->uid ? store_in_home(owner, ".local/share/containers/storage") :
			     store_at(owner, "/var/lib/containers/storage");

	/* The host's storage.conf replaces the vendor's, while each containers.conf adds to the last. */
	take_storage(owner, store_has(&host, "storage.conf") ? &host : &vendor, !owner->uid, places);
	if (owner->uid)
		take_storage(owner, &home, true, places);
	take_static_dir(owner, &vendor, &places[PODMAN_STATIC_DIR]);
	take_static_dir(owner, &host, &places[PODMAN_STATIC_DIR]);
	take_static_dir(owner, &home, &places[PODMAN_STATIC_DIR]);
}
