// SPDX-License-Identifier: GPL-2.0
/* What must hold of the reclaim policy for any input, on seeded random cases. */

#include <kselftest_harness.h>

#include "core/policy.h"
#include "random.h"

#define PARTIES		8
#define EACH_ROUND	for (int round = 0; round < ROUNDS; round++)

/* Up to 8 TiB, with every order of magnitude as likely as the next. */
static unsigned long random_pages(void)
{
	return random_below(1UL << random_below(32));
}

static struct zpcap_class_facts random_facts(void)
{
	struct zpcap_class_facts facts = {
		.cap = 256 + random_pages(),
		.file_refaults = random_pages(),
		.comp_refaults = random_pages(),
		.maxperm = random_below(101),
		.repage = random_below(2),
		.file_exhausted = !random_below(4),
		.may_swap = random_below(2),
	};

	facts.minperm = random_below(facts.maxperm + 1);
	facts.file = random_below(facts.cap * 3 / 2);
	return facts;
}

TEST(goal_is_a_little_under_the_limit)
{
	EACH_ROUND {
		unsigned long limit = 256 + random_pages(), growth = random_pages();
		unsigned long goal = zpcap_policy_goal(limit, growth);

		ASSERT_LT(goal, limit);
		ASSERT_GE(goal, limit - limit / 16);
		ASSERT_LE(zpcap_policy_goal(limit, growth + random_pages()), goal);
	}
}

TEST(classes_are_always_ones_that_can_go)
{
	EACH_ROUND {
		struct zpcap_class_facts facts = random_facts();
		unsigned int classes = zpcap_policy_classes(&facts);

		ASSERT_TRUE(classes & BIT(ZPCAP_FILE));
		ASSERT_FALSE(classes & ~ZPCAP_RESIDENT);
		ASSERT_FALSE(!facts.may_swap && (classes & ZPCAP_SWAP_BACKED));
		ASSERT_TRUE(!facts.file_exhausted || (classes & BIT(ZPCAP_EXEC)));
	}
}

TEST(more_file_data_never_exposes_more_classes)
{
	EACH_ROUND {
		struct zpcap_class_facts facts = random_facts();
		unsigned int before = zpcap_policy_classes(&facts);

		facts.file += random_pages();
		facts.comp_refaults += random_pages();
		facts.repage &= random_below(2);
		ASSERT_FALSE(zpcap_policy_classes(&facts) & ~before);
	}
}

TEST(shares_add_up_to_the_need)
{
	EACH_ROUND {
		unsigned long carried[PARTIES], weight[PARTIES], sum = 0;
		struct zpcap_shares shares = { .need = random_pages() };

		for (int i = 0; i < PARTIES; i++) {
			carried[i] = round % 2 ? random_pages() : 0;
			weight[i] = 1 + random_pages();
			shares.carried += carried[i];
			shares.weight += weight[i];
		}
		for (int i = 0; i < PARTIES; i++)
			sum += zpcap_policy_share(&shares, carried[i], weight[i]);

		/* Each share is rounded by less than a page. */
		ASSERT_LE(labs((long)(sum - shares.need)), PARTIES);
		ASSERT_EQ(!shares.need, !sum);
	}
}

/* One party gives all that is asked at once, the other a tenth each time. */
TEST(the_quick_do_not_give_for_the_slow)
{
	for (int round = 0; round < ROUNDS / 100; round++) {
		unsigned long weight[2] = { 1000 + random_below(9000), 1000 + random_below(9000) };
		struct zpcap_shares shares = { .need = 100000, .weight = weight[0] + weight[1] };
		unsigned long quick = 0;

		while (shares.need > 100) {
			unsigned long first = zpcap_policy_share(&shares, 0, weight[0]);
			unsigned long second = zpcap_policy_share(&shares, shares.carried, weight[1]);

			quick += first;
			shares.need -= first + second / 10;
			shares.carried = second - second / 10;
		}
		ASSERT_LE(labs((long)(quick - 100000 * weight[0] / shares.weight)), 100);
	}
}

