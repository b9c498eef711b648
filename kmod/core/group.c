// SPDX-License-Identifier: GPL-2.0
/* The tree of tracked cgroups. See group.h. */

#include <linux/hashtable.h>
#include <linux/slab.h>

#include "compat/kernel.h"
#include "core/group.h"

struct zpcap_group __rcu *zpcap_slots[ZPCAP_NR_SLOTS];
struct zpcap_group zpcap_host, zpcap_shared;
LIST_HEAD(zpcap_dying);
unsigned int zpcap_nr_groups, zpcap_nr_dying;
unsigned long zpcap_generation __read_mostly = 1;

/* The root cgroup's is 0. */
#define NO_SERIAL	U64_MAX

DEFINE_PER_CPU(struct zpcap_lookups, zpcap_lookups) = { { NO_SERIAL }, { NO_SERIAL }, { NO_SERIAL } };

static DEFINE_HASHTABLE(by_id, 9);
static DECLARE_BITMAP(slots_in_use, ZPCAP_NR_SLOTS);

struct zpcap_group *zpcap_group_by_id(u64 id)
{
	struct zpcap_group *group;

	hash_for_each_possible_rcu(by_id, group, hash, id, lockdep_is_held(&zpcap_lock))
		if (group->id == id)
			return group;
	return NULL;
}

/* The deepest tracked cgroup at or above @cgroup, else the host. */
struct zpcap_group *zpcap_group_find(struct cgroup *cgroup)
{
	struct zpcap_group *group;

	for (; cgroup; cgroup = cgroup_parent(cgroup)) {
		group = zpcap_group_by_id(cgroup_id(cgroup));
		if (group)
			return group;
	}
	return &zpcap_host;
}

static void remember(struct zpcap_lookup *last, u64 serial, struct zpcap_group *group,
		     unsigned long generation)
{
	last->group = group;
	WRITE_ONCE(last->serial, serial);
	/* Pairs with tree_changed(): it forgets this answer, or we see that the tree has changed. */
	smp_mb();
	if (generation != READ_ONCE(zpcap_generation))
		WRITE_ONCE(last->serial, NO_SERIAL);
}

static unsigned long begin_lookup(void)
{
	/* Pairs with tree_changed(): the answer is no older than this. */
	return smp_load_acquire(&zpcap_generation);
}

struct zpcap_group *zpcap_task_group(struct task_struct *task)
{
	struct zpcap_lookups *last = this_cpu_ptr(&zpcap_lookups);
	struct cgroup *cgroup = zpcap_dereference(task->cgroups)->dfl_cgrp;
	u64 serial = cgroup->self.serial_nr;
	struct zpcap_group *group;
	unsigned long generation;

	if (READ_ONCE(last->tracked.serial) == serial)
		return last->tracked.group;
	if (READ_ONCE(last->untracked.serial) == serial)
		return &zpcap_host;
	generation = begin_lookup();
	group = zpcap_group_find(READ_ONCE(cgroup->dom_cgrp));
	remember(group == &zpcap_host ? &last->untracked : &last->tracked, serial, group, generation);
	return group;
}

struct zpcap_group *zpcap_charged_group(struct cgroup *cgroup)
{
	struct zpcap_lookup *last = this_cpu_ptr(&zpcap_lookups.charged);
	unsigned long generation;

	if (READ_ONCE(last->serial) != cgroup->self.serial_nr) {
		generation = begin_lookup();
		remember(last, cgroup->self.serial_nr, zpcap_group_find(cgroup), generation);
	}
	return last->group;
}

/* Who owns a frame that has the mappers of owner @a and those of owner @b. */
unsigned int zpcap_common_owner(unsigned int a, unsigned int b)
{
	struct zpcap_group *one, *other;

	if (a == b || b == ZPCAP_NOBODY)
		return a;
	if (a == ZPCAP_NOBODY)
		return b;
	if (a < ZPCAP_FIRST_SLOT || b < ZPCAP_FIRST_SLOT)
		return ZPCAP_SHARED;

	one = zpcap_group_at(a);
	other = zpcap_group_at(b);
	while (one && other && one != other) {
		if (one->level > other->level)
			one = zpcap_parent(one);
		else
			other = zpcap_parent(other);
	}
	return one && one == other && one != &zpcap_host ? one->slot : ZPCAP_SHARED;
}

struct zpcap_group *zpcap_group_first(struct zpcap_group *root)
{
	lockdep_assert_held(&zpcap_lock);

	while (!list_empty(&root->children))
		root = list_first_entry(&root->children, struct zpcap_group, sibling);
	return root;
}

