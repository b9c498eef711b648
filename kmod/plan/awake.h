/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The groups that the planner looks at in a tick. One with nothing going on sleeps,
 * until its counts or limits change. One that waits for something that no hook
 * tells of, such as swap, dozes: it is looked at once a second.
 */
#ifndef ZPCAP_AWAKE_H
#define ZPCAP_AWAKE_H

#include "plan/standing.h"

extern struct list_head zpcap_awake;

static inline struct zpcap_group *zpcap_awake_group(struct list_head *link)
{
	return link == &zpcap_awake ? NULL : list_entry(link, struct zpcap_standings, awake)->group;
}

/* Children before their parents, who are awake whenever they are. */
#define zpcap_for_each_awake(each)				\
	for (each = zpcap_awake_group(zpcap_awake.next); each;	\
	     each = zpcap_awake_group((each)->standings->awake.next))

void zpcap_agenda_begin(bool new_second, bool trusted);
bool zpcap_agenda_draw_on(struct zpcap_group *limit);
void zpcap_agenda_end(void);
void zpcap_agenda_forget(struct zpcap_group *group);

#endif
