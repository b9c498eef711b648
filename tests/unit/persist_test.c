// SPDX-License-Identifier: GPL-2.0
/* set --persist and unset --persist. */
#include <kselftest_harness.h>
#include <sys/file.h>

#include "cmd/lasting.h"
#include "config/persist.h"
#include "random.h"
#include "run_command.h"

#define SAVED	"etc/zpcap.conf.d/zz-persist.conf"
#define REDIS	"/system.slice/redis-server.service"

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	fake_host_enter();
	fake_module_load();
	make_cgroup(REDIS, "524288000");
	run_docker(ID("0"), "web", "");
}

FIXTURE_TEARDOWN(host)
{
	scratch_leave();
}

/* Without the heading. */
static const char *sections(void)
{
	return strchrnul(content_of(SAVED), '[');
}

TEST_F(host, by_name_and_never_by_id)
{
	run_rootless(ID("1"), "web", "");
	run_in_pod(ID("2"), "app", "");
	EXPECT_EQ(0, RUN(set, "--persist", "--unit", "redis-server", "--total-max", "80%"));
	EXPECT_STREQ("", content_of("output"));
	EXPECT_EQ(0, RUN(set, "--persist", "--container", "0123", "1.5G"));
	EXPECT_EQ(0, RUN(set, "--persist", ROOTLESS("1"), "--idle-max", "auto"));
	EXPECT_EQ(0, RUN(set, "--persist", "--container", "app"));
	EXPECT_EQ(0, RUN(set, "--persist", POD, "2G"));
	EXPECT_EQ(0, RUN(set, "--persist", "/system.slice/redis-*", "--mode", "pressure"));
	EXPECT_STREQ("[" REDIS "]\ntotal-max = 80%\n\n[container root/web]\ncap = 1.5G\n\n"
		     "[container alice/web]\nidle-max = auto\n\n[pod prod/api-1/app]\ncap = max\n\n"
		     "[pod prod/api-1]\ncap = 2G\n\n[/system.slice/redis-*]\nmode = pressure\n",
		     sections());
	EXPECT_EQ(400 * MIB, in_force(REDIS).total_max_bytes);
	EXPECT_EQ(ZPCAP_NO_LIMIT, in_force(ROOTLESS("1")).cap_bytes);
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));

	remove_cgroup(DOCKER("0"));
	run_docker(ID("3"), "web", "");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(1536 * MIB, in_force(DOCKER("3")).cap_bytes);
}

TEST_F(host, limits_set_by_hand_are_kept_and_later_edits_take_effect)
{
	EXPECT_EQ(0, RUN(set, "--unit", "redis-server", "100000001", "--swappiness", "0"));
	EXPECT_TRUE(said("this lasts until redis-server.service is restarted: add --persist"));
	EXPECT_EQ(0, RUN(set, "--persist", "--unit", "redis-server", "--cache-max", "8M"));
	EXPECT_STREQ("[" REDIS "]\ncap = 100000001B\ncache-max = 8M\nswappiness = 0\n", sections());
	put_file(SAVED, "[" REDIS "]\ncap = 9M");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(9 * MIB, in_force(REDIS).cap_bytes);
}

TEST_F(host, only_what_restarts_draws_the_reminder)
{
	make_cgroup("/plain", "max");
	EXPECT_TRUE(!RUN(set, "--container", "web", "8M") && said("lasts until web is restarted"));
	EXPECT_EQ(0, RUN(set, "/plain", "8M"));
	EXPECT_STREQ("", content_of("output"));
	EXPECT_NE(0, access(SAVED, F_OK));
}

TEST_F(host, what_people_wrote_stays_and_the_file_is_replaced_whole)
{
	char before[16] = "";
	int reader;

	put_file(SAVED, "# mine\n[" REDIS "] # db\nCAP=1G # why\nlabels=on\n\n# next\n[/b]\ncap=2G");
	reader = open(SAVED, O_RDONLY);
	EXPECT_EQ(0, RUN(set, "--persist", REDIS, "3G", "--repage", "no"));
	EXPECT_STREQ("# mine\n[" REDIS "] # db\ncap = 3G  # why\nlabels=on\nrepage = no\n\n# next\n[/b]\ncap=2G\n",
		     content_of(SAVED));
	EXPECT_EQ(6, pread(reader, before, 6, strlen("# mine\n[" REDIS "] # db\n")));
	EXPECT_STREQ("CAP=1G", before);
	EXPECT_EQ(0, RUN(unset, "--persist", REDIS));
	EXPECT_STREQ("# mine\n\n# next\n[/b]\ncap=2G\n", content_of(SAVED));
	EXPECT_EQ(0, in_force(REDIS).id);
}

