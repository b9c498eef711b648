/* SPDX-License-Identifier: GPL-2.0 */
/* Making, and printing, one change of a plan. */
#ifndef ZPCAPCTL_CHANGE_H
#define ZPCAPCTL_CHANGE_H

#include "config/match.h"
#include "lib/client.h"

enum action {
	ACTION_UNSET,
	ACTION_SET,
	ACTION_KEEP,	/* it matches, but was set by hand */
};

struct change {
	enum action action;
	struct cgroup cgroup;
	struct match *match;		/* NULL for ACTION_UNSET */
	const struct tracked *old;	/* NULL if it is not tracked */
};

/*
 * Makes a change, or with CLIENT_CHECK only validates it. Returns CHANGE_MOOT if
 * the cgroup has gone, or has been set by hand, since the plan was made; and
 * MATCH_UNFIT for an error that need not keep other changes from being made.
 */
#define CHANGE_MOOT 1
int change_make(const struct change *change, enum client_flags flags);

/*
 * The same, but a setting that is refused keeps its last value or its default, and the others
 * are made. Each refusal is added to @refusals, and is no error. Returns CHANGE_MOOT also if
 * they leave nothing to change.
 */
int change_make_most(const struct change *change, enum client_flags flags,
		     struct text_list *refusals);

/* One line on standard output, after @prefix. */
void change_print(const struct change *change, const char *prefix);

#endif
