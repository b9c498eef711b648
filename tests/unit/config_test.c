// SPDX-License-Identifier: GPL-2.0
/* The parser of zpcap.conf. */
#include <kselftest_harness.h>

#include "config/config.h"
#include "config/config_text.h"
#include "lib/error.h"
#include "random.h"
#include "scratch_tree.h"

#define CLEAN	"[/web]\ncap = 512M\nmode = pressure\n"
#define MEANING	"[/web] cap=512M mode=pressure"

FIXTURE(files) {};

FIXTURE_SETUP(files)
{
	scratch_enter();
}

FIXTURE_TEARDOWN(files)
{
	scratch_leave();
}

/* A line for each rule, or the error. */
static const char *describe(int err, struct config *config)
{
	static char text[2 * PATH_MAX];
	FILE *out = fmemopen(text, sizeof(text), "w");

	text[0] = '\0';
	for (size_t i = 0; i < config->count; i++) {
		const struct settings *settings = &config->rules[i].settings;

		fprintf(out, "%s[%s]", i ? "\n" : "", config->rules[i].title);
		for (int key = 0; key < SETTING_COUNT; key++)
			if (settings->of[key].given)
				fprintf(out, " %s=%s", setting_keys[key],
					setting_text(settings, key).text);
	}
	if (err)
		fputs(error_text(), out);
	fclose(out);
	config_free(config);
	return text;
}

static const char *read_file(const char *file)
{
	struct config config;

	return describe(config_load_file(&config, file), &config);
}

static const char *read_all(const char *file)
{
	struct config config;

	return describe(config_load_all(&config, file), &config);
}

static const char *read_bytes(const char *bytes, size_t length)
{
	scratch_write_bytes("f", bytes, length);
	return read_file("f");
}

static const char *parsed(const char *text)
{
	return read_bytes(text, strlen(text));
}

#define EXPECT_STARTS(start, text) EXPECT_STREQ(start, strndupa(text, strlen(start)))

TEST_F(files, the_stored_format_of_0_1)
{
	EXPECT_STREQ("[/system.slice/docker-*.scope] cap=80% swappiness=0\n"
		     "[/system.slice/backup.service] cache-max=256M\n"
		     "[/batch] cap=512M cache-max=max mode=pressure swappiness=inherit\n"
		     "[/batch] minperm=5 maxperm=60 repage=on\n"
		     "[/a b] cap=512M mode=always\n"
		     "[/system.slice/system-systemd\\x2dfsck.slice/job-[0-9]] cap=1G",
		     read_file(source_file("tests/unit/fixtures/zpcap-0.1.conf")));
}

TEST_F(files, the_stored_format_of_0_2)
{
	EXPECT_STREQ("[container web-*] total-max=80% idle-max=auto\n"
		     "[container root/db] total-max=1G idle-max=90s\n"
		     "[pod prod/api-*/app] cache-max=256M\n"
		     "[pod prod/batch-*] total-max=max idle-max=off\n"
		     "[/reports] idle-max=5m",
		     read_file(source_file("tests/unit/fixtures/zpcap-0.2.conf")));
}

TEST_F(files, the_shipped_file_caps_nothing)
{
	EXPECT_STREQ("", read_file(source_file("packaging/zpcap.conf")));
	EXPECT_STREQ("", parsed(""));
}

