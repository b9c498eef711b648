// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#include "lib/error.h"
#include "lib/mark.h"
#include "lib/path_map.h"

static const char *const attributes[MARK_COUNT] = {
	[MARK_CHART] = "trusted.zpcap.chart",
	[MARK_SWAP_MAX] = "trusted.zpcap.swap_max",
};

struct suspect {
	struct cgroup cgroup;
	bool is_wanted;
};

/* For each mark, the cgroups that may have it. */
static struct {
	bool is_searched;
	struct path_map cgroups;
} suspects[MARK_COUNT];

static char *directory_of(const char *path)
{
	return format("%s%s", cgroup_mount() ?: CGROUP_USUAL_MOUNT, path);
}

bool mark_read(const char *path, enum mark mark, char text[MARK_BYTES])
{
	char *directory = directory_of(path);
	ssize_t length = getxattr(directory, attributes[mark], text, MARK_BYTES - 1);

	free(directory);
	text[length > 0 ? length : 0] = '\0';
	return length >= 0;
}

int mark_write(const struct cgroup *cgroup, enum mark mark, const char *text)
{
	char *directory = directory_of(cgroup->path);
	int code = setxattr(directory, attributes[mark], text, strlen(text), 0) ? errno : 0;

	free(directory);
	return code ? fail(code, "cannot set %s: %s", attributes[mark], strerror(code)) : 0;
}

void mark_remove(const char *path, enum mark mark)
{
	char *directory = directory_of(path);

	removexattr(directory, attributes[mark]);
	free(directory);
}

static void add_suspects(struct path_map *known, const struct cgroup_list *list, bool is_wanted)
{
	for (size_t i = 0; i < list->count; i++) {
		const struct cgroup *cgroup = &list->items[i];
		struct suspect *suspect = path_map_get(known, cgroup->path);

		if (!suspect) {
			suspect = must(calloc(1, sizeof(*suspect)));
			suspect->cgroup.path = must(strdup(cgroup->path));
			path_map_put(known, cgroup->path, suspect);
		}
		suspect->cgroup.id = cgroup->id;
		suspect->is_wanted = is_wanted;
	}
}

static bool has_mark(const struct cgroup *cgroup, enum mark mark)
{
	char text[MARK_BYTES];

	return mark_read(cgroup->path, mark, text) && cgroup_id_or_zero(cgroup->path) == cgroup->id;
}

static void search_tree(enum mark mark)
{
	struct cgroup_list all = {}, marked = {};

	suspects[mark].is_searched = !cgroup_list_all(&all);
	for (size_t i = 0; i < all.count; i++)
		if (has_mark(&all.items[i], mark))
			cgroup_list_add(&marked, all.items[i].path, all.items[i].id);
	add_suspects(&suspects[mark].cgroups, &marked, false);
	cgroup_list_free(&marked);
	cgroup_list_free(&all);
}

struct cgroup_list mark_find_unwanted(enum mark mark, const char *top,
				      const struct cgroup_list *wanted)
{
	struct path_map *known = &suspects[mark].cgroups;
	struct cgroup_list unwanted = {};
	struct path_records records;

	if (!suspects[mark].is_searched)
		search_tree(mark);
	add_suspects(known, wanted, true);
	records = path_map_subtree(known, top);
	for (size_t i = 0; i < records.count; i++) {
		struct suspect *suspect = records.items[i];

		if (suspect->is_wanted) {
			suspect->is_wanted = false;
		} else if (has_mark(&suspect->cgroup, mark)) {
			/* It stays known, in case the caller fails to remove the mark. */
			cgroup_list_add(&unwanted, suspect->cgroup.path, suspect->cgroup.id);
		} else {
			path_map_remove(known, suspect->cgroup.path);
			free(suspect->cgroup.path);
			free(suspect);
		}
	}
	free(records.items);
	return unwanted;
}
