/* SPDX-License-Identifier: GPL-2.0 */
/* What a container's labels may change. Images carry labels, so none is trusted. */
#ifndef ZPCAPCTL_LABELS_H
#define ZPCAPCTL_LABELS_H

#include "config/config.h"
#include "engine/container.h"

#define LABEL_DEFAULT_FLOOR		(64ULL << 20)
#define LABEL_DEFAULT_IDLE_FLOOR	60

/*
 * The limits, resolved, that are tighter than the @operator's and no lower than
 * the floors. Adds a note for each label that is not taken as it stands.
 */
struct settings labels_weigh(const struct container *container, const char *path,
			     const struct label_policy *policy, const struct settings *operator,
			     struct text_list *notes);

/* Adds a note for each label of a container whose labels are switched off. */
void labels_note_unheeded(const struct container *container, const char *path,
			  struct text_list *notes);

__printf(5, 6) void labels_note(struct text_list *notes, const struct container *container,
				const char *path, enum setting setting, const char *pattern, ...);

#endif
