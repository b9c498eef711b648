/* SPDX-License-Identifier: GPL-2.0 */
/* Choosing the one cgroup that a name means. */
#ifndef ZPCAPCTL_CHOICE_H
#define ZPCAPCTL_CHOICE_H

#include "lib/cgroup.h"

/* 0 if a cgroup is not the one wanted. Of the others, the lowest number wins. */
typedef unsigned int (*ranking)(const char *path, const char *wanted);

/* Appends the winner among @all. Refuses a tie; -ENOENT, with no error text, if there is none. */
int choose_best(const struct cgroup_list *all, ranking rank_of, const char *wanted,
		struct cgroup_list *list);

#endif
