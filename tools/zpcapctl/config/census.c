// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "config/census.h"
#include "lib/path_map.h"

struct member {
	struct cgroup cgroup;	/* with no path until that is known */
	unsigned long roll;	/* the last one that it answered */
};

struct absentees {
	struct member **items;
	size_t count;
};

static void *by_id;		/* a tsearch() tree */
static struct path_map by_path;
static size_t member_count;
/* Counts the roll calls: each time that the module is asked about some of them. */
static unsigned long roll;

static int compare_ids(const void *first, const void *second)
{
	const struct member *a = first, *b = second;

	return (a->cgroup.id > b->cgroup.id) - (a->cgroup.id < b->cgroup.id);
}

static struct member *find(__u64 id)
{
	const struct member key = { .cgroup.id = id };
	struct member **found = tfind(&key, &by_id, compare_ids);

	return found ? *found : NULL;
}

size_t census_count(void)
{
	return member_count;
}

static void drop(struct member *member)
{
	if (member->cgroup.path)
		path_map_remove(&by_path, member->cgroup.path);
	tdelete(member, &by_id, compare_ids);
	member_count--;
	free(member->cgroup.path);
	free(member);
}

static void locate(struct member *member, const char *path)
{
	struct member *predecessor;

	if (!member || member->cgroup.path || !path)
		return;
	predecessor = path_map_get(&by_path, path);
	if (predecessor)
		drop(predecessor);
	member->cgroup.path = must(strdup(path));
	path_map_put(&by_path, path, member);
}

static struct member *enrol(__u64 id)
{
	struct member *member = find(id);

	if (!member) {
		member = must(calloc(1, sizeof(*member)));
		member->cgroup.id = id;
		must(tsearch(member, &by_id, compare_ids));
		member_count++;
	}
	member->roll = roll;
	return member;
}

void census_add(__u64 id, const char *path)
{
	locate(enrol(id), path);
}

void census_remove(__u64 id)
{
	struct member *member = find(id);

	if (member)
		drop(member);
}

static void add_if_absent(const void *node, VISIT visit, void *list)
{
	struct member *const *member = node;
	struct absentees *absentees = list;

	if ((visit == postorder || visit == leaf) && (*member)->roll != roll)
		*APPEND(absentees->items, absentees->count) = *member;
}

/* A cgroup namespace makes our paths differ from the module's. Then only the whole tree will do. */
static void welcome(const struct tracked *cgroup, struct text_list *changed)
{
	bool is_there = cgroup_id_or_zero(cgroup->path) == cgroup->stats.id;

	census_add(cgroup->stats.id, is_there ? cgroup->path : NULL);
	if (is_there || cgroup->stats.origin == ZPCAP_ORIGIN_CONFIG)
		text_list_add(changed, "%s", is_there ? cgroup->path : "/");
}

static void call_roll(const struct snapshot *snapshot, struct text_list *changed)
{
	struct absentees absentees = {};

	roll++;
	for (size_t i = 0; i < snapshot->count; i++) {
		struct member *member = find(snapshot->cgroups[i].stats.id);

		if (member)
			member->roll = roll;
		else
			welcome(&snapshot->cgroups[i], changed);
	}
	twalk_r(by_id, add_if_absent, &absentees);
	for (size_t i = 0; i < absentees.count; i++) {
		if (absentees.items[i]->cgroup.path)
			text_list_add(changed, "%s", absentees.items[i]->cgroup.path);
		drop(absentees.items[i]);
	}
	free(absentees.items);
}

void census_reset(const struct snapshot *snapshot)
{
	struct text_list changed = {};

	call_roll(snapshot, &changed);
	text_list_free(&changed);
}

int census_compare(struct text_list *changed)
{
	struct snapshot snapshot;
	int err = client_snapshot(&snapshot);

	if (!err)
		call_roll(&snapshot, changed);
	snapshot_free(&snapshot);
	return err;
}

void census_locate(const struct matches *matches)
{
	for (size_t i = 0; i < matches->count; i++)
		locate(find(matches->items[i].cgroup.id), matches->items[i].cgroup.path);
}

static int ask_about(const struct cgroup *cgroup, struct snapshot *snapshot)
{
	struct tracked tracked = {};
	int err = client_get(cgroup->id, &tracked.stats);

	if (err == -ENOENT) {
		census_remove(cgroup->id);
		return 0;
	}
	if (err)
		return err;
	tracked.path = must(strdup(cgroup->path));
	*APPEND(snapshot->cgroups, snapshot->count) = tracked;
	census_add(cgroup->id, tracked.path);
	return 0;
}

/* The module would notice by itself, but until then its count would look like another's work. */
static bool drop_if_removed(struct member *member)
{
	__u64 id = 0;
	int err = cgroup_id(member->cgroup.path, &id);

	if (err ? err != -ENOENT : id == member->cgroup.id)
		return false;
	client_unset(member->cgroup.id, CLIENT_CONFIG);
	drop(member);
	return true;
}

int census_snapshot(const struct matches *matches, struct snapshot *snapshot)
{
	struct path_records members = path_map_subtree(&by_path, matches->top);
	int err = 0;

	*snapshot = (struct snapshot){};
	roll++;
	for (size_t i = 0; i < members.count && !err; i++) {
		struct member *member = members.items[i];

		if (!drop_if_removed(member))
			err = ask_about(&member->cgroup, snapshot);
	}
	free(members.items);
	for (size_t i = 0; i < matches->count && !err; i++) {
		const struct member *member = find(matches->items[i].cgroup.id);

		if (!member || member->roll != roll)
			err = ask_about(&matches->items[i].cgroup, snapshot);
	}
	if (err)
		snapshot_free(snapshot);
	return err;
}
