/* SPDX-License-Identifier: GPL-2.0 */
/* Containers, pods and machines, by name or id. */
#ifndef ZPCAPCTL_NAMED_H
#define ZPCAPCTL_NAMED_H

#include "engine/container.h"
#include "find/choice.h"

/* Appends the cgroups that hold one, once their engines' files are read. */
int named_list(struct cgroup_list *list);

/* Appends the one cgroup that is meant, or fails. */
int named_find(const char *name_or_id, struct cgroup_list *list);

/* Whether NAME or OWNER/NAME, with globs, means this container. */
bool named_matches(const char *pattern, const struct container *container);

/* The same for NAMESPACE/POD, and for NAMESPACE/POD/CONTAINER. */
bool named_is_in_pod(const char *pattern, const struct container *container);
bool named_matches_pod(const char *pattern, const struct container *container);

#endif
