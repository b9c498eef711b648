// SPDX-License-Identifier: GPL-2.0
/* The planner's view of each pool: its size, its traffic, and whether it has pages to give. */

#include <linux/slab.h>

#include "core/pressure.h"
#include "core/scanners.h"
#include "core/tunable.h"
#include "plan/harvest.h"
#include "plan/pool.h"
#include "plan/standing.h"

/* Growth is averaged over about this long. */
#define GROWTH_TIME	(HZ / 2)
/* A stream starts at full speed. */
#define CACHE_SURGE_TIME	(HZ / 8)
/* Cache can be taken about this long after it came. */
#define CACHE_DELAY	(HZ / 10)
/* The cache's reserve loses this part each second. */
#define RESERVE_FADING	32

/* Growth of less is taken for none, each second. */
#define LEAST_GROWTH	64

/* A lap reads all of a pool's entries, so it waits for this part of the pool to be spent... */
#define LAP_WORTH_SHIFT	7
#define MIN_LAP_WORTH	32
/* ...or for a rest, which grows while the same pages stay, and with the pool. */
#define MIN_LAP_REST	(HZ / 4)
#define MAX_LAP_REST	(4 * HZ)
#define PAGES_PER_LAP_REST_MS	1024

/* So long after thrashing, far fewer refaults keep the guard up. A long tail has those too. */
#define ALERT_SECONDS	30

static void init_pool(struct zpcap_pool *pool, struct zpcap_clock *clocks)
{
	unsigned int i;

	for (i = 0; i < ZPCAP_NR_QUEUES; i++)
		mutex_init(&pool->queues[i].revisit_lock);
	zpcap_backoff_init(&pool->backoff);
	pool->clocks = clocks;
	for (i = 0; i < zpcap_nr_scanners; i++) {
		spin_lock_init(&clocks[i].lock);
		clocks[i].current_pass.classes = ~0U;
	}
}

int zpcap_pools_alloc(struct zpcap_group *group)
{
	struct {
		struct zpcap_pool pools[ZPCAP_NR_POOLS];
		struct zpcap_standings standings;
		struct zpcap_clock clocks[];
	} *block;
	size_t id;

	block = kvzalloc(struct_size(block, clocks, (size_t)ZPCAP_NR_POOLS * zpcap_nr_scanners),
			 GFP_KERNEL);
	if (!block)
		return -ENOMEM;
	zpcap_for_each_pool(id) {
		block->pools[id].group = group;
		block->pools[id].id = id;
		init_pool(&block->pools[id], &block->clocks[id * zpcap_nr_scanners]);
	}
	block->standings.group = group;
	INIT_LIST_HEAD(&block->standings.awake);
	zpcap_shrinker_init(&block->standings.total.shrinker, group);
	zpcap_huge_init(&block->pools[ZPCAP_RESIDENT_POOL].huge, group);
	group->pools = block->pools;
	group->standings = &block->standings;
	return 0;
}

static void add_stat(struct zpcap_reclaim_stat *sum, const struct zpcap_reclaim_stat *stat)
{
	sum->cold += stat->cold;
	sum->cooling += stat->cooling;
	sum->file += stat->file;
	sum->above_threshold += stat->above_threshold;
	sum->referenced += stat->referenced;
	sum->locked += stat->locked;
	sum->pinned += stat->pinned;
	sum->no_swap += stat->no_swap;
	sum->unwritable += stat->unwritable;
	sum->protected += stat->protected;
	sum->low += stat->low;
	sum->elsewhere += stat->elsewhere;
}

/* Every scanner's last pass as one. It covers no class until each has finished one. */
static struct zpcap_pass last_pass(struct zpcap_pool *pool)
{
	struct zpcap_pass sum = { .classes = ~0U, .barren = true, .stat.unmet = ULONG_MAX };
	struct zpcap_clock *clock;

	for (clock = pool->clocks; clock < pool->clocks + zpcap_nr_scanners; clock++) {
		spin_lock(&clock->lock);
		sum.classes &= clock->last_pass.classes;
		sum.barren &= clock->last_pass.barren && clock->last_pass_valid;
		sum.stat.unmet = min(sum.stat.unmet, clock->last_pass.stat.unmet);
		add_stat(&sum.stat, &clock->last_pass.stat);
		if (pool->laps.leftover)
			add_stat(&sum.stat, &clock->last_lap);
		if (!clock->last_pass_valid)
			sum.classes = 0;
		spin_unlock(&clock->lock);
	}
	return sum;
}

