// SPDX-License-Identifier: GPL-2.0
/* The planner's dealings with each pool: how it is doing, and its orders. */

#include <linux/slab.h>
#include <linux/swap.h>

#include "reclaim/charge.h"
#include "reclaim/harvest.h"
#include "reclaim/pool.h"
#include "reclaim/pressure.h"
#include "reclaim/roster.h"
#include "tunable.h"

/* A pool stays ready this long after its last quota, in case it is growing. */
#define LINGER_TIME	HZ
/* Growth is averaged over about this long. */
#define GROWTH_TIME	(HZ / 2)
/* Streamed cache is used once and comes fast, so its hands are closer. */
#define CACHE_GAP_DIVISOR	8

/* A lap reads all of a pool's entries, so it waits for this part of the pool to be spent... */
#define LAP_WORTH_SHIFT	7
#define MIN_LAP_WORTH	32
/* ...or for a rest, which grows while the same pages stay, and with the pool. */
#define MIN_LAP_REST	(HZ / 4)
#define MAX_LAP_REST	(4 * HZ)
#define PAGES_PER_LAP_REST_MS	1024

/* So long after thrashing, far fewer refaults keep the guard up. A long tail has those too. */
#define ALERT_SECONDS	30

#define EVEN_SWAPPINESS	(ZPCAP_MAX_SWAPPINESS / 2)

static void init_pool(struct zpcap_pool *pool, struct zpcap_clock *clocks)
{
	unsigned int i;

	for (i = 0; i < ZPCAP_NR_LANES; i++)
		mutex_init(&pool->lanes[i].revisit_lock);
	zpcap_gate_init(&pool->gate);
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
		struct zpcap_clock clocks[];
	} *block;
	size_t id;

	block = kvzalloc(struct_size(block, clocks, (size_t)ZPCAP_NR_POOLS * zpcap_nr_scanners),
			 GFP_KERNEL);
	if (!block)
		return -ENOMEM;
	zpcap_for_each_pool(id)
		init_pool(&block->pools[id], &block->clocks[id * zpcap_nr_scanners]);
	zpcap_huge_init(&block->pools[ZPCAP_RESIDENT_POOL].huge, group);
	group->pools = block->pools;
	return 0;
}

static unsigned long swap_backed_pages(const struct zpcap_group *group)
{
	return zpcap_pages(&group->own, ZPCAP_ANON) + zpcap_pages(&group->own, ZPCAP_SHMEM);
}

static bool has_free_swap(const struct zpcap_group *group)
{
	return get_nr_swap_pages() > 0 && zpcap_group_room_under(group, group->slot).swap > 0;
}

static void add_tally(struct zpcap_tally *sum, const struct zpcap_tally *tally)
{
	sum->cold += tally->cold;
	sum->cooling += tally->cooling;
	sum->file += tally->file;
	sum->unripe += tally->unripe;
	sum->referenced += tally->referenced;
	sum->locked += tally->locked;
	sum->pinned += tally->pinned;
	sum->no_swap += tally->no_swap;
	sum->unwritable += tally->unwritable;
	sum->protected += tally->protected;
	sum->low += tally->low;
}

/* Every scanner's last pass as one. It covers no class until each has finished one. */
static struct zpcap_pass last_pass(struct zpcap_pool *pool)
{
	struct zpcap_pass sum = { .classes = ~0U, .tally.unmet = ULONG_MAX };
	struct zpcap_clock *clock;

	for (clock = pool->clocks; clock < pool->clocks + zpcap_nr_scanners; clock++) {
		spin_lock(&clock->lock);
		sum.classes &= clock->last_pass.classes;
		sum.tally.unmet = min(sum.tally.unmet, clock->last_pass.tally.unmet);
		add_tally(&sum.tally, &clock->last_pass.tally);
		if (pool->laps.leftover)
			add_tally(&sum.tally, &clock->last_lap);
		if (!clock->last_pass_valid)
			sum.classes = 0;
		spin_unlock(&clock->lock);
	}
	return sum;
}

static void forget_passes(struct zpcap_pool *pool)
{
	struct zpcap_clock *clock;

	for (clock = pool->clocks; clock < pool->clocks + zpcap_nr_scanners; clock++) {
		spin_lock(&clock->lock);
		WRITE_ONCE(clock->last_pass_valid, false);
		spin_unlock(&clock->lock);
	}
	pool->file_dry = false;
	pool->swap_dry = false;
	pool->fruitless = false;
	pool->laps.rest = 0;
}

