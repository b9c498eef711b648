/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which cgroups the module tracks, as far as the service knows. With that, it can ask about
 * one subtree alone, and can tell from the module's count that someone else has been at work.
 */
#ifndef ZPCAPCTL_CENSUS_H
#define ZPCAPCTL_CENSUS_H

#include "config/match.h"
#include "lib/client.h"

size_t census_count(void);

/* @path is as this process sees the cgroup, or NULL if that is not known. */
void census_add(__u64 id, const char *path);
void census_remove(__u64 id);

/* Starts afresh from a snapshot of the whole module. */
void census_reset(const struct snapshot *snapshot);

/* Learns the paths of the tracked cgroups among @matches. */
void census_locate(const struct matches *matches);

/* Asks the module about the cgroups of @matches, and the others that it tracked from their top down. */
int census_snapshot(const struct matches *matches, struct snapshot *snapshot);

/* Reads the module's whole list, and adds to @changed the paths of those that others set or unset. */
int census_compare(struct text_list *changed);

#endif
