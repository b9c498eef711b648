/* SPDX-License-Identifier: GPL-2.0 */
/* What engines put into cgroups' names. Anyone who can make a cgroup can imitate it. */
#ifndef ZPCAPCTL_LAYOUT_H
#define ZPCAPCTL_LAYOUT_H

#include "engine/container.h"

/*
 * Fills in what the path alone says. Returns false if it can be no container.
 * KIND_NONE is a name that only containerd, which takes any, might have given.
 */
bool layout_guess(const char *path, struct container *container);

/* The same, for a cgroup that is named by an id. The short id stands for the name. */
bool layout_guess_id(const char *path, struct container *container);

/*
 * LXC adds -1 to -999 to a guest's name while a cgroup of that name is left over.
 * The length of @name without such an ending, or 0 if it has none.
 */
size_t layout_lxc_stem(const char *name);

/* Whether the engine's files may say more than layout_guess() has. */
bool layout_needs_record(const struct container *container);

bool layout_is_pod(const char *path);
bool layout_is_unit(const char *name);

/* The length of the path of the user@UID.service that @path is below, or 0. */
size_t layout_user_manager(const char *path, uid_t *uid);

/* Whether @path is where a runtime puts the container whose OCI cgroupsPath is @recorded. */
bool layout_is_recorded(const char *path, const char *recorded);

#endif