/* The verdict on a pass over resident pages, with those added that it was not to scan. */
static void judge_resident(struct zpcap_group *group, struct zpcap_pass *pass)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	struct zpcap_tally *tally = &pass->tally;
	unsigned long barred = swap_backed_pages(group);
	unsigned int allowed = ZPCAP_RESIDENT;

	if (pass->classes & BIT(ZPCAP_FILE))
		pool->file_dry = zpcap_policy_file_dry(tally);
	if (pass->classes & ZPCAP_SWAP_BACKED)
		pool->swap_dry = tally->cold + tally->cooling + tally->unripe - tally->file <
				 tally->unmet;

	pool->explored = pass->classes & ZPCAP_SWAP_BACKED;
	tally->no_swap += atomic_long_read(&pool->gate.refused);
	if (!pool->may_swap) {
		allowed &= ~ZPCAP_SWAP_BACKED;
		tally->locked = max(tally->locked, zpcap_pages(&group->own, ZPCAP_LOCKED));
		barred -= min(barred, tally->locked);
		if (zpcap_group_swappiness(group))
			tally->no_swap += barred;
		else
			tally->swappiness += barred;
	}
	if (allowed & ~pass->classes)
		return;
	pool->fruitless = zpcap_policy_fruitless(tally);
	pool->verdict = zpcap_policy_verdict(tally);
}

static unsigned int guard_level(const struct zpcap_group *group, enum zpcap_pool_id id)
{
	if (id != ZPCAP_RESIDENT_POOL || !zpcap_tunable(ZPCAP_TUNE_THRASH_GUARD) ||
	    zpcap_pressure.starved)
		return 0;
	return group->pools[id].guard.level;
}

static void judge(struct zpcap_group *group, enum zpcap_pool_id id, bool stalled)
{
	struct zpcap_pool *pool = &group->pools[id];
	struct zpcap_pass pass = {};

	pool->verdict = (struct zpcap_verdict){ ZPCAP_STATE_OVER };
	pool->explored = false;
	if (pool->active) {
		pass = last_pass(pool);
		if (id == ZPCAP_RESIDENT_POOL)
			judge_resident(group, &pass);
		else if (pass.classes)
			pool->verdict = zpcap_policy_verdict(&pass.tally);
	}
	pool->hands_dry = pass.classes && zpcap_policy_fruitless(&pass.tally);
	pool->low = pass.tally.low;
	pool->unripe = pass.tally.unripe;
	pool->unprotected = pass.tally.referenced + pass.tally.cooling + pass.tally.unripe +
			    pass.tally.unwritable;
	if (pool->verdict.state != ZPCAP_STATE_OVER && !stalled)
		return;

	pool->unprotected = pool->size - min(pool->size, pass.tally.low + pass.tally.protected);
	if (stalled)
		pool->verdict = (struct zpcap_verdict){ ZPCAP_STATE_STUCK, ZPCAP_REASON_WRITEBACK };
	else if (guard_level(group, id))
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
	unsigned long spent = zpcap_pages(&group->own, ZPCAP_GIVEN_UP) +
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

static void order_lap(struct zpcap_pool *pool)
{
	if (pool->spent && !pool->laps.running) {
		pool->laps.running = true;
		pool->laps.begun = pool->laps.begun + 1 ?: 1;
	}
	WRITE_ONCE(pool->orders.lap, pool->laps.running ? pool->laps.begun : 0);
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
					  pool->fruitless && !evicted);
	guard->comp_refaults = guard->comp_refaults / 2 +
			       since(&guard->comp_before, group->total.of[ZPCAP_COMP_REFAULTS]);
	guard->file_refaults = guard->file_refaults / 2 +
			       since(&guard->file_before, group->total.of[ZPCAP_FILE_REFAULTS]);
}

static void update_growth(struct zpcap_pool *pool, long evicted, unsigned long elapsed)
{
	long intake = pool->size + evicted;
	long span = max_t(long, elapsed, GROWTH_TIME);

	pool->growth += ((intake - pool->intake) * HZ - pool->growth * (long)elapsed) / span;
	pool->intake = intake;
}

