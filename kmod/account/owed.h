/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The audits that have been asked for. Each request has a number, and makes the
 * accounting "syncing" until it is met: the host's, and that of the groups which
 * it concerns. Callers are RCU readers or hold zpcap_lock. They may hold
 * spinlocks, though not the scheduler's.
 */
#ifndef ZPCAP_OWED_H
#define ZPCAP_OWED_H

#include <linux/wait.h>

#include "core/group.h"

/* Every frame. */
void zpcap_owe_all(void);
/* The frames that @task's process maps. It has left the group in slot @from. */
void zpcap_owe_process(struct task_struct *task, unsigned int from);
/* Those of each process in a group's subtree. */
void zpcap_owe_members(struct zpcap_group *group);
/* The frames of @owner that may be another's now: the unmapped ones, or all that are shared. */
void zpcap_owe_frames_of(unsigned int owner, struct zpcap_group *concerned);
/* Cache and tmpfs that were not counted until now. */
void zpcap_owe_cache(struct zpcap_group *concerned);
/* The groups that are dying. */
void zpcap_owe_reaping(struct zpcap_group *concerned);

/* If @parent's process is still owed, so is that of @task, which has got its pages. */
void zpcap_owe_child(struct task_struct *task, struct task_struct *parent);
/* The calling process is moving pages, perhaps to where a walk of it has already been. */
void zpcap_owe_remapping(void);
bool zpcap_members_owed(void);

/* The number of the last request, and of the last that concerns @group. */
long zpcap_owed_requests(void);
long zpcap_owed_last_for(const struct zpcap_group *group);

/* For the audit's thread. */
struct zpcap_debts {
	long request;	/* the last that they cover */
	bool all, cache, reaping, members_due;
	DECLARE_BITMAP(owners, ZPCAP_NR_SLOTS);
	DECLARE_BITMAP(members, ZPCAP_NR_SLOTS);
};

extern wait_queue_head_t zpcap_owed_wait;

void zpcap_owed_take(struct zpcap_debts *debts);
void zpcap_owed_members_done(void);
/* The next process of those that were taken, or NULL. Each must then be called done. */
struct pid *zpcap_owed_process(void);
void zpcap_owed_process_done(void);
void zpcap_owed_exit(void);

#endif
