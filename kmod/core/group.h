/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tracked cgroups: their tree, limits, counters and lifetime.
 *
 * Locking order, outermost first:
 *
 *   arming_lock	(account/arming.c) arming and disarming the probes
 *     zpcap_lock	the tree, limits, sums and planning
 *     the kernel's kprobe, ftrace, tracepoint and hotplug locks
 *       grow_lock	(owner.c) adding memory to the frame table
 *
 *   split_lock		(evict/) one group's splits; then as from the folio lock below
 *   queue->retry_lock	only ever tried, as are the next three
 *     folio lock
 *       s_umount	never across I/O
 *         inode->i_lock
 *       anon_vma->rwsem, i_mmap_rwsem
 *         page-table lock
 *
 *   task lock of an mm's owner	(account/tables.c) while that mm is borrowed
 *     task lock of the borrower
 *
 * Innermost, and never together:
 *
 *   pool->lock		a pool's request and quota
 *   clock->lock	what a scanner's last passes found
 *   backoff->lock	how swap has answered a pool's writes
 *   reserved_lock	(core/memcg.c) the margin that batches in flight will use
 *   owed_lock		(account/owed.c) what the audit has been asked for
 *
 * Eviction, like the kernel's reclaim, waits for the reverse map's locks. It
 * may hold several folio locks then, and has only tried each of them.
 *
 * Shrinking slab takes the locks that the kernel's reclaim does, s_umount among
 * them, and can wait for an inode's I/O with them.
 *
 * Nobody holds zpcap_lock while holding a folio, or while waiting for I/O or a grace
 * period. The hooks take no lock: they are RCU readers, and change entries by compare-and-swap.
 */
#ifndef ZPCAP_GROUP_H
#define ZPCAP_GROUP_H

#include <linux/cgroup.h>
#include <linux/mutex.h>
#include <linux/percpu.h>
#include <linux/refcount.h>

#include "core/kinds.h"
#include "core/pool.h"

/* A frame names its owner by slot. The spare slots hold groups that are dying. */
#define ZPCAP_SLOT_BITS		13
#define ZPCAP_NR_SLOTS		(ZPCAP_MAX_CGROUPS + 1024)

enum {
	ZPCAP_NOBODY,
	ZPCAP_HOST,	/* only processes outside every tracked cgroup; it has no counts */
	ZPCAP_SHARED,	/* no tracked cgroup holds all the mappers */
	ZPCAP_FIRST_SLOT
};

/* In pages, but for passes. The first counters are those of enum zpcap_class. */
enum zpcap_counter {
	ZPCAP_LOCKED = ZPCAP_NR_CLASSES,	/* mapped, and unevictable */
	ZPCAP_PENDING,		/* unmapped by eviction, and not yet free */
	ZPCAP_NR_GAUGES,

	/* These only grow, and ancestors keep them when a group goes. */
	ZPCAP_PASSES = ZPCAP_NR_GAUGES,
	ZPCAP_SCANNED,		/* examined for eviction */
	ZPCAP_REFERENCED,	/* of those: kept, as they were in use */
	ZPCAP_AGED,		/* of those: unused, but kept for now */
	ZPCAP_WRITTEN,		/* evicted, after a write */
	ZPCAP_FREED,
	ZPCAP_DROPPED,		/* of those: pages of files */
	ZPCAP_SWAPPED,		/* sent to swap */
	ZPCAP_COMP_REFAULTS,	/* of anonymous memory, shmem, tmpfs and text */
	ZPCAP_FILE_REFAULTS,	/* of other mapped files */
	ZPCAP_READ_REFAULTS,	/* of unmapped cache */
	ZPCAP_CACHE_REFAULTS,	/* of those: the ones within cache_near */
	ZPCAP_NR_COUNTERS
};

enum zpcap_limit_id {
	ZPCAP_CAP,
	ZPCAP_CACHE_MAX,
	ZPCAP_TOTAL_MAX,
	ZPCAP_NR_LIMITS
};

