// SPDX-License-Identifier: GPL-2.0
/* The reclaim policy, on examples whose answers can be worked out on paper. */

#include <kselftest_harness.h>

#include "core/policy.h"

#define FILE_ONLY	BIT(ZPCAP_FILE)
#define UNSWAPPED	(BIT(ZPCAP_FILE) | BIT(ZPCAP_EXEC))

/* The classes taken under a cap of 1000 pages, with the default bounds. */
#define CLASSES(...) zpcap_policy_classes(&(struct zpcap_class_facts){	\
	.cap = 1000, .minperm = ZPCAP_DEFAULT_MINPERM, .maxperm = ZPCAP_DEFAULT_MAXPERM, __VA_ARGS__ })
#define FILE_EXHAUSTED(...) zpcap_policy_file_exhausted(&(struct zpcap_reclaim_stat){ __VA_ARGS__ })
#define VERDICT(...) zpcap_policy_verdict(&(struct zpcap_reclaim_stat){ .unmet = 1000, __VA_ARGS__ })

TEST(goal_follows_growth)
{
	EXPECT_EQ(3100, zpcap_policy_goal(3200, 0));
	EXPECT_EQ(3050, zpcap_policy_goal(3200, 1500));
	EXPECT_EQ(3000, zpcap_policy_goal(3200, ~0UL));
}

#define APPROACH(...) \
	(&(struct zpcap_approach){ .limit = 1000, .headroom = ~0UL, __VA_ARGS__ })

TEST(cache_goes_early_in_proportion_to_its_growth)
{
	EXPECT_EQ(0, zpcap_policy_early(APPROACH(.usage = 1000)));
	EXPECT_EQ(0, zpcap_policy_early(APPROACH(.usage = 900, .cache_growth = 400)));
	EXPECT_EQ(100, zpcap_policy_early(APPROACH(.usage = 900, .cache_growth = 800)));
	EXPECT_EQ(275, zpcap_policy_early(APPROACH(.usage = 900, .cache_growth = 1000000)));
}

TEST(anything_goes_early_only_near_a_kernel_limit)
{
	struct zpcap_approach approach = *APPROACH(.usage = 900, .other_growth = 300);

	EXPECT_EQ(0, zpcap_policy_urgent(&approach));
	approach.headroom = 300;
	EXPECT_EQ(0, zpcap_policy_urgent(&approach));
	approach.headroom = 200;
	EXPECT_EQ(100, zpcap_policy_urgent(&approach));
	approach.headroom = 0;
	EXPECT_EQ(150, zpcap_policy_urgent(&approach));
}

TEST(only_fast_growth_near_the_limit_is_watched_closely)
{
	EXPECT_TRUE(zpcap_policy_imminent(APPROACH(.usage = 750, .cache_growth = 250)));
	EXPECT_FALSE(zpcap_policy_imminent(APPROACH(.usage = 700, .cache_growth = 250)));
	EXPECT_FALSE(zpcap_policy_imminent(APPROACH(.usage = 999, .other_growth = 100)));
}

TEST(above_maxperm_only_file_data_goes)
{
	EXPECT_EQ(FILE_ONLY, CLASSES(.file = 901, .may_swap = true, .repage = true,
				     .file_refaults = 50));
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 900, .may_swap = true, .repage = true,
					  .file_refaults = 50));
}

TEST(at_minperm_both_kinds_go)
{
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 0, .may_swap = true));
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 30, .may_swap = true));
	EXPECT_EQ(FILE_ONLY, CLASSES(.file = 31, .may_swap = true));
}

TEST(between_the_bounds_repaging_decides)
{
	EXPECT_EQ(FILE_ONLY, CLASSES(.file = 500, .may_swap = true, .file_refaults = 50));
	EXPECT_EQ(FILE_ONLY, CLASSES(.file = 500, .may_swap = true, .repage = true));
	EXPECT_EQ(FILE_ONLY, CLASSES(.file = 500, .may_swap = true, .repage = true,
				     .file_refaults = 50, .comp_refaults = 50));
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 500, .may_swap = true, .repage = true,
					  .file_refaults = 51, .comp_refaults = 50));
}

