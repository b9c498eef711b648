// SPDX-License-Identifier: GPL-2.0
/* The parser of cgroup paths, and their order. */
#include <kselftest_harness.h>

#include "lib/cgroup.h"
#include "lib/error.h"
#include "random.h"

static const char *parsed(const char *text)
{
	static char path[PATH_MAX];

	cgroup_use_mount("/mnt/cgroups");
	return cgroup_path_parse(text, path) ? "refused" : path;
}

TEST(every_documented_form)
{
	EXPECT_STREQ("/a/b", parsed("/a/b"));
	EXPECT_STREQ("/a/b", parsed("a/b"));
	EXPECT_STREQ("/a/b", parsed("/a/b/"));
	EXPECT_STREQ("/a/b", parsed("/sys/fs/cgroup/a/b"));
	EXPECT_STREQ("/a/b", parsed("/mnt/cgroups/a/b"));
	EXPECT_STREQ("/", parsed("/"));
	EXPECT_STREQ("/", parsed("/sys/fs/cgroup/"));
	EXPECT_STREQ("/sys/fs/cgroupies", parsed("/sys/fs/cgroupies"));
	EXPECT_STREQ("/a\\x2db/*.scope", parsed("a\\x2db/*.scope"));
	EXPECT_STREQ("/..a/...", parsed("..a/..."));
}

TEST(refusals)
{
	EXPECT_STREQ("refused", parsed(""));
	EXPECT_STREQ("refused", parsed("/a/../b"));
	EXPECT_STREQ("refused", parsed("/sys/fs/cgroup/.."));
	EXPECT_STREQ("refused", parsed("/a\n/b"));
}

TEST(the_longest_path_fits_and_one_more_does_not)
{
	char text[PATH_MAX + 1] = {};

	memset(text, 'x', PATH_MAX - 2);
	EXPECT_EQ(PATH_MAX - 1, strlen(parsed(text)));
	text[PATH_MAX - 2] = 'x';
	EXPECT_STREQ("refused", parsed(text));
}

TEST(random_spellings_of_a_path_agree)
{
	static const char *const starts[] = {
		"", "/", "./", "//", "/sys/fs/cgroup/", "//sys/./fs//cgroup/", "/mnt/cgroups/",
	};
	static const char *const slashes[] = { "/", "//", "/./" };

	for (int round = 0; round < ROUNDS; round++) {
		char plain[256], spelt[256], *plain_end = plain;
		char *spelt_end = stpcpy(spelt, PICK(starts));

		for (int left = random_below(6); left >= 0; left--) {
			char name[16];

			random_text(name, sizeof(name), "ab.-_@:\\ \xff");
			plain_end += sprintf(plain_end, "/%sz", name);
			spelt_end += sprintf(spelt_end, "%sz%s", name,
					     left || random_below(2) ? PICK(slashes) : "");
		}
		ASSERT_STREQ(plain, parsed(spelt));
	}
}

TEST(noise_never_leaves_the_hierarchy)
{
	for (int round = 0; round < ROUNDS; round++) {
		char text[12], path[PATH_MAX];

		random_text(text, sizeof(text), round % 2 ? "//..a" : NULL);
		if (cgroup_path_parse(text, path))
			continue;
		ASSERT_EQ('/', path[0]);
		ASSERT_FALSE(strstr(path, "//") || strstr(path, "/../") || ends_with(path, "/.."));
		ASSERT_FALSE(path[1] && ends_with(path, "/"));
		ASSERT_STREQ(path, parsed(path));
	}
}

static void random_path(char path[PATH_MAX])
{
	char text[8] = "/";

	random_text(text + 1, sizeof(text) - 1, "a-//");
	cgroup_path_parse(text, path);
}

/* "-" is before "/" in ASCII, so strcmp() would put /a-a between /a and /a/a. */
TEST(nothing_sorts_between_a_cgroup_and_its_descendants)
{
	int between = 0;

	for (int round = 0; round < ROUNDS; round++) {
		char top[PATH_MAX], other[PATH_MAX], below[PATH_MAX];

		random_path(top);
		random_path(other);
		random_path(below);
		if (!cgroup_path_is_below(below, top))
			continue;
		ASSERT_LT(cgroup_path_compare(top, below), 0);
		if (cgroup_path_compare(top, other) < 0 && cgroup_path_compare(other, below) < 0) {
			between++;
			ASSERT_TRUE(cgroup_path_is_below(other, top));
		}
	}
	EXPECT_GT(between, 0);
}

TEST_HARNESS_MAIN
