/* SPDX-License-Identifier: GPL-2.0 */
/* The changes that would bring the module into line with a configuration. */
#ifndef ZPCAPCTL_PLAN_H
#define ZPCAPCTL_PLAN_H

#include "config/change.h"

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

/* Finds the changes, for a plan that has only its matches and a snapshot of the same subtree. */
void plan_compare(struct plan *plan);

void plan_free(struct plan *plan);

#endif
