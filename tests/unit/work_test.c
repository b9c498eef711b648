// SPDX-License-Identifier: GPL-2.0
/* The service's work follows what has changed, and a look at a subtree misses nothing. */
#include <kselftest_harness.h>

#include "config/match.h"
#include "config/quota.h"
#include "engine/members.h"
#include "engine/registry.h"
#include "lib/client.h"
#include "lib/path_map.h"
#include "run_command.h"

#define BYSTANDERS	300
/* A few looks, each of which passes the ancestors. */
#define FEW_VISITS	40U
#define RULES		"[/probe-*]\ncap=8M\n[container *]\ncap=50%\n"

static pid_t service;
/* Shared with the service. */
static struct {
	unsigned int visits, dumps, forks, records;
	size_t built_bytes;	/* of JSON that became objects */
} *work;

const struct container *real_find(const char *path) __asm__("__real_registry_find");
const struct container *counted_find(const char *path) __asm__("__wrap_registry_find");
int real_snapshot(struct snapshot *snapshot) __asm__("__real_client_snapshot");
int counted_snapshot(struct snapshot *snapshot) __asm__("__wrap_client_snapshot");
int real_add_watch(int fd, const char *path, __u32 mask) __asm__("__real_inotify_add_watch");
int fake_add_watch(int fd, const char *path, __u32 mask) __asm__("__wrap_inotify_add_watch");
typeof(fork) real_fork __asm__("__real_fork");
typeof(fork) counted_fork __asm__("__wrap_fork");
typeof(members_pick) real_pick __asm__("__real_members_pick");
typeof(members_pick) counted_pick __asm__("__wrap_members_pick");
typeof(json_loadb) real_load __asm__("__real_json_loadb");
typeof(json_loadb) counted_load __asm__("__wrap_json_loadb");

/* Under a rule for containers, a walk asks this of each cgroup that it enters. */
const struct container *counted_find(const char *path)
{
	work->visits++;
	return real_find(path);
}

int counted_snapshot(struct snapshot *snapshot)
{
	work->dumps++;
	return real_snapshot(snapshot);
}

pid_t counted_fork(void)
{
	/* The harness forks before there is a fixture. */
	if (work)
		work->forks++;
	return real_fork();
}

char *counted_pick(const struct members *members, const char *json, size_t length)
{
	work->records++;
	return real_pick(members, json, length);
}

json_t *counted_load(const char *json, size_t length, size_t flags, json_error_t *error)
{
	work->built_bytes += length;
	return real_load(json, length, flags, error);
}

int fake_add_watch(int fd, const char *path, __u32 mask)
{
	if (!strstr(path, "/unwatched.slice"))
		return real_add_watch(fd, path, mask);
	errno = ENOSPC;
	return -1;
}

static bool gets_cap(const char *path, __u64 mib)
{
	char *own = strdupa(path);

	return SOON(in_force(own).cap_bytes == mib * MIB);
}

/* Once a probe has its limit, the events before it have been taken. */
static bool has_caught_up(void)
{
	static int probes;
	const char *path = text("/probe-%d.slice", probes++);

	make_cgroup(path, "max");
	return gets_cap(path, 8);
}

static bool start(const char *rules)
{
	bool is_ready;

	configure(rules);
	service = START("journal", apply, "--watch");
	is_ready = gets_cap(DOCKER("0"), 250) && has_caught_up();
	is_ready &= work->visits > BYSTANDERS;
	memset(work, 0, sizeof(*work));
	return is_ready;
}

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	work = mmap(NULL, sizeof(*work), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	fake_host_enter();
	fake_module_load();
	for (int i = 0; i < BYSTANDERS; i++)
		make_cgroup(text("/system.slice/%d.service", i), "max");
	run_docker(ID("0"), "first", "");
}

FIXTURE_TEARDOWN(host)
{
	EXPECT_EQ(0, kill(service, SIGTERM) ?: finish_command(service));
	scratch_leave();
}

TEST_F(host, a_container_that_comes_and_goes_costs_a_few_visits)
{
	ASSERT_TRUE(start(RULES));
	run_docker(ID("1"), "web", "");
	ASSERT_TRUE(gets_cap(DOCKER("1"), 250));
	remove_cgroup(DOCKER("1"));
	ASSERT_TRUE(SOON(module->unsets == 1) && has_caught_up());
	EXPECT_GT(FEW_VISITS, work->visits);
	EXPECT_EQ(0, work->dumps);
	EXPECT_EQ(250 * MIB, in_force(DOCKER("0")).cap_bytes);
}

TEST_F(host, so_does_a_resize_of_a_container_or_of_its_payload)
{
	ASSERT_TRUE(start(RULES));
	make_cgroup(DOCKER("0"), "419430400");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 200));
	make_cgroup(DOCKER("0") "/container", "209715200");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 100));
	remove_cgroup(DOCKER("0") "/container");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 200));
	EXPECT_GT(FEW_VISITS, work->visits);
}

/* With as much that is of no interest as real records have. */
static bool runs_bulky_docker(int number)
{
	const char *id = strdupa(text("%064d", number));
	const char *path = strdupa(text("/system.slice/docker-%s.scope", id));

	put_json(text("var/lib/docker/containers/%s/config.v2.json", id),
		 text("{'ID':'%s','Name':'/web','Config':{'Env':['%03000d']}}", id, 0));
	put_json(text(TASKS "/moby/%s/config.json", id),
		 text("{'linux':{'seccomp':'%07000d','cgroupsPath':'%s'}}", 0, path));
	make_cgroup(path, "max");
	return gets_cap(path, 70);
}