TEST(file_data_with_nothing_cold_gives_way)
{
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 500, .may_swap = true, .file_exhausted = true));
	EXPECT_EQ(ZPCAP_RESIDENT, CLASSES(.file = 5000, .may_swap = true, .file_exhausted = true));
	EXPECT_TRUE(FILE_EXHAUSTED(.file = 9, .unmet = 10));
	EXPECT_FALSE(FILE_EXHAUSTED(.file = 10, .unmet = 10));
	EXPECT_FALSE(FILE_EXHAUSTED(.file = 0));
}

TEST(without_swap_text_still_goes)
{
	EXPECT_EQ(UNSWAPPED, CLASSES(.file = 0));
	EXPECT_EQ(UNSWAPPED, CLASSES(.file = 500, .file_exhausted = true));
}

static unsigned int taken_of(unsigned int pages, unsigned int swappiness, bool swap_backed)
{
	unsigned int credit = 0, taken = 0;

	while (pages--)
		taken += !zpcap_policy_spare(swappiness, swap_backed, &credit);
	return taken;
}

TEST(swappiness_weighs_the_kinds)
{
	EXPECT_EQ(0, taken_of(1400, 0, true));
	EXPECT_EQ(1400, taken_of(1400, 0, false));
	EXPECT_EQ(600, taken_of(1400, 60, true));
	EXPECT_EQ(1400, taken_of(1400, 60, false));
	EXPECT_EQ(1400, taken_of(1400, 100, true));
	EXPECT_EQ(1400, taken_of(1400, 100, false));
	EXPECT_EQ(1400, taken_of(1400, 200, true));
	EXPECT_EQ(0, taken_of(1400, 200, false));
}

TEST(shares_follow_weight)
{
	struct zpcap_shares shares = { .need = 300, .weight = 3000 };

	EXPECT_EQ(200, zpcap_policy_share(&shares, 0, 2000));
	EXPECT_EQ(100, zpcap_policy_share(&shares, 0, 1000));
	EXPECT_EQ(1, zpcap_policy_share(&shares, 0, 1));
	EXPECT_EQ(0, zpcap_policy_share(&shares, 0, 0));
}

TEST(old_debts_stand)
{
	struct zpcap_shares shares = { .need = 300, .carried = 150, .weight = 3000 };

	EXPECT_EQ(100, zpcap_policy_share(&shares, 0, 2000));
	EXPECT_EQ(200, zpcap_policy_share(&shares, 150, 1000));

	shares.need = 50;
	EXPECT_EQ(0, zpcap_policy_share(&shares, 0, 2000));
	EXPECT_EQ(50, zpcap_policy_share(&shares, 150, 1000));
}

/* Idle passes until a frame that was referenced in @busy passes running is at zero. */
static unsigned int passes_to_cool(enum zpcap_aging aging, unsigned int busy)
{
	unsigned int age = 0, passes;

	while (busy--)
		age = zpcap_policy_activity(aging, age, true);
	for (passes = 0; age && passes <= ZPCAP_MAX_ACTIVITY; passes++)
		age = zpcap_policy_activity(aging, age, false);
	return passes;
}

TEST(each_aging_remembers_for_its_own_time)
{
	EXPECT_EQ(0, passes_to_cool(ZPCAP_AGING_CLOCK, 1));
	EXPECT_EQ(0, passes_to_cool(ZPCAP_AGING_CLOCK, 100));
	EXPECT_EQ(3, passes_to_cool(ZPCAP_AGING_LINEAR, 1));
	EXPECT_EQ(15, passes_to_cool(ZPCAP_AGING_LINEAR, 100));
	EXPECT_EQ(4, passes_to_cool(ZPCAP_AGING_HALVE, 1));
	EXPECT_EQ(4, passes_to_cool(ZPCAP_AGING_HALVE, 100));
}

TEST(the_threshold_stops_before_a_score_that_is_only_partly_needed)
{
	const u32 pages[] = { 0, 10, 0, 20, 500, 5, 0 };

	EXPECT_EQ(3, zpcap_policy_threshold(pages, 7, 0, 1));
	EXPECT_EQ(4, zpcap_policy_threshold(pages, 7, 0, 100));
	EXPECT_EQ(5, zpcap_policy_threshold(pages, 7, 4, 70));
	EXPECT_EQ(7, zpcap_policy_threshold(pages, 7, 5, 1));
}

