/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is kept of a cgroup that was unset by hand. Its pages keep their ages, so a rule that
 * brought it back with nothing learnt would take at once what `auto` knew it had to leave.
 */
#ifndef ZPCAP_UNTRACKED_H
#define ZPCAP_UNTRACKED_H

#include "core/group.h"

/* Under zpcap_lock. */
void zpcap_untracked_remember(struct zpcap_group *group);
void zpcap_untracked_recall(struct zpcap_group *group, enum zpcap_origin origin);
void zpcap_untracked_forget_all(void);

#endif