struct zpcap_group *zpcap_group_next(struct zpcap_group *group, struct zpcap_group *root)
{
	struct zpcap_group *parent = zpcap_parent(group);

	if (group == root)
		return NULL;
	if (list_is_last(&group->sibling, &parent->children))
		return parent;
	return zpcap_group_first(list_next_entry(group, sibling));
}

static int init_counts(struct zpcap_group *group)
{
	group->counts = alloc_percpu(struct zpcap_cpu_counts);
	return group->counts && zalloc_cpumask_var(&group->changed_on, GFP_KERNEL) ? 0 : -ENOMEM;
}

static void free_counts(struct zpcap_group *group)
{
	free_cpumask_var(group->changed_on);
	free_percpu(group->counts);
}

struct zpcap_group *zpcap_group_alloc(struct cgroup *cgroup)
{
	struct zpcap_group *group = kzalloc(sizeof(*group), GFP_KERNEL);
	enum zpcap_pool_id id;

	if (!group)
		return NULL;
	zpcap_for_each_pool(id)
		zpcap_pool_init(&group->pools[id], group, id);
	INIT_LIST_HEAD(&group->children);
	refcount_set(&group->refs, 1);
	if (init_counts(group)) {
		zpcap_group_put(group);
		return NULL;
	}
	group->id = cgroup_id(cgroup);
	group->level = cgroup->level;
	return group;
}

struct zpcap_group *zpcap_group_get(unsigned int slot)
{
	struct zpcap_group *group;

	/* The slot's own reference goes only a grace period after it is emptied. */
	rcu_read_lock();
	group = zpcap_group_at(slot);
	if (group)
		refcount_inc(&group->refs);
	rcu_read_unlock();
	return group;
}

void zpcap_group_put(struct zpcap_group *group)
{
	enum zpcap_pool_id id;

	if (!group || !refcount_dec_and_test(&group->refs))
		return;
	zpcap_for_each_pool(id)
		kvfree(group->rankings[id]);
	kfree(group->age);
	kfree(group->evict);
	kvfree(group->clocks);
	kfree(group->plan);
	free_counts(group);
	kfree(group);
}

void zpcap_lookups_forget(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct zpcap_lookups *last = per_cpu_ptr(&zpcap_lookups, cpu);

		WRITE_ONCE(last->untracked.serial, NO_SERIAL);
		WRITE_ONCE(last->tracked.serial, NO_SERIAL);
		WRITE_ONCE(last->charged.serial, NO_SERIAL);
	}
}

static void tree_changed(void)
{
	/* Pairs with begin_lookup(). */
	smp_store_release(&zpcap_generation, zpcap_generation + 1);
	/* Pairs with remember(). */
	smp_mb();
	zpcap_lookups_forget();
}

static void adopt(struct zpcap_group *parent, struct zpcap_group *child)
{
	list_move_tail(&child->sibling, &parent->children);
	rcu_assign_pointer(child->parent, parent);
}

static unsigned int free_slot(void)
{
	return find_next_zero_bit(slots_in_use, ZPCAP_NR_SLOTS, ZPCAP_FIRST_SLOT);
}

/* The first slot from @slot on that seems to be in use, or ZPCAP_NR_SLOTS. It takes no lock. */
unsigned int zpcap_next_slot(unsigned int slot)
{
	return find_next_bit(slots_in_use, ZPCAP_NR_SLOTS, slot);
}

/* Whether a slot is free. Dying groups can hold them all, for a moment. */
bool zpcap_slot_available(void)
{
	return free_slot() < ZPCAP_NR_SLOTS;
}

/* Puts a new group into the tree, which takes over the caller's reference. */
void zpcap_group_link(struct zpcap_group *group, struct cgroup *cgroup)
{
	struct zpcap_group *parent = zpcap_group_find(cgroup);
	struct zpcap_group *child, *next;
	int i;

	lockdep_assert_held(&zpcap_lock);

	cgroup_get(cgroup);
	group->cgroup = cgroup;
	group->slot = free_slot();
	__set_bit(group->slot, slots_in_use);
	RCU_INIT_POINTER(group->parent, parent);
	rcu_assign_pointer(zpcap_slots[group->slot], group);

	list_for_each_entry_safe(child, next, &parent->children, sibling) {
		if (!cgroup_is_descendant(child->cgroup, cgroup))
			continue;
		WRITE_ONCE(group->has_children, true);
		adopt(group, child);
		for (i = 0; i < ZPCAP_NR_COUNTERS; i++)
			group->total.of[i] += child->total.of[i];
	}
	list_add_tail(&group->sibling, &parent->children);
	WRITE_ONCE(parent->has_children, parent != &zpcap_host);
	hash_add_rcu(by_id, &group->hash, group->id);
	WRITE_ONCE(zpcap_nr_groups, zpcap_nr_groups + 1);
	tree_changed();
}