TEST_F(files, as_people_save_them)
{
	static const char *const texts[] = {
		CLEAN,
		"\ufeff" CLEAN,
		"# one file\n\ufeff" CLEAN "\x1a",
		"[/web]\r\ncap = 512M\r\nmode = pressure\r\n",
		"[/web]\rcap = 512M\rmode = pressure\r",
		"[/web]\ncap = 512M\nmode = pressure",
		"  [/web]\n\tcap = 512M\n\t\t  mode = pressure \t\n",
		"[/web]\nCAP=512m\nMode=PRESSURE\n",
		"['/web']\n\"cap\" = \"512 M\"\nmode = 'pressure'\n",
		"[/web]\ncap\u00a0= \u201c512\u00a0M\u201d\nmode = \u2018pressure\u2019\n",
		"[/web] # [a]\ncap = 512M ; it's \"b\"\nmode = pressure#c\n",
		"# caf\xe9, in Latin-1\n" CLEAN,
		"[/web]\ncap = 1G\nmode = pressure\ncap = 512M\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		EXPECT_STREQ(MEANING, parsed(texts[i]));
}

static const char *parsed_wide(const char *ascii, size_t width, bool big_endian, bool mark)
{
	char bytes[256] = {};
	size_t length = 0;

	for (int i = -mark; i < 0 || ascii[i]; i++, length += width)
		for (size_t byte = 0; byte < 2; byte++)
			bytes[length + (big_endian ? width - 1 - byte : byte)] =
				(i < 0 ? 0xfeff : ascii[i]) >> 8 * byte;
	return read_bytes(bytes, length);
}

TEST_F(files, wide_encodings)
{
	for (int big_endian = 0; big_endian < 2; big_endian++) {
		EXPECT_STREQ(MEANING, parsed_wide(CLEAN, 2, big_endian, true));
		EXPECT_STREQ(MEANING, parsed_wide(CLEAN, 2, big_endian, false));
		EXPECT_STREQ(MEANING, parsed_wide(CLEAN, 4, big_endian, true));
	}
	EXPECT_STREQ("[/\u00e9]", read_bytes("\xff\xfe[\0\xe9\0]\0", 8));
	EXPECT_STARTS("f:2: this is not UTF-16LE text", read_bytes("\xff\xfe\n\0[", 5));
}

TEST_F(files, nothing_long_is_cut)
{
	char text[4 * PATH_MAX], meaning[2 * PATH_MAX];

	snprintf(text, sizeof(text), "#%05000d\n[/%04000d]\ncap%500s= 1G #%05000d\n", 1, 2, "", 3);
	snprintf(meaning, sizeof(meaning), "[/%04000d] cap=1G", 2);
	EXPECT_STREQ(meaning, parsed(text));
	snprintf(text, sizeof(text), "[/a]\ncap = %05000dG", 1);
	EXPECT_STREQ("[/a] cap=1G", parsed(text));
}

TEST_F(files, brackets_and_comment_signs_in_names)
{
	EXPECT_STREQ("[/a[0-9]#b]", parsed("[/a[0-9]#b] ; c"));
	EXPECT_STREQ("[/a #b;c]", parsed("[/a #b;c]"));
	EXPECT_STREQ("[/a]b]", parsed("[/a]b]"));
	EXPECT_STREQ("[/a[b]", parsed("[/a[b] # c"));
}

TEST_F(files, containers_and_pods)
{
	EXPECT_STREQ("[container web-[0-9]]", parsed("[ CONTAINER\t'web-[0-9]' ] # c"));
	EXPECT_STREQ("[container web]", parsed("[container /web]"));
	EXPECT_STREQ("[pod a/b]\n[pod a/b/c]", parsed("[pod a/b]\n[pod  a/b/c]"));
	EXPECT_STREQ("[/container]\n[/pod/a]\n[/pods a/b]\n[/pod a/b]",
		     parsed("[container]\n[pod/a]\n[pods a/b]\n[/pod a/b]"));
}

TEST_F(files, a_section_is_a_name_or_a_path_with_a_warning)
{
	for (int round = 0; round < ROUNDS; round++) {
		char name[10], *text;
		struct config config;
		size_t parts = 1;

		random_text(name, sizeof(name), "ab*//' ");
		text = format("[%s x%s]\ncap = 1G", round % 2 ? "pod" : "container", name);
		ASSERT_EQ(0, config_load_text(&config, "f", text));
		ASSERT_EQ(config.rules[0].kind == RULE_PATH, config.warnings.count);
		for (const char *c = name; *c; c++)
			parts += *c == '/';
		if (config.rules[0].kind != RULE_PATH)
			ASSERT_TRUE(round % 2 ? parts == 2 || parts == 3 : parts <= 2);
		config_free(&config);
		free(text);
	}
}

TEST_F(files, mistakes_name_the_line_and_cause)
{
	static const char *const cases[][2] = {
		{ "[/a]\n\nswapiness = 0", "f:3: unknown key 'swapiness': did you mean 'swappiness'?" },
		{ "[/a]\nCache_Max = 1G", "f:2: unknown key 'Cache_Max': did you mean 'cache-max'?" },
		{ "[/a]\ncpa = 1G", "f:2: unknown key 'cpa': did you mean 'cap'?" },
		{ "[/a]\nmode-of-use = 1", "f:2: unknown key 'mode-of-use': the nearest is 'mode'" },
		{ "[/a]\nMemoryHigh = 1G", "f:2: unknown key 'MemoryHigh': did you mean 'total-max'?" },
		{ "[/a]\nMemoryMax = 1G", "f:2: unknown key 'MemoryMax': did you mean 'total-max'?" },
		{ "[/a]\nmem_limit = 1G", "f:2: unknown key 'mem_limit': did you mean 'total-max'?" },
		{ "[/a]\nmemory.high = 1G", "f:2: unknown key 'memory.high': did you mean 'total-max'?" },
		{ "[/a]\nMemoryLow = 1G", "f:2: unknown key 'MemoryLow': set that in the unit" },
		{ "[/a]\nlabel = on", "f:2: unknown key 'label': did you mean 'labels'?" },
		{ "[/a]\nlabels = some", "f:2: labels: 'some' is not allowed" },
		{ "[/a]\nlabel-floor = 8", "f:2: label-floor: '8' is in bytes" },
		{ "[/a]\nlabel-idle-floor = auto", "f:2: label-idle-floor: a floor cannot be auto" },
		{ "\ncap = 1G", "f:2: 'cap' is in no section" },
		{ "[/a]\r\n\r\ncap 1G\r\nnonsense", "f:3: this is no [section] or 'key = value'" },
		{ "[/a]\ncap = # none", "f:2: 'cap' has no value" },
		{ "[/a]\ncap = \"1G", "f:2: \"1G has no closing quote" },
		{ "[/a]\ncap = 1,5G", "f:2: cap: '1,5G' has a comma" },
		{ "[/a]\ncap = 512", "f:2: cap: '512' is in bytes" },
		{ "[/a]\nswappiness = 201", "f:2: swappiness: '201' is not allowed" },
		{ "[/a]\nminperm = 50\nmaxperm = 40", "f:3: minperm 50 is above maxperm 40" },
		{ CLEAN "[/a\ncap = 1G", "f:4: the section does not end with ']'" },
		{ "[/a] cap = 1G", "f:1: the section does not end with ']'" },
		{ "[]", "f:1: the cgroup path is empty" },
		{ "[/a/../b]", "f:1: '/a/../b' contains '..'" },
		{ "[/caf\xe9]", "f:1: the section's name is not UTF-8" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		EXPECT_STARTS(cases[i][1], parsed(cases[i][0]));
	EXPECT_STARTS("f:2: this is not plain text", read_bytes("[/a]\ncap\0= 1G", 13));
	EXPECT_STREQ("cannot read none: No such file or directory", read_file("none"));
	EXPECT_STREQ("cannot read .: Is a directory", read_file("."));
}

TEST_F(files, one_mib_and_no_more)
{
	static char text[CONFIG_MAX_BYTES + 1];

	memset(text, '\n', sizeof(text));
	memcpy(text + CONFIG_MAX_BYTES - strlen(CLEAN), CLEAN, sizeof(CLEAN));
	EXPECT_STREQ(MEANING, read_bytes(text, CONFIG_MAX_BYTES));
	EXPECT_STARTS("f is over 1 MiB", read_bytes(text, sizeof(text)));
	EXPECT_STARTS("/dev/zero is over 1 MiB", read_file("/dev/zero"));
}

TEST_F(files, drop_ins_follow_in_order)
{
	EXPECT_STREQ("", read_all("f"));
	scratch_write("f.d/20.conf", "[/c]");
	scratch_write("f.d/10.conf", "[/b]");
	scratch_write("f.d/10.conf.dpkg-old", "junk");
	scratch_write("f.d/.#10.conf", "junk");
	EXPECT_STREQ("[/b]\n[/c]", read_all("f"));
	scratch_write("f", "[/a]");
	EXPECT_STREQ("[/a]\n[/b]\n[/c]", read_all("f"));
	EXPECT_STREQ("[/a]", read_file("f"));
	scratch_write("f.d/30.conf", "cap = 1G");
	EXPECT_STARTS("f.d/30.conf:1: 'cap' is in no section", read_all("f"));
	ASSERT_EQ(0, symlink("gone", "link"));
	EXPECT_STARTS("cannot read link", read_all("link"));
}

TEST_F(files, damaged_text_gives_rules_or_a_line_number)
{
	static const char damage[] = "[]=:#;\"'\\ \t\r\n\0\xff\xfe*%";

	for (int round = 0; round < 3000; round++) {
		char text[] = CLEAN CLEAN;
		const char *result;

		for (int i = 0; i < 4; i++)
			text[random_below(sizeof(text))] = damage[random_below(sizeof(damage))];
		result = read_bytes(text, random_below(sizeof(text)));
		ASSERT_TRUE(!*result || *result == '[' || starts_with(result, "f:"));
	}
}

static void write_repeated(const char *file, const char *start, const char *unit, size_t count,
			   const char *end)
{
	FILE *out;

	scratch_write(file, start);
	out = fopen(file, "a");
	while (count--)
		fputs(unit, out);
	fputs(end, out);
	fclose(out);
}

TEST_F(files, a_huge_value_gets_a_short_refusal)
{
	static const char *const cases[][4] = {
		{ "[/a]\ncap = 5", "x", "", "unknown unit" },
		{ "[/a]\ncap = ", "0", "5", "is in bytes" },
		{ "[/a]\ncap = ", "9", "", "overflows" },
		{ "[/a]\ncap = x", "\u00e9", "", "\u00e9...' is not a size" },
		{ "[/a]\nmode = ", "x", "", "give always or pressure" },
		{ "[/a]\nlabels = ", "x", "", "give off or on" },
		{ "[/a]\nminperm = ", "9", "", "from 0 to 100" },
		{ "[/a]\nidle-max = ", "9", "", "has no unit" },
		{ "[/../", "x", "]", "contains '..'" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *refusal;

		write_repeated("f", cases[i][0], cases[i][1], 20000, cases[i][2]);
		refusal = read_file("f");
		EXPECT_LT(strlen(refusal), 300);
		EXPECT_NE(NULL, strstr(refusal, cases[i][3]))
			TH_LOG("%s", refusal);
	}
}

TEST_F(files, sections_of_one_title_are_reviewed_together_however_many)
{
	struct config config;

	write_repeated("f", "[b]\nminperm=95\n", "[a]\nminperm=95\n", 65536, "[a]\nmaxperm=96");
	ASSERT_EQ(0, config_load_file(&config, "f"));
	ASSERT_EQ(1, config.warnings.count);
	EXPECT_STARTS("f:2: warning: minperm 95 is above", config.warnings.items[0]);
	config_free(&config);
}

TEST_F(files, the_fullest_file_is_within_the_limit_and_one_more_section_is_not)
{
	struct config config;

	write_repeated("f.d/a.conf", "", "[a]\n", CONFIG_MAX_BYTES / strlen("[a]\n"), "");
	scratch_write("f.d/b.conf", "[b]");
	EXPECT_EQ(-EINVAL, config_load_all(&config, "f"));
	EXPECT_STREQ("f.d/b.conf: the files up to here have over 262144 sections: use globs",
		     error_text());
}

static void link_drop_ins(const char *file, int count)
{
	mkdir("f.d", 0755);
	for (int i = 0; i < count; i++) {
		char name[32];

		SET_TEXT(name, "f.d/%05d.conf", i);
		assert(!link(file, name));
	}
}

TEST_F(files, there_is_a_limit_on_their_number)
{
	scratch_write("empty", "");
	link_drop_ins("empty", CONFIG_MOST_DROP_INS + 1);
	EXPECT_STREQ("f.d has over 16384 files: join some", read_all("f"));
}

TEST_F(files, and_on_their_size)
{
	write_repeated("full", "", "########", CONFIG_MAX_BYTES / 8, "");
	link_drop_ins("full", 40);
	EXPECT_STREQ("f.d/00032.conf: the files up to here hold over 32 MiB: use globs", read_all("f"));
}

TEST_HARNESS_MAIN
