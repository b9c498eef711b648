/* SPDX-License-Identifier: GPL-2.0 */
/* systemd's units, by their cgroups and their files. */
#ifndef ZPCAPCTL_UNIT_H
#define ZPCAPCTL_UNIT_H

#include "find/choice.h"

/* The unit that a cgroup's own name stands for. */
const char *unit_of(const char *path);

/* With ".service" if it had no kind, and its real name if it is an alias. The caller frees it. */
char *unit_full_name(const char *name);

/* Appends the one cgroup that is meant, or fails. */
int unit_find(const char *name, struct cgroup_list *list);

#endif
