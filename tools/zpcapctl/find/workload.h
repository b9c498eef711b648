/* SPDX-License-Identifier: GPL-2.0 */
/* What systemd and the container runtimes put into cgroups' names. */
#ifndef ZPCAPCTL_WORKLOAD_H
#define ZPCAPCTL_WORKLOAD_H

#include "lib/cgroup.h"

struct workload_name {
	char text[NAME_MAX + 1];
};

/* The short id of the container that a cgroup is in, else its unit, else "". */
struct workload_name workload_name(const char *path);

/* Each appends the one cgroup that is meant, or fails. */
int workload_find_pid(const char *pid, struct cgroup_list *list);
int workload_find_unit(const char *unit, struct cgroup_list *list);
int workload_find_container(const char *id_prefix, struct cgroup_list *list);

#endif
