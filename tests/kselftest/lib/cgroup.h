/* SPDX-License-Identifier: GPL-2.0 */
/* A test's cgroups. They live under TEST_CGROUP and go when the test ends. */
#ifndef ZPCAP_TEST_CGROUP_H
#define ZPCAP_TEST_CGROUP_H

#include <sys/types.h>

#include "util.h"

#define CGROUP_MOUNT	"/sys/fs/cgroup"
#define TEST_CGROUP	"/zpcap-test"

struct cgroup {
	uint64_t id;
	char path[248];		/* as zpcap and /proc/PID/cgroup spell it */
};

/*
 * Creates "name", or "parent/name" once "parent" exists, with the memory
 * controller. The kernel then allows no processes in the parent itself.
 */
struct cgroup *cgroup_create(const char *name);
/* The same, but leaves the parent's controllers alone: cheap, and it may hold processes. */
struct cgroup *cgroup_create_plain(const char *name);
/* Kills all that runs in the subtree, and removes it. */
void cgroup_remove(const struct cgroup *cgroup);

/* Moves a process, or the caller if @pid is 0. */
void cgroup_move(const struct cgroup *cgroup, pid_t pid);

/* The path of a control file; lasts as text() does. */
const char *cgroup_file(const struct cgroup *cgroup, const char *file);
void cgroup_write(const struct cgroup *cgroup, const char *file, const char *value);
void cgroup_write_bytes(const struct cgroup *cgroup, const char *file, long bytes);
long memory_current(const struct cgroup *cgroup);
long memory_stat(const struct cgroup *cgroup, const char *key);
/* The kernel's own counts of the pages that it had evicted and read back, and of its kills. */
long memory_refaults(const struct cgroup *cgroup);
long memory_oom_kills(const struct cgroup *cgroup);

/* By path; a missing cgroup is no error. The first is true once all are dead. */
bool cgroup_kill_tree(const char *path, int seconds);
void cgroup_remove_tree(const char *path);

#endif