TEST(lead_covers_what_is_wanted)
{
	EACH_ROUND {
		unsigned long wanted = random_pages(), taken = random_pages();
		unsigned long examined = random_pages();
		unsigned long lead = zpcap_policy_lead(wanted, examined, taken);

		ASSERT_GT(lead, wanted);
		ASSERT_GE(zpcap_policy_lead(wanted, examined + random_pages(), taken), lead);
	}
}

TEST(kinds_go_in_the_ratio_of_swappiness)
{
	for (long swappiness = 0; swappiness <= ZPCAP_MAX_SWAPPINESS; swappiness++) {
		long taken[2] = {}, total;
		unsigned int credit = 0;

		EACH_ROUND {
			bool swap_backed = random_below(2);

			taken[swap_backed] += !zpcap_policy_spare(swappiness, swap_backed, &credit);
		}
		total = taken[false] + taken[true];
		ASSERT_GE(total, ROUNDS * 45 / 100);
		ASSERT_LE(labs(taken[true] * ZPCAP_MAX_SWAPPINESS / total - swappiness), 5);
	}
}

TEST(swappiness_0_never_swaps_whatever_it_was_before)
{
	unsigned int credit = 0;

	EACH_ROUND {
		zpcap_policy_spare(random_below(ZPCAP_MAX_SWAPPINESS + 1), random_below(2), &credit);
		ASSERT_TRUE(zpcap_policy_spare(0, true, &credit));
	}
}

/* Every case, since `aging` may change while frames hold any count. */
TEST(ages_fit_keep_their_order_and_run_out)
{
	for (enum zpcap_aging aging = 0; aging <= ZPCAP_AGING_HALVE; aging++) {
		for (unsigned int age = 1; age <= ZPCAP_MAX_ACTIVITY; age++) {
			unsigned int used = zpcap_policy_activity(aging, age, true);
			unsigned int idle = zpcap_policy_activity(aging, age, false);

			ASSERT_LE(used, ZPCAP_MAX_ACTIVITY);
			ASSERT_LE(idle, used);
			ASSERT_LT(idle, age);
			ASSERT_LE(zpcap_policy_activity(aging, age - 1, true), used);
			ASSERT_LE(zpcap_policy_activity(aging, age - 1, false), idle);
		}
	}
}

TEST(only_a_stuck_verdict_has_a_reason_and_it_was_met)
{
	EACH_ROUND {
		struct zpcap_reclaim_stat stat = {
			.cold = random_pages(), .cooling = random_pages(),
			.referenced = random_pages(), .locked = random_pages(),
			.no_swap = random_pages(), .unmet = random_pages(),
		};
		struct zpcap_verdict verdict = zpcap_policy_verdict(&stat);

		ASSERT_EQ(verdict.state == ZPCAP_STATE_STUCK, verdict.reason != ZPCAP_REASON_NONE);
		ASSERT_LE(verdict.reason, ZPCAP_REASON_MLOCKED);
		ASSERT_NE(verdict.reason, ZPCAP_REASON_SWAPPINESS);
		ASSERT_TRUE(verdict.reason != ZPCAP_REASON_MLOCKED || stat.locked > stat.no_swap);
		ASSERT_TRUE(stat.cold < stat.unmet || verdict.state == ZPCAP_STATE_OVER);
	}
}

TEST(less_free_memory_never_ends_a_shortage)
{
	EACH_ROUND {
		unsigned long reserve = 1 + random_pages(), gap = random_pages();
		unsigned long free = random_below(2 * (reserve + gap));
		bool was_short = random_below(2), kswapd = random_below(2);
		bool is_short = zpcap_policy_node_short(was_short, kswapd, free, reserve, gap);

		ASSERT_TRUE(free >= reserve || is_short);
		ASSERT_TRUE(free < reserve + gap || !is_short);
		ASSERT_GE(zpcap_policy_node_short(was_short, kswapd, free / 2, reserve, gap), is_short);
	}
}

TEST_HARNESS_MAIN
