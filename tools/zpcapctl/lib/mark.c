// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#include "lib/error.h"
#include "lib/mark.h"

static const char *const attributes[MARK_COUNT] = {
	[MARK_CHART] = "trusted.zpcap.chart",
	[MARK_SWAP_MAX] = "trusted.zpcap.swap_max",
};

/* For each mark, the cgroups that may have it. */
static struct {
	bool is_searched;
	struct cgroup_list cgroups;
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

static int compare_ids(const void *first, const void *second)
{
	const struct cgroup *a = first, *b = second;

	return (a->id > b->id) - (a->id < b->id);
}

static bool sorted_has(const struct cgroup_list *list, const struct cgroup *cgroup)
{
	return list->count && bsearch(cgroup, list->items, list->count, sizeof(*cgroup), compare_ids);
}

struct cgroup_list mark_find_unwanted(enum mark mark, struct cgroup_list *wanted)
{
	struct cgroup_list *known = &suspects[mark].cgroups, unwanted = {};
	char text[MARK_BYTES];

	if (!suspects[mark].is_searched)
		suspects[mark].is_searched = !cgroup_list_all(known);
	if (wanted->count)
		qsort(wanted->items, wanted->count, sizeof(*wanted->items), compare_ids);
	for (size_t i = 0; i < known->count; i++) {
		const struct cgroup *cgroup = &known->items[i];

		if (!sorted_has(wanted, cgroup) && mark_read(cgroup->path, mark, text) &&
		    cgroup_id_or_zero(cgroup->path) == cgroup->id)
			cgroup_list_add(&unwanted, cgroup->path, cgroup->id);
	}

	/* The unwanted stay known, in case the caller fails to remove the mark. */
	cgroup_list_free(known);
	for (size_t i = 0; i < wanted->count; i++)
		cgroup_list_add(known, wanted->items[i].path, wanted->items[i].id);
	for (size_t i = 0; i < unwanted.count; i++)
		cgroup_list_add(known, unwanted.items[i].path, unwanted.items[i].id);
	return unwanted;
}
