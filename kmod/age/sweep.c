// SPDX-License-Identifier: GPL-2.0
/* What a sweep makes of its looks, however it finds the pages. Only the watcher comes here. */

#include <linux/ktime.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "age/sweep.h"

/* A ranking then takes under a tenth of a per cent of its pool, at most. */
#define RANKED_FROM		(SZ_16M >> PAGE_SHIFT)
/* A limit on cache has little but ages to go by. */
#define CACHE_RANKED_FROM	(SZ_1M >> PAGE_SHIFT)
/*
 * Scoring costs as much as a look at some thousands of pages. Among more tenants than this,
 * one that is far from any limit has it done once in so many sweeps.
 */
#define RESCORE_EVERY		8
/* The hooks see the uses of unmapped pages, so an idle limit needs few sweeps of those. */
#define SWEEPS_TO_AN_AGE	8U
#define LONGEST_REST		15U	/* seconds */

/* Whether a group or an ancestor has three quarters of what one of its limits allows. */
static bool near_a_limit(const struct zpcap_group *group)
{
	for (; group != &zpcap_host; group = zpcap_parent(group)) {
		const unsigned long usage[] = {
			[ZPCAP_CAP] = zpcap_pool_pages(&group->total, ZPCAP_RESIDENT_POOL),
			[ZPCAP_CACHE_MAX] = zpcap_pool_pages(&group->total, ZPCAP_CACHE_POOL),
			[ZPCAP_TOTAL_MAX] = zpcap_has_limit(group, ZPCAP_TOTAL_MAX) ?
					    zpcap_usage_total(group) : 0,
		};
		enum zpcap_limit_id id;

		zpcap_for_each_limit(id)
			if (usage[id] >= zpcap_limit_pages(group, id) / 4 * 3)
				return true;
	}
	return false;
}

/* Whether only an idle limit can want a pool's ages. Mapped pages always have them. */
static bool only_for_idle_limit(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	return id != ZPCAP_RESIDENT_POOL && !zpcap_group_under_limit(group, ZPCAP_TOTAL_MAX) &&
	       (id == ZPCAP_TMPFS_POOL || !zpcap_group_under_limit(group, ZPCAP_CACHE_MAX));
}

static unsigned long pages_to_sweep(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	if (!group->cgroup || (only_for_idle_limit(group, id) && !zpcap_idle_limit_set(group).age))
		return 0;
	return zpcap_class_pages(&group->own, zpcap_pool_classes(id));
}

static bool is_urgent(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	if (only_for_idle_limit(group, id))
		return false;
	return (id == ZPCAP_RESIDENT_POOL && zpcap_idle_limit(&group->pools[id]).age) ||
	       near_a_limit(group);
}

/* True if the pool is large enough for a ranking. */
static bool read_limits(struct zpcap_sweep *sweep)
{
	const struct zpcap_group *group = sweep->group;
	const struct zpcap_ages *last = &group->age->ages[sweep->id];
	unsigned int now = ktime_get_seconds() ?: 1;
	struct zpcap_idle_limit limit;

	lockdep_assert_held(&zpcap_lock);

	sweep->size = pages_to_sweep(group, sweep->id);
	sweep->found.sweeps = last->sweeps + 1 ?: 1;
	if (!sweep->size)
		return false;
	sweep->found.swept_at = now;
	sweep->found.period = last->swept_at ? max(now - last->swept_at, 1U) : 0;
	limit = zpcap_idle_limit(&group->pools[sweep->id]);
	sweep->rank = last->first_reuses && last->has_scores;
	sweep->idle_max = limit.age;
	sweep->block_max = limit.block_age;
	if (only_for_idle_limit(group, sweep->id)) {
		unsigned int age = limit.age ?: zpcap_idle_limit_set(group).age;

		group->age->next_sweep_at[sweep->id] = now + min(age / SWEEPS_TO_AN_AGE, LONGEST_REST);
		return false;
	}
	sweep->urgent = is_urgent(group, sweep->id);

	if (sweep->id == ZPCAP_RESIDENT_POOL && !zpcap_group_under_limit(group, ZPCAP_TOTAL_MAX))
		return sweep->size >= RANKED_FROM;
	return sweep->size >= CACHE_RANKED_FROM;
}