TEST_F(host, a_refusal_changes_nothing)
{
	make_cgroup(DOCKER("1"), "max");
	make_cgroup("/user.slice/session-3.scope", "max");
	make_cgroup("/system.slice/run-u12.service", "max");
	run_docker(ID("2"), "x]\\n[y", "");
	run_docker(ID("3"), "x\\ncap=1M", "");
	run_docker(ID("4"), "*", "");
	EXPECT_TRUE(RUN(set, "--persist", DOCKER("1"), "8M") && said("its id will not last"));
	EXPECT_TRUE(RUN(set, "--persist", "--unit", "session-3.scope") && said("another path"));
	EXPECT_TRUE(RUN(set, "--persist", "--unit", "run-u12") && said("another path"));
	EXPECT_TRUE(RUN(set, "--persist", DOCKER("2"), "8M") && said("rename it"));
	EXPECT_TRUE(RUN(set, "--persist", DOCKER("3"), "8M") && said("rename it"));
	EXPECT_TRUE(RUN(set, "--persist", DOCKER("4"), "8M") && said("glob"));
	EXPECT_TRUE(RUN(set, "--persist", REDIS, "--minperm", "95") && said("above maxperm"));
	EXPECT_TRUE(RUN(set, "--persist", REDIS, "0.01%") && said("under the minimum"));
	EXPECT_TRUE(RUN(unset, "--persist", REDIS) && said("has no section for"));
	configure("[/a]\ncpa=1G");
	EXPECT_TRUE(RUN(set, "--persist", REDIS, "8M") && said("zpcap.conf:2: unknown key"));
	EXPECT_NE(0, access(SAVED, F_OK));
	EXPECT_EQ(0, module->cgroups[0].stats.id);
}

TEST_F(host, unset_needs_nothing_to_be_running)
{
	ASSERT_EQ(0, RUN(set, "--persist", REDIS, "8M") || RUN(set, "--persist", DOCKER("0"), "8M"));
	remove_cgroup(REDIS);
	remove_cgroup(DOCKER("0"));
	EXPECT_EQ(0, RUN(unset, "--persist", "--unit", "redis-server", "--container", "web"));
	EXPECT_STREQ("", sections());
}

TEST_F(host, other_sections_are_pointed_out)
{
	put_file("etc/zpcap.conf.d/zzz.conf", "[container *]\ncap = 1G");
	EXPECT_EQ(0, RUN(set, "--persist", "--container", "web", "8M"));
	EXPECT_TRUE(said("zzz.conf:2 comes later, and overrides cap"));
	EXPECT_EQ(0, RUN(unset, "--persist", "--container", "web"));
	EXPECT_TRUE(said("still has limits from"));
	EXPECT_EQ(1024 * MIB, in_force(DOCKER("0")).cap_bytes);
}

TEST_F(host, writers_at_once_lose_nothing)
{
	pid_t writers[12];

	for (size_t i = 0; i < ARRAY_SIZE(writers); i++) {
		make_cgroup(text("/c%zu", i), "max");
		writers[i] = START("output", set, "--persist", text("/c%zu", i), "8M");
	}
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++)
		EXPECT_EQ(0, finish_command(writers[i]));
	EXPECT_EQ(ARRAY_SIZE(writers), count_in(SAVED, "cap = 8M"));
}