#define zpcap_for_each_limit(id)	for (id = 0; id < ZPCAP_NR_LIMITS; id++)

struct zpcap_counts {
	long of[ZPCAP_NR_COUNTERS];
};

/* One CPU's part of a group's counts. They wrap: only their changes mean anything. */
struct zpcap_cpu_counts {
	bool changed;
	u32 of[ZPCAP_NR_COUNTERS];
	u32 folded[ZPCAP_NR_COUNTERS];	/* under zpcap_lock */
	u32 noted_at;			/* likewise; in jiffies */
};

/* What the operator has set: see zpcapctl(8). */
struct zpcap_limits {
	u64 bytes[ZPCAP_NR_LIMITS];	/* or ZPCAP_NO_LIMIT */
	enum zpcap_mode mode;		/* always, or only while a node is short */
	enum zpcap_origin origin;	/* by hand, or by the configuration */
	u32 swappiness;			/* or ZPCAP_INHERIT */
	u32 minperm, maxperm;		/* per cent of the cap: see zpcap_policy_classes() */
	u32 repage;			/* whether refaults have a say between those two */
	u32 idle_max;			/* seconds, ZPCAP_IDLE_AUTO or ZPCAP_IDLE_NEVER; 0: none */
};

/* What a subtree does without because of zpcap, in pages: see control/savings.c. */
struct zpcap_savings {
	long swapped, dropped;		/* its counters, as last seen */
	unsigned long in_swap;		/* all that it had there then */
	unsigned long swap;		/* zpcap's part of that */
	unsigned long file;		/* pages of files that nothing has taken the place of */
	unsigned long file_peak;	/* the most that it has had of those */
};

/* A tracked cgroup. */
struct zpcap_group {
	/* What the hooks read. */
	struct zpcap_cpu_counts __percpu *counts;
	struct zpcap_group __rcu *parent;	/* the nearest tracked ancestor, or zpcap_host */
	struct hlist_node hash;		/* by id */
	u64 id;				/* the cgroup's */
	int level;			/* likewise */
	unsigned int slot;		/* by which frames name it */
	bool has_children;		/* tracked ones */
	bool limited;			/* it has some limit of its own */
	bool counts_cache;		/* and tmpfs: it or an ancestor has a limit on either */
	bool has_evicted;		/* so the hooks look out for refaults */
	unsigned long cache_near;	/* see update_cache_near(); 0 unless a total limit takes cache */

	refcount_t refs ____cacheline_aligned;
	atomic_long_t evicted[ZPCAP_NR_POOLS];	/* pages, ever: the clock of refault distances */
	u64 last_run;			/* of the last refault of file data: see account/refault.c */
	unsigned int runs_in_order;	/* how many such refaults have followed each other */
	unsigned long asked_at;		/* jiffies: when MADV_WILLNEED last read from swap for it */
	unsigned long collapsed_at;	/* jiffies: when khugepaged last made it a huge page */
	unsigned long exit_address;	/* see account/exits.c */
	cpumask_var_t changed_on;	/* the CPUs whose counts may not all be folded */

	/* Under zpcap_lock. */
	struct cgroup *cgroup;		/* with a reference; NULL once untracked */
	struct list_head children;
	struct list_head sibling;	/* in its parent's children, or in zpcap_dying */
	struct zpcap_limits limits;
	struct zpcap_counts own;	/* counts, as last summed */
	struct zpcap_counts total;	/* the same, with its descendants' */
	struct zpcap_verdict verdict;	/* the state, as last announced */
	u64 over_count;			/* how often it has gone over a limit */
	time64_t held_until;		/* seconds since boot: no idle limit applies before */
	struct zpcap_savings savings;

	/* The audit's. */
	long last_request;		/* that concerns its subtree: see account/owed.h */
	unsigned long unsure_in;	/* see account/settle.c */