/* Without one, the two hands choose alone. The next sweep tries again. */
static void find_ranking(struct zpcap_sweep *sweep, bool wanted)
{
	sweep->ranking = sweep->group->rankings[sweep->id];
	if (sweep->ranking || !wanted)
		return;
	sweep->ranking = __vmalloc(sizeof(*sweep->ranking), ZPCAP_GFP_SWEEP | __GFP_ZERO);
	sweep->rescore = true;
	/* Pairs with zpcap_finding_score(). */
	smp_store_release(&sweep->group->rankings[sweep->id], sweep->ranking);
}

/* NULL if there is nothing to sweep, or no memory to do it with. */
struct zpcap_sweep *zpcap_sweep_begin(struct zpcap_group *group, enum zpcap_pool_id id,
				      unsigned int nr_tenants)
{
	struct zpcap_sweep *sweep = kzalloc(sizeof(*sweep), ZPCAP_GFP_SWEEP);
	bool ranked;

	if (!sweep)
		return NULL;
	sweep->group = group;
	sweep->id = id;
	sweep->nr_tenants = nr_tenants;
	mutex_lock(&zpcap_lock);
	ranked = read_limits(sweep);
	if (!sweep->size)
		group->age->ages[id] = sweep->found;
	mutex_unlock(&zpcap_lock);
	if (!sweep->size) {
		kfree(sweep);
		return NULL;
	}
	sweep->rescore = sweep->urgent || nr_tenants <= RESCORE_EVERY ||
			 !((sweep->found.sweeps + group->slot) % RESCORE_EVERY);
	find_ranking(sweep, ranked);
	refcount_inc(&group->refs);
	group->age->sweeping[id] = true;
	return sweep;
}

/* Among urgent sweeps, one that began before its limit was set could take minutes. */
void zpcap_sweep_promote(struct zpcap_sweep *sweep)
{
	if (sweep->urgent)
		return;
	mutex_lock(&zpcap_lock);
	sweep->urgent = sweep->group->cgroup && is_urgent(sweep->group, sweep->id);
	mutex_unlock(&zpcap_lock);
}

void zpcap_sweep_free(struct zpcap_sweep *sweep)
{
	while (sweep->tables.nr_mms)
		mmdrop(sweep->tables.mms[--sweep->tables.nr_mms]);
	kvfree(sweep->tables.mms);
	sweep->group->age->sweeping[sweep->id] = false;
	zpcap_group_put(sweep->group);
	kfree(sweep);
}

static void end_run(struct zpcap_sweep *sweep)
{
	const struct zpcap_reuse_run *run = &sweep->run;

	if (!run->pages || !sweep->found.period)
		return;
	if (sweep->ranking)
		zpcap_histogram_add(&sweep->ranking->histogram, run->bucket, run->pages,
				    sweep->found.period, true);
	sweep->reused[zpcap_age_step(run->age - min(run->age, sweep->found.period))] +=
		run->pages - run->unfaulted;
}

static noinline void begin_run(struct zpcap_sweep *sweep, u32 record, unsigned int now)
{
	struct zpcap_history history = zpcap_record_history(record);

	end_run(sweep);
	sweep->run = (struct zpcap_reuse_run){
		.before = record & RECORD_HISTORY,
		.after = zpcap_record(zpcap_history_extend(history, now, true)),
		.now = now,
		.age = zpcap_history_age(history, now),
		.bucket = zpcap_history_bucket(history, now,
					       now - sweep->found.swept_at + sweep->found.period),
	};
	sweep->found.first_reuses |= !zpcap_history_reused(history);
	sweep->run.steady = zpcap_sweep_steady(sweep, sweep->run.age);
}

