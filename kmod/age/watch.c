// SPDX-License-Identifier: GPL-2.0
/*
 * The watcher. It sweeps every tracked cgroup in turn, over a limit or not, and
 * keeps each page's history. A round takes as long as its CPU budget makes it.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/ktime.h>
#include <linux/slab.h>

#include "age/internal.h"
#include "core/budget.h"
#include "core/index.h"
#include "core/tunable.h"

#define SHORTEST_ROUND	HZ
/* Well within the least age at which a page may be taken. */
#define FLUSH_TIME	(HZ / 4)
#define SWEEPS_TO_A_PRUNING	16
/* A ranking then takes a twentieth of a per cent of its pool, at most. */
#define RANKED_FROM	(SZ_16M >> PAGE_SHIFT)
/* A limit on cache has little but ages to go by. */
#define CACHE_RANKED_FROM	(SZ_1M >> PAGE_SHIFT)

/* One look at each page of a pool. Times are in seconds. */
struct sweep {
	struct zpcap_survey survey;
	struct zpcap_group *group;
	enum zpcap_pool_id id;
	struct zpcap_ranking *ranking;		/* or NULL */
	unsigned int idle_max, block_max;	/* the idle limit in force, or zeroes */
	unsigned int block_ages[ZPCAP_REGION_BLOCKS];	/* before this look at the region */
	unsigned long flushed_at;		/* jiffies */

	/* What it has found so far, in pages. */
	struct zpcap_ages found;
	unsigned long untouched;		/* see zpcap_is_untouched() */
	u32 buckets[ZPCAP_INTERVAL_STEPS][ZPCAP_AGE_STEPS];	/* all the others */
	u32 reused[ZPCAP_AGE_STEPS];		/* by the age at which they were used again */
	u32 reused_by_block[ZPCAP_AGE_STEPS];	/* the same, by the age of their blocks */
};

static struct task_struct *thread;
static struct zpcap_budget budget;
static struct sweep *the_sweep;

static DECLARE_WAIT_QUEUE_HEAD(wakeup);
static bool due;

static unsigned int watch_pct(void)
{
	return zpcap_tunable(ZPCAP_TUNE_WATCH_CPU_PCT);
}

static bool may_go_on(void)
{
	return watch_pct() && !kthread_should_stop();
}

static void count_page(struct sweep *sweep, const struct zpcap_finding *finding,
		       struct zpcap_history history, unsigned int block_age)
{
	unsigned int now = sweep->survey.now, age = zpcap_history_age(history, now);
	struct zpcap_bucket bucket = zpcap_history_bucket(history, now, now - sweep->found.swept_at);
	unsigned int i, pages = finding->owned;

	if (zpcap_is_untouched(finding, bucket))
		sweep->untouched += pages;
	else
		sweep->buckets[bucket.interval][bucket.age] += pages;
	sweep->found.aged += pages;
	for (i = 0; i < ZPCAP_IDLE_AGES && age >= zpcap_idle_ages[i]; i++)
		sweep->found.idle[i] += pages;
	if ((sweep->idle_max && age >= sweep->idle_max) ||
	    (sweep->block_max && min(age, block_age) >= sweep->block_max))
		sweep->found.expired += pages;
}

/* Notes whether pages of this @history were @used in the period that has just ended. */
static void count_outcome(struct sweep *sweep, struct zpcap_history history, unsigned int pages,
			  unsigned int block_age, bool used)
{
	unsigned int period = sweep->found.period;
	struct zpcap_bucket bucket = zpcap_history_bucket(history, sweep->survey.now, period);

	if (sweep->ranking)
		zpcap_histogram_add(&sweep->ranking->histogram, bucket, pages, period, used);
	if (!used)
		return;
	sweep->reused[bucket.age] += pages;
	sweep->reused_by_block[zpcap_age_step(block_age - min(block_age, period))] += pages;
}

/* Every frame of a large folio gets its history, so that splitting loses none. */
static void extend_record(struct sweep *sweep, const struct zpcap_finding *finding)
{
	u32 *records = &sweep->survey.region.records[finding->first], old = READ_ONCE(*records);
	unsigned int i, block_age = sweep->block_ages[finding->first / ZPCAP_BLOCK_FRAMES];
	struct zpcap_history history = zpcap_history_begin(sweep->survey.now);
	bool used = old & RECORD_YOUNG_WATCH;

	/* A tag can match by chance. A newly mapped page is both unseen and used. */
	if (zpcap_record_is_of(old, finding->tag) &&
	    (finding->entry & FRAME_SEEN || !used || zpcap_entry_cached(finding->entry))) {
		history = zpcap_record_history(old);
		if (sweep->found.period)
			count_outcome(sweep, history, finding->owned, block_age, used);
		history = zpcap_history_extend(history, sweep->survey.now, used);
	}
	zpcap_record_change(records, ~RECORD_YOUNG | (old & RECORD_YOUNG_WATCH),
			    zpcap_record(history, finding->tag));
	for (i = 1; i < finding->nr; i++)
		WRITE_ONCE(records[i], zpcap_record(history, finding->tag + i));
	count_page(sweep, finding, history, block_age);
}

