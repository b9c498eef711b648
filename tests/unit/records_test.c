// SPDX-License-Identifier: GPL-2.0
/* No container escapes its rule because its engine's files are elsewhere, unreadable or gone. */
#include <kselftest_harness.h>
#include <sys/inotify.h>

#include "empty_host.h"
#include "engine/registry.h"

#define RULES		"[container *]\nlabels=on\n[container web]\ncap=70M\n"
#define LABEL		"'zpcap.cache-max':'80M'"
#define HER_OPTIONS	"home/alice/.config/containers"
#define DOMAIN(n, name)	"/machine.slice/machine-qemu\\x2d" #n "\\x2d" name ".scope"

static bool has_rule_and_label(const char *path)
{
	return in_force(path).cap_bytes == 70 * MIB && in_force(path).cache_max_bytes == 80 * MIB;
}

static bool is_found(const char *path)
{
	char *own = strdupa(path);

	memset(module->cgroups, 0, sizeof(module->cgroups));
	configure(RULES);
	if (!RUN(apply) && has_rule_and_label(own) && !count_in("output", "zpcapctl: "))
		return true;
	fprintf(stderr, "%s\n", content_of("output"));
	return false;
}

TEST_F(host, docker_with_remapped_users)
{
	put_docker_config("var/lib/docker/231072.231072", ID("0"), "web", LABEL);
	make_cgroup(DOCKER("0"), "max");
	EXPECT_TRUE(is_found(DOCKER("0")));
	put_spec(TASKS "/moby-231072.231072/" ID("0"), "system.slice:docker:" ID("0"), "");
	EXPECT_TRUE(is_found(DOCKER("0")));

	put_docker_config("var/lib/docker/231072.231072", ID("1"), "web", LABEL);
	put_spec(TASKS "/moby-231072.231072/" ID("1"), "/parent/" ID("1"), "");
	make_cgroup("/parent/" ID("1"), "max");
	EXPECT_TRUE(is_found("/parent/" ID("1")));
}

TEST_F(host, docker_with_a_namespace_of_its_own)
{
	run_docker(ID("0"), "web", LABEL);
	ASSERT_EQ(0, rename(TASKS "/moby", TASKS "/second"));
	EXPECT_TRUE(is_found(DOCKER("0")));
}

TEST_F(host, rootless_nerdctl)
{
	const char *path = strdupa(of_alice("/user.slice/nerdctl-" ID("0") ".scope"));

	put_spec(text("run/user/%u/containerd/io.containerd.runtime.v2.task/ci/" ID("0"), ALICE),
		 "user.slice:nerdctl:" ID("0"), "'nerdctl/name':'web','zpcap.cache-max':'80Mi'");
	make_cgroup(path, "max");
	EXPECT_TRUE(is_found(path));
}

/* Moves alice's storage there for one look, with a line in a file to say so. */
static bool is_found_in(const char *storage, const char *file, const char *line)
{
	bool found;

	put_file(file, line);
	put_file(text("%s/.keep", storage), "");
	assert(!unlink(text("%s/.keep", storage)) && !rename(ALICE_STORAGE, storage));
	found = is_found(ROOTLESS("1"));
	assert(!rename(storage, ALICE_STORAGE) && !unlink(file));
	return found;
}

TEST_F(host, rootless_podman_with_its_storage_elsewhere)
{
	static const char hers[] = HER_OPTIONS "/storage.conf";

	run_rootless(ID("1"), "web", LABEL);
	EXPECT_TRUE(is_found_in("srv/alice", hers, "[storage]\r\ngraphroot = \"/srv/$USER\" # c\r\n"));
	EXPECT_TRUE(is_found_in("home/alice/it's", hers, "storage.graphroot=\"${HOME}/it's\""));
	EXPECT_TRUE(is_found_in("home/alice/.local/share/p", hers, "graphroot='$XDG_DATA_HOME/p'"));
	EXPECT_TRUE(is_found_in(strdupa(text("srv/%u-a", ALICE)), hers, "graphroot = '/srv/$UID-a'"));
	EXPECT_TRUE(is_found_in("srv/own", hers, "rootless_storage_path = '/srv/own'"));
	EXPECT_TRUE(is_found_in("srv/alice_s", "etc/containers/storage.conf",
				"rootless_storage_path = '/srv/${USER}_s'\ngraphroot = '/roots'"));
	EXPECT_TRUE(is_found_in("home/alice/s", "usr/share/containers/storage.conf",
				"rootless_storage_path = '$HOME/s'"));
}

