// SPDX-License-Identifier: GPL-2.0
/* See owed.h. */

#include <linux/hashtable.h>
#include <linux/slab.h>

#include "account/owed.h"

/* A process that outruns so many walks is left to an audit of everything. */
#define MAX_UPSETS	4

struct process {
	struct hlist_node hash;
	struct list_head link;
	struct pid *pid;
	unsigned int from;
	bool taken;
	bool again;	/* it was asked for since it was taken */
	u8 upsets;	/* walks that it has moved pages under */
};

DECLARE_WAIT_QUEUE_HEAD(zpcap_owed_wait);

static DEFINE_SPINLOCK(owed_lock);
static struct zpcap_debts owed;
static long last_for_all;
static bool members_owed;

static DEFINE_HASHTABLE(processes, 8);
static LIST_HEAD(waiting);
static LIST_HEAD(taken);
static unsigned int nr_processes;
static struct process *at_hand;

static unsigned long begin_request(void)
	__acquires(&owed_lock)
{
	unsigned long flags;

	spin_lock_irqsave(&owed_lock, flags);
	WRITE_ONCE(owed.request, owed.request + 1);
	return flags;
}

static void concern(struct zpcap_group *group)
{
	for (; group; group = zpcap_parent(group))
		WRITE_ONCE(group->last_request, owed.request);
}

static void end_request(unsigned long flags, struct zpcap_group *concerned)
	__releases(&owed_lock)
{
	concern(concerned);
	spin_unlock_irqrestore(&owed_lock, flags);
	wake_up(&zpcap_owed_wait);
}

static void owe_all_locked(void)
{
	owed.all = true;
	WRITE_ONCE(last_for_all, owed.request);
}

void zpcap_owe_all(void)
{
	unsigned long flags = begin_request();

	owe_all_locked();
	end_request(flags, NULL);
}

static struct process *find_process(struct pid *pid)
{
	struct process *process;

	hash_for_each_possible(processes, process, hash, (unsigned long)pid)
		if (process->pid == pid)
			return process;
	return NULL;
}

static void add_process(struct pid *pid, unsigned int from)
{
	struct process *process = kzalloc(sizeof(*process), GFP_ATOMIC | __GFP_NOWARN);

	if (!process) {
		owe_all_locked();
		return;
	}
	process->pid = get_pid(pid);
	process->from = from;
	hash_add(processes, &process->hash, (unsigned long)pid);
	list_add_tail(&process->link, &waiting);
	WRITE_ONCE(nr_processes, nr_processes + 1);
}

void zpcap_owe_process(struct task_struct *task, unsigned int from)
{
	unsigned long flags = begin_request();
	struct pid *pid = pid_alive(task) ? task_tgid(task) : NULL;
	struct process *process = find_process(pid);

	/* One that was taken may have had its grace period before this. */
	if (process)
		process->again = process->taken;
	else if (pid)
		add_process(pid, from);
	concern(zpcap_group_at(from));
	end_request(flags, zpcap_group_find(zpcap_task_cgroup(task)));
}

void zpcap_owe_child(struct task_struct *task, struct task_struct *parent)
{
	unsigned int from = ZPCAP_NOBODY;
	struct process *process;
	unsigned long flags;

	if (likely(!READ_ONCE(nr_processes)))
		return;
	spin_lock_irqsave(&owed_lock, flags);
	process = find_process(task_tgid(parent));
	if (process)
		from = process->from;
	spin_unlock_irqrestore(&owed_lock, flags);
	if (from)
		zpcap_owe_process(task, from);
}

void zpcap_owe_remapping(void)
{
	unsigned long flags;

	if (likely(!READ_ONCE(at_hand)))
		return;
	spin_lock_irqsave(&owed_lock, flags);
	if (!at_hand || at_hand->pid != task_tgid(current) || at_hand->again ||
	    at_hand->upsets > MAX_UPSETS) {
		spin_unlock_irqrestore(&owed_lock, flags);
		return;
	}
	WRITE_ONCE(owed.request, owed.request + 1);
	if (++at_hand->upsets > MAX_UPSETS)
		owe_all_locked();
	else
		at_hand->again = true;
	concern(zpcap_group_at(at_hand->from));
	end_request(flags, zpcap_task_group(current));
}

void zpcap_owe_members(struct zpcap_group *group)
{
	unsigned long flags = begin_request();

	__set_bit(group->slot, owed.members);
	owed.members_due = true;
	WRITE_ONCE(members_owed, true);
	end_request(flags, group);
}

bool zpcap_members_owed(void)
{
	return READ_ONCE(members_owed);
}

void zpcap_owe_frames_of(unsigned int owner, struct zpcap_group *concerned)
{
	unsigned long flags = begin_request();

	__set_bit(owner, owed.owners);
	end_request(flags, concerned);
}

void zpcap_owe_cache(struct zpcap_group *concerned)
{
	unsigned long flags = begin_request();

	owed.cache = true;
	end_request(flags, concerned);
}

void zpcap_owe_reaping(struct zpcap_group *concerned)
{
	unsigned long flags = begin_request();

	owed.reaping = true;
	end_request(flags, concerned);
}

long zpcap_owed_requests(void)
{
	return READ_ONCE(owed.request);
}

long zpcap_owed_last_for(const struct zpcap_group *group)
{
	return max(READ_ONCE(group->last_request), READ_ONCE(last_for_all));
}

void zpcap_owed_take(struct zpcap_debts *debts)
{
	struct process *process;

	spin_lock_irq(&owed_lock);
	list_for_each_entry(process, &waiting, link)
		process->taken = true;
	*debts = owed;
	memset_after(&owed, 0, request);
	list_splice_tail_init(&waiting, &taken);
	spin_unlock_irq(&owed_lock);
}

void zpcap_owed_members_done(void)
{
	spin_lock_irq(&owed_lock);
	WRITE_ONCE(members_owed, owed.members_due);
	spin_unlock_irq(&owed_lock);
}

struct pid *zpcap_owed_process(void)
{
	spin_lock_irq(&owed_lock);
	WRITE_ONCE(at_hand, list_first_entry_or_null(&taken, struct process, link));
	spin_unlock_irq(&owed_lock);
	return at_hand ? at_hand->pid : NULL;
}

void zpcap_owed_process_done(void)
{
	struct process *process = at_hand;

	spin_lock_irq(&owed_lock);
	WRITE_ONCE(at_hand, NULL);
	if (process->again) {
		process->again = false;
		process->taken = false;
		list_move_tail(&process->link, &waiting);
		process = NULL;
	} else {
		hash_del(&process->hash);
		list_del(&process->link);
		WRITE_ONCE(nr_processes, nr_processes - 1);
	}
	spin_unlock_irq(&owed_lock);
	if (process)
		put_pid(process->pid);
	kfree(process);
}

/* No probe is armed, and no thread runs. */
void zpcap_owed_exit(void)
{
	struct process *process, *next;

	list_splice_tail(&waiting, &taken);
	list_for_each_entry_safe(process, next, &taken, link) {
		put_pid(process->pid);
		kfree(process);
	}
}