TEST_F(host, a_new_cgroup_hides_no_other_from_a_walk)
{
	const int stayers = 8;
	pid_t maker;

	for (int i = 0; i < stayers; i++)
		make_cgroup(text("/busy/stays%d", i), "max");
	maker = fork();
	ASSERT_GE(maker, 0);
	if (!maker) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		for (unsigned int i = 0;; i++)
			if (mkdir(text("cgroup/busy/comes%u", i % 16), 0755))
				rmdir(text("cgroup/busy/comes%u", i % 16));
	}
	for (int round = 0, found = stayers; round < 500 && found == stayers; round++) {
		struct cgroup_list all = {};

		found = 0;
		EXPECT_EQ(0, cgroup_list_all(&all));
		for (size_t i = 0; i < all.count; i++)
			found += starts_with(all.items[i].path, "/busy/stays");
		cgroup_list_free(&all);
		EXPECT_EQ(stayers, found);
	}
	kill(maker, SIGKILL);
	finish_command(maker);
}

TEST_F(host, any_edits_leave_what_a_table_of_them_would)
{
	static const char *const titles[] = { "/a", "/a b#c", "/x[0-9]", "container root/a", "pod a/b" };
	__u64 model[ARRAY_SIZE(titles)][SETTING_TOTAL_MAX + 1] = {};
	struct persisted file;

	ASSERT_EQ(0, persisted_open(&file));
	for (int round = 0; round < ROUNDS / 10; round++) {
		size_t which = random_below(ARRAY_SIZE(titles)), key = random_below(ARRAY_SIZE(*model));
		__u64 found[ARRAY_SIZE(titles)][ARRAY_SIZE(*model)] = {};
		const char *values[SETTING_COUNT] = {};

		model[which][key] = 1 + random_below(99);
		values[key] = text("%lluM", model[which][key]);
		if (random_below(4)) {
			ASSERT_EQ(0, persisted_set(&file, titles[which], values));
		} else {
			ASSERT_EQ(0, persisted_remove(&file, titles[which]));
			memset(model[which], 0, sizeof(*model));
		}
		for (size_t i = 0; i < file.config.count; i++) {
			for (which = 0; strcmp(titles[which], file.config.rules[i].title) != 0;)
				which++;
			for (key = 0; key < ARRAY_SIZE(*model); key++)
				found[which][key] += file.config.rules[i].settings.of[key].number / MIB;
		}
		ASSERT_EQ(0, memcmp(model, found, sizeof(model)));
		ASSERT_LT(strlen(file.text), 600);
	}
	persisted_close(&file);
}

TEST_F(host, no_lock_that_a_user_can_take_holds_it_up)
{
	struct stat lock;
	int directory;

	put_file(SAVED, "");
	directory = open("etc/zpcap.conf.d", O_RDONLY);
	ASSERT_EQ(0, flock(directory, LOCK_SH));
	START("output", set, "--persist", REDIS, "8M");
	ASSERT_TRUE(SOON(waitpid(-1, NULL, WNOHANG) > 0));
	EXPECT_EQ(8 * MIB, in_force(REDIS).cap_bytes);
	ASSERT_EQ(0, stat("run/zpcapctl.lock", &lock));
	EXPECT_EQ(0, lock.st_mode & 077);
	close(directory);
}

TEST_F(host, unset_leaves_the_section_of_a_namesake)
{
	const char *hers = of_alice("/app.slice/redis-server.service");

	put_file(SAVED, text("[container alice/web]\ncap=8M\n[%s]\ncap=8M\n[container web]\ncap=9M", hers));
	EXPECT_EQ(0, RUN(unset, "--persist", "--container", "web"));
	EXPECT_TRUE(RUN(unset, "--persist", "--container", "web") &&
		    said("has no section for container root/web"));
	EXPECT_TRUE(RUN(unset, "--persist", "--unit", "redis-server") && said("has no section for"));
	EXPECT_EQ(2, count_in(SAVED, "cap=8M"));
	EXPECT_EQ(0, count_in(SAVED, "cap=9M"));
}

/* As set --persist --pid does, for a process in @path. */
static int persist_process(const char *path)
{
	const char *values[SETTING_COUNT] = { [SETTING_CAP] = "8M" };
	struct cgroup_list found = {};
	pid_t pid;

	fflush(NULL);
	pid = fork();
	if (pid)
		return finish_command(pid);
	cgroup_list_add(&found, path, cgroup_id_or_zero(path));
	_exit(!!lasting_set(&(struct target){ OPTION_PID, "1" }, &found, values, false));
}