	struct zpcap_pool pools[ZPCAP_NR_POOLS];

	/* Each step's own state, which no other can see into. They are freed with the group. */
	struct zpcap_group_plan *plan;
	struct zpcap_clock *clocks;
	struct zpcap_group_evict *evict;
	struct zpcap_group_age *age;
	struct zpcap_ranking *rankings[ZPCAP_NR_POOLS];	/* age/'s too; each may be NULL */
};

extern struct mutex zpcap_lock;
extern struct zpcap_group __rcu *zpcap_slots[ZPCAP_NR_SLOTS];
extern struct zpcap_group zpcap_host;	/* the tree's root */
extern struct zpcap_group zpcap_shared;
extern struct list_head zpcap_dying;	/* untracked, but frames may still name them */
extern unsigned int zpcap_nr_groups, zpcap_nr_dying;
extern unsigned long zpcap_generation;	/* moves whenever the tree changes */
extern DECLARE_BITMAP(zpcap_unfolded, ZPCAP_NR_SLOTS);	/* groups with a CPU in changed_on */
extern DECLARE_BITMAP(zpcap_stirred, ZPCAP_NR_SLOTS);	/* those that the planner must look at */

#define zpcap_dereference(pointer) \
	rcu_dereference_check(pointer, rcu_read_lock_any_held() || lockdep_is_held(&zpcap_lock))

static inline struct zpcap_group *zpcap_group_at(unsigned int slot)
{
	return zpcap_dereference(zpcap_slots[slot]);
}

static inline struct zpcap_group *zpcap_parent(const struct zpcap_group *group)
{
	return zpcap_dereference(group->parent);
}

void zpcap_counts_changed(struct zpcap_group *group);

/* With preemption off. */
static __always_inline void __zpcap_count(struct zpcap_group *group, unsigned int counter, int pages)
{
	struct zpcap_cpu_counts __percpu *counts = group->counts;

	this_cpu_add(counts->of[counter], pages);
	if (unlikely(!this_cpu_read(counts->changed)))
		zpcap_counts_changed(group);
}

static inline void zpcap_count(struct zpcap_group *group, unsigned int counter, int pages)
{
	if (!pages)
		return;
	preempt_disable();
	__zpcap_count(group, counter, pages);
	preempt_enable();
}

static inline void zpcap_group_stir(const struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	__set_bit(group->slot, zpcap_stirred);
}

/* A sum taken while pages come and go on other CPUs can dip below zero. */
static inline unsigned long zpcap_pages(const struct zpcap_counts *counts, unsigned int counter)
{
	return max(counts->of[counter], 0L);
}

static inline unsigned long zpcap_mapped_pages(const struct zpcap_counts *counts)
{
	return zpcap_pages(counts, ZPCAP_ANON) + zpcap_pages(counts, ZPCAP_SHMEM) +
	       zpcap_pages(counts, ZPCAP_EXEC) + zpcap_pages(counts, ZPCAP_FILE) +
	       zpcap_pages(counts, ZPCAP_LAZYFREE);
}

static inline unsigned long zpcap_class_pages(const struct zpcap_counts *counts,
					      unsigned long classes)
{
	unsigned long pages = 0;
	unsigned int class;

	for_each_set_bit(class, &classes, ZPCAP_NR_CLASSES)
		pages += zpcap_pages(counts, class);
	return pages;
}

static inline unsigned long zpcap_pool_pages(const struct zpcap_counts *counts,
					     enum zpcap_pool_id pool)
{
	return zpcap_class_pages(counts, zpcap_pool_classes(pool) |
				 (pool == ZPCAP_RESIDENT_POOL ? ZPCAP_DISCARDABLE : 0));
}

static inline unsigned long zpcap_limit_pages(const struct zpcap_group *group,
					      enum zpcap_limit_id id)
{
	return group->limits.bytes[id] >> PAGE_SHIFT;
}

