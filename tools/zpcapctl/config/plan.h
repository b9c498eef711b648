/* SPDX-License-Identifier: GPL-2.0 */
/* The changes that would bring the module into line with a configuration. */
#ifndef ZPCAPCTL_PLAN_H
#define ZPCAPCTL_PLAN_H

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

/* Unsets come first, as they make room. */
struct plan {
	struct change *changes;
	size_t count;
	size_t tracked_after;
	struct matches matches;
	struct snapshot snapshot;
};

/* The plan takes @snapshot over. Free it even if this fails. */
int plan_make(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
	      match_observer observer);

/* The same, once the engines' files have been read. */
int plan_make_whole(struct plan *plan, const struct config *config, const struct snapshot *snapshot);

void plan_free(struct plan *plan);

/*
 * Makes a change, or with CLIENT_CHECK only validates it. Returns CHANGE_MOOT if
 * the cgroup has gone, or has been set by hand, since the plan was made; and
 * MATCH_UNFIT for an error that need not keep other changes from being made.
 */
#define CHANGE_MOOT 1
int change_make(const struct change *change, enum client_flags flags);

/* One line on standard output, after @prefix. */
void change_print(const struct change *change, const char *prefix);

#endif
