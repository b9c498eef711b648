/* SPDX-License-Identifier: GPL-2.0 */
/* Finds frames that a change to the tree or to a limit concerns, and puts them in doubt. */
#ifndef ZPCAP_SEARCH_H
#define ZPCAP_SEARCH_H

#include "owner.h"

struct zpcap_member_walk {
	/* May sleep. */
	void (*visit)(struct zpcap_member_walk *walk, struct task_struct *task);
};

void zpcap_walk_members(struct zpcap_member_walk *walk, unsigned int slot);

void zpcap_search_members(unsigned int slot);
void zpcap_search_owner(const struct zpcap_region *region, unsigned int owner);

void zpcap_search_cache_begin(void);
void zpcap_search_cache(const struct zpcap_region *region);

#endif
