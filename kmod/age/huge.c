// SPDX-License-Identifier: GPL-2.0
/*
 * A huge page that a PMD maps has one accessed bit. Splitting the PMD gives each subpage its
 * own, and the folio stays whole until a hand takes one. Only khugepaged can undo that, by
 * copying. So few PMDs are split on trial, and more only for each that had idle subpages.
 */

#include <linux/ktime.h>
#include <linux/random.h>

#include "age/internal.h"
#include "core/budget.h"
#include "core/index.h"
#include "core/pause.h"

/* So the splitting spreads while more than one huge page in this many has idle subpages. */
#define REWARD		4
#define MAX_CREDIT	4096
/* A trial splits one PMD, and one more for each of so many. */
#define PER_TRIAL_PAGE	128UL
#define MAX_TRIAL	16UL
/* Trials that bring nothing grow rarer by this factor. */
#define BACK_OFF	4
#define MIN_REST	(5 * HZ)
#define MAX_REST	(600 * HZ)
#define MIN_PAUSE	HZ

static struct workqueue_struct *workqueue;

static bool split_pmd_in_vma(struct folio *folio, struct vm_area_struct *vma,
			     unsigned long address, void *unused)
{
	if (!(vma->vm_flags & VM_LOCKED) && IS_ALIGNED(address, HPAGE_PMD_SIZE))
		zpcap_split_pmd(folio, vma, address);
	return true;
}

/* One that has long been unused goes whole. */
static bool worth_splitting(const struct zpcap_huge *huge, struct folio *folio, u32 record)
{
	return folio_test_anon(folio) && folio_order(folio) == HPAGE_PMD_ORDER &&
	       folio_entire_mapcount(folio) && folio_test_swapbacked(folio) &&
	       !folio_test_swapcache(folio) && !zpcap_folio_unevictable(folio) &&
	       !folio_maybe_dma_pinned(folio) &&
	       (!huge->oldest || !zpcap_record_is_of(record, zpcap_folio_tag(folio)) ||
		zpcap_history_age(zpcap_record_history(record), ktime_get_seconds()) <= huge->oldest);
}

/* The region's huge page, with a reference, if it is the group's and seems worth splitting. */
static struct folio *get_candidate(const struct zpcap_huge *huge, const struct zpcap_region *region)
{
	u32 entry = READ_ONCE(region->frames[0]);
	struct folio *folio;

	if ((entry & (FRAME_ACCOUNT | FRAME_DOUBT | FRAME_TAKEN)) !=
	    zpcap_entry(huge->group->slot, ZPCAP_ANON))
		return NULL;
	folio = zpcap_folio_get(region->pfn);
	if (!folio || worth_splitting(huge, folio, READ_ONCE(region->records[0])))
		return folio;
	folio_put(folio);
	return NULL;
}

/* The usual time between the uses of a region's huge page, on the scale of a history. */
static unsigned int interval_of(const struct zpcap_region *region)
{
	struct zpcap_history history = zpcap_record_history(READ_ONCE(region->records[0]));

	return zpcap_history_reused(history) ? history.interval : 0;
}

static bool split_pmds_of(const struct zpcap_huge *huge, const struct zpcap_region *region)
{
	struct rmap_walk_control control = {
		.try_lock = true,
		.rmap_one = split_pmd_in_vma,
		.anon_lock = zpcap_lock_anon_vma,
	};
	struct folio *folio = get_candidate(huge, region);
	bool split = false;

	if (!folio)
		return false;
	if (folio_trylock(folio)) {
		if (worth_splitting(huge, folio, READ_ONCE(region->records[0]))) {
			zpcap_rmap_walk(folio, &control);
			split = !control.contended;
		}
		folio_unlock(folio);
	}
	folio_put(folio);
	return split;
}

static bool next_own_region(const struct zpcap_huge *huge, struct zpcap_region *region,
			    unsigned long pfn)
{
	return READ_ONCE(huge->group->cgroup) && !zpcap_paused() &&
	       zpcap_region_next(region, pfn, huge->group->slot);
}

/* One of the group's regions, each as likely as any other. */
static unsigned long random_place(const struct zpcap_huge *huge)
{
	unsigned long pfn, chosen = 0;
	struct zpcap_region region;
	u32 seen = 0;

	for (pfn = 0; next_own_region(huge, &region, pfn); pfn = region.pfn + ZPCAP_REGION_FRAMES)
		if (zpcap_entry_owner(READ_ONCE(region.frames[0])) == huge->group->slot &&
		    !reciprocal_scale(get_random_u32(), ++seen))
			chosen = region.pfn;
	return chosen;
}

/* Once round the group's regions. */
struct lap {
	unsigned long start, pfn;
	bool wrapped;
	struct zpcap_region region;
};

static bool lap_next(const struct zpcap_huge *huge, struct lap *lap)
{
	while (!next_own_region(huge, &lap->region, lap->pfn)) {
		if (lap->wrapped)
			return false;
		lap->wrapped = true;
		lap->pfn = 0;
	}
	lap->pfn = lap->region.pfn + ZPCAP_REGION_FRAMES;
	return !lap->wrapped || lap->region.pfn < lap->start;
}

/* Of twice as many huge pages as are to be split, the less used half has at least this interval. */
static unsigned int median_interval(const struct zpcap_huge *huge)
{
	struct lap lap = { .start = huge->pfn, .pfn = huge->pfn };
	u16 counts[ZPCAP_LONGEST_INTERVAL + 1] = {};
	unsigned int interval, nr = 0;

	while (nr < 2 * huge->nr_to_split && lap_next(huge, &lap)) {
		struct folio *folio = get_candidate(huge, &lap.region);

		if (folio) {
			folio_put(folio);
			counts[interval_of(&lap.region)]++;
			nr++;
		}
	}
	for (interval = ZPCAP_LONGEST_INTERVAL, nr = 0; interval; interval--) {
		nr += counts[interval];
		if (nr >= huge->nr_to_split)
			break;
	}
	return interval;
}