/*
 * Adds a look that has been published to the record of a folio of so many @pages. With
 * @again, this sweep may have seen a use of it already, through another mapping. Returns
 * the age at which it has been used again, or -1 if this is no such use.
 */
int zpcap_sweep_record(struct zpcap_sweep *sweep, const struct zpcap_look *look, unsigned int pages,
		       bool again, unsigned int now)
{
	u32 old = READ_ONCE(*look->records), used = old & RECORD_YOUNG_WATCH, new;
	struct zpcap_reuse_run *run = &sweep->run;
	int reused_at = -1;
	unsigned int i;

	if (!zpcap_record_is_of(old, look->tag) || (used && !(look->entry & FRAME_SEEN)) ||
	    zpcap_may_be_prefaulted(look->entry)) {
		/* A tag can match by chance. A newly mapped page is both unseen and used. */
		new = zpcap_record(zpcap_history_begin(now));
	} else if (!used) {
		/* This keeps the stamp from wrapping. */
		new = zpcap_record(zpcap_history_extend(zpcap_record_history(old), now, false)) |
		      (old & RECORD_OLD_BLOCK);
		if (look->nr > 1 && new == (old & (RECORD_HISTORY | RECORD_OLD_BLOCK)) &&
		    READ_ONCE(look->records[1]) == (new | zpcap_record_tag(look->tag + 1)))
			return -1;
	} else {
		if (run->before != (old & RECORD_HISTORY) || run->now != now)
			begin_run(sweep, old, now);
		new = run->after;
		if (again && run->age <= now - sweep->found.swept_at) {
			new = (new & RECORD_STAMP ?: 1) | (old & RECORD_INTERVAL);
		} else {
			run->pages += pages;
			run->unfaulted += pages - zpcap_faults_for(pages);
			reused_at = run->age;
		}
	}
	zpcap_record_change(look->records, ~RECORD_YOUNG | used, new | zpcap_record_tag(look->tag));
	/* Every frame of a large folio gets its history, so that splitting loses none. */
	for (i = 1; i < look->nr; i++)
		WRITE_ONCE(look->records[i], new | zpcap_record_tag(look->tag + i));
	return reused_at;
}

static noinline void end_count_run(struct zpcap_sweep *sweep)
{
	const unsigned int now = sweep->counted.now, unused_at = sweep->counted.unused_at;
	const unsigned int pages = sweep->counted.pages;
	const u32 record = sweep->counted.record;
	struct zpcap_history history = zpcap_record_history(record);
	unsigned int i, period = sweep->found.period, ago = now - sweep->found.swept_at;
	struct zpcap_bucket bucket = zpcap_history_bucket(history, now, ago);
	unsigned int age = zpcap_record_age(record, now);

	sweep->found.aged += pages;
	if (sweep->counted.untouched)
		sweep->untouched += pages;
	else
		sweep->buckets[bucket.interval][bucket.age] += pages;
	/* Those that were used in this period have been added to the histogram as such. */
	if (age > ago && period && sweep->ranking)
		zpcap_histogram_add(&sweep->ranking->histogram,
				    zpcap_history_bucket(history, now, ago + period),
				    pages, period, false);

	/* The oldest age stands for all above it. */
	if (age < ZPCAP_OLDEST || !unused_at)
		age -= min(age, now - unused_at);
	for (i = 0; i < ZPCAP_IDLE_AGES && age >= zpcap_idle_ages[i]; i++)
		sweep->found.idle[i] += pages;
	if ((sweep->idle_max && age >= sweep->idle_max) ||
	    (sweep->block_max && age >= sweep->block_max && record & RECORD_OLD_BLOCK))
		sweep->found.expired += pages;
}

