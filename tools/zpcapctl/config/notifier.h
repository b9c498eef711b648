/* SPDX-License-Identifier: GPL-2.0 */
/* Tells which cgroups have come or gone below some others, and whose memory limits have changed. */
#ifndef ZPCAPCTL_NOTIFIER_H
#define ZPCAPCTL_NOTIFIER_H

#include "lib/util.h"

/* Fails if inotify has no instance left. Each call tries again. */
int notifier_open(void);

/* To poll; -1 until notifier_open() has succeeded. */
int notifier_descriptor(void);

void notifier_watch(const char *path);

/*
 * Stops watching the cgroups from @top down that were not named again since the last call.
 * Fails if some that were named could not be watched, and adds their paths to @unwatched.
 */
int notifier_commit(const char *top, struct text_list *unwatched);

/* Empties the queue, and adds the paths that it tells of to @changed: "/" if events were lost. */
void notifier_drain(struct text_list *changed);

#endif