void zpcap_pool_forget_passes(struct zpcap_pool *pool)
{
	struct zpcap_clock *clock;

	for (clock = pool->clocks; clock < pool->clocks + zpcap_nr_scanners; clock++) {
		spin_lock(&clock->lock);
		WRITE_ONCE(clock->last_pass_valid, false);
		spin_unlock(&clock->lock);
	}
	pool->file_exhausted = false;
	pool->swap_exhausted = false;
	pool->no_progress = false;
	pool->laps.rest = 0;
}

/* The verdict on a pass over a pool that may swap, with the pages added that it was not to scan. */
static void judge_with_swap(struct zpcap_pool *pool, struct zpcap_pass *pass)
{
	unsigned long barred = zpcap_pool_swap_backed(pool);
	unsigned int allowed = zpcap_pool_classes(pool->id);
	const struct zpcap_group *group = pool->group;
	struct zpcap_reclaim_stat *stat = &pass->stat;

	if (pass->classes & BIT(ZPCAP_FILE))
		pool->file_exhausted = zpcap_policy_file_exhausted(stat);
	if (pass->classes & ZPCAP_SWAP_BACKED)
		pool->swap_exhausted = stat->cold + stat->cooling + stat->above_threshold - stat->file <
				 stat->unmet;

	pool->explored = pass->classes & ZPCAP_SWAP_BACKED;
	stat->no_swap += atomic_long_read(&pool->backoff.refused);
	if (!pool->may_swap) {
		allowed &= ~ZPCAP_SWAP_BACKED;
		if (pool->id == ZPCAP_RESIDENT_POOL)
			stat->locked = max(stat->locked, zpcap_pages(&group->own, ZPCAP_LOCKED));
		barred -= min(barred, stat->locked);
		if (zpcap_group_swappiness(group))
			stat->no_swap += barred;
		else
			stat->swappiness += barred;
	}
	if (allowed & ~pass->classes)
		return;
	pool->no_progress = zpcap_policy_no_progress(stat);
	pool->verdict = zpcap_policy_verdict(stat);
}

unsigned int zpcap_pool_guard_level(const struct zpcap_pool *pool)
{
	if (!zpcap_tunable(ZPCAP_TUNE_THRASH_GUARD) || zpcap_pressure.starved)
		return 0;
	return pool->guard.level;
}

static void judge_cache(struct zpcap_pool *pool, const struct zpcap_pass *pass)
{
	const struct zpcap_reclaim_stat *stat = &pass->stat;
	unsigned long too_new = max(pool->flow.growth, 0L) * CACHE_DELAY / HZ;
	unsigned long others = max(pool->ages.in_use, stat->referenced) +
			       max(pool->ages.passed_over,
				   stat->pinned + stat->unwritable + stat->locked) +
			       stat->protected + stat->low + stat->elsewhere;

	pool->single_use = sub_or_zero(pool->size, pool->leaving + others);
	pool->dispensable = sub_or_zero(pool->single_use, too_new + pool->reserve);
	pool->too_new = min(sub_or_zero(pool->single_use, pool->reserve), too_new);
	if (!pass->classes)
		return;
	pool->no_progress = zpcap_policy_no_progress(stat);
	/* A pass says little of a pool that has mostly come since. */
	if (!pool->orders.any_node || pool->single_use <= pool->size / 2)
		pool->verdict = zpcap_policy_verdict(stat);
}

static void judge(struct zpcap_pool *pool, bool stalled)
{
	struct zpcap_pass pass = pool->active ? last_pass(pool) : (struct zpcap_pass){};

	pool->verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	pool->explored = false;
	if (pool->id == ZPCAP_CACHE_POOL)
		judge_cache(pool, &pass);
	else if (pool->active)
		judge_with_swap(pool, &pass);
	pool->elsewhere = pass.stat.elsewhere;
	pool->hands_dry = pass.classes && zpcap_policy_no_progress(&pass.stat);
	pool->found_barren = pass.barren;
	pool->low = pass.stat.low;
	/* Pages under memory.low are tallied as such, ripe or not. */
	pool->above_threshold = pass.stat.above_threshold || (pool->orders.may_low_reclaim && pass.stat.low);
	pool->unprotected = pass.stat.referenced + pass.stat.cooling + pass.stat.above_threshold +
			    pass.stat.unwritable;
	if (pool->verdict.state != ZPCAP_STATE_OVER && !stalled)
		return;

	pool->unprotected = sub_or_zero(pool->size,
				       pass.stat.low + pass.stat.protected + pass.stat.elsewhere);
	if (stalled)
		pool->verdict = (struct zpcap_verdict){ ZPCAP_STATE_STUCK, ZPCAP_REASON_WRITEBACK };
	else if (zpcap_pool_guard_level(pool))
		pool->verdict.state = ZPCAP_STATE_HOT;
}

