// SPDX-License-Identifier: GPL-2.0
/* A move changes the owners of frames with no call of the reverse map, so the audit is asked. */

#include "account/moves.h"
#include "account/owed.h"

DECLARE_BITMAP(zpcap_removed, ZPCAP_NR_SLOTS);

/* The move that is under way. The kernel's cgroup_mutex allows one at a time. */
static struct {
	unsigned int from;
	unsigned long generation;
} move;

ZPCAP_HANDLER(task_moving)
{
	struct task_struct *task = ZPCAP_ARGUMENT(regs, 1, struct task_struct *);

	move.generation = READ_ONCE(zpcap_generation);
	move.from = zpcap_task_group(task)->slot;
}

/* A tracked cgroup that has turned threaded no longer answers for its own tasks. */
static void forget_if_threaded(struct task_struct *task)
{
	struct cgroup *cgroup = zpcap_dereference(task->cgroups)->dfl_cgrp;

	if (unlikely(READ_ONCE(cgroup->dom_cgrp) != cgroup) && zpcap_group_by_id(cgroup_id(cgroup)))
		zpcap_lookups_forget();
}

static void task_moved(void *unused, struct cgroup *to, const char *path,
		       struct task_struct *task, bool whole_process)
{
	rcu_read_lock_sched();
	forget_if_threaded(task);
	/* A leader that has exited stays behind, and says nothing of where its threads were. */
	if (task->flags & PF_EXITING)
		zpcap_owe_all();
	else if (move.generation != READ_ONCE(zpcap_generation))
		zpcap_owe_process(task, move.from ?: ZPCAP_HOST);
	/* The audit's list of a cgroup's members may miss one that moves within it. */
	else if (move.from != zpcap_task_group(task)->slot || zpcap_members_owed())
		zpcap_owe_process(task, move.from);
	move.generation = 0;
	rcu_read_unlock_sched();
}

static void note_birth(struct task_struct *parent, struct task_struct *child)
{
	struct zpcap_group *from;

	forget_if_threaded(child);
	if (child->mm == parent->mm)
		return;
	from = zpcap_task_group(parent);
	/* With CLONE_INTO_CGROUP, a child is born elsewhere with its parent's pages. */
	if (from != zpcap_task_group(child))
		zpcap_owe_process(child, from->slot);
	else
		zpcap_owe_child(child, parent);
}

static void task_forked(void *unused, struct task_struct *parent, struct task_struct *child)
{
	rcu_read_lock_sched();
	note_birth(parent, child);
	rcu_read_unlock_sched();
}

ZPCAP_HANDLER(tables_moving)
{
	zpcap_owe_remapping();
}

static void cgroup_removed(void *unused, struct cgroup *cgroup, const char *path)
{
	struct zpcap_group *group;

	rcu_read_lock();
	group = zpcap_group_by_id(cgroup_id(cgroup));
	if (group)
		set_bit(group->slot, zpcap_removed);
	rcu_read_unlock();
}

const struct zpcap_probe_set zpcap_move_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&zpcap_on_task_move, task_moving),
		ZPCAP_PROBE(&zpcap_on_mremap, tables_moving),
		{}
	},
	.tracepoints = (struct zpcap_tracepoint []) {
		ZPCAP_TRACEPOINT(cgroup_attach_task, task_moved,
				 struct cgroup *, const char *, struct task_struct *, bool),
		ZPCAP_TRACEPOINT(cgroup_rmdir, cgroup_removed, struct cgroup *, const char *),
		ZPCAP_TRACEPOINT(sched_process_fork, task_forked,
				 struct task_struct *, struct task_struct *),
		{}
	},
};