TEST_F(host, a_later_setting_hides_no_running_container)
{
	run_rootless(ID("1"), "web", LABEL);
	put_file(HER_OPTIONS "/storage.conf", "graphroot = '/srv/new'");
	EXPECT_TRUE(is_found(ROOTLESS("1")));
}

TEST_F(host, podman_with_its_database_elsewhere)
{
	run_podman(ROOT_STORAGE, PODMAN("0"), "machine.slice:libpod:" ID("0"), ID("0"), "web", LABEL);
	put_file("etc/containers/containers.conf", "[engine]\nstatic_dir = '/old'");
	put_file("etc/containers/containers.conf.d/a.conf", "[engine]\nstatic_dir = '/var'");
	put_file("etc/containers/containers.conf.d/b.conf~", "[engine]\nstatic_dir = '/no'");
	ASSERT_EQ(0, rename(ROOT_STORAGE "/db.sql", "var/db.sql"));
	EXPECT_TRUE(is_found(PODMAN("0")));

	run_rootless(ID("1"), "web", LABEL);
	put_file(HER_OPTIONS "/containers.conf", "[engine]\nstatic_dir = '/home/alice/.config'");
	ASSERT_EQ(0, rename(ALICE_STORAGE "/db.sql", "home/alice/.config/db.sql"));
	EXPECT_TRUE(is_found(ROOTLESS("1")));
}

TEST_F(host, a_container_whose_storage_is_not_found_is_still_a_container)
{
	make_cgroup(ROOTLESS("1"), "max");
	set_populated(ROOTLESS("1"), true);
	put_file(HER_OPTIONS "/storage.conf", "graphroot = '$SCRATCH/s'");
	configure("[container *]\ncap=1G");
	EXPECT_TRUE(!RUN(apply) && said("cannot find the record of this container in the files of podman"));
	EXPECT_EQ(1024 * MIB, in_force(ROOTLESS("1")).cap_bytes);
}

TEST_F(host, a_user_who_deletes_a_record_keeps_the_limit)
{
	run_rootless(ID("1"), "web", LABEL);
	set_populated(ROOTLESS("1"), true);
	ASSERT_TRUE(is_found(ROOTLESS("1")));
	ASSERT_EQ(0, rename(ALICE_STORAGE, "hidden"));
	EXPECT_TRUE(!RUN(apply) && said("cannot find the record"));
	EXPECT_TRUE(has_rule_and_label(ROOTLESS("1")));
}

TEST_F(host, a_database_that_lacks_the_row_costs_no_limit)
{
	run_rootless(ID("1"), "web", LABEL);
	ASSERT_TRUE(is_found(ROOTLESS("1")));
	change_database(ALICE_STORAGE, "DELETE FROM ContainerConfig");
	EXPECT_TRUE(!RUN(apply) && said("db.sql: it lacks the container"));
	EXPECT_TRUE(has_rule_and_label(ROOTLESS("1")));
	ASSERT_EQ(0, unlink(ALICE_STORAGE "/db.sql"));
	EXPECT_TRUE(!RUN(apply) && said("neither db.sql nor containers.json has it"));
	EXPECT_TRUE(has_rule_and_label(ROOTLESS("1")));
}

TEST_F(host, a_database_that_podman_does_not_use_is_no_trouble)
{
	run_rootless(ID("1"), "web", "");
	change_database(ALICE_STORAGE, "DELETE FROM ContainerConfig");
	put_file(ALICE_STORAGE "/libpod/bolt_state.db", "");
	put_json(ALICE_STORAGE "/overlay-containers/containers.json",
		 "[{'id':'" ID("1") "','names':['web']}]");
	configure(RULES);
	ASSERT_EQ(0, RUN(apply));
	EXPECT_STREQ(text("set %s: cap 70M\n", ROOTLESS("1")), content_of("output"));
}