/* Whether some scanner has yet to finish lap number @lap. */
bool zpcap_pool_lapping(const struct zpcap_pool *pool, unsigned int lap)
{
	unsigned int i;

	for (i = 0; lap && i < zpcap_nr_scanners; i++)
		if (READ_ONCE(pool->clocks[i].lap_done) != lap)
			return true;
	return false;
}

/* Sets pool->spent, if a lap is under way or due. @taken pages are in batches already. */
static void observe_spent(struct zpcap_group *group, unsigned long taken)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	unsigned long spent = zpcap_pages(&group->own, ZPCAP_LAZYFREE) +
			      zpcap_pages(&group->own, ZPCAP_SWAP_CACHE) +
			      zpcap_pages(&group->own, ZPCAP_STRANDED);
	unsigned long for_size = msecs_to_jiffies(pool->size / PAGES_PER_LAP_REST_MS);
	struct zpcap_laps *laps = &pool->laps;

	spent -= min(spent, taken);
	if (laps->running && !(spent && zpcap_pool_lapping(pool, laps->begun))) {
		laps->running = false;
		laps->leftover = spent;
		laps->rest = clamp_t(unsigned long, 2 * laps->rest, MIN_LAP_REST, MAX_LAP_REST);
		laps->rest_from = jiffies;
	}
	laps->leftover = min(laps->leftover, spent);
	if (spent - laps->leftover >= MIN_LAP_WORTH + (pool->size >> LAP_WORTH_SHIFT))
		laps->rest = 0;
	if (laps->running || !laps->rest || jiffies - laps->rest_from >= laps->rest + for_size)
		pool->spent = spent;
	else
		pool->spent = 0;
}

/* What @count has grown by since *@before, which is brought up to date. */
static unsigned long since(long *before, long count)
{
	long growth = count - *before;

	*before = count;
	return max(growth, 0L);
}

static void update_guard(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_guard *guard = &pool->guard;
	unsigned long evicted = since(&guard->evicted_before,
				      atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]));
	unsigned long near = since(&guard->near_before, group->own.of[ZPCAP_NEAR_REFAULTS]);

	guard->suspicion = zpcap_policy_suspicion(guard->suspicion, pool->size, evicted, near);
	if (guard->suspicion == ZPCAP_GUARD_PATIENCE)
		guard->alert = ALERT_SECONDS;
	else if (guard->alert)
		guard->alert--;
	guard->level = zpcap_policy_guard(guard->level, pool->size, evicted, guard->alert ? near : 0,
					  pool->no_progress && !evicted);
	guard->comp_refaults = guard->comp_refaults / 2 +
			       since(&guard->comp_before, group->total.of[ZPCAP_COMP_REFAULTS]);
	guard->file_refaults = guard->file_refaults / 2 +
			       since(&guard->file_before, group->total.of[ZPCAP_FILE_REFAULTS]);
}

/* @elapsed is in jiffies. A flow that @surges is quicker to rise than to fall. */
void zpcap_flow_update(struct zpcap_flow *flow, long intake, unsigned long elapsed, bool surges)
{
	long surprise = (intake - flow->intake) * HZ - flow->growth * (long)elapsed;
	long time = surges && surprise > 0 ? CACHE_SURGE_TIME : GROWTH_TIME;

	flow->growth += surprise / max_t(long, elapsed, time);
	flow->intake = intake;
}

/*
 * A total limit takes cache that was used once before any idle heap, so such cache
 * might never stay until its second use. Its near refaults therefore earn it a reserve.
 */
static void update_reserve(struct zpcap_group *group, bool new_second)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_CACHE_POOL];

	pool->reserve += since(&pool->refaults_before, group->own.of[ZPCAP_CACHE_REFAULTS]);
	pool->reserve = min(pool->reserve, pool->size + group->cache_near);
	if (new_second)
		pool->reserve -= DIV_ROUND_UP(pool->reserve, RESERVE_FADING);
	if (group->cache_near && !zpcap_group_under_limit(group, ZPCAP_TOTAL_MAX))
		WRITE_ONCE(group->cache_near, 0);
}

/* What a pool has in its queues, in pages. */
struct traffic {
	unsigned long counted;
	unsigned long spent;	/* all that is, or may by now be, of a spent class */
	bool stalled;
};

static struct traffic observe_queues(struct zpcap_pool *pool)
{
	struct traffic traffic = {};
	enum zpcap_queue_id id;

