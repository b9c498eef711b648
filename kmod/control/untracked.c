// SPDX-License-Identifier: GPL-2.0
/* See untracked.h. */

#include <linux/slab.h>

#include "age/age.h"
#include "control/untracked.h"

#define KEPT_TIME	(10 * 60 * HZ)

struct untracked {
	struct list_head link;
	u64 id;
	unsigned long at;		/* jiffies */
	struct zpcap_counts counts;	/* those that only grow, less its tracked children's */
	u64 over_count;
	struct zpcap_learnt learnt;
};

/* The oldest first. */
static LIST_HEAD(remembered);
static unsigned int nr_remembered;

static bool is_recent(const struct untracked *entry)
{
	return time_is_after_jiffies(entry->at + KEPT_TIME);
}

static void forget(struct untracked *entry)
{
	list_del(&entry->link);
	nr_remembered--;
	kfree(entry);
}

static void forget_beyond(unsigned int most)
{
	struct untracked *entry, *next;

	lockdep_assert_held(&zpcap_lock);

	list_for_each_entry_safe(entry, next, &remembered, link) {
		if (nr_remembered <= most && is_recent(entry))
			break;
		forget(entry);
	}
}

void zpcap_untracked_remember(struct zpcap_group *group)
{
	/* Reclaim needs the lock, so this must not wait for memory. */
	struct untracked *entry = kzalloc(sizeof(*entry), GFP_NOWAIT | __GFP_NOWARN);
	const struct zpcap_group *child;
	unsigned int i;

	forget_beyond(ZPCAP_MAX_CGROUPS - 1);
	if (!entry)
		return;
	zpcap_group_sum(group);
	entry->id = group->id;
	entry->at = jiffies;
	entry->over_count = group->over_count;
	for (i = ZPCAP_NR_GAUGES; i < ZPCAP_NR_COUNTERS; i++) {
		entry->counts.of[i] = group->total.of[i];
		list_for_each_entry(child, &group->children, sibling)
			entry->counts.of[i] -= child->total.of[i];
	}
	zpcap_auto_save(group, &entry->learnt);
	list_add_tail(&entry->link, &remembered);
	nr_remembered++;
}

/* Its ancestors have kept their part. */
static void restore_counters(struct zpcap_group *group, const struct untracked *entry)
{
	unsigned int i;

	for (i = ZPCAP_NR_GAUGES; i < ZPCAP_NR_COUNTERS; i++)
		group->total.of[i] += entry->counts.of[i];
	group->over_count = entry->over_count;
}

/* For a group that has just been tracked. One that is set by hand again counts from zero. */
void zpcap_untracked_recall(struct zpcap_group *group, enum zpcap_origin origin)
{
	struct untracked *entry;

	list_for_each_entry(entry, &remembered, link) {
		if (entry->id != group->id || !is_recent(entry))
			continue;
		zpcap_auto_restore(group, &entry->learnt);
		/* So that the hooks look out for the pages that it lost before. */
		if (entry->counts.of[ZPCAP_FREED])
			WRITE_ONCE(group->has_evicted, true);
		if (origin == ZPCAP_ORIGIN_CONFIG)
			restore_counters(group, entry);
		forget(entry);
		return;
	}
}

void zpcap_untracked_forget_all(void)
{
	forget_beyond(0);
}
