/* SPDX-License-Identifier: GPL-2.0 */
/* The cgroups that a command line names: by path, glob, pid, unit or container. */
#ifndef ZPCAPCTL_TARGET_H
#define ZPCAPCTL_TARGET_H

#include "lib/argument.h"
#include "lib/cgroup.h"
#include "lib/client.h"

enum {
	OPTION_PID = 0x100,
	OPTION_UNIT,
	OPTION_CONTAINER,
	OPTION_FIRST_FREE
};

/* A table for next_argument(): the three options that name a cgroup, then a command's own. */
#define TARGET_OPTION_COUNT 3
#define TARGET_OPTIONS(...) {						\
	{ "pid", required_argument, NULL, OPTION_PID },			\
	{ "unit", required_argument, NULL, OPTION_UNIT },		\
	{ "container", required_argument, NULL, OPTION_CONTAINER },	\
	__VA_ARGS__							\
}

#define TARGET_HELP								\
	"CGROUP is a cgroup v2 path or a quoted glob. In its place:\n"		\
	"  --pid PID              the cgroup of a process\n"			\
	"  --unit NAME            of a systemd unit\n"				\
	"  --container NAME       of a container, by its name or the start of its id\n"

struct target {
	int option;	/* OPERAND, OPTION_PID, OPTION_UNIT or OPTION_CONTAINER */
	const char *text;
};

struct targets {
	struct target *items;
	size_t count;
};

/* Notes what next_argument() just returned. */
void targets_add(struct targets *targets, int option);

bool target_is_glob(const struct target *target);

/* Appends at least one cgroup, or fails. */
int target_find(const struct target *target, struct cgroup_list *list);

/*
 * The tracked cgroups among the targets, each once; every target must name one.
 * With no targets the list stays empty, which selection_has() takes as "all".
 */
int targets_find_tracked(const struct targets *targets, struct cgroup_list *selection);

#endif