TEST_F(host, new_containers_share_a_reader_that_builds_little_of_their_records)
{
	const unsigned int count = 20;
	const __u64 began = now_ns();

	ASSERT_TRUE(start(RULES "[container web]\ncap=70M"));
	for (unsigned int i = 0; i < count; i++)
		ASSERT_TRUE(runs_bulky_docker(i));
	/* A reader is replaced after ten seconds. */
	EXPECT_GT(count / 4 + (now_ns() - began) / (10 * NS_PER_SECOND), work->forks);
	/* Two files each, and once more if a minute ends meanwhile. */
	EXPECT_LE(2 * count, work->records);
	EXPECT_GE(4 * count + 2, work->records);
	EXPECT_GT(200 * work->records, work->built_bytes);
}

TEST_F(host, an_unset_by_hand_is_undone_without_a_walk)
{
	ASSERT_TRUE(start(RULES));
	stats_of(DOCKER("0"))->id = 0;
	EXPECT_TRUE(gets_cap(DOCKER("0"), 250));
	EXPECT_GT(FEW_VISITS, work->visits);
}

TEST_F(host, what_another_apply_has_set_is_dropped_without_a_walk)
{
	struct settings settings = {};

	ASSERT_TRUE(start(RULES));
	ASSERT_EQ(0, client_set(cgroup_id_or_zero("/system.slice/1.service"), &settings, 0));
	ASSERT_EQ(0, client_set(cgroup_id_or_zero("/system.slice/2.service"), &settings, CLIENT_CONFIG));
	EXPECT_TRUE(SOON(!in_force("/system.slice/2.service").id));
	EXPECT_NE(0, in_force("/system.slice/1.service").id);
	EXPECT_GT(FEW_VISITS, work->visits);
}

TEST_F(host, only_a_write_that_changes_the_controllers_costs_a_walk)
{
	put_file("cgroup/cgroup.subtree_control", "cpu memory");
	ASSERT_TRUE(start(RULES));
	for (int i = 0; i < 3; i++) {
		int fd = open("cgroup/cgroup.subtree_control", O_WRONLY);

		work->visits = 0;
		ASSERT_TRUE(write(fd, "cpu", 3) == 3 && !close(fd) && has_caught_up() && has_caught_up());
	}
	EXPECT_GT(FEW_VISITS, work->visits);
	put_file("cgroup/cgroup.subtree_control", "cpu");
	EXPECT_TRUE(SOON(work->visits > BYSTANDERS));
}

TEST_F(host, only_the_cgroups_that_have_no_watch_are_polled)
{
	make_cgroup("/unwatched.slice", "max");
	ASSERT_TRUE(start(RULES "[/unwatched.slice/*]\ncap=9M"));
	make_cgroup("/unwatched.slice/a.service", "max");
	EXPECT_TRUE(gets_cap("/unwatched.slice/a.service", 9));
	EXPECT_GT(BYSTANDERS, work->visits);
	EXPECT_EQ(1, count_in("journal", "no watches left"));
}

TEST_F(host, a_cgroup_that_takes_the_name_of_another_is_limited_and_watched)
{
	ASSERT_TRUE(start(RULES));
	/* Moved aside, so that the file system gives the new one another number. */
	ASSERT_EQ(0, rename("cgroup" DOCKER("0"), "gone"));
	make_cgroup(DOCKER("0"), "419430400");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 200));
	make_cgroup(DOCKER("0"), "209715200");
	EXPECT_TRUE(gets_cap(DOCKER("0"), 100));
}

static const char *widened(const char *path)
{
	static char top[PATH_MAX];

	SET_TEXT(top, "%s", path);
	matches_widen(top);
	return top;
}

TEST(a_change_bears_on_the_container_or_pod_around_it)
{
	EXPECT_STREQ("/a.service", widened("/a.service/libpod-payload-1/container"));
	EXPECT_STREQ(POD, widened(IN_POD("1") "/container"));
	EXPECT_STREQ(POD, widened(POD));
	EXPECT_STREQ("/container", widened("/container"));
	EXPECT_STREQ("/a.scope/other", widened("/a.scope/other"));
	EXPECT_STREQ("/", widened("/"));
}

TEST(a_users_quota_counts_the_containers_outside_the_subtree)
{
	const struct container hers = { .owner = 1000 }, his = { .owner = 1001 };
	struct text_list notes = {};

	for (int i = 0; i < 256; i++)
		ASSERT_TRUE(quota_admit(text("/u/%d", i), &hers, &notes));
	quota_release("/u/new");
	EXPECT_FALSE(quota_admit("/u/new", &hers, &notes) || quota_admit("/u/newer", &hers, &notes));
	EXPECT_EQ(1, notes.count);
	EXPECT_TRUE(quota_admit("/v/0", &his, &notes));
	quota_release("/u/1");
	EXPECT_TRUE(quota_admit("/u/new", &hers, &notes));
	EXPECT_FALSE(quota_admit("/u/newer", &hers, &notes));
	text_list_free(&notes);
}

TEST(a_subtree_has_no_sibling_whose_name_starts_alike)
{
	static const char *const paths[] = { "/a/b/c", "/ab", "/a", "/", "/a-b/c" };
	struct path_map map = {};
	struct path_records found;

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
		path_map_put(&map, paths[i], (void *)paths[i]);
	found = path_map_subtree(&map, "/a");
	ASSERT_EQ(2, found.count);
	EXPECT_STREQ("/a", found.items[0]);
	EXPECT_STREQ("/a/b/c", found.items[1]);
	free(found.items);
	EXPECT_EQ(NULL, path_map_get(&map, "/a/b"));

	path_map_remove(&map, "/a");
	EXPECT_STREQ("/a/b/c", path_map_get(&map, "/a/b/c"));
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
		path_map_remove(&map, paths[i]);
	EXPECT_TRUE(!map.record && !map.children);
}

TEST_HARNESS_MAIN
