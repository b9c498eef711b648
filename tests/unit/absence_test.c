// SPDX-License-Identifier: GPL-2.0
/* Why the module is not loaded. */
#include <kselftest_harness.h>

#include "lib/absence.h"
#include "lib/root.h"
#include "random.h"
#include "scratch_tree.h"

#define RELEASE	"9.9.0-1-amd64"
#define BOOTED	"<6>[    0.000000] Linux version 9.9\n"
#define REFUSED	"<3>[    5.100000] zpcap: 9.9 is untested\n"

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	scratch_enter();
	root_use(scratch_root);
	scratch_write("lib/modules/" RELEASE "/modules.dep", "updates/dkms/zpcap.ko.xz:\n");
}

FIXTURE_TEARDOWN(host)
{
	scratch_leave();
}

static bool says(const char *log, const char *reason, const char *ending)
{
	struct absence absence = absence_explain(RELEASE, log);

	if (!strcmp(absence.reason, reason) && ends_with(absence.detail, ending))
		return true;
	fprintf(stderr, "%s: %s\n", absence.reason, absence.detail);
	return false;
}

TEST_F(host, a_failed_build_is_of_the_running_kernel)
{
	scratch_write("var/lib/zpcap/build-failed/1.0", "zpcap: another's\n");
	EXPECT_TRUE(says(BOOTED, "not-loaded", "no refusal of it"));
	scratch_write("var/lib/zpcap/build-failed/" RELEASE, "zpcap: f() has changed\nmore\n");
	EXPECT_TRUE(says(REFUSED, "build-failed", RELEASE " failed: f() has changed"));
	scratch_write("var/lib/zpcap/build-failed/" RELEASE, "");
	EXPECT_TRUE(says(NULL, "build-failed", "make.log"));
}

TEST_F(host, not_built)
{
	scratch_write("lib/modules/" RELEASE "/modules.dep", "a/notzpcap.ko: b/zpcap.ko\n");
	EXPECT_TRUE(says(BOOTED, "not-built", "not built for " RELEASE));
	EXPECT_STREQ("not-built", absence_explain("1.0", NULL).reason);
}

TEST_F(host, the_last_word_in_the_log_counts)
{
	EXPECT_TRUE(says(BOOTED REFUSED BOOTED, "refused", "refused: 9.9 is untested"));
	EXPECT_TRUE(says("<3>zpcap: no times\n", "refused", ": no times"));
	EXPECT_TRUE(says("<3>[ 1.0][  T12] zpcap: callers\n", "refused", ": callers"));
	EXPECT_TRUE(says("<4>[ 1.0] zpcap: Unknown symbol f (err -2)\n", "refused", "(err -2)"));
	EXPECT_TRUE(says(REFUSED "<6>[ 9.0] zpcap: unloaded\n", "not-loaded", "no refusal of it"));
	EXPECT_TRUE(says("<11>[ 1.0] zpcap: from a program\n", "not-loaded", "no refusal of it"));
	EXPECT_TRUE(says("<3>[ 1.0] other: zpcap: no\n", "not-loaded", "no refusal of it"));
	EXPECT_NE(NULL, strstr(absence_explain(RELEASE, NULL).detail, "only root"));
}

TEST_F(host, a_loaded_module_is_not_called_absent)
{
	scratch_write("sys/module/zpcap/initstate", "live\n");
	EXPECT_TRUE(says(REFUSED, "unreachable", "network namespace"));
	EXPECT_TRUE(absence_explain(RELEASE, NULL).is_loaded);
}

TEST_F(host, noise_after_a_refusal_does_not_change_it)
{
	for (int i = 0; i < ROUNDS / 10; i++) {
		char noise[24], *log;

		random_text(noise, sizeof(noise), "<>[] 3\nzp:");
		log = format(REFUSED "%s", noise);
		ASSERT_TRUE(says(log, "refused", "refused: 9.9 is untested"));
		free(log);
	}
}

TEST_HARNESS_MAIN