TEST(the_threshold_leaves_room_for_scores_on_both_sides_to_move)
{
	const u32 pages[200] = { [107] = 3000, [168] = 640 };

	EXPECT_EQ(138, zpcap_policy_threshold(pages, 200, 0, 2000));
	EXPECT_EQ(200, zpcap_policy_threshold(pages, 200, 138, 100));
}

TEST(verdict_while_there_is_hope)
{
	EXPECT_EQ(ZPCAP_STATE_OVER, VERDICT(.above_threshold = 100, .locked = 5000).state);
	EXPECT_EQ(ZPCAP_STATE_OVER, VERDICT(.cold = 100, .locked = 5000).state);
	EXPECT_EQ(ZPCAP_STATE_OVER, VERDICT(.cooling = 1000, .referenced = 5000).state);
	EXPECT_EQ(ZPCAP_STATE_WAITING, VERDICT().state);
}

TEST(verdict_names_the_largest_obstacle)
{
	EXPECT_EQ(ZPCAP_STATE_HOT, VERDICT(.cold = 5, .referenced = 900, .locked = 800).state);
	EXPECT_EQ(ZPCAP_STATE_STUCK, VERDICT(.referenced = 800, .locked = 900).state);
	EXPECT_EQ(ZPCAP_REASON_MLOCKED, VERDICT(.locked = 900, .pinned = 800).reason);
	EXPECT_EQ(ZPCAP_REASON_PINNED, VERDICT(.locked = 800, .pinned = 900).reason);
	EXPECT_EQ(ZPCAP_REASON_NO_SWAP, VERDICT(.no_swap = 900, .referenced = 9).reason);
	EXPECT_EQ(ZPCAP_REASON_SWAPPINESS, VERDICT(.swappiness = 900, .no_swap = 9).reason);
	EXPECT_EQ(ZPCAP_REASON_WRITEBACK, VERDICT(.unwritable = 900, .locked = 9).reason);
	EXPECT_EQ(ZPCAP_REASON_PROTECTED,
		  VERDICT(.protected = 500, .low = 400, .locked = 800).reason);
}

/* A child's protection, if 600 pages of its parent's 2,000 are protected. */
#define PROTECTION(...) \
	zpcap_policy_protection(&(struct zpcap_protected){ .parent_usage = 2000, __VA_ARGS__ }, 600)

TEST(a_child_is_protected_as_far_as_it_claims_and_uses)
{
	EXPECT_EQ(200, PROTECTION(.usage = 500, .setting = 200, .siblings_protected = 300));
	EXPECT_EQ(100, PROTECTION(.usage = 100, .setting = 200, .siblings_protected = 300));
	EXPECT_EQ(0, PROTECTION(.usage = 500, .setting = 0, .siblings_protected = 300));
}

TEST(claims_beyond_the_parents_protection_shrink_alike)
{
	EXPECT_EQ(400, PROTECTION(.usage = 900, .setting = 800, .siblings_protected = 1200));
	/* The sum of the claims may have been read before this one rose. */
	EXPECT_EQ(600, PROTECTION(.usage = 900, .setting = 800, .siblings_protected = 0));
}

TEST(recursive_protection_shares_what_nobody_claims)
{
	EXPECT_EQ(150, PROTECTION(.usage = 500, .recursive = true));
	EXPECT_EQ(200 + 50, PROTECTION(.usage = 600, .setting = 200, .siblings_protected = 400,
				       .recursive = true));
}

TEST(no_refault_is_near_at_twice_the_cap)
{
	EXPECT_EQ(1000, zpcap_policy_near(1000, 0));
	EXPECT_EQ(500, zpcap_policy_near(1000, 500));
	EXPECT_EQ(0, zpcap_policy_near(1000, 1000));
	EXPECT_EQ(0, zpcap_policy_near(1000, 2000));
}

TEST(a_node_stays_short_until_past_the_gap)
{
	EXPECT_FALSE(zpcap_policy_node_short(false, false, 1100, 1000, 200));
	EXPECT_TRUE(zpcap_policy_node_short(false, false, 1099, 1000, 200));
	EXPECT_TRUE(zpcap_policy_node_short(false, true, 1199, 1000, 200));
	EXPECT_TRUE(zpcap_policy_node_short(true, false, 1199, 1000, 200));
	EXPECT_FALSE(zpcap_policy_node_short(true, true, 1200, 1000, 200));
}

TEST_HARNESS_MAIN