static bool has_looked_again(void)
{
	static int probes;
	const char *path = strdupa(text("/probe-%d", probes++));

	make_cgroup(path, "max");
	return SOON(in_force(path).id);
}

TEST_F(host, the_service_logs_a_lost_row_once)
{
	pid_t service;

	run_rootless(ID("1"), "web", LABEL);
	configure(RULES "[/probe-*]\ncap=8M");
	service = START("journal", apply, "--watch");
	ASSERT_TRUE(SOON(has_rule_and_label(ROOTLESS("1"))));
	change_database(ALICE_STORAGE, "DELETE FROM ContainerConfig");
	kill(service, SIGHUP);
	EXPECT_TRUE(SOON(count_in("journal", "lacks the container")));
	EXPECT_TRUE(has_looked_again() && has_looked_again());
	EXPECT_EQ(1, count_in("journal", "lacks the container"));
	EXPECT_TRUE(has_rule_and_label(ROOTLESS("1")));
	kill(service, SIGTERM);
	EXPECT_EQ(0, finish_command(service));
}

TEST_F(host, an_unreadable_ctr_record_costs_no_limit)
{
	static const char *const cases[][2] = {
		{ "/default/web", "/default/web" },
		{ "/system.slice/ctr-web.scope", "system.slice:ctr:web" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		put_spec(TASKS "/default/web", cases[i][1], "'zpcap.cache-max':'80Mi'");
		make_cgroup(cases[i][0], "max");
		ASSERT_TRUE(is_found(cases[i][0]));
		put_file(TASKS "/default/web/config.json", "{");
		EXPECT_EQ(0, RUN(apply));
		EXPECT_EQ(1, count_in("output", "web/config.json: it is not valid JSON"));
		EXPECT_TRUE(has_rule_and_label(cases[i][0]));
		remove_cgroup(cases[i][0]);
	}
}

TEST_F(host, nor_does_it_hide_a_namesake_or_keep_a_new_container_from_its_rule)
{
	put_file(TASKS "/a/web/config.json", "{");
	put_spec(TASKS "/b/web", "/b/web", "'zpcap.cache-max':'80Mi'");
	make_cgroup("/b/web", "max");
	EXPECT_TRUE(is_found("/b/web"));
	make_cgroup("/a/web", "max");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(70 * MIB, in_force("/a/web").cap_bytes);
}

TEST_F(host, the_sandbox_of_crio_is_no_container)
{
	make_cgroup(POD "/crio-" ID("1"), "max");
	make_cgroup(POD "/crio-" ID("2") ".scope", "max");
	configure("[container *]\ncap=1G");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_STREQ("set " POD "/crio-" ID("2") ".scope: cap 1G\n", content_of("output"));

	put_spec("run/containers/storage/overlay-containers/" ID("1") "/userdata",
		 POD_SLICE ":crio:" ID("1"),
		 "'io.kubernetes.pod.namespace':'a','io.kubernetes.pod.name':'b','io.kubernetes.cri-o.ContainerType':'sandbox'");
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
	EXPECT_TRUE(!RUN(stat, "--containers") && said("\na/b/POD "));
}

TEST_F(host, lxc_numbers_a_cgroup_whose_name_is_taken)
{
	put_file("var/lib/lxc/web/config", "");
	put_file("var/lib/lxc/web-2/config", "");
	make_cgroup("/lxc.payload.web", "max");
	set_populated("/lxc.payload.web", false);
	make_cgroup("/lxc.payload.web-1", "max");
	make_cgroup("/lxc.payload.web-2", "max");
	configure(RULES);
	ASSERT_EQ(0, RUN(apply));
	EXPECT_EQ(70 * MIB, in_force("/lxc.payload.web-1").cap_bytes);
	EXPECT_EQ(0, in_force("/lxc.payload.web-2").id);
	EXPECT_EQ(0, RUN(set, "--persist", "--container", "web", "8M"));
	EXPECT_EQ(8 * MIB, in_force("/lxc.payload.web-1").cap_bytes);
	EXPECT_EQ(1, count_in("etc/zpcap.conf.d/zz-persist.conf", "[container root/web]"));
}

TEST_F(host, lxc_keeps_its_guests_in_other_places_too)
{
	put_file("etc/lxc/lxc.conf", "\n# lxc.lxcpath = /no\nlxc.lxcpath = /srv/lxc\n");
	put_file("srv/lxc/a/config", "");
	put_file("var/lib/incus/containers/b", "");
	put_file("home/alice/.local/share/lxc/c/config", "");
	make_cgroup("/lxc.payload.a-1", "max");
	make_cgroup("/lxc.payload.b-12", "max");
	make_cgroup(of_alice("/lxc.payload.c-1"), "max");
	make_cgroup("/lxc.payload.d-1", "max");
	configure("[container ?]\ncap=70M");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_EQ(3, count_in("output", "cap 70M"));
	EXPECT_EQ(0, in_force("/lxc.payload.d-1").id);
}

static void run_domain(const char *path, const char *name, int number)
{
	put_file(text("run/libvirt/qemu/%s.xml", name),
		 text("<domstatus state='running' pid='7'>\n<domain type='kvm' id='%d'>\n", number));
	make_cgroup(path, "max");
}

TEST_F(host, libvirt_shortens_a_name)
{
	run_domain(DOMAIN(1, "myvm"), "my_vm", 1);
	run_domain(DOMAIN(12, "myvm"), "myvm", 12);
	run_domain(DOMAIN(3, "a\\x2dlon"), "a -- long name", 3);
	configure("[container my_vm]\ncap=70M\n[container a -- long name]\ncap=80M");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_EQ(70 * MIB, in_force(DOMAIN(1, "myvm")).cap_bytes);
	EXPECT_EQ(0, in_force(DOMAIN(12, "myvm")).id);
	EXPECT_EQ(80 * MIB, in_force(DOMAIN(3, "a\\x2dlon")).cap_bytes);
	EXPECT_TRUE(!RUN(stat, "--containers") && said("\nmy_vm "));
}

TEST_F(host, the_names_that_0_2_showed_still_match)
{
	run_domain(DOMAIN(1, "myvm"), "my_vm", 1);
	put_file("var/lib/lxc/web/config", "");
	make_cgroup("/lxc.payload.web-1", "max");
	configure("[container myvm]\ncap=70M\n[container web-*]\ncap=70M");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_EQ(2, count_in("output", "cap 70M"));
	EXPECT_EQ(0, RUN(set, "--container", "myvm", "8M"));
}

/* records.mk has the linker put these in between, so that a minute need not pass. */
static __u64 skipped_ns;

typeof(now_ns) real_now __asm__("__real_now_ns");
typeof(now_ns) fake_now __asm__("__wrap_now_ns");
typeof(sleep_until) real_sleep __asm__("__real_sleep_until");
typeof(sleep_until) fake_sleep __asm__("__wrap_sleep_until");

__u64 fake_now(void)
{
	return real_now() + skipped_ns;
}

void fake_sleep(__u64 deadline_ns)
{
	real_sleep(deadline_ns - skipped_ns);
}

static int count_opens(int inotify)
{
	struct inotify_event event;
	int count = 0;

	while (read(inotify, &event, sizeof(event)) > 0)
		count += !!(event.mask & IN_OPEN);
	return count;
}

static const char *numbered(int number)
{
	return of_alice(text("/user.slice/libpod-%064d.scope", number));
}

/* A reader that outlasted a jump of the clock would pass for a hung one. */
static bool has_no_reader(void)
{
	siginfo_t child;

	registry_update(NULL);
	return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) && errno == ECHILD;
}