static void split_pmds(struct zpcap_huge *huge, unsigned int least_interval)
{
	struct lap lap = { .start = huge->pfn, .pfn = huge->pfn };

	while (huge->nr_to_split && lap_next(huge, &lap))
		if (interval_of(&lap.region) >= least_interval)
			huge->nr_to_split -= split_pmds_of(huge, &lap.region);
	huge->pfn = lap.pfn;
}

/*
 * Credit is spent from where the last one was split: neighbours are often used alike. The parts
 * of a huge page have no history yet, so the best guess at theirs is how seldom it is used.
 */
static void split_pmds_work(struct work_struct *work)
{
	struct zpcap_huge *huge = container_of(work, struct zpcap_huge, work);
	struct zpcap_group *group = huge->group;
	u64 began = zpcap_cpu_time(current);

	if (huge->trial)
		huge->pfn = random_place(huge);
	else
		split_pmds(huge, median_interval(huge));
	split_pmds(huge, 0);
	if (huge->nr_to_split)
		atomic_set(&huge->credit, 0);
	zpcap_budget_charge(NULL, zpcap_cpu_time(current) - began);

	/* Pairs with zpcap_huge_split_pmds(). */
	smp_store_release(&huge->busy, false);
	zpcap_group_put(group);
}

void zpcap_huge_init(struct zpcap_huge *huge, struct zpcap_group *group)
{
	huge->group = group;
	huge->started_at = jiffies - MIN_PAUSE;
	INIT_WORK(&huge->work, split_pmds_work);
}

/* A folio has been split, because some of its subpages were idle. */
void zpcap_huge_reward(struct zpcap_group *group)
{
	struct zpcap_huge *huge = &group->age->huge;

	if (atomic_read(&huge->credit) < MAX_CREDIT)
		atomic_add(REWARD, &huge->credit);
}

static unsigned int spend_credit(struct zpcap_huge *huge, unsigned long most)
{
	int spent = min_t(unsigned long, atomic_read(&huge->credit), most);

	atomic_sub(spent, &huge->credit);
	if (spent) {
		huge->rest = MIN_REST;
		huge->tried_at = jiffies;
	}
	return spent;
}

static unsigned int begin_trial(struct zpcap_huge *huge, unsigned long size)
{
	if (jiffies - huge->tried_at < huge->rest)
		return 0;
	huge->rest = clamp_t(unsigned long, BACK_OFF * huge->rest, MIN_REST, MAX_REST);
	huge->tried_at = jiffies;
	return min(1 + size / HPAGE_PMD_NR / PER_TRIAL_PAGE, MAX_TRIAL);
}

/* Whether khugepaged has undone the last splits, so that idle subpages stay. */
bool zpcap_huge_undone(const struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	return group->age->huge.undone && !atomic_read(&group->age->huge.credit);
}

static void watch_khugepaged(struct zpcap_huge *huge, unsigned int period)
{
	unsigned long collapsed_at = READ_ONCE(huge->group->collapsed_at);
	unsigned long aged_at = huge->started_at + 2 * period * HZ + MIN_REST;

	if (time_in_range(collapsed_at, huge->started_at, aged_at))
		huge->undone = true;
	else if (time_is_before_jiffies(aged_at) && time_before(collapsed_at, huge->started_at))
		huge->undone = false;
}

/* Has PMDs split, for a group that is to give @nr_to_reclaim. With no credit that needs @may_try. */
void zpcap_huge_split_pmds(struct zpcap_group *group, unsigned long nr_to_reclaim, bool may_try)
{
	unsigned int period = group->age->ages[ZPCAP_RESIDENT_POOL].period;
	unsigned long size = zpcap_pages(&group->own, ZPCAP_ANON);
	struct zpcap_huge *huge = &group->age->huge;

	lockdep_assert_held(&zpcap_lock);

	/* Pairs with split_pmds_work(). */
	if (smp_load_acquire(&huge->busy))
		return;
	if (huge->rest)
		watch_khugepaged(huge, period);
	if (size < HPAGE_PMD_NR || jiffies - huge->started_at < MIN_PAUSE)
		return;
	/* Each is expected to give half of its subpages. */
	huge->nr_to_split = spend_credit(huge, DIV_ROUND_UP(nr_to_reclaim, HPAGE_PMD_NR / 2));
	huge->trial = !huge->nr_to_split;
	if (huge->trial && may_try)
		huge->nr_to_split = begin_trial(huge, size);
	if (!huge->nr_to_split)
		return;

	huge->oldest = period ? 2 * period + MIN_REST / HZ : 0;
	huge->started_at = jiffies;
	huge->busy = true;
	refcount_inc(&huge->group->refs);
	queue_work(workqueue, &huge->work);
}

/* Splitting a PMD waits for MMU notifiers, which no scanner may do. */
int __init zpcap_huge_start(void)
{
	workqueue = alloc_workqueue("zpcap_huge", WQ_UNBOUND | WQ_FREEZABLE, 0);
	if (workqueue)
		return 0;
	pr_err("out of memory for the workqueue\n");
	return -ENOMEM;
}

/* The planner has stopped. */
void zpcap_huge_stop(void)
{
	destroy_workqueue(workqueue);
}