	pool->leaving = 0;
	pool->draining = 0;
	pool->stalled = 0;
	for (id = 0; id < ZPCAP_NR_QUEUES; id++) {
		const struct zpcap_queue *queue = &pool->queues[id];
		/* These two pair with account() in batch.c. */
		long queued = atomic_long_read_acquire(&queue->queued);
		long counted = atomic_long_read_acquire(&queue->counted);
		long unmapped = max(atomic_long_read(&queue->pending) - counted, 0L);

		traffic.counted += counted;
		if (id != ZPCAP_FILE_QUEUE)
			traffic.spent += queued + counted;
		if (zpcap_queue_stalled(queue)) {
			traffic.stalled = true;
			/* A first visit may have unmapped its pages before it had to wait. */
			pool->stalled += queued + unmapped;
			continue;
		}
		pool->leaving += queued + counted;
		pool->draining += unmapped;
	}
	traffic.spent += atomic_long_read(&pool->backoff.refused);
	return traffic;
}

/* tmpfs that is on its way to swap is swap cache meanwhile, which the resident pool counts. */
static void hand_over_swapped(struct zpcap_group *group, struct traffic *traffic)
{
	struct zpcap_pool *from = &group->pools[ZPCAP_TMPFS_POOL];

	group->pools[ZPCAP_RESIDENT_POOL].leaving += from->draining;
	traffic[ZPCAP_RESIDENT_POOL].spent += from->draining + from->stalled +
					      atomic_long_read(&from->backoff.refused);
	from->draining = 0;
}

/*
 * Takes stock of a group's pools, @elapsed jiffies after the last time. A page
 * passes from quota to queue to being gone, and is looked for in that order:
 * it may be counted twice, but is never missed, so reclaim does not overshoot.
 */
void zpcap_pool_observe(struct zpcap_group *group, unsigned long elapsed, bool new_second)
{
	struct traffic traffic[ZPCAP_NR_POOLS];
	struct zpcap_pool *pool;
	enum zpcap_pool_id id;

	zpcap_for_each_pool(id) {
		pool = &group->pools[id];
		/* The quota before the queues: pairs with zpcap_batch_reserve(). */
		pool->owed = max(atomic_long_read_acquire(&pool->quota), 0L);
		traffic[id] = observe_queues(pool);
	}
	hand_over_swapped(group, traffic);
	zpcap_group_sum(group);
	update_reserve(group, new_second);
	zpcap_for_each_pool(id) {
		pool = &group->pools[id];
		pool->size = zpcap_pool_pages(&group->own, id);
		/* What an idle limit asked for is no debt to a cap. */
		pool->debt = pool->idle_max ? 0 : min(pool->owed + pool->deferred, pool->size);
		pool->doubt = 0;
		pool->wanted = 0;
		pool->wanted_by = NULL;
		pool->any_node = false;
		pool->may_low_reclaim = false;
		pool->by_charge = false;
		pool->idle_max = 0;
		zpcap_flow_update(&pool->flow,
				  pool->size + atomic_long_read(&group->evicted[id]) - traffic[id].counted,
				  elapsed, id == ZPCAP_CACHE_POOL);
		judge(pool, traffic[id].stalled);
		zpcap_harvest_observe(pool);
	}
	observe_spent(group, traffic[ZPCAP_RESIDENT_POOL].spent);
	if (new_second) {
		update_guard(group);
		zpcap_ages_steer(group);
	}
}

static bool guard_at_rest(const struct zpcap_group *group)
{
	const struct zpcap_guard *guard = &group->pools[ZPCAP_RESIDENT_POOL].guard;

	return !(guard->level | guard->suspicion | guard->alert) &&
	       !(guard->comp_refaults | guard->file_refaults) &&
	       guard->evicted_before == atomic_long_read(&group->evicted[ZPCAP_RESIDENT_POOL]) &&
	       guard->near_before == group->own.of[ZPCAP_NEAR_REFAULTS] &&
	       guard->comp_before == group->total.of[ZPCAP_COMP_REFAULTS] &&
	       guard->file_before == group->total.of[ZPCAP_FILE_REFAULTS];
}

/* Whether the next ticks would change nothing, unless the counts do. */
bool zpcap_pools_at_rest(const struct zpcap_group *group)
{
	const struct zpcap_pool *pool;

	for (pool = group->pools; pool < group->pools + ZPCAP_NR_POOLS; pool++) {
		if (pool->leaving || pool->draining || pool->stalled || pool->reserve ||
		    abs(pool->flow.growth) >= LEAST_GROWTH)
			return false;
		if (pool->active && (!pool->wanted || zpcap_pool_willing(pool) || pool->spent ||
				     pool->harvest.running || pool->may_low_reclaim ||
				     zpcap_backoff_active(&pool->backoff)))
			return false;
	}
	return guard_at_rest(group);
}
