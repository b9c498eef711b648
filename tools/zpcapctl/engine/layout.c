// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "engine/layout.h"
#include "lib/cgroup.h"

#define DIGITS "0123456789"

struct prefix {
	const char *text;
	enum engine engine;
};

static bool cut_prefix(char **text, const char *prefix)
{
	if (!starts_with(*text, prefix))
		return false;
	*text += strlen(prefix);
	return true;
}

static bool cut_suffix(char *text, const char *suffix)
{
	if (!ends_with(text, suffix))
		return false;
	text[strlen(text) - strlen(suffix)] = '\0';
	return true;
}

/*
 * A container's cgroup is RUNTIME-ID.scope under systemd, RUNTIME-ID or ID
 * without it, and SLICE:RUNTIME:ID where the two disagree. Monitors, such as
 * libpod-conmon-ID.scope, are not the container.
 */
bool layout_guess_id(const char *path, struct container *container)
{
	static const struct prefix prefixes[] = {
		{ "docker-", ENGINE_DOCKER },
		{ "libpod-payload-", ENGINE_PODMAN },
		{ "libpod-", ENGINE_PODMAN },
		{ "cri-containerd-", ENGINE_CONTAINERD },
		{ "nerdctl-", ENGINE_CONTAINERD },
		{ "crio-", ENGINE_CRIO },
	};
	char *id = strdupa(cgroup_path_name(path)), *colon = strrchr(id, ':');
	enum engine engine = ENGINE_UNKNOWN;
	bool is_scope = cut_suffix(id, ".scope"), by_hand = false;

	for (size_t i = 0; i < ARRAY_SIZE(prefixes) && !engine; i++)
		if (cut_prefix(&id, prefixes[i].text))
			engine = prefixes[i].engine;
	if (colon)
		id = colon + 1;
	else if (!engine)
		by_hand = cut_prefix(&id, "crun-") || cut_prefix(&id, "runc-");
	/* Run by hand, those two take any word as an id. */
	if (!is_full_id(id) && !(by_hand && is_scope && *id))
		return false;

	/* Under systemd, CRI-O's containers are scopes. It makes only an empty sandbox by itself. */
	container->kind = engine == ENGINE_CRIO && !is_scope && strstr(path, ".slice/crio-") ?
			  KIND_SANDBOX : KIND_CONTAINER;
	container->engine = engine ?: starts_with(path, "/docker/") ? ENGINE_DOCKER : ENGINE_UNKNOWN;
	SET_TEXT(container->id, "%s", id);
	SET_TEXT(container->name, "%.*s", is_full_id(id) ? SHORT_ID_LENGTH : NAME_MAX, id);
	return true;
}

/* systemd writes "-" as \x2d. A NUL stays escaped, and so does a slash, which would name an owner. */
static void unescape(char *text)
{
	char *end = text;

	for (; *text; end++) {
		bool escaped = starts_with(text, "\\x") && isxdigit((unsigned char)text[2]) &&
			       isxdigit((unsigned char)text[3]);
		long code = escaped ? strtol((char[]){ text[2], text[3], '\0' }, NULL, 16) : 0;

		escaped = code && code != '/';
		*end = escaped ? code : *text;
		text += escaped ? strlen("\\x2d") : 1;
	}
	*end = '\0';
}

/* libvirt names a machine DRIVER-NUMBER-NAME. */
static bool cut_libvirt_prefix(char **name, const char *driver, unsigned long *number)
{
	char *rest = *name;

	if (!cut_prefix(&rest, driver) || !strspn(rest, DIGITS))
		return false;
	*number = strtoul(rest, &rest, 10);
	if (!cut_prefix(&rest, "-"))
		return false;
	*name = rest;
	return true;
}

static bool guess_guest(const char *path, struct container *container)
{
	char *name = strdupa(cgroup_path_name(path));
	enum container_kind kind = KIND_CONTAINER;
	enum engine engine = ENGINE_LXC;

	if (cut_suffix(name, ".libvirt-qemu") || cut_suffix(name, ".libvirt-lxc") ||
	    (cut_prefix(&name, "machine-") && cut_suffix(name, ".scope"))) {
		unescape(name);
		engine = ENGINE_LIBVIRT;
		if (!cut_libvirt_prefix(&name, "lxc-", &container->number)) {
			kind = KIND_MACHINE;
			if (!cut_libvirt_prefix(&name, "qemu-", &container->number))
				engine = ENGINE_MACHINED;
		}
	} else if (!starts_with(cgroup_path_name(path), "lxc.payload.") ||
		   !cut_prefix(&name, "lxc.payload.")) {
		return false;
	}
	if (!*name)
		return false;
	container->kind = kind;
	container->engine = engine;
	SET_TEXT(container->name, "%s", name);
	return true;
}

