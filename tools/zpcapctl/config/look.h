/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One look of the service. It compares the configuration with a subtree and with the module,
 * and mends the difference. It needs no word of what has happened there.
 */
#ifndef ZPCAPCTL_LOOK_H
#define ZPCAPCTL_LOOK_H

#include "config/source.h"

/* What some looks have in common. */
struct looks {
	struct source *source;
	struct text_list *unfinished;	/* gets the paths that need another, though no event may say so */
	size_t visits;			/* of cgroups, so far */
};

/* Becomes a look at the whole tree if the rules have changed. Fails only if no retry can help. */
int look_at(struct looks *looks, const char *top);

/* Removes all that the rules have set. */
int look_undo_all(struct looks *looks, bool has_module);

#endif