static bool is_renamed(int number)
{
	registry_update(NULL);
	return !strcmp(registry_find(numbered(number))->name, "new");
}

TEST_F(host, one_copy_of_the_database_serves_all_containers)
{
	const __u64 minute = 60 * NS_PER_SECOND;
	int inotify = inotify_init1(IN_NONBLOCK);

	skipped_ns = minute - real_now() % minute;
	for (int i = 0; i < 5; i++) {
		run_rootless(text("%064d", i), "old", "");
		registry_find(numbered(i));
		ASSERT_TRUE(SOON(has_no_reader()));
		skipped_ns += 5 * NS_PER_SECOND;
	}
	change_database(ALICE_STORAGE, "UPDATE ContainerConfig SET JSON = replace(JSON, 'old', 'new')");
	/* With closes in between, as equal events in a row would merge. */
	ASSERT_LE(0, inotify_add_watch(inotify, ALICE_STORAGE "/db.sql", IN_OPEN | IN_CLOSE));
	skipped_ns += minute - fake_now() % minute;
	for (int i = 0; i < 5; i++)
		EXPECT_TRUE(SOON(is_renamed(i)));
	EXPECT_EQ(1, count_opens(inotify));
}

static const struct container *answer_for(const char *path)
{
	char *own = strdupa(path);

	registry_find(own);
	registry_wait(2 * REGISTRY_PATIENCE_MS);
	return registry_find(own);
}

