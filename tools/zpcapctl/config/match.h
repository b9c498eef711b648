/* SPDX-License-Identifier: GPL-2.0 */
/* Which cgroups a configuration names, and what it asks for each. */
#ifndef ZPCAPCTL_MATCH_H
#define ZPCAPCTL_MATCH_H

#include <errno.h>

#include "config/config.h"
#include "engine/container.h"
#include "lib/cgroup.h"

struct match {
	struct cgroup cgroup;
	struct settings settings;			/* all given, but not yet resolved */
	const struct rule *source[SETTING_COUNT];	/* NULL for a default */
	const struct rule *last;

	const struct container *container;		/* or NULL */
	struct label_policy policy;
	struct setting_value swap_max;
	struct settings labelled;			/* overrides, resolved: see labels.h */

	struct settings wanted;				/* both, after match_resolve() */
	enum setting blamed;				/* by the last match_blame() */
};

/* What a cgroup's memory.swap.max should be. */
struct swap_wish {
	struct cgroup cgroup;
	__u64 bytes;
};

/* Each cgroup before its descendants. */
struct matches {
	const char *top;	/* of the subtree that was searched */
	size_t visits;		/* how many cgroups that took */
	struct match *items;
	size_t count;
	struct swap_wish *swaps;
	size_t swap_count;
	bool *rule_used;	/* for each of the configuration's rules */
	/* Whose engine's files are not read, so that more rules might match. */
	struct cgroup_list doubtful;
	/* The paths of the containers whose records cannot be read, or are not heeded. */
	struct text_list unidentified;
	/* The paths of those that wait for something of which no event will tell. */
	struct text_list waiting;
	struct text_list notes;	/* each starts with a cgroup's path and ": ", if it is about one */
};

/* Told of each cgroup whose children or limits matter, before they are read. */
typedef void (*match_observer)(const char *path);

/*
 * Searches from @top down, and keeps that pointer. Enters only the cgroups that a rule leads
 * into, and never waits for an engine: see registry.h. @observer may be NULL.
 */
int matches_find(struct matches *matches, const struct config *config, const char *top,
		 match_observer observer);
void matches_free(struct matches *matches);

/* Cuts a path down to the top of all whose matches may change with that cgroup. */
void matches_widen(char *path);

/* The cgroup as it is cannot take its limits, though the files may have no mistake. */
#define MATCH_UNFIT (-EDOM)

/*
 * Turns percentages into bytes, checks the result and adds the labels' limits. An
 * error is as from match_blame().
 */
int match_resolve(struct match *match);

/* Resolves it first. */
bool match_is_in_force(struct match *match, const struct zpcap_stats *stats);

/* By its full path, and not by a glob or a container's name. */
bool match_is_named_outright(const struct match *match);

/* Whether a rule gives any of its settings. */
bool match_has_source(const struct match *match);

/* Starts the recorded error with the file and line that gave @setting, and the cgroup. */
int match_blame(int err, struct match *match, enum setting setting);

#endif
