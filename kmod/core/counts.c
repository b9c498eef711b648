// SPDX-License-Identifier: GPL-2.0
/*
 * Folds the CPUs' counts into a group's sums. Only the CPUs that have counted
 * something are read, so a group at rest costs nothing, however many there are.
 */

#include "core/group.h"

DEFINE_MUTEX(zpcap_lock);
DECLARE_BITMAP(zpcap_unfolded, ZPCAP_NR_SLOTS);
DECLARE_BITMAP(zpcap_stirred, ZPCAP_NR_SLOTS);

/* This CPU's first change since it was last folded. */
noinline void zpcap_counts_changed(struct zpcap_group *group)
{
	this_cpu_write(group->counts->changed, true);
	/* Pairs with take_note(). */
	smp_mb__before_atomic();
	cpumask_set_cpu(smp_processor_id(), group->changed_on);
	/* Pairs with zpcap_groups_sum_changed(). */
	smp_mb__after_atomic();
	set_bit(group->slot, zpcap_unfolded);
}

/*
 * A hook has no barrier between its count and its test of the flag, so a count may
 * be missed as the flag is cleared. The CPU therefore stays listed for a later fold,
 * by when that count has long left its store buffer.
 */
static void take_note(struct zpcap_group *group, int cpu, struct zpcap_cpu_counts *counts)
{
	if (READ_ONCE(counts->changed)) {
		/* The flag before the counts are read. It has no pair, for the reason above. */
		smp_store_mb(counts->changed, false);
		counts->noted_at = jiffies;
		return;
	}
	if ((u32)jiffies - counts->noted_at < 2)
		return;
	/* Fully ordered: pairs with zpcap_counts_changed(). */
	cpumask_test_and_clear_cpu(cpu, group->changed_on);
	if (READ_ONCE(counts->changed))
		cpumask_set_cpu(cpu, group->changed_on);
}

/* Brings a group's own counts up to date, and its part of every total. */
void zpcap_group_sum(struct zpcap_group *group)
{
	struct zpcap_counts change = {};
	struct zpcap_group *above;
	int cpu, i;

	lockdep_assert_held(&zpcap_lock);

	if (cpumask_empty(group->changed_on))
		return;
	for_each_cpu(cpu, group->changed_on) {
		struct zpcap_cpu_counts *counts = per_cpu_ptr(group->counts, cpu);

		take_note(group, cpu, counts);
		for (i = 0; i < ZPCAP_NR_COUNTERS; i++) {
			u32 now = READ_ONCE(counts->of[i]);

			change.of[i] += (s32)(now - counts->folded[i]);
			counts->folded[i] = now;
		}
	}
	for (i = 0; i < ZPCAP_NR_COUNTERS; i++) {
		if (!change.of[i])
			continue;
		WRITE_ONCE(group->own.of[i], group->own.of[i] + change.of[i]);
		for (above = group; above; above = zpcap_parent(above))
			above->total.of[i] += change.of[i];
		zpcap_group_stir(group);
	}
}
