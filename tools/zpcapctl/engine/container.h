/* SPDX-License-Identifier: GPL-2.0 */
/* What is known of the container, pod or machine that a cgroup holds. */
#ifndef ZPCAPCTL_CONTAINER_H
#define ZPCAPCTL_CONTAINER_H

#include <limits.h>
#include <sys/types.h>

#include "lib/settings.h"

#define FULL_ID_LENGTH	64
#define SHORT_ID_LENGTH	12
#define LABEL_PREFIX	"zpcap."

enum container_kind {
	KIND_NONE,	/* unless an engine claims it */
	KIND_CONTAINER,
	KIND_SANDBOX,	/* the process that holds a pod's namespaces */
	KIND_POD,
	KIND_MACHINE,
};

enum engine {
	ENGINE_UNKNOWN,
	ENGINE_DOCKER,
	ENGINE_PODMAN,
	ENGINE_CONTAINERD,
	ENGINE_CRIO,
	ENGINE_LXC,
	ENGINE_LIBVIRT,
	ENGINE_MACHINED,
};

struct label {
	bool given, is_annotation;
	char text[64];
};

/* Every text here was chosen by someone else. It has no pointers, so a pipe can carry it. */
struct container {
	enum container_kind kind;
	enum engine engine;
	uid_t owner;			/* 0, or the user to whom its cgroup was delegated */
	char user[64];			/* the owner's name, if it is known */
	char id[NAME_MAX + 1];
	char name[NAME_MAX + 1];	/* the short id, if no better one is known */
	char alias[NAME_MAX + 1];	/* the name in its cgroup's path, if a guest has another */
	unsigned long number;		/* libvirt's, of a running domain */
	char pod[2 * NAME_MAX + 2];	/* NAMESPACE/POD */

	bool is_recorded;		/* its engine's files give this very cgroup */
	bool is_pending;		/* they have yet to be read */
	char trouble[400];		/* why they cannot be, or cannot be again */

	struct label labels[SETTING_COUNT];
	char stray_label[64];		/* one that starts like ours, and is not */
};

struct container_name {
	char text[3 * NAME_MAX + 3];
};

/* With its pod's, if it is in one. */
struct container_name container_name(const struct container *container);

/* The owner's name, else number. */
struct container_name container_owner(const struct container *container);

/* Whether it has a name that the next one to be started in its place would have too. */
bool container_is_named(const struct container *container);

/* Whether it is a user's cgroup that no engine has recorded. Names in sections match none. */
bool container_is_lookalike(const struct container *container);

/* Whether labels can give this setting. */
bool setting_has_label(enum setting setting);

/* NULL for ENGINE_UNKNOWN. */
const char *engine_name(enum engine engine);

bool is_full_id(const char *text);

#endif