TEST_F(host, a_process_stands_only_for_a_container_that_is_directly_its_own)
{
	static const char service[] = "/lxc.payload.guest/system.slice/cron.service";
	static const char nested[] = "/lxc.payload.guest/crun-a.scope/libpod-" ID("2") ".scope";

	make_cgroup(service, "max");
	make_cgroup(DOCKER("0") "/system.slice/cron.service", "max");
	run_podman(ROOT_STORAGE, nested, nested, ID("2"), "inner", "");
	run_podman(ROOT_STORAGE, PODMAN("1"), "machine.slice:libpod:" ID("1"), ID("1"), "db", "");
	EXPECT_NE(0, persist_process(DOCKER("0") "/system.slice/cron.service"));
	EXPECT_NE(0, persist_process(text("%s/container", nested)));
	EXPECT_EQ(0, persist_process(service));
	EXPECT_EQ(8 * MIB, in_force(service).cap_bytes);

	ASSERT_EQ(0, RUN(set, PODMAN("1") "/container", "4M", "--swappiness", "1"));
	EXPECT_EQ(0, persist_process(PODMAN("1") "/container"));
	EXPECT_EQ(8 * MIB, in_force(PODMAN("1")).cap_bytes);
	EXPECT_EQ(0, in_force(PODMAN("1") "/container").id);
	EXPECT_STREQ(text("[%s]\ncap = 8M\n\n[container root/db]\ncap = 8M\nswappiness = 1\n", service),
		     sections());
}

TEST_F(host, a_glob_takes_away_no_limit_that_was_set_by_hand)
{
	ASSERT_EQ(0, RUN(set, REDIS, "70M") || RUN(set, DOCKER("0"), "--total-max", "9M"));
	EXPECT_EQ(0, RUN(set, "--persist", "/system.slice/*", "--total-max", "80%"));
	EXPECT_TRUE(said(REDIS " has other limits that were set by hand"));
	EXPECT_EQ(70 * MIB, in_force(REDIS).cap_bytes);
	EXPECT_EQ(400 * MIB, in_force(REDIS).total_max_bytes);
	EXPECT_EQ(400 * MIB, in_force(DOCKER("0")).total_max_bytes);
	EXPECT_EQ(ZPCAP_ORIGIN_CONFIG, in_force(DOCKER("0")).origin);
}

TEST_F(host, nor_does_a_section_that_the_module_refuses)
{
	mkdir("cgroup/bare", 0755);
	configure("[/b*]\ntotal-max=1G");
	ASSERT_EQ(0, RUN(set, "/bare", "70M"));
	EXPECT_TRUE(RUN(set, "--persist", "/bare", "80M") && said("saved, but not in force"));
	EXPECT_EQ(70 * MIB, in_force("/bare").cap_bytes);
}

TEST_F(host, what_no_name_would_match_goes_by_its_path)
{
	char *path = strdupa(of_alice("/app.slice/crun-job.scope"));

	make_cgroup(path, "max");
	EXPECT_EQ(0, RUN(set, "--persist", "--container", "job", "8M"));
	EXPECT_EQ(8 * MIB, in_force(path).cap_bytes);
}

TEST_F(host, giving_no_limit_lifts_none)
{
	configure("[/system.slice/redis-*]\ncap=70M");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(RUN(set, "--persist", REDIS) && said("give a limit"));
	EXPECT_TRUE(RUN(set, "--persist", "/system.slice/*") && said("give a limit"));
	EXPECT_EQ(70 * MIB, in_force(REDIS).cap_bytes);
	EXPECT_NE(0, access(SAVED, F_OK));
}

TEST_F(host, a_section_that_stands_many_times_goes_in_one_pass)
{
	FILE *file;

	put_file(SAVED, "[/first]\ncap = 1G\n");
	file = fopen(SAVED, "a");
	for (int i = 0; i < 10000; i++)
		fprintf(file, "\n[/gone]\ncap = 8M\n%s", i == 5000 ? "# why\n[/kept]\ncap = 2G\n" : "");
	fclose(file);
	EXPECT_EQ(0, RUN(unset, "--persist", "/gone"));
	EXPECT_STREQ("[/first]\ncap = 1G\n# why\n[/kept]\ncap = 2G\n", content_of(SAVED));
}

TEST_HARNESS_MAIN
