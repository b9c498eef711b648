/* SPDX-License-Identifier: GPL-2.0 */
/* A record for each of some cgroups' paths. Those of one subtree are found without the others. */
#ifndef ZPCAPCTL_PATH_MAP_H
#define ZPCAPCTL_PATH_MAP_H

#include <stddef.h>

/* Zeroed, it is empty. It does not own the records. */
struct path_map {
	void *record;
	void *children;		/* a tsearch() tree, by name */
};

struct path_records {
	void **items;
	size_t count;
};

/* NULL if there is none. */
void *path_map_get(const struct path_map *map, const char *path);

void path_map_put(struct path_map *map, const char *path, void *record);
void path_map_remove(struct path_map *map, const char *path);

/* Those of @top and all below it, each before its descendants'. The caller frees the array. */
struct path_records path_map_subtree(const struct path_map *map, const char *top);

#endif
