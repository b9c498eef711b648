/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What zpcapctl must remember of a cgroup between runs. A mark is a trusted extended attribute,
 * so it goes when the cgroup does, and no tenant can read or change it.
 */
#ifndef ZPCAPCTL_MARK_H
#define ZPCAPCTL_MARK_H

#include "lib/cgroup.h"

enum mark {
	MARK_CHART,	/* the Helm chart manages it, and the node's own service does not */
	MARK_SWAP_MAX,	/* what its memory.swap.max was, and what was written there */
	MARK_COUNT
};

#define MARK_BYTES 64

bool mark_read(const char *path, enum mark mark, char text[MARK_BYTES]);
int mark_write(const struct cgroup *cgroup, enum mark mark, const char *text);
void mark_remove(const char *path, enum mark mark);

/*
 * Gives the cgroups from @top down that have the mark and are not in @wanted. Only the first
 * call searches the whole tree. Later ones know what was wanted before.
 */
struct cgroup_list mark_find_unwanted(enum mark mark, const char *top,
				      const struct cgroup_list *wanted);

#endif