static u32 notes_after_look(const struct zpcap_finding *finding)
{
	/* The hooks note the uses of cache, but not those from before it was counted. */
	if (zpcap_entry_cached(finding->entry))
		return finding->read ? FRAME_READ : 0;
	return FRAME_SEEN;
}

/* What could not be surveyed, or could not be evicted, is not counted as idle. */
static void sweep_region(struct sweep *sweep)
{
	struct zpcap_survey *survey = &sweep->survey;
	unsigned int i;

	if (!zpcap_survey_begin(survey, sweep->group->slot, zpcap_pool_classes(sweep->id), 0)) {
		if (sweep->id == ZPCAP_RESIDENT_POOL)
			zpcap_region_reindex(&survey->region);
		return;
	}
	for (i = 0; sweep->id == ZPCAP_RESIDENT_POOL && i < ZPCAP_REGION_BLOCKS; i++)
		sweep->block_ages[i] = zpcap_block_age(survey, i);
	/* Folios that the survey activates wait in this CPU's batch, with a reference. */
	migrate_disable();
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		const struct zpcap_finding *finding = zpcap_survey_finding(survey, i);
		u32 notes;

		if (finding->result == ZPCAP_IGNORED)
			continue;
		if (finding->result < ZPCAP_YOUNG) {
			sweep->found.passed_over += finding->owned;
			continue;
		}
		extend_record(sweep, finding);
		notes = notes_after_look(finding);
		if (notes & ~finding->entry)
			zpcap_survey_note(survey, i, 0, notes);
	}
	zpcap_lru_drain();
	migrate_enable();
}

/* How many pages there are to look at, and from how many on they get a ranking. */
static unsigned long read_limits(struct sweep *sweep, unsigned long *ranked_from)
{
	const struct zpcap_group *group = sweep->group;
	bool total = zpcap_group_under_limit(group, ZPCAP_TOTAL_MAX);
	struct zpcap_idle_limit limit = {};

	lockdep_assert_held(&zpcap_lock);

	if (sweep->id == ZPCAP_RESIDENT_POOL)
		limit = zpcap_idle_limit(group);
	sweep->idle_max = limit.age;
	sweep->block_max = limit.block_age;
	*ranked_from = total || sweep->id != ZPCAP_RESIDENT_POOL ? CACHE_RANKED_FROM : RANKED_FROM;
	if (sweep->id == ZPCAP_TMPFS_POOL && !total)
		return 0;
	return zpcap_class_pages(&group->own, zpcap_pool_classes(sweep->id));
}