/* The harness gives each test a process, whose only child that is. */
static pid_t reader_pid(void)
{
	return strtol(content_of(text("/proc/self/task/%d/children", getpid())), NULL, 10);
}

TEST_F(host, a_reader_that_is_reused_keeps_nothing_and_ends)
{
	pid_t first;

	registry_reuse_readers();
	run_rootless(text("%064d", 0), "old", "");
	ASSERT_STREQ("old", answer_for(numbered(0))->name);
	first = reader_pid();
	ASSERT_LT(0, first);

	change_database(ALICE_STORAGE, "UPDATE ContainerConfig SET JSON = replace(JSON, 'old', 'new')");
	registry_expire();
	EXPECT_TRUE(SOON(is_renamed(0)));
	EXPECT_EQ(first, reader_pid());

	/* This one is asked about while that reader is on its way out. */
	skipped_ns += 10 * NS_PER_SECOND;
	run_rootless(text("%064d", 1), "next", "");
	EXPECT_STREQ("next", answer_for(numbered(1))->name);
	EXPECT_NE(first, reader_pid());
	skipped_ns += 10 * NS_PER_SECOND;
	EXPECT_TRUE(SOON(has_no_reader()));
}

TEST_F(host, a_reader_that_dies_between_batches_is_replaced)
{
	siginfo_t child;

	registry_reuse_readers();
	run_docker(ID("0"), "web", "");
	run_docker(ID("1"), "db", "");
	ASSERT_STREQ("web", answer_for(DOCKER("0"))->name);
	ASSERT_LT(0, reader_pid());
	ASSERT_EQ(0, kill(reader_pid(), SIGKILL) || waitid(P_ALL, 0, &child, WEXITED | WNOWAIT));
	EXPECT_STREQ("db", answer_for(DOCKER("1"))->name);
}

TEST_F(host, a_reader_that_hangs_in_a_later_batch_is_given_up)
{
	registry_reuse_readers();
	run_rootless(ID("0"), "web", "");
	run_rootless(ID("1"), "db", "");
	ASSERT_STREQ("web", answer_for(ROOTLESS("0"))->name);
	hang_alice();
	registry_find(ROOTLESS("1"));
	registry_update(NULL);
	skipped_ns += REGISTRY_PATIENCE_MS * NS_PER_MS;
	EXPECT_NE(NULL, strstr(answer_for(ROOTLESS("1"))->trouble, "take too long"));
	EXPECT_STREQ("web", registry_find(ROOTLESS("0"))->name);
}

TEST_F(host, a_batch_may_be_larger_than_a_pipe)
{
	put_file(TASKS "/.keep", "");
	for (int i = 0; i < 600; i++)
		registry_find(text("/%0250d", i));
	put_spec(TASKS "/default/last", "/default/last", "");
	make_cgroup("/default/last", "max");
	ASSERT_NE(NULL, answer_for("/default/last"));
	EXPECT_TRUE(registry_find("/default/last")->is_recorded);
	EXPECT_FALSE(registry_is_pending());
}

TEST_HARNESS_MAIN
