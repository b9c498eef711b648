// SPDX-License-Identifier: GPL-2.0
/*
 * Slab and zswap have lists of their own, from which only the kernel can choose.
 * A total limit has it take a step at a time, in a worker: a step may wait for a disk.
 */

#include <linux/blkdev.h>
#include <linux/sched/mm.h>

#include "compat/kernel.h"
#include "core/pause.h"
#include "core/pressure.h"
#include "core/tunable.h"
#include "evict/internal.h"

/* What would not go is tried again after this long. */
#define KEPT_TIME	(30 * HZ)
#define STALL_TIME	(5 * HZ)

/* Objects are freed a grace period late, and the planner must see that before it asks for more. */
#define SETTLE_TIME	(HZ / 10)
/* About the smallest that there are many of: a dentry. */
#define OBJECTS_PER_PAGE	20
/* An object in use survives one look, so slab is given up on after this many at all of it. */
#define FULL_LOOKS	2

/* Writing from zswap first takes a whole page for each, so few are under way at a time. */
#define MIN_ZSWAP_STEP	256UL
#define MAX_ZSWAP_STEP	8192UL
#define ZSWAP_TURN	16
#define ZSWAP_TRIES	4096
/* Each entry is passed over once, and a page holds hardly more than this many. */
#define ENTRIES_PER_PAGE	16

static struct workqueue_struct *workqueue;
static bool unloading;

/* A protected cgroup must have a margin for all the @pages that a step might take. */
static bool may_shrink(const struct zpcap_shrinker *shrinker, struct mem_cgroup *memcg,
		       unsigned long pages)
{
	struct zpcap_margin margin;

	rcu_read_lock();
	margin = zpcap_memcg_margin(memcg, shrinker->group->slot, false);
	rcu_read_unlock();
	return margin.inside && margin.above_low >= pages && !READ_ONCE(unloading) && !zpcap_paused();
}

static void give_up(struct zpcap_source *source)
{
	WRITE_ONCE(source->kept_at, jiffies);
	WRITE_ONCE(source->kept, source->held);
	source->failures = 0;
}

static void shrink_slab_step(struct zpcap_shrinker *shrinker)
{
	struct zpcap_source *source = &shrinker->sources[ZPCAP_SLAB];
	/* It aims at a half to all of what is wanted, and twice as far after each failure. */
	long priority = order_base_2(DIV_ROUND_UP(2 * source->held, source->nr_to_reclaim)) -
			(long)source->failures;
	unsigned long reach = source->held >> max(priority - 1, 0L), freed = 0;
	struct mem_cgroup *memcg = NULL;
	int nid;

	while ((memcg = zpcap_memcg_next(shrinker->memcg, memcg))) {
		for_each_node_state(nid, N_MEMORY)
			if ((shrinker->any_node || node_isset(nid, zpcap_pressure.short_nodes)) &&
			    may_shrink(shrinker, memcg, reach))
				freed += zpcap_shrink_slab(memcg, nid, max(priority, 1L));
		cond_resched();
	}
	if (freed * 16 >= source->nr_to_reclaim * OBJECTS_PER_PAGE)
		source->failures = 0;
	else if (priority + FULL_LOOKS > 2)
		source->failures++;
	else
		give_up(source);
	if (freed)
		synchronize_rcu();
	zpcap_nap(SETTLE_TIME);
}

/* The pages on their way out of zswap must not take their cgroup to memory.high or memory.max. */
static bool may_write_back(const struct zpcap_shrinker *shrinker, struct mem_cgroup *memcg)
{
	return zpcap_memcg_headroom(memcg) > MIN_ZSWAP_STEP &&
	       may_shrink(shrinker, memcg, shrinker->sources[ZPCAP_ZSWAP].nr_to_reclaim);
}

/* Gives each cgroup one turn. Returns how many entries were tried. */
static unsigned long write_back_round(struct zpcap_shrinker *shrinker, unsigned long *written)
{
	struct mem_cgroup *memcg = NULL;
	unsigned long wanted = shrinker->sources[ZPCAP_ZSWAP].nr_to_reclaim, tried = 0;
	unsigned int i;

	while ((memcg = zpcap_memcg_next(shrinker->memcg, memcg))) {
		for (i = 0; i < ZSWAP_TURN && may_write_back(shrinker, memcg); i++) {
			int pages = zpcap_zswap_write_back(memcg);

			if (pages == -ENOENT)
				break;
			tried += max(pages, 1);
			*written += max(pages, 0);
			if (*written >= wanted)
				break;
		}
		if (*written >= wanted) {
			zpcap_memcg_break(shrinker->memcg, memcg);
			break;
		}
		cond_resched();
	}
	return tried;
}

/* The pages end in the swap cache, from which the cursor takes them. */
static void write_back_step(struct zpcap_shrinker *shrinker)
{
	struct zpcap_source *source = &shrinker->sources[ZPCAP_ZSWAP];
	unsigned long written = 0, tried = 0, more;
	struct blk_plug plug;

	blk_start_plug(&plug);
	do {
		more = write_back_round(shrinker, &written);
		tried += more;
	} while (more && written < source->nr_to_reclaim && tried - written < ZSWAP_TRIES);
	blk_finish_plug(&plug);

	source->failures = written ? 0 : source->failures + tried;
	if (!written && (!tried || source->failures > source->held * ENTRIES_PER_PAGE))
		give_up(source);
}