size_t layout_lxc_stem(const char *name)
{
	const char *dash = strrchr(name, '-');
	size_t digits = dash ? strspn(dash + 1, DIGITS) : 0;

	return digits && digits <= 3 && dash[1] != '0' && !dash[1 + digits] ? dash - name : 0;
}

bool layout_needs_record(const struct container *container)
{
	return *container->id || container->engine == ENGINE_LIBVIRT ||
	       (container->engine == ENGINE_LXC && layout_lxc_stem(container->name));
}

/* The kubelet's podUID, or SLICE-podUID.slice. */
bool layout_is_pod(const char *path)
{
	const char *name = cgroup_path_name(path);

	if (ends_with(name, ".slice"))
		return strstr(name, "kubepods") && strstr(name, "-pod");
	return starts_with(name, "pod") && strstr(path, "/kubepods");
}

bool layout_is_unit(const char *name)
{
	static const char *const kinds[] = {
		".service", ".scope", ".slice", ".socket", ".mount", ".swap",
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (ends_with(name, kinds[i]))
			return true;
	return false;
}

bool layout_guess(const char *path, struct container *container)
{
	const char *name = cgroup_path_name(path);

	*container = (struct container){};
	if (!*name || strlen(name) > NAME_MAX)
		return false;
	if (layout_guess_id(path, container) || guess_guest(path, container))
		return true;
	if (layout_is_pod(path)) {
		container->kind = KIND_POD;
		return true;
	}
	if (ends_with(name, ".scope"))
		return strchr(name, '-') && !starts_with(name, "session-") && !strstr(name, "-conmon-");
	return !layout_is_unit(name);
}

size_t layout_user_manager(const char *path, uid_t *uid)
{
	const char *start = strstr(path, "/user@");
	char *end;

	if (!start || !isdigit((unsigned char)start[strlen("/user@")]))
		return 0;
	*uid = strtoul(start + strlen("/user@"), &end, 10);
	return starts_with(end, ".service/") ? end + strlen(".service") - path : 0;
}

/* Passes over a.slice/a-b.slice, which is where systemd puts a-b.slice. */
static bool cut_slices(char **path, char *slice)
{
	if (!strcmp(slice, "-.slice"))
		return true;
	if (!cut_suffix(slice, ".slice"))
		return false;
	for (size_t length = 1; length <= strlen(slice); length++) {
		if (slice[length] && slice[length] != '-')
			continue;
		if (!cut_prefix(path, "/") || strncmp(*path, slice, length) != 0)
			return false;
		*path += length;
		if (!cut_prefix(path, ".slice"))
			return false;
	}
	return true;
}

/* SLICE:PREFIX:NAME, under the system's manager or a user's. */
static bool is_recorded_scope(const char *path, const char *recorded)
{
	char *name = strdupa(recorded), *slice = strsep(&name, ":"), *prefix = strsep(&name, ":");
	uid_t uid;
	size_t manager = layout_user_manager(path, &uid);
	char *rest = strdupa(path + manager);

	if (!*slice)
		slice = strdupa(manager ? "user.slice" : "system.slice");
	return name && cut_slices(&rest, slice) && cut_prefix(&rest, "/") &&
	       cut_prefix(&rest, prefix) && cut_prefix(&rest, "-") && cut_prefix(&rest, name) &&
	       (!strcmp(rest, ".scope") || (!*rest && !strcmp(prefix, "crio")));
}

bool layout_is_recorded(const char *path, const char *recorded)
{
	if (!*recorded || strlen(recorded) >= PATH_MAX)
		return false;
	if (*recorded == '/')
		return !strcmp(path, recorded);
	/* Without systemd, a relative path is below the runtime's own cgroup. */
	return is_recorded_scope(path, recorded) ||
	       (ends_with(path, recorded) && path[strlen(path) - strlen(recorded) - 1] == '/');
}
