// SPDX-License-Identifier: GPL-2.0
/* The tree of tracked cgroups. See group.h. */

#include <linux/hashtable.h>
#include <linux/slab.h>

#include "compat/kernel.h"
#include "group.h"

DEFINE_MUTEX(zpcap_lock);
struct zpcap_group __rcu *zpcap_slots[ZPCAP_NR_SLOTS];
struct zpcap_group zpcap_host, zpcap_shared;
LIST_HEAD(zpcap_dying);
unsigned int zpcap_nr_groups;
unsigned long zpcap_generation __read_mostly = 1;
DEFINE_PER_CPU(struct zpcap_lookup, zpcap_last_lookup);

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

struct zpcap_group *zpcap_group_look_up(struct cgroup *cgroup)
{
	struct zpcap_lookup *last = this_cpu_ptr(&zpcap_last_lookup);

	/* Pairs with tree_changed(): the answer is no older than its label. */
	last->generation = smp_load_acquire(&zpcap_generation);
	last->serial = cgroup->self.serial_nr;
	last->group = zpcap_group_find(cgroup);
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
	INIT_LIST_HEAD(&group->children);
	refcount_set(&group->refs, 1);
	group->counts = alloc_percpu(struct zpcap_counts);
	return group->counts ? 0 : -ENOMEM;
}

struct zpcap_group *zpcap_group_alloc(struct cgroup *cgroup)
{
	struct zpcap_group *group = kzalloc(sizeof(*group), GFP_KERNEL);

	if (!group)
		return NULL;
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
		kfree(group->rankings[id]);
	kvfree(group->pools);
	free_percpu(group->counts);
	kfree(group);
}

static void tree_changed(void)
{
	/* Pairs with zpcap_group_look_up(). */
	smp_store_release(&zpcap_generation, zpcap_generation + 1);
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

/* Whether a slot is free. Dying groups can hold them all, for a moment. */
bool zpcap_group_room(void)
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
	RCU_INIT_POINTER(zpcap_slots[group->slot], NULL);
	__clear_bit(group->slot, slots_in_use);
}

/* Brings a group's own counts up to date, and its part of every total. */
void zpcap_group_sum(struct zpcap_group *group)
{
	struct zpcap_counts sum = {};
	struct zpcap_group *above;
	int cpu, i;

	lockdep_assert_held(&zpcap_lock);

	for_each_possible_cpu(cpu) {
		const struct zpcap_counts *counts = per_cpu_ptr(group->counts, cpu);

		for (i = 0; i < ZPCAP_NR_COUNTERS; i++)
			sum.of[i] += READ_ONCE(counts->of[i]);
	}
	if (!memcmp(&sum, &group->own, sizeof(sum)))
		return;
	for (above = group; above; above = zpcap_parent(above))
		for (i = 0; i < ZPCAP_NR_COUNTERS; i++)
			above->total.of[i] += sum.of[i] - group->own.of[i];
	group->own = sum;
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

static int __init init_fixed(struct zpcap_group *group, unsigned int slot)
{
	group->slot = slot;
	group->level = -1;
	RCU_INIT_POINTER(zpcap_slots[slot], group);
	return init_counts(group);
}

int __init zpcap_groups_init(void)
{
	unsigned int slot;

	/* See zpcap_index_bit(). */
	for (slot = 0; slot < ZPCAP_NR_SLOTS; slot += BITS_PER_LONG)
		bitmap_set(slots_in_use, slot, ZPCAP_FIRST_SLOT);

	if (init_fixed(&zpcap_host, ZPCAP_HOST) || init_fixed(&zpcap_shared, ZPCAP_SHARED)) {
		pr_err("out of memory\n");
		free_percpu(zpcap_host.counts);
		return -ENOMEM;
	}
	return 0;
}

/* Every group is dying by now, and no probe or thread is left to see one. */
void zpcap_groups_exit(void)
{
	struct zpcap_group *group, *next;

	list_for_each_entry_safe(group, next, &zpcap_dying, sibling)
		zpcap_group_put(group);
	free_percpu(zpcap_shared.counts);
	free_percpu(zpcap_host.counts);
}
