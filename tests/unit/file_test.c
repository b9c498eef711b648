// SPDX-License-Identifier: GPL-2.0
/* What is replaced or mounted over keeps its owner and mode. */
#include <kselftest_harness.h>

#include "empty_host.h"

/* Root can give a file to anyone. Others can choose only among their groups. */
static gid_t another_group(void)
{
	gid_t groups[256];
	int count = getgroups(ARRAY_SIZE(groups), groups);

	while (count-- > 0)
		if (groups[count] != getegid())
			return groups[count];
	return getuid() ? getegid() : 1001;
}

TEST_F(host, a_replaced_configuration_keeps_its_owner_and_mode)
{
	static const char saved[] = "etc/zpcap.conf.d/zz-persist.conf";
	struct stat status;

	make_cgroup("/a", "max");
	put_file(saved, "");
	ASSERT_EQ(0, chown(saved, ALICE, another_group()) || chmod(saved, 0660));
	ASSERT_EQ(0, RUN(set, "--persist", "/a", "8M"));
	ASSERT_EQ(0, stat(saved, &status));
	EXPECT_EQ(1, count_in(saved, "cap = 8M"));
	EXPECT_EQ(ALICE, status.st_uid);
	EXPECT_EQ(another_group(), status.st_gid);
	EXPECT_EQ(0660, status.st_mode & ALLPERMS);
}

/* file.mk has the linker put this in between. As bpffs does, it adds the sticky bit. */
int fake_mount(const char *source, const char *directory, const char *type, unsigned long flags,
	       const char *options) __asm__("__wrap_mount");

int fake_mount(const char *source, const char *directory, const char *type, unsigned long flags,
	       const char *options)
{
	return chmod(directory, S_ISVTX | strtoul(options + strlen("mode="), NULL, 8));
}

TEST_F(host, a_mount_keeps_the_mode_of_its_directory)
{
	struct stat status;

	ASSERT_EQ(0, mkdir("bpf", 0) || chmod("bpf", 0555));
	ASSERT_EQ(0, mount_keeping_mode("bpf", "bpf") || stat("bpf", &status));
	EXPECT_EQ(0555, status.st_mode & ALLPERMS);
}

TEST_HARNESS_MAIN
