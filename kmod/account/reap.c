// SPDX-License-Identifier: GPL-2.0
/*
 * Empties the slots of untracked cgroups. The audit's thread does it, between two
 * regions: since no other thread gives frames an owner, it never writes a freed slot.
 */

#include <linux/kthread.h>

#include "account/reap.h"
#include "core/index.h"
#include "core/tunable.h"

static u32 inherited(u32 entry, const struct zpcap_group *group)
{
	const struct zpcap_group *heir = zpcap_parent(group);
	bool counted = zpcap_entry_cached(entry) ? READ_ONCE(heir->counts_cache) :
		       heir != &zpcap_host || zpcap_entry_class(entry) == ZPCAP_SWAP_CACHE;

	/* Its children may share the frame. */
	if (!counted && zpcap_entry_mapped(entry) && READ_ONCE(group->has_children))
		return (entry & FRAME_CLASS) | ZPCAP_SHARED | FRAME_DOUBT;
	return (entry & FRAME_DOUBT) |
	       (counted ? (entry & (FRAME_CLASS | FRAME_LOCKED)) | heir->slot : 0);
}

/* Hands a region's frames from a group to its parent. */
static void bequeath(const struct zpcap_region *region, const struct zpcap_group *group)
{
	unsigned int i;
	u32 old, new;

	rcu_read_lock();
	for (i = 0; i < ZPCAP_REGION_FRAMES; i++) {
		while (zpcap_entry_owner(old = READ_ONCE(region->frames[i])) == group->slot) {
			new = inherited(old, group);
			if (!zpcap_frame_replace(region->chunk, region->pfn + i, old, new) ||
			    !(new & FRAME_DOUBT))
				continue;
			zpcap_frame_mark(region->chunk, region->pfn + i);
			zpcap_region_list(region, ZPCAP_OWED);
		}
	}
	rcu_read_unlock();
}

/* False if the thread is being stopped. */
static bool empty(const struct zpcap_group *group, struct zpcap_budget *budget)
{
	struct zpcap_region region;

	zpcap_for_each_region(&region, group->slot) {
		bequeath(&region, group);
		zpcap_budget_keep(budget, zpcap_tunable(ZPCAP_TUNE_AUDIT_CPU_PCT));
		if (kthread_should_stop())
			return false;
	}
	zpcap_index_prune(group->slot);
	return true;
}

void zpcap_reap(struct zpcap_budget *budget)
{
	static DECLARE_BITMAP(slots, ZPCAP_NR_SLOTS);
	struct zpcap_group *group, *next;
	unsigned int slot;
	LIST_HEAD(reaped);

	bitmap_zero(slots, ZPCAP_NR_SLOTS);
	mutex_lock(&zpcap_lock);
	list_for_each_entry(group, &zpcap_dying, sibling)
		__set_bit(group->slot, slots);
	mutex_unlock(&zpcap_lock);
	if (bitmap_empty(slots, ZPCAP_NR_SLOTS))
		return;

	/* After this no hook gives them a frame... */
	synchronize_rcu();
	/* ...and after this the index shows all they have. */
	zpcap_index_wait();
	/* Only this thread frees a slot. */
	for_each_set_bit(slot, slots, ZPCAP_NR_SLOTS)
		if (!empty(rcu_dereference_protected(zpcap_slots[slot], true), budget))
			return;
	/* A hook may have taken a frame from one, and not yet have counted that. */
	synchronize_rcu();

	mutex_lock(&zpcap_lock);
	for_each_set_bit(slot, slots, ZPCAP_NR_SLOTS) {
		group = zpcap_group_at(slot);
		zpcap_group_release_slot(group);
		list_add(&group->sibling, &reaped);
	}
	mutex_unlock(&zpcap_lock);

	synchronize_rcu();
	list_for_each_entry_safe(group, next, &reaped, sibling)
		zpcap_group_put(group);
}
