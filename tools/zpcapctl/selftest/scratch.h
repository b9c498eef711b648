/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The scratch cgroups. They hang from the root, where no other cgroup is charged
 * or limited for them, and get only the controllers that the root hands on already.
 */
#ifndef ZPCAPCTL_SCRATCH_H
#define ZPCAPCTL_SCRATCH_H

#include "lib/util.h"

#define SCRATCH_CGROUP	"/zpcap-selftest"

/* Claims SCRATCH_CGROUP for this process, and clears what a killed run has left there. */
int scratch_create(void);

/* Kills all that runs there, and removes it. */
int scratch_remove(void);

/* Creates a cgroup below it, tracks that with no limit, and moves this process there. */
int scratch_enter(const char *path, __u64 *id);

/* Returns 0 or -errno, with no error text. */
int scratch_write(const char *path, const char *file, const char *text);

#endif
