// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/layout.h"
#include "find/unit.h"
#include "lib/error.h"
#include "lib/root.h"

#define MOST_LINKS 8

enum { NO_UNIT, SYSTEM_UNIT, USER_UNIT, STRAY_UNIT };

/* In systemd's order. */
static const char *const unit_directories[] = {
	"/etc/systemd/system", "/run/systemd/system", "/run/systemd/generator",
	"/usr/local/lib/systemd/system", "/lib/systemd/system", "/usr/lib/systemd/system",
	"/run/systemd/generator.late", "/etc/systemd/user", "/usr/lib/systemd/user",
};

/* systemd puts "_" before a name that could be taken for a controller's file. */
const char *unit_of(const char *path)
{
	const char *name = cgroup_path_name(path);

	return name + (name[0] == '_');
}

/* The unit that the first file of this name links to, or NULL. */
static char *read_alias(const char *unit)
{
	for (size_t i = 0; i < ARRAY_SIZE(unit_directories); i++) {
		char *file = root_path("%s/%s", unit_directories[i], unit), target[PATH_MAX] = "";
		bool is_plain = readlink(file, target, sizeof(target) - 1) < 0 && errno == EINVAL;

		free(file);
		if (*target || is_plain)
			return layout_is_unit(target) ? must(strdup(basename(target))) : NULL;
	}
	return NULL;
}

/* An alias of a template is one of each instance. */
static char *follow_alias(const char *unit)
{
	const char *at = strchr(unit, '@'), *kind = strrchr(unit, '.');
	char *target = read_alias(unit), *name;

	if (!target && at && at < kind) {
		name = format("%.*s@%s", (int)(at - unit), unit, kind);
		target = read_alias(name);
		free(name);
	}
	if (!target || !at || at > kind || !strstr(target, "@."))
		return target;
	name = format("%.*s%s", (int)strcspn(target, "@"), target, at);
	free(target);
	return name;
}

static char *with_kind(const char *name)
{
	return format("%s%s", name, layout_is_unit(name) ? "" : ".service");
}

char *unit_full_name(const char *name)
{
	char *unit = with_kind(name), *next;

	for (int i = 0; i < MOST_LINKS && (next = follow_alias(unit)); i++) {
		free(unit);
		unit = next;
	}
	return unit;
}

/*
 * A manager puts only slices above its units. So a unit below another unit, or a
 * slice below anything else, is of a guest's manager, whatever runs that guest.
 */
static unsigned int rank_unit(const char *path, const char *unit)
{
	unsigned int rank = SYSTEM_UNIT;

	if (strcmp(unit_of(path), unit) != 0)
		return NO_UNIT;
	for (const char *end = path; *end;) {
		struct container guest;
		char above[PATH_MAX];
		const char *name;

		end = strchrnul(end + 1, '/');
		SET_TEXT(above, "%.*s", (int)(end - path), path);
		name = cgroup_path_name(above);
		if (ends_with(name, ".slice") && rank == STRAY_UNIT)
			return NO_UNIT;
		if (ends_with(name, ".slice") || !*end)
			continue;
		if (rank == SYSTEM_UNIT && starts_with(name, "user@")) {
			rank = USER_UNIT;
			continue;
		}
		if (layout_is_unit(name) || (layout_guess(above, &guest) && guest.kind))
			return NO_UNIT;
		rank = STRAY_UNIT;
	}
	return rank;
}

static unsigned int rank_system_unit(const char *path, const char *unit)
{
	return rank_unit(path, unit) == SYSTEM_UNIT ? SYSTEM_UNIT : NO_UNIT;
}

int unit_find(const char *name, struct cgroup_list *list)
{
	struct cgroup_list all = {};
	char *unit, *typed;
	int err;

	if (!*name || strchr(name, '/'))
		return refuse("--unit: '%s' is no unit: give a name such as nginx.service", name);
	unit = unit_full_name(name);
	typed = with_kind(name);
	/* An alias has no cgroup of its own, so a name that has one is none, whatever links there are. */
	err = cgroup_list_all(&all) ?: choose_best(&all, rank_system_unit, typed, list);
	if (err == -ENOENT)
		err = choose_best(&all, rank_unit, unit, list);
	if (err == -ENOENT)
		err = choose_best(&all, rank_unit, typed, list);
	if (err == -ENOENT)
		fail(ENOENT, "no cgroup for unit %s: check its name, and that it is running", typed);
	cgroup_list_free(&all);
	free(typed);
	free(unit);
	return err;
}
