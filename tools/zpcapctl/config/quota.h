/* SPDX-License-Identifier: GPL-2.0 */
/* How many of each user's containers are matched by name, across walks of parts of the tree. */
#ifndef ZPCAPCTL_QUOTA_H
#define ZPCAPCTL_QUOTA_H

#include "engine/container.h"

/* Frees the places of the containers from @top down, which are about to be counted again. */
void quota_release(const char *top);

/* Whether its owner has a place left for it. A walk's first refusal of a user adds a note. */
bool quota_admit(const char *path, const struct container *container, struct text_list *notes);

#endif
