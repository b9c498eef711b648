// SPDX-License-Identifier: GPL-2.0
/* The distance of a refault is as exact for a small cgroup as for a large one. */

#include <kselftest_harness.h>

#include "account/stamp.h"

TEST(a_distance_is_right_to_a_sixteenth_of_the_owner)
{
	/* From 1 MiB to 2 GiB, after ever more evictions. */
	for (unsigned long size = 256; size <= 1UL << 19; size += size / 3) {
		for (unsigned long then = 0; then < 1UL << 40; then = 3 * then + 77) {
			for (unsigned long since = 0; since < 120 * size; since += size / 3) {
				long distance = zpcap_stamp_distance(zpcap_stamp(then, size), then + since);

				ASSERT_LT(labs(distance - (long)since), size / 16 + 1);
			}
		}
	}
}

TEST(a_terabyte_has_steps_of_64_mib_and_wraps_after_half_of_it)
{
	const unsigned long size = 1UL << 28, step = 1UL << 14;

	EXPECT_EQ(0, zpcap_stamp_distance(zpcap_stamp(0, size), step - 1));
	EXPECT_EQ(size / 2 - step, zpcap_stamp_distance(zpcap_stamp(0, size), size / 2 - 1));
}

TEST_HARNESS_MAIN
