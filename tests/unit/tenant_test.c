// SPDX-License-Identifier: GPL-2.0
/* No cgroup that a tenant makes, and no memory.max that it writes, lifts the operator's limit. */
#include <kselftest_harness.h>

#include "empty_host.h"

#define SCOPE	"/system.slice/job.scope"
#define SERVICE	"/system.slice/web.service"

/* Only root could give a directory away, so tenant.mk has the linker put this in between. */
int real_stat(const char *path, struct stat *status) __asm__("__real_stat");
int fake_stat(const char *path, struct stat *status) __asm__("__wrap_stat");

int fake_stat(const char *path, struct stat *status)
{
	int err = real_stat(path, status);

	if (!err && strstr(path, "/delegated/") && !ends_with(path, "/delegated/.."))
		status->st_uid++;
	return err;
}

static __u64 total_mib(const char *path)
{
	configure(text("[%s]\ntotal-max = 80%%\ncap = 300M", path));
	assert(!RUN(apply) && in_force(path).cap_bytes == 300 * MIB);
	return in_force(path).total_max_bytes / MIB;
}

TEST_F(host, an_empty_child_is_no_payload)
{
	make_cgroup(SCOPE, "524288000");
	make_cgroup(SCOPE "/container", "4096");
	set_populated(SCOPE "/container", false);
	EXPECT_EQ(400, total_mib(SCOPE));
}

TEST_F(host, a_tiny_payload_gets_the_least_limit_rather_than_none)
{
	make_cgroup(SCOPE, "524288000");
	make_cgroup(SCOPE "/container", "4096");
	set_populated(SCOPE "/container", true);
	EXPECT_EQ(1, total_mib(SCOPE));
	make_cgroup(SCOPE "/container", "0");
	EXPECT_EQ(1, total_mib(SCOPE));
	make_cgroup(SCOPE "/container", "104857600");
	EXPECT_EQ(80, total_mib(SCOPE));
}

TEST_F(host, an_empty_namesake_does_not_hide_the_payload)
{
	make_cgroup(SERVICE, "max");
	make_cgroup(SERVICE "/libpod-payload-1", "104857600");
	set_populated(SERVICE "/libpod-payload-1", true);
	make_cgroup(SERVICE "/libpod-payload-0", "4096");
	set_populated(SERVICE "/libpod-payload-0", false);
	EXPECT_EQ(80, total_mib(SERVICE));
}

TEST_F(host, a_delegated_limit_can_only_lower_the_share)
{
	make_cgroup("/delegated", "524288000");
	make_cgroup("/delegated/a/b", "1099511627776");
	EXPECT_EQ(400, total_mib("/delegated/a/b"));
	make_cgroup("/delegated/a", "104857600");
	EXPECT_EQ(80, total_mib("/delegated/a/b"));
	make_cgroup("/delegated/a/b", "4096");
	EXPECT_EQ(1, total_mib("/delegated/a/b"));
}

TEST_F(host, the_operator_still_hears_of_a_share_that_is_too_small)
{
	make_cgroup(SCOPE, "524288000");
	make_cgroup(SCOPE "/container", "4096");
	EXPECT_EQ(2, RUN(set, SCOPE, "0.1%"));
	EXPECT_TRUE(said("0.1% of 500M is under the minimum"));
}

TEST_HARNESS_MAIN
