/* SPDX-License-Identifier: GPL-2.0 */
/* Tells when cgroups come or go in some directories, or their memory limits change. */
#ifndef ZPCAPCTL_NOTIFIER_H
#define ZPCAPCTL_NOTIFIER_H

#include <stdbool.h>

/* Returns a descriptor to poll, or -1 if inotify has no instance left. Each call tries again. */
int notifier_open(void);

void notifier_watch(const char *directory);

/*
 * Stops watching what was not named again since the last call. Fails if one
 * that was named could not be watched.
 */
int notifier_commit(void);

/* Empties the queue. Returns whether something that matters happened, or may have. */
bool notifier_drain(void);

#endif