static void shrink_work(struct work_struct *work)
{
	struct zpcap_shrinker *shrinker = container_of(work, struct zpcap_shrinker, work);
	struct zpcap_group *group = shrinker->group;
	u64 cost = zpcap_cpu_time(current);
	/* As in the kernel's reclaim: what is charged here must not stall or kill the tenant. */
	unsigned int flags = memalloc_noreclaim_save();

	if (shrinker->sources[ZPCAP_ZSWAP].nr_to_reclaim)
		write_back_step(shrinker);
	if (shrinker->sources[ZPCAP_SLAB].nr_to_reclaim)
		shrink_slab_step(shrinker);
	memalloc_noreclaim_restore(flags);
	mem_cgroup_put(shrinker->memcg);

	cost = zpcap_cpu_time(current) - cost;
	zpcap_budget_charge(NULL, cost);
	zpcap_work_budget_charge(&shrinker->budget, cost, zpcap_tunable(ZPCAP_TUNE_SCAN_CPU_PCT));
	/* Pairs with zpcap_shrink(). */
	smp_store_release(&shrinker->busy, false);
	zpcap_group_put(group);
}

void zpcap_shrinker_init(struct zpcap_shrinker *shrinker, struct zpcap_group *group)
{
	shrinker->group = group;
	INIT_WORK(&shrinker->work, shrink_work);
}

static bool zswap_writable(const struct zpcap_group *group)
{
	struct mem_cgroup *memcg = zpcap_memcg_get(group);
	bool writable = memcg && zpcap_zswap_writable(memcg);

	mem_cgroup_put(memcg);
	return writable;
}

/* How much of a source cannot be had. */
unsigned long zpcap_shrink_kept(const struct zpcap_group *group, const struct zpcap_usage *usage,
				enum zpcap_frameless kind)
{
	const struct zpcap_source *source = &group->evict->shrinker.sources[kind];
	unsigned long held = usage->frameless[kind];

	if (kind == ZPCAP_ZSWAP && held && !zswap_writable(group))
		return held;
	return jiffies - READ_ONCE(source->kept_at) < KEPT_TIME ?
	       min(READ_ONCE(source->kept), held) : 0;
}

/* Whether a step has been wanted for long, and could not begin or has freed nothing. */
bool zpcap_shrink_stalled(const struct zpcap_group *group)
{
	const struct zpcap_shrinker *shrinker = &group->evict->shrinker;

	lockdep_assert_held(&zpcap_lock);

	return shrinker->waiting && time_is_before_jiffies(shrinker->able_at + STALL_TIME);
}

bool zpcap_shrink_busy(const struct zpcap_group *group)
{
	return READ_ONCE(group->evict->shrinker.busy);
}

static unsigned long zswap_step(const struct zpcap_group *group, unsigned long wanted)
{
	unsigned long most = clamp(zpcap_limit_pages(group, ZPCAP_TOTAL_MAX) / 256,
				   MIN_ZSWAP_STEP, MAX_ZSWAP_STEP);

	return zpcap_pages(&group->total, ZPCAP_SWAP_CACHE) > 2 * most ? 0 : min(wanted, most);
}

/* A step through much slab takes long, though it waits for no disk. */
static void note_progress(struct zpcap_shrinker *shrinker, const struct zpcap_usage *usage)
{
	if (usage->frameless[ZPCAP_SLAB] < shrinker->slab_seen)
		shrinker->able_at = jiffies;
	shrinker->slab_seen = usage->frameless[ZPCAP_SLAB];
}

/* Begins a step, if it can. Call at each tick, even if nothing is wanted. */
void zpcap_shrink(struct zpcap_group *group, const struct zpcap_shrink_control *control)
{
	struct zpcap_shrinker *shrinker = &group->evict->shrinker;
	struct zpcap_source *slab = &shrinker->sources[ZPCAP_SLAB];
	struct zpcap_source *zswap = &shrinker->sources[ZPCAP_ZSWAP];

	lockdep_assert_held(&zpcap_lock);

	if (control->nr_to_reclaim[ZPCAP_SLAB])
		note_progress(shrinker, control->usage);
	/* Pairs with shrink_work(). */
	if (smp_load_acquire(&shrinker->busy))
		return;
	/* Failures at a small request say nothing of a large one. */
	if (control->nr_to_reclaim[ZPCAP_SLAB] > 2 * slab->nr_to_reclaim)
		slab->failures = 0;
	slab->nr_to_reclaim = control->nr_to_reclaim[ZPCAP_SLAB];
	zswap->nr_to_reclaim = zswap_step(group, control->nr_to_reclaim[ZPCAP_ZSWAP]);
	if (zswap->nr_to_reclaim || !control->nr_to_reclaim[ZPCAP_ZSWAP] || !shrinker->waiting)
		shrinker->able_at = jiffies;
	shrinker->waiting = control->nr_to_reclaim[ZPCAP_SLAB] || control->nr_to_reclaim[ZPCAP_ZSWAP];
	if (!(slab->nr_to_reclaim || zswap->nr_to_reclaim) ||
	    zpcap_work_budget_debt(&shrinker->budget))
		return;
	shrinker->memcg = zpcap_memcg_get(group);
	if (!shrinker->memcg)
		return;

	slab->held = control->usage->frameless[ZPCAP_SLAB];
	zswap->held = control->usage->frameless[ZPCAP_ZSWAP];
	shrinker->any_node = control->any_node;
	shrinker->busy = true;
	refcount_inc(&group->refs);
	queue_work(workqueue, &shrinker->work);
}

int __init zpcap_shrink_start(void)
{
	workqueue = alloc_workqueue("zpcap_shrink", WQ_UNBOUND | WQ_FREEZABLE, 0);
	if (workqueue)
		return 0;
	pr_err("out of memory for the workqueue\n");
	return -ENOMEM;
}

/* The planner has stopped. */
void zpcap_shrink_stop(void)
{
	WRITE_ONCE(unloading, true);
	destroy_workqueue(workqueue);
}
