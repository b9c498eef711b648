// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "lib/path_map.h"
#include "lib/util.h"

/* One part of a path. In a key for a search, the name is followed by the rest of the path. */
struct branch {
	const char *name;
	size_t length;
	struct path_map map;
};

static int compare_names(const void *first, const void *second)
{
	const struct branch *a = first, *b = second;

	return memcmp(a->name, b->name, a->length < b->length ? a->length : b->length) ?:
	       (a->length > b->length) - (a->length < b->length);
}

/* Moves @path past its first part. At the end of the path, the key has no length. */
static struct branch next_key(const char **path)
{
	struct branch key = { .name = *path + strspn(*path, "/") };

	key.length = strcspn(key.name, "/");
	*path = key.name + key.length;
	return key;
}

static struct branch *find_branch(const struct path_map *map, const struct branch *key)
{
	struct branch **found = tfind(key, &map->children, compare_names);

	return found ? *found : NULL;
}

static struct branch *add_branch(struct path_map *map, const struct branch *key)
{
	struct branch *branch = must(calloc(1, sizeof(*branch) + key->length));

	branch->name = memcpy(branch + 1, key->name, key->length);
	branch->length = key->length;
	must(tsearch(branch, &map->children, compare_names));
	return branch;
}

static const struct path_map *descend(const struct path_map *map, const char *path)
{
	for (struct branch key = next_key(&path); map && key.length; key = next_key(&path)) {
		const struct branch *branch = find_branch(map, &key);

		map = branch ? &branch->map : NULL;
	}
	return map;
}

void *path_map_get(const struct path_map *map, const char *path)
{
	map = descend(map, path);
	return map ? map->record : NULL;
}

void path_map_put(struct path_map *map, const char *path, void *record)
{
	for (struct branch key = next_key(&path); key.length; key = next_key(&path))
		map = &(find_branch(map, &key) ?: add_branch(map, &key))->map;
	map->record = record;
}

void path_map_remove(struct path_map *map, const char *path)
{
	struct branch key = next_key(&path), *branch;

	if (!key.length) {
		map->record = NULL;
		return;
	}
	branch = find_branch(map, &key);
	if (!branch)
		return;
	path_map_remove(&branch->map, path);
	if (branch->map.record || branch->map.children)
		return;
	tdelete(branch, &map->children, compare_names);
	free(branch);
}

static void collect(const struct path_map *map, struct path_records *records);

static void collect_branch(const void *node, VISIT visit, void *records)
{
	const struct branch *const *branch = node;

	if (visit == postorder || visit == leaf)
		collect(&(*branch)->map, records);
}

static void collect(const struct path_map *map, struct path_records *records)
{
	if (map->record)
		*APPEND(records->items, records->count) = map->record;
	twalk_r(map->children, collect_branch, records);
}

struct path_records path_map_subtree(const struct path_map *map, const char *top)
{
	struct path_records records = {};

	map = descend(map, top);
	if (map)
		collect(map, &records);
	return records;
}