static inline bool zpcap_has_limit(const struct zpcap_group *group, enum zpcap_limit_id id)
{
	return group->limits.bytes[id] != ZPCAP_NO_LIMIT;
}

static inline bool zpcap_has_idle_limit(const struct zpcap_group *group)
{
	return group->limits.idle_max && group->limits.idle_max != ZPCAP_IDLE_NEVER;
}

/* Threads may sit in cgroups of their own, but their memory is their domain's. */
static inline struct cgroup *zpcap_task_cgroup(struct task_struct *task)
{
	return READ_ONCE(zpcap_dereference(task->cgroups)->dfl_cgrp->dom_cgrp);
}

/* fork copies the page tables first, and puts the child in its cgroup later. */
static inline bool zpcap_task_unborn(struct task_struct *task)
{
	/*
	 * The state before the cgroup. Pairs with the release of css_set_lock in
	 * cgroup_post_fork() and the locks after it, which precede wake_up_new_task().
	 */
	return smp_load_acquire(&task->__state) == TASK_NEW;
}

struct zpcap_group *zpcap_group_find(struct cgroup *cgroup);
unsigned int zpcap_common_owner(unsigned int a, unsigned int b);

/* Whether, when one mapper of a frame goes, the rest might be all in a deeper cgroup. */
static inline bool zpcap_owner_may_deepen(unsigned int owner)
{
	struct zpcap_group *group = zpcap_group_at(owner);

	return owner == ZPCAP_SHARED || (group && READ_ONCE(group->has_children));
}

/*
 * Each CPU's last answers from zpcap_group_find(), by the cgroup's serial number,
 * which no other ever has. They need process context with preemption off.
 */
struct zpcap_lookup {
	u64 serial;
	struct zpcap_group *group;
};

struct zpcap_lookups {
	struct zpcap_lookup untracked, tracked;	/* of tasks */
	struct zpcap_lookup charged;		/* of memory cgroups */
};

DECLARE_PER_CPU(struct zpcap_lookups, zpcap_lookups);

static __always_inline u64 zpcap_task_serial(struct task_struct *task)
{
	return zpcap_dereference(task->cgroups)->dfl_cgrp->self.serial_nr;
}

void zpcap_lookups_forget(void);
struct zpcap_group *zpcap_task_group(struct task_struct *task);
struct zpcap_group *zpcap_charged_group(struct cgroup *cgroup);

struct zpcap_group *zpcap_group_first(struct zpcap_group *root);
struct zpcap_group *zpcap_group_next(struct zpcap_group *group, struct zpcap_group *root);

/* Children before their parents, and @root last. */
#define zpcap_for_each_in_subtree(group, root) \
	for (group = zpcap_group_first(root); group; group = zpcap_group_next(group, root))

#define zpcap_for_each_group(group)						\
	for (group = zpcap_group_first(&zpcap_host); group != &zpcap_host;	\
	     group = zpcap_group_next(group, &zpcap_host))

int zpcap_groups_init(void);
void zpcap_groups_exit(void);

struct zpcap_group *zpcap_group_alloc(struct cgroup *cgroup);
struct zpcap_group *zpcap_group_get(unsigned int slot);
void zpcap_group_put(struct zpcap_group *group);
struct zpcap_group *zpcap_group_by_id(u64 id);
unsigned int zpcap_next_slot(unsigned int slot);
bool zpcap_slot_available(void);
void zpcap_group_link(struct zpcap_group *group, struct cgroup *cgroup);
void zpcap_group_unlink(struct zpcap_group *group);
void zpcap_group_release_slot(struct zpcap_group *group);
void zpcap_group_sum(struct zpcap_group *group);
void zpcap_groups_sum_changed(void);
bool zpcap_group_under_limit(const struct zpcap_group *group, enum zpcap_limit_id id);
unsigned int zpcap_group_swappiness(const struct zpcap_group *group);

#endif