/* Moves a group from the tree to zpcap_dying, and lets go of its cgroup at once. */
void zpcap_group_unlink(struct zpcap_group *group)
{
	struct zpcap_group *parent = zpcap_parent(group);
	struct zpcap_group *other, *next;
	int i;

	lockdep_assert_held(&zpcap_lock);

	zpcap_group_sum(group);
	zpcap_group_stir(parent);
	for (other = parent; other; other = zpcap_parent(other))
		for (i = 0; i < ZPCAP_NR_GAUGES; i++)
			other->total.of[i] -= group->own.of[i];

	hash_del_rcu(&group->hash);
	list_for_each_entry_safe(other, next, &group->children, sibling)
		adopt(parent, other);
	/* Every parent pointer leads to a group in the tree, which outlives its reader. */
	list_for_each_entry(other, &zpcap_dying, sibling)
		if (zpcap_parent(other) == group)
			rcu_assign_pointer(other->parent, parent);
	list_move_tail(&group->sibling, &zpcap_dying);
	zpcap_nr_dying++;
	if (list_empty(&parent->children))
		WRITE_ONCE(parent->has_children, false);
	WRITE_ONCE(zpcap_nr_groups, zpcap_nr_groups - 1);
	tree_changed();

	/* The pointer goes first: RCU readers count on the grace period after the last put. */
	cgroup_put(xchg(&group->cgroup, NULL));
}

/*
 * Frees the slot of a dying group that no frame has named for a grace period.
 * The caller drops the slot's reference after one more.
 */
void zpcap_group_release_slot(struct zpcap_group *group)
{
	lockdep_assert_held(&zpcap_lock);

	list_del_init(&group->sibling);
	zpcap_nr_dying--;
	RCU_INIT_POINTER(zpcap_slots[group->slot], NULL);
	__clear_bit(group->slot, slots_in_use);
}

void zpcap_groups_sum_changed(void)
{
	unsigned int slot;

	for_each_set_bit(slot, zpcap_unfolded, ZPCAP_NR_SLOTS) {
		struct zpcap_group *group = zpcap_group_at(slot);

		/* Fully ordered: pairs with zpcap_counts_changed(). */
		test_and_clear_bit(slot, zpcap_unfolded);
		if (!group || !(group->cgroup || group == &zpcap_shared))
			continue;
		zpcap_group_sum(group);
		if (!cpumask_empty(group->changed_on))
			set_bit(slot, zpcap_unfolded);
	}
}

/* Whether @group or an ancestor has such a limit. */
bool zpcap_group_under_limit(const struct zpcap_group *group, enum zpcap_limit_id id)
{
	while (group != &zpcap_host && !zpcap_has_limit(group, id))
		group = zpcap_parent(group);
	return group != &zpcap_host;
}

unsigned int zpcap_group_swappiness(const struct zpcap_group *group)
{
	for (; group != &zpcap_host; group = zpcap_parent(group))
		if (group->limits.swappiness != ZPCAP_INHERIT)
			return group->limits.swappiness;
	return min_t(unsigned int, zpcap_vm_swappiness(), ZPCAP_MAX_SWAPPINESS);
}

static void __init init_fixed(struct zpcap_group *group, unsigned int slot)
{
	group->slot = slot;
	group->level = -1;
	INIT_LIST_HEAD(&group->children);
	refcount_set(&group->refs, 1);
	RCU_INIT_POINTER(zpcap_slots[slot], group);
}

int __init zpcap_groups_init(void)
{
	bitmap_set(slots_in_use, 0, ZPCAP_FIRST_SLOT);
	init_fixed(&zpcap_host, ZPCAP_HOST);
	init_fixed(&zpcap_shared, ZPCAP_SHARED);
	if (!init_counts(&zpcap_shared))
		return 0;
	pr_err("out of memory\n");
	free_counts(&zpcap_shared);
	return -ENOMEM;
}

/* Every group is dying by now, and no probe or thread is left to see one. */
void zpcap_groups_exit(void)
{
	struct zpcap_group *group, *next;

	list_for_each_entry_safe(group, next, &zpcap_dying, sibling)
		zpcap_group_put(group);
	free_counts(&zpcap_shared);
}
