// SPDX-License-Identifier: GPL-2.0
/*
 * The watcher's thread. It sweeps every pool of every tracked cgroup, over a limit or not, once
 * a second or as often as its CPU budget allows. The sweeps that are under way take turns by
 * CPU time, so each pool has a period of its own, and a costly one delays only itself.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/slab.h>

#include "age/sweep.h"
#include "core/budget.h"
#include "core/index.h"
#include "core/tunable.h"

#define SHORTEST_PERIOD		HZ
/* The CPU time of a turn. One that is urgent is so many times longer. */
#define TURN_NS			(250 * NSEC_PER_USEC)
#define URGENT_WEIGHT		8
#define TURNS_TO_A_REVIEW	8
/* Well within the least age at which a page may be taken. */
#define FLUSH_TIME		(HZ / 4)
#define SWEEPS_TO_A_PRUNING	16

static struct task_struct *thread;
static struct zpcap_budget budget;
static struct zpcap_survey *survey;	/* for every sweep's regions, and their TLB flushes */
static unsigned long flushed_at;	/* jiffies */
static LIST_HEAD(sweeps);		/* in the order of their turns */

static DECLARE_WAIT_QUEUE_HEAD(wakeup);
static bool due;

static unsigned int watch_pct(void)
{
	return zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT);
}

/* Whether a pool may have pages, or had some at the last look. It takes no lock. */
static bool worth_a_look(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	/* Any recent size will do. */
	unsigned long size = data_race(zpcap_class_pages(&group->own, zpcap_pool_classes(id)));

	return (size || group->age->ages[id].swept_at) &&
	       ktime_get_seconds() >= group->age->next_sweep_at[id];
}

/* Begins a sweep of each pool that has none under way. */
static void begin_sweeps(void)
{
	static unsigned int nr_tenants;
	unsigned int slot, counted = 0;

	for (slot = zpcap_next_slot(ZPCAP_FIRST_SLOT); slot < ZPCAP_NR_SLOTS;
	     slot = zpcap_next_slot(slot + 1)) {
		struct zpcap_group *group = zpcap_group_get(slot);
		struct zpcap_sweep *sweep;
		enum zpcap_pool_id id;

		if (!group)
			continue;
		zpcap_for_each_pool(id) {
			if (!worth_a_look(group, id))
				continue;
			counted += id == ZPCAP_RESIDENT_POOL;
			sweep = group->age->sweeping[id] ? NULL :
				zpcap_sweep_begin(group, id, nr_tenants ?: 1);
			if (sweep)
				list_add_tail(&sweep->turn, &sweeps);
		}
		zpcap_group_put(group);
		cond_resched();
	}
	nr_tenants = counted;
	zpcap_budget_charge_self(&budget);
}

/* A CPU sets no accessed bit for a page whose translation it still holds. */
static void flush_looks(void)
{
	zpcap_flush_tlbs(&survey->tlbs);
	flushed_at = jiffies;
}

/* False at the end of the sweep. */
static bool step_sweep(struct zpcap_sweep *sweep)
{
	if (sweep->way == ZPCAP_UNDECIDED)
		sweep->way = zpcap_tables_begin(sweep) ? ZPCAP_BY_TABLE : ZPCAP_BY_FRAME;
	if (sweep->way == ZPCAP_BY_TABLE)
		return zpcap_tables_step(sweep, &survey->tlbs);
	return zpcap_frames_step(sweep, survey);
}

static void drop_sweep(struct zpcap_sweep *sweep)
{
	list_del(&sweep->turn);
	zpcap_sweep_free(sweep);
}

/* A step that overdraws the credit is paid for in the next turns. */
static void take_turn(struct zpcap_sweep *sweep)
{
	bool more = true;

	if (!READ_ONCE(sweep->group->cgroup)) {
		drop_sweep(sweep);
		return;
	}
	if (++sweep->turns % TURNS_TO_A_REVIEW == 0)
		zpcap_sweep_promote(sweep);
	sweep->credit += TURN_NS * (sweep->urgent ? URGENT_WEIGHT : 1);
	while (more && sweep->credit > 0) {
		more = step_sweep(sweep);
		sweep->credit -= zpcap_budget_charge_self(&budget) + 1;
	}
	if (!more || jiffies - flushed_at > FLUSH_TIME)
		flush_looks();
	if (more) {
		list_move_tail(&sweep->turn, &sweeps);
		return;
	}
	zpcap_sweep_end(sweep);
	if (sweep->found.sweeps % SWEEPS_TO_A_PRUNING == 0)
		zpcap_index_prune(sweep->group->slot);
	drop_sweep(sweep);
}

static void drop_all_sweeps(void)
{
	while (!list_empty(&sweeps))
		drop_sweep(list_first_entry(&sweeps, struct zpcap_sweep, turn));
	flush_looks();
}

static int watch_thread(void *unused)
{
	set_freezable();
	while (!kthread_should_stop()) {
		if (READ_ONCE(due)) {
			WRITE_ONCE(due, false);
			begin_sweeps();
		}
		if (list_empty(&sweeps) || !watch_pct()) {
			drop_all_sweeps();
			wait_event_freezable(wakeup, READ_ONCE(due) || kthread_should_stop());
			continue;
		}
		take_turn(list_first_entry(&sweeps, struct zpcap_sweep, turn));
		cond_resched();
		zpcap_budget_keep(&budget, watch_pct() ?: 1);
	}
	drop_all_sweeps();
	return 0;
}

/* The planner calls this at each tick while the counts can be trusted. */
void zpcap_watch_prompt(void)
{
	static unsigned long last;

	if (!watch_pct() || jiffies - last < SHORTEST_PERIOD)
		return;
	last = jiffies;
	WRITE_ONCE(due, true);
	wake_up(&wakeup);
}

int __init zpcap_watch_start(void)
{
	survey = kvzalloc(sizeof(*survey), GFP_KERNEL);
	if (!survey)
		goto no_memory;
	survey->flush = true;
	survey->reader = ZPCAP_WATCHER;
	thread = zpcap_thread_run(watch_thread, NULL, "zpcap_watch");
	if (IS_ERR(thread))
		kvfree(survey);
	return PTR_ERR_OR_ZERO(thread);

no_memory:
	pr_err("out of memory for the watcher\n");
	return -ENOMEM;
}

void zpcap_watch_stop(void)
{
	kthread_stop(thread);
	kvfree(survey);
}