/* False if there is nothing to sweep. */
static bool begin_sweep(struct sweep *sweep, struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_ages *ages = &group->age->ages[id];
	unsigned long size = 0, ranked_from = 0;
	unsigned int now;

	sweep->group = group;
	sweep->id = id;
	mutex_lock(&zpcap_lock);
	if (group->cgroup)
		size = read_limits(sweep, &ranked_from);
	now = ktime_get_seconds() ?: 1;
	sweep->found = (struct zpcap_ages){
		.sweeps = ages->sweeps + 1 ?: 1,
		.swept_at = now,
		.period = ages->swept_at ? max(now - ages->swept_at, 1U) : 0,
	};
	if (!size)
		*ages = (struct zpcap_ages){ .sweeps = sweep->found.sweeps };
	mutex_unlock(&zpcap_lock);
	if (!size)
		return false;

	sweep->untouched = 0;
	memset(sweep->buckets, 0, sizeof(sweep->buckets));
	memset(sweep->reused, 0, sizeof(sweep->reused));
	memset(sweep->reused_by_block, 0, sizeof(sweep->reused_by_block));
	/* Without one, the two hands choose alone. The next sweep tries again. */
	sweep->ranking = group->rankings[id];
	if (!sweep->ranking && size >= ranked_from) {
		sweep->ranking = kzalloc(sizeof(*sweep->ranking),
					 GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
		/* Pairs with zpcap_finding_score(). */
		smp_store_release(&group->rankings[id], sweep->ranking);
	}
	return true;
}

static void update_scores(struct sweep *sweep)
{
	struct zpcap_ranking *ranking = sweep->ranking;
	struct zpcap_bucket bucket;

	zpcap_histogram_update(&ranking->histogram);
	memset(ranking->pages, 0, sizeof(ranking->pages));
	ranking->pages[0] = sweep->untouched;
	for (bucket.interval = 0; bucket.interval < ZPCAP_INTERVAL_STEPS; bucket.interval++) {
		for (bucket.age = 0; bucket.age < ZPCAP_AGE_STEPS; bucket.age++) {
			unsigned int score = zpcap_pool_score(ranking, sweep->id, bucket);
			u32 pages = sweep->buckets[bucket.interval][bucket.age];

			ranking->pages[score] += pages;
			sweep->found.in_use += score >= ZPCAP_SINGLE_USE ? pages : 0;
		}
	}
}

static void update_reuse(struct sweep *sweep, struct zpcap_group_age *age)
{
	unsigned int i;

	if (sweep->found.period) {
		zpcap_reuse_add(&age->reuse, sweep->reused, sweep->found.period);
		zpcap_reuse_add(&age->block_reuse, sweep->reused_by_block, sweep->found.period);
	}
	for (i = 0; i < ZPCAP_IDLE_AGES; i++)
		sweep->found.reused[i] = min_t(unsigned long, U32_MAX,
					       zpcap_reuse_from(&age->reuse, zpcap_idle_ages[i]));
}

static void end_sweep(struct sweep *sweep)
{
	struct zpcap_group *group = sweep->group;

	mutex_lock(&zpcap_lock);
	sweep->found.has_scores = sweep->ranking && sweep->found.aged;
	if (sweep->ranking)
		update_scores(sweep);
	if (sweep->id == ZPCAP_RESIDENT_POOL)
		update_reuse(sweep, group->age);
	sweep->found.evicted = atomic_long_read(&group->evicted[sweep->id]);
	group->age->ages[sweep->id] = sweep->found;
	if (sweep->found.expired)
		zpcap_group_stir(group);
	mutex_unlock(&zpcap_lock);
}

/* A CPU sets no accessed bit for a page whose translation it still holds. */
static void flush_sweep(struct sweep *sweep)
{
	zpcap_flush_tlbs(&sweep->survey.tlbs);
	sweep->flushed_at = jiffies;
}

static void sweep_pool(struct sweep *sweep, struct zpcap_group *group, enum zpcap_pool_id id)
{
	bool whole = true;

	if (!begin_sweep(sweep, group, id))
		return;
	zpcap_for_each_region(&sweep->survey.region, group->slot) {
		whole = may_go_on() && READ_ONCE(group->cgroup);
		if (!whole)
			break;
		sweep_region(sweep);
		if (jiffies - sweep->flushed_at > FLUSH_TIME)
			flush_sweep(sweep);
		zpcap_budget_keep(&budget, watch_pct() ?: 1);
	}
	flush_sweep(sweep);
	if (!whole)
		return;
	end_sweep(sweep);
	if (sweep->found.sweeps % SWEEPS_TO_A_PRUNING == 0)
		zpcap_index_prune(group->slot);
}

/* Whether a group may have pages, or had some at the last look. It takes no lock. */
static bool worth_a_look(unsigned int slot)
{
	const struct zpcap_group *group;
	enum zpcap_pool_id id;
	unsigned long any = 0;
	unsigned int class;

	rcu_read_lock();
	group = zpcap_group_at(slot);
	if (group) {
		for (class = 0; class < ZPCAP_NR_CLASSES; class++)
			any |= READ_ONCE(group->own.of[class]);
		zpcap_for_each_pool(id)
			any |= group->age->ages[id].swept_at;
	}
	rcu_read_unlock();
	return any;
}

static void sweep_groups(struct sweep *sweep)
{
	unsigned int slot;

	for (slot = ZPCAP_FIRST_SLOT; slot < ZPCAP_NR_SLOTS; slot++) {
		struct zpcap_group *group;
		enum zpcap_pool_id id;

		if (!rcu_access_pointer(zpcap_slots[slot]) || !worth_a_look(slot))
			continue;
		if (!may_go_on())
			break;
		group = zpcap_group_get(slot);
		zpcap_for_each_pool(id)
			if (group && (id == ZPCAP_RESIDENT_POOL || READ_ONCE(group->counts_cache) ||
				      group->age->ages[id].swept_at))
				sweep_pool(sweep, group, id);
		zpcap_group_put(group);
		zpcap_budget_keep(&budget, watch_pct() ?: 1);
		cond_resched();
	}
	zpcap_budget_charge_self(&budget);
}

static int watch_thread(void *unused)
{
	set_freezable();
	while (!kthread_should_stop()) {
		wait_event_freezable(wakeup, READ_ONCE(due) || kthread_should_stop());
		sweep_groups(the_sweep);
		WRITE_ONCE(due, false);
	}
	return 0;
}

/* The planner calls this at each tick while the counts can be trusted. */
void zpcap_watch_prompt(void)
{
	static unsigned long last;

	if (!watch_pct() || READ_ONCE(due) || jiffies - last < SHORTEST_ROUND)
		return;
	last = jiffies;
	WRITE_ONCE(due, true);
	wake_up(&wakeup);
}

int __init zpcap_watch_start(void)
{
	the_sweep = kvzalloc(sizeof(*the_sweep), GFP_KERNEL);
	if (!the_sweep)
		goto no_memory;
	the_sweep->survey.flush = true;
	the_sweep->survey.reader = ZPCAP_WATCHER;
	thread = zpcap_thread_run(watch_thread, NULL, "zpcap_watch");
	if (IS_ERR(thread))
		kvfree(the_sweep);
	return PTR_ERR_OR_ZERO(thread);

no_memory:
	pr_err("out of memory for the watcher\n");
	return -ENOMEM;
}

void zpcap_watch_stop(void)
{
	kthread_stop(thread);
	kvfree(the_sweep);
}