/* Counts @pages that have @record, and no use between their stamp and @unused_at. */
void zpcap_sweep_count(struct zpcap_sweep *sweep, u32 record, unsigned int pages, bool untouched,
		       unsigned int now, unsigned int unused_at)
{
	struct zpcap_count_run *run = &sweep->counted;

	record &= RECORD_HISTORY | RECORD_OLD_BLOCK | RECORD_YOUNG_WATCH;
	if (run->record != record || run->now != now || run->unused_at != unused_at ||
	    run->untouched != untouched) {
		end_count_run(sweep);
		*run = (struct zpcap_count_run){ record, now, unused_at, 0, untouched };
	}
	run->pages += pages;
}

/* That of its youngest page, or 0 if the pool has too few of them for it to say much. */
unsigned int zpcap_block_age(const struct zpcap_block *block, unsigned int now)
{
	unsigned int i, age = block->nr >= ZPCAP_BLOCK_PAGES * 3 / 4 ? ZPCAP_OLDEST : 0;

	for (i = 0; age && i < block->nr; i++)
		age = min(age, zpcap_record_age(READ_ONCE(*block->records[i]), now));
	return age;
}

void zpcap_block_mark(const struct zpcap_block *block, bool old)
{
	unsigned int i;

	for (i = 0; i < block->nr; i++)
		zpcap_record_change(block->records[i], RECORD_OLD_BLOCK, old ? RECORD_OLD_BLOCK : 0);
}

static void count_by_score(struct zpcap_sweep *sweep)
{
	struct zpcap_ranking *ranking = sweep->ranking;
	struct zpcap_bucket bucket;

	memset(ranking->pages, 0, sizeof(ranking->pages));
	ranking->pages[0] = sweep->untouched;
	for (bucket.interval = 0; bucket.interval < ZPCAP_NR_ROWS; bucket.interval++) {
		for (bucket.age = 0; bucket.age < ZPCAP_AGE_STEPS; bucket.age++) {
			u32 pages = sweep->buckets[bucket.interval][bucket.age];
			unsigned int score;

			if (!pages)
				continue;
			score = zpcap_pool_score(ranking, sweep->id, bucket);
			ranking->pages[score] += pages;
			sweep->found.in_use += score >= ZPCAP_SINGLE_USE ? pages : 0;
		}
	}
}

static void update_reuse(struct zpcap_sweep *sweep, struct zpcap_group_age *age)
{
	struct zpcap_reuse *reuse = &age->learnt.reuse[sweep->id];
	unsigned int i;

	if (sweep->found.period)
		zpcap_reuse_add(reuse, sweep->reused, sweep->found.period);
	if (sweep->id != ZPCAP_RESIDENT_POOL)
		return;
	if (sweep->found.period)
		zpcap_reuse_add(&age->learnt.block_reuse, sweep->reused_by_block, sweep->found.period);
	for (i = 0; i < ZPCAP_IDLE_AGES; i++)
		sweep->found.reused[i] = min_t(unsigned long, U32_MAX,
					       zpcap_reuse_from(reuse, zpcap_idle_ages[i]));
}

/* Hands the planner what a whole sweep has found. */
void zpcap_sweep_end(struct zpcap_sweep *sweep)
{
	struct zpcap_group *group = sweep->group;

	end_run(sweep);
	end_count_run(sweep);
	mutex_lock(&zpcap_lock);
	sweep->found.has_scores = sweep->ranking && sweep->found.aged;
	if (sweep->ranking) {
		if (sweep->rescore)
			zpcap_histogram_update(&sweep->ranking->histogram);
		count_by_score(sweep);
	}
	update_reuse(sweep, group->age);
	sweep->found.evicted = atomic_long_read(&group->evicted[sweep->id]);
	group->age->ages[sweep->id] = sweep->found;
	if (sweep->found.expired)
		zpcap_group_stir(group);
	mutex_unlock(&zpcap_lock);
}
