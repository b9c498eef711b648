/* SPDX-License-Identifier: GPL-2.0 */
/* The cgroup v2 hierarchy. A "path" starts at its root: "/" or "/a/b". */
#ifndef ZPCAPCTL_CGROUP_H
#define ZPCAPCTL_CGROUP_H

#include <limits.h>
#include <sys/types.h>

#include "lib/util.h"

#define CGROUP_USUAL_MOUNT "/sys/fs/cgroup"

struct cgroup {
	char *path;
	__u64 id;
};

struct cgroup_list {
	struct cgroup *items;
	size_t count;
};

/* Turns any spelling of a path or glob into the one form. The cgroup need not exist. */
int cgroup_path_parse(const char *text, char path[PATH_MAX]);

/* Orders paths so that a cgroup is followed directly by its descendants. */
int cgroup_path_compare(const char *a, const char *b);

bool cgroup_path_is_below(const char *path, const char *ancestor);

/* Whether it is @top, or below it. */
bool cgroup_path_is_within(const char *path, const char *top);

/* The part of a path below @ancestor; all of it if that is NULL. */
const char *cgroup_path_from(const char *path, const char *ancestor);

/* Its last part; "" for the root. */
const char *cgroup_path_name(const char *path);

/* Cuts a path down to its parent's. Returns false for the root. */
bool cgroup_path_up(char *path);

/* Where the hierarchy is mounted; NULL, with an error recorded, if it is not. */
const char *cgroup_mount(void);

/* Takes any directory for the hierarchy, so that tests need no real one. */
void cgroup_use_mount(const char *directory);

/* -ENOENT if there is no such cgroup. */
int cgroup_id(const char *path, __u64 *id);

/* The same, with no error text. */
__u64 cgroup_id_or_zero(const char *path);

/* The user to whom the cgroup's parent was delegated, or 0. */
uid_t cgroup_maker(const char *path);

/* As read_text(), for one of a cgroup's files. */
int cgroup_read(const char *path, const char *file, char *text, size_t size);

/* The cgroup's own memory.max or memory.high; ZPCAP_NO_LIMIT if it has none. */
__u64 cgroup_memory_limit(const char *path, const char *file);

/* Whether any process is in it or below it. Both are false for a cgroup that has gone. */
bool cgroup_is_populated(const char *path);
bool cgroup_is_empty(const char *path);

/*
 * The child in which a runtime runs, and limits, the container that this cgroup
 * stands for; or NULL. The caller frees it.
 */
char *cgroup_payload(const char *path);

/* Whether its name is one that cgroup_payload() may give. It need not exist. */
bool cgroup_may_be_payload(const char *path);

/* The nearest memory.max at or above it that no tenant can write, else RAM. */
__u64 cgroup_memory_grant(const char *path);

/* What a percentage is of: that, or a lower memory.max of a tenant's or of its payload. */
__u64 cgroup_memory_ceiling(const char *path);

void cgroup_list_add(struct cgroup_list *list, const char *path, __u64 id);
void cgroup_list_free(struct cgroup_list *list);

/* An empty selection stands for every cgroup. */
bool selection_has(const struct cgroup_list *selection, __u64 id);

/* Appends the cgroups that match, if any. A backslash is an ordinary character. */
int cgroup_glob(const char *pattern, struct cgroup_list *list);

/* Appends them by name. One that has gone has none. */
int cgroup_list_children(const char *path, struct cgroup_list *list);

/* Appends every cgroup, each before its descendants. */
int cgroup_list_all(struct cgroup_list *list);

#endif
