/* SPDX-License-Identifier: GPL-2.0 */
/* Which container each cgroup holds. Engines' files are read in the background, and remembered. */
#ifndef ZPCAPCTL_REGISTRY_H
#define ZPCAPCTL_REGISTRY_H

#include "engine/container.h"

/* After this long without an answer, an engine's files count as unreadable. */
#define REGISTRY_PATIENCE_MS	5000
/* For a caller that waits for only some of the answers. */
#define REGISTRY_STEP_MS	20

/*
 * What is known so far, or NULL if the cgroup holds none. It never waits: one
 * that is new is pending. That one, and one with a trouble, may be of KIND_NONE.
 * Lasts until registry_sweep().
 */
const struct container *registry_find(const char *path);

/*
 * Takes the answers that have come, and asks what is due. Adds to @changed, unless that is
 * NULL, the path of each cgroup of which something new is known.
 */
void registry_update(struct text_list *changed);

/* Lets a reader serve later requests too. For a caller that goes on updating, which ends them. */
void registry_reuse_readers(void);

bool registry_is_pending(void);

/* Updates until nothing is pending, or for @ms. */
void registry_wait(int ms);

/* It can be read when an answer has come. */
int registry_descriptor(void);

/* Has every record read again, as a container may have been renamed. */
void registry_expire(void);

/* Forgets the cgroups from @top down that were not looked for since the last call. */
void registry_sweep(const char *top);

#endif
