// SPDX-License-Identifier: GPL-2.0
/* A kselftest that hangs must leave a record of where. */
#include <kselftest_harness.h>

#include "../kselftest/lib/watchdog.h"

TEST(a_task_that_waits_is_named)
{
	char line[1024], wanted[64];
	bool named = false;
	FILE *report;
	int ends[2];

	ASSERT_EQ(0, pipe(ends));
	ASSERT_EQ(STDOUT_FILENO, dup2(ends[1], STDOUT_FILENO));
	report = fdopen(ends[0], "r");
	ASSERT_NE(NULL, report);
	snprintf(wanted, sizeof(wanted), "/proc/%d/task/%d watchdog_test: state", getpid(), getpid());

	watchdog_start();
	watchdog_arm(0);
	while (!named && fgets(line, sizeof(line), report))
		named = strstr(line, wanted);
	EXPECT_TRUE(named);
}

TEST_HARNESS_MAIN
