/* SPDX-License-Identifier: GPL-2.0 */
/* What runs in a cgroup: its container or unit, for people to read. */
#ifndef ZPCAPCTL_WORKLOAD_H
#define ZPCAPCTL_WORKLOAD_H

#include "engine/container.h"
#include "lib/cgroup.h"
#include "lib/client.h"

/* Reads the engines' files for the calls below. A slow engine costs only its names. */
void workload_learn(const struct snapshot *snapshot);
void workload_learn_one(const char *path);

/* The container, pod or machine that a cgroup is in, or NULL. */
const struct container *workload_container(const char *path);

/* Its name, else the cgroup's unit, else "". */
struct container_name workload_name(const char *path);

/* For scripts, whatever the engines say: the short container id, else the unit, else "". */
struct container_name workload_key(const char *path);

/* Whether a container or machine is above the cgroup. */
bool workload_is_nested(const char *path);

/* Appends the cgroup of a process, or fails. */
int workload_find_pid(const char *pid, struct cgroup_list *list);

#endif