/* What a pool has in its lanes, in pages. */
struct traffic {
	unsigned long counted;
	unsigned long spent;	/* all that is, or may by now be, of a spent class */
	bool stalled;
};

static struct traffic observe_lanes(struct zpcap_pool *pool)
{
	struct traffic traffic = {};
	enum zpcap_lane_id id;

	pool->leaving = 0;
	pool->draining = 0;
	pool->stalled = 0;
	for (id = 0; id < ZPCAP_NR_LANES; id++) {
		const struct zpcap_lane *lane = &pool->lanes[id];
		long queued = atomic_long_read_acquire(&lane->queued);
		long counted = atomic_long_read_acquire(&lane->counted);
		long unmapped = max(atomic_long_read(&lane->pending) - counted, 0L);

		traffic.counted += counted;
		if (id != ZPCAP_FILE_LANE)
			traffic.spent += queued + counted;
		if (zpcap_lane_stalled(lane)) {
			traffic.stalled = true;
			/* A first visit may have unmapped its pages before it had to wait. */
			pool->stalled += queued + unmapped;
			continue;
		}
		pool->leaving += queued + counted;
		pool->draining += unmapped;
	}
	traffic.spent += atomic_long_read(&pool->gate.refused);
	return traffic;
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
		pool->owed = max(atomic_long_read_acquire(&pool->quota), 0L);
		traffic[id] = observe_lanes(pool);
	}
	zpcap_group_sum(group);
	zpcap_for_each_pool(id) {
		pool = &group->pools[id];
		pool->size = zpcap_pool_pages(&group->own, id);
		/* What an idle limit asked for is no debt to a cap. */
		pool->debt = pool->idle_max ? 0 : min(pool->owed + pool->deferred, pool->size);
		pool->doubt = 0;
		pool->wanted = 0;
		pool->wanted_by = NULL;
		pool->any_node = false;
		pool->spend_low = false;
		pool->idle_max = 0;
		update_growth(pool, atomic_long_read(&group->evicted[id]) - traffic[id].counted,
			      elapsed);
		judge(group, id, traffic[id].stalled);
	}
	observe_spent(group, traffic[ZPCAP_RESIDENT_POOL].spent);
	zpcap_harvest_observe(group);
	if (new_second) {
		update_guard(group);
		zpcap_ages_steer(group);
	}
}

/* Swappiness holds one kind back only while the other has enough to give. */
static unsigned int weighing(const struct zpcap_group *group, unsigned int swappiness)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	bool favoured_dry = swappiness < EVEN_SWAPPINESS ? pool->file_dry : pool->swap_dry;
	unsigned long favoured = swap_backed_pages(group);

	if (swappiness < EVEN_SWAPPINESS)
		favoured = zpcap_pages(&group->own, ZPCAP_FILE);
	if (favoured_dry || favoured <= pool->wanted / 8 ||
	    !(pool->orders.classes & ZPCAP_SWAP_BACKED))
		return EVEN_SWAPPINESS;
	return swappiness;
}

static void choose_classes(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	unsigned int swappiness = zpcap_group_swappiness(group);
	const struct zpcap_group *limit = pool->wanted_by;
	struct zpcap_class_facts facts = {
		.cap = zpcap_limit_pages(limit, ZPCAP_RESIDENT_POOL),
		.file = zpcap_pages(&limit->total, ZPCAP_FILE),
		.file_refaults = limit->pools[ZPCAP_RESIDENT_POOL].guard.file_refaults,
		.comp_refaults = limit->pools[ZPCAP_RESIDENT_POOL].guard.comp_refaults,
		.minperm = limit->limits.minperm,
		.maxperm = limit->limits.maxperm,
		.repage = limit->limits.repage,
		.file_dry = pool->file_dry,
		.may_swap = swappiness && has_free_swap(group),
	};

	pool->may_swap = facts.may_swap && !zpcap_gate_shut(&pool->gate);
	/* Batches that are queued have claims on the swap that now looks used up. */
	WRITE_ONCE(pool->orders.may_swap, swappiness > 0);
	if (pool->idle_max) {
		facts.may_swap &= zpcap_gate_admits_lap(&pool->gate);
		WRITE_ONCE(pool->orders.classes, zpcap_policy_allowed(facts.may_swap));
		WRITE_ONCE(pool->orders.swappiness, EVEN_SWAPPINESS);
		return;
	}
	facts.may_swap &= zpcap_gate_admits_hands(&pool->gate, pool->explored, pool->size);
	WRITE_ONCE(pool->orders.classes, zpcap_policy_classes(&facts));
	WRITE_ONCE(pool->orders.swappiness, weighing(group, swappiness));
}

