// SPDX-License-Identifier: GPL-2.0
/* What `apply` would do, with a directory standing in for the cgroup tree. */
#include <kselftest_harness.h>

#include "config/plan.h"
#include "lib/error.h"
#include "scratch_tree.h"

static struct snapshot module;

FIXTURE(tree) {};

FIXTURE_SETUP(tree)
{
	scratch_enter();
	cgroup_use_mount(".");
}

FIXTURE_TEARDOWN(tree)
{
	scratch_leave();
}

static void make(const char *path, const char *memory_max)
{
	char *file = format(".%s/memory.max", path);

	scratch_write(file, memory_max);
	free(file);
}

static void track(const char *path, __u64 cap_bytes, enum zpcap_origin origin)
{
	struct tracked *cgroup = APPEND(module.cgroups, module.count);

	make(path, "max");
	cgroup->path = strdup(path);
	cgroup->stats = (struct zpcap_stats){
		.cap_bytes = cap_bytes,
		.cache_max_bytes = ZPCAP_NO_LIMIT,
		.total_max_bytes = ZPCAP_NO_LIMIT,
		.origin = origin,
		.swappiness = ZPCAP_INHERIT,
		.minperm = ZPCAP_DEFAULT_MINPERM,
		.maxperm = ZPCAP_DEFAULT_MAXPERM,
		.repage = ZPCAP_DEFAULT_REPAGE,
	};
	cgroup_id(path, &cgroup->stats.id);
}

/* A line for each change, or its error. */
static const char *planned_from(const char *file)
{
	static char text[4096];
	FILE *real_stdout = stdout;
	struct config config;
	struct plan plan;

	text[0] = '\0';
	if (config_load_file(&config, file) || plan_make(&plan, &config, &module, NULL))
		return error_text();
	stdout = fmemopen(text, sizeof(text), "w");
	for (size_t i = 0; i < plan.count; i++) {
		if (plan.changes[i].match && match_resolve(plan.changes[i].match))
			printf("%.*s\n", 40, error_text());
		else
			change_print(&plan.changes[i], "");
	}
	fclose(stdout);
	stdout = real_stdout;
	plan_free(&plan);
	config_free(&config);
	module = (struct snapshot){};
	return text;
}

static const char *planned(const char *text)
{
	scratch_write("f", text);
	return planned_from("f");
}

TEST_F(tree, the_last_section_wins_key_by_key)
{
	make("/a", "max");
	make("/b", "max");
	EXPECT_STREQ("set /a: cap 2G, swappiness 9\nset /b: cap 1G, swappiness 9\n",
		     planned("[/a]\nswappiness=1\n[/*]\ncap=1G\nswappiness=9\n[/a]\ncap=2G\n[/b]"));
}

TEST_F(tree, globs_keep_to_one_level_and_backslashes_are_plain)
{
	make("/a\\x2d1/deeper", "max");
	make("/a-1", "max");
	make("/b[1]", "max");
	EXPECT_STREQ("set /a\\x2d1: cap 1G\n", planned("[/a\\x2d*]\ncap=1G"));
	EXPECT_STREQ("set /a\\x2d1/deeper: cap 1G\n", planned("[/*/*]\ncap=1G"));
	EXPECT_STREQ("set /b[1]: cap 1G\n", planned("[/b[1]]\ncap=1G"));
	EXPECT_STREQ("set /: cap 1G\n", planned("[/]\ncap=1G"));
	EXPECT_STREQ("", planned("[/A-1]\ncap=1G\n[/a-1]"));
}

TEST_F(tree, a_section_that_was_a_path_in_0_1_still_is)
{
	make("/container x", "max");
	make("/pod a", "max");
	EXPECT_STREQ("set /container x: cap 1G\nset /pod a: cap 2G\n",
		     planned("[container x]\ncap=1G\n[pod a]\ncap=2G"));
}

TEST_F(tree, a_glob_passes_over_threaded_cgroups)
{
	scratch_write("t/cgroup.type", "threaded\n");
	EXPECT_STREQ("", planned("[/*]\ncap=1G"));
	EXPECT_STREQ("set /t: cap 1G\n", planned("[/t]\ncap=1G"));
}

TEST_F(tree, only_what_differs_and_only_its_own)
{
	track("/by-hand", 1 << 20, ZPCAP_ORIGIN_MANUAL);
	track("/by-hand-too", 1 << 20, ZPCAP_ORIGIN_MANUAL);
	track("/changed", 1 << 20, ZPCAP_ORIGIN_CONFIG);
	track("/removed", 1 << 20, ZPCAP_ORIGIN_CONFIG);
	track("/same", 1 << 30, ZPCAP_ORIGIN_CONFIG);
	EXPECT_STREQ("unset /removed\nleave /by-hand: it was set by hand\n"
		     "change /changed: cap 1M -> max, mode always -> pressure\n",
		     planned("[/by-hand]\ncap=1G\n[/changed]\nmode=pressure\n[/same]\ncap=1G"));
}

TEST_F(tree, an_error_names_the_line_at_fault)
{
	make("/a", "1048576");
	EXPECT_STREQ("f:3: /a: cap: 50% of 1M is under the min\n",
		     planned("[/*]\nmode=always\ncap=50%\n[/a]\nrepage=on"));
	EXPECT_STREQ("f:4: /a: minperm 50 is above maxperm 40:\n",
		     planned("[/*]\nmaxperm=40\n[/a]\nminperm=50"));
}

#define POSTGRES "/system.slice/system-postgresql.slice/postgresql@15-main.service"

TEST_F(tree, the_systemd_example)
{
	make("/system.slice/backup.service", "max");
	make("/system.slice/redis-server.service", "104857600");
	make(POSTGRES, "max");
	make("/user.slice", "4294967296");
	make("/user.slice/user-1000.slice", "max");
	EXPECT_STREQ("set /system.slice/backup.service: cache-max 256M\n"
		     "set /system.slice/redis-server.service: total-max 80M\n"
		     "set " POSTGRES ": cap 4G, swappiness 0\n"
		     "set /user.slice/user-1000.slice: cap 1G, mode pressure\n",
		     planned_from(source_file("packaging/examples/systemd.conf")));
}

TEST_HARNESS_MAIN