static void give_orders(struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];
	unsigned int gap_ms = zpcap_tunable(ZPCAP_TUNE_GAP_MS);
	struct zpcap_orders *orders = &pool->orders;

	if (id == ZPCAP_RESIDENT_POOL) {
		choose_classes(group);
		order_lap(pool);
		zpcap_harvest_order(group);
		gap_ms = zpcap_policy_gap(guard_level(group, id), gap_ms);
	} else {
		WRITE_ONCE(orders->classes, BIT(ZPCAP_CACHE));
		WRITE_ONCE(orders->swappiness, EVEN_SWAPPINESS);
		gap_ms = DIV_ROUND_UP(gap_ms, CACHE_GAP_DIVISOR);
	}
	WRITE_ONCE(orders->gap_ms, gap_ms);
	WRITE_ONCE(orders->limit, pool->wanted_by->slot);
	WRITE_ONCE(orders->spend_low, pool->spend_low);
	WRITE_ONCE(orders->any_node, pool->any_node);
	WRITE_ONCE(orders->aging,
		   zpcap_pressure.starved ? ZPCAP_AGING_CLOCK : zpcap_tunable(ZPCAP_TUNE_AGING));
}

/* A cap looks into huge pages once other pages have run out, or are coming back. */
static void order_opening(struct zpcap_group *group)
{
	struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	unsigned long anon = zpcap_pages(&group->own, ZPCAP_ANON);
	unsigned int period = pool->ages.period;

	if (pool->wanted && !pool->idle_max) {
		if (pool->may_swap)
			zpcap_huge_order(&pool->huge, anon, pool->wanted, period,
					 pool->fruitless || pool->guard.comp_refaults ||
					 pool->guard.file_refaults);
	} else if (period && zpcap_idle_limit(group).age && zpcap_group_swappiness(group) &&
		   has_free_swap(group)) {
		zpcap_huge_order(&pool->huge, anon, anon, period, true);
	}
}

/* What the thrash guard lets the pool lose in the rest of this second. */
static unsigned long allowance(struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];
	unsigned long pages = zpcap_policy_allowance(guard_level(group, id), pool->size);
	unsigned long used = atomic_long_read(&group->evicted[id]) - pool->guard.evicted_before;

	if (!guard_level(group, id))
		return pages;
	return pages - min(pages, used + pool->leaving) + pool->spent;
}

/* Turns what is wanted of a pool into its quota and orders. True if it needs a scanner. */
bool zpcap_pool_command(struct zpcap_group *group, enum zpcap_pool_id id)
{
	struct zpcap_pool *pool = &group->pools[id];
	long quota = min(pool->wanted, allowance(group, id));
	long old = atomic_long_read(&pool->quota);

	/*
	 * A batch in flight is counted twice, which shrinks the quotas for a while.
	 * The difference stays this pool's to give, or its siblings would share it.
	 */
	pool->deferred = min(pool->debt - min(pool->debt, pool->wanted), pool->doubt);

	if (id == ZPCAP_RESIDENT_POOL)
		WRITE_ONCE(group->near, zpcap_policy_near(pool->size, pool->wanted));
	WRITE_ONCE(pool->orders.growth, max(pool->growth, 0L));

	if (pool->wanted) {
		give_orders(group, id);
		if (!pool->may_swap && pool->orders.classes & ZPCAP_SWAP_BACKED)
			quota = min_t(long, quota, ZPCAP_GATE_QUOTA);
		pool->wanted_at = jiffies;
		/* Pairs with the scanners' go_round(). */
		smp_store_release(&pool->active, true);
	} else if (pool->active && time_is_before_jiffies(pool->wanted_at + LINGER_TIME)) {
		forget_passes(pool);
		WRITE_ONCE(pool->active, false);
	}

	if (id == ZPCAP_RESIDENT_POOL)
		order_opening(group);

	/* What the hands have taken since we looked comes off the new quota too. */
	while (!atomic_long_try_cmpxchg(&pool->quota, &old,
					max(quota - ((long)pool->owed - old), 0L)))
		;
	return pool->active;
}
