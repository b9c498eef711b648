// SPDX-License-Identifier: GPL-2.0
/* Containers by name: on the command line, in rules, and in what is printed. */
#include <kselftest_harness.h>

#include "empty_host.h"
#include "engine/record.h"
#include "engine/registry.h"
#include "find/named.h"

#define QUADLET		"/system.slice/web.service/libpod-payload-" ID("4")
#define PODMAN_POD	"machine-libpod_pod_" ID("f") ".slice"
#define MEMBER		"/machine.slice/" PODMAN_POD "/libpod-" ID("5") ".scope"
#define CRIO		"/kubepods/pod3/crio-" ID("9")
#define VM		"/machine.slice/machine-qemu\\x2d12\\x2dwin\\x2d1.scope"
#define ALICE_DOCKER	of_alice("/user.slice/docker-" ID("a") ".scope")

static void run_every_engine(void)
{
	run_docker(ID("0"), "web-1", "");
	put_docker_config("var/lib/docker", ID("1"), "plain-driver", "");
	put_spec(TASKS "/moby/" ID("1"), "/docker/" ID("1"), "");
	make_cgroup("/docker/" ID("1"), "max");
	put_docker_config("home/alice/.local/share/docker", ID("a"), "her-docker", "");
	put_spec(text("run/user/%u/docker/containerd/daemon/io.containerd.runtime.v2.task/moby/%s",
		      ALICE, ID("a")), "user.slice:docker:" ID("a"), "");
	make_cgroup(ALICE_DOCKER, "max");

	run_podman(ROOT_STORAGE, PODMAN("2"), "machine.slice:libpod:" ID("2"), ID("2"), "pod-man", "");
	run_rootless(ID("3"), "hers", "");
	run_podman(ROOT_STORAGE, QUADLET, QUADLET, ID("4"), "systemd-web", "");
	run_podman(ROOT_STORAGE, MEMBER, PODMAN_POD ":libpod:" ID("5"), ID("5"), "member", "");

	put_spec(TASKS "/default/plain", "/default/plain", "");
	make_cgroup("/default/plain", "max");
	put_spec(TASKS "/default/a-b", "system.slice:ctr:a-b", "");
	make_cgroup("/system.slice/ctr-a-b.scope", "max");
	put_spec(TASKS "/default/" ID("6"), "/default/" ID("6"), "'nerdctl/name':'nerd'");
	make_cgroup("/default/" ID("6"), "max");

	run_in_pod(ID("7"), "app", "");
	run_in_pod(ID("8"), NULL, "");
	put_spec("run/containers/storage/overlay-containers/" ID("9") "/userdata", CRIO,
		 "'io.kubernetes.pod.namespace':'dev','io.kubernetes.pod.name':'p','io.kubernetes.container.name':'side'");
	make_cgroup(CRIO, "max");

	make_cgroup("/lxc.payload.guest", "max");
	make_cgroup("/lxc.payload.guest/system.slice/cron.service", "max");
	make_cgroup(VM "/libvirt", "max");
}

/* What is no container, and lives beside them. */
static void make_bystanders(void)
{
	make_cgroup("/docker/buildx", "max");
	make_cgroup("/lxc.monitor.guest", "max");
	make_cgroup("/default/other", "max");
	make_cgroup("/system.slice/web.service/runtime", "max");
	make_cgroup("/machine.slice/libpod-conmon-" ID("2") ".scope", "max");
	make_cgroup(POD "/crio-conmon-" ID("7") ".scope", "max");
	make_cgroup(of_alice("/app.slice/docker-" ID("b") ".scope"), "max");
	make_cgroup(of_alice("/user.slice/podman-pause-32fe9832.scope"), "max");
}

static bool finds(const char *wanted, const char *path)
{
	memset(module->cgroups, 0, sizeof(module->cgroups));
	if (!RUN(set, "--container", wanted, "7M") && in_force(path).cap_bytes == 7 * MIB)
		return true;
	fprintf(stderr, "%s: %s\n%s\n", wanted, module->cgroups[0].path, content_of("output"));
	return false;
}

static int count_tracked(void)
{
	int count = 0;

	for (int i = 0; i < FAKE_SLOTS; i++)
		count += !!module->cgroups[i].stats.id;
	return count;
}

TEST_F(host, every_engine_by_name)
{
	run_every_engine();
	make_bystanders();
	EXPECT_TRUE(finds("web-1", DOCKER("0")));
	EXPECT_TRUE(finds("/web-1", DOCKER("0")));
	EXPECT_TRUE(finds("0123", DOCKER("0")));
	EXPECT_TRUE(finds("plain-driver", "/docker/" ID("1")));
	EXPECT_TRUE(finds("her-docker", ALICE_DOCKER));
	EXPECT_TRUE(finds("pod-man", PODMAN("2")));
	EXPECT_TRUE(finds("hers", ROOTLESS("3")));
	EXPECT_TRUE(finds("systemd-web", QUADLET));
	EXPECT_TRUE(finds("4123", QUADLET));
	EXPECT_TRUE(finds("member", MEMBER));
	EXPECT_TRUE(finds("plain", "/default/plain"));
	EXPECT_TRUE(finds("a-b", "/system.slice/ctr-a-b.scope"));
	EXPECT_TRUE(finds("nerd", "/default/" ID("6")));
	EXPECT_TRUE(finds("app", IN_POD("7")));
	EXPECT_TRUE(finds("prod/api-1/app", IN_POD("7")));
	EXPECT_TRUE(finds("prod/api-1", POD));
	EXPECT_TRUE(finds("dev/p/side", CRIO));
	EXPECT_TRUE(finds("guest", "/lxc.payload.guest"));
	EXPECT_TRUE(finds("win-1", VM));
	EXPECT_EQ(1, RUN(set, "--container", "web", "7M"));
	EXPECT_TRUE(said("no running container has the name 'web'"));
	EXPECT_EQ(1, RUN(set, "--container", "other", "7M"));
	EXPECT_EQ(1, RUN(set, "--container", "buildx", "7M"));
}

TEST_F(host, podman_without_sqlite_has_names_in_its_storage)
{
	run_podman(ROOT_STORAGE, PODMAN("1"), "machine.slice:libpod:" ID("1"), ID("1"), "", "");
	run_podman(ROOT_STORAGE, PODMAN("2"), "machine.slice:libpod:" ID("2"), ID("2"), "", "");
	unlink(ROOT_STORAGE "/db.sql");
	put_json(ROOT_STORAGE "/overlay-containers/containers.json",
		 "[{'id':'" ID("0") "','names':['other']},{'id':'" ID("1") "','names':['kept']}]");
	put_json(ROOT_STORAGE "/overlay-containers/volatile-containers.json",
		 "[{'id':'" ID("2") "','names':['passing']}]");
	EXPECT_TRUE(finds("kept", PODMAN("1")));
	EXPECT_TRUE(finds("passing", PODMAN("2")));
}

TEST_F(host, engines_whose_files_were_moved)
{
	put_json("etc/docker/daemon.json", "{'data-root':'/srv/docker'}");
	put_docker_config("srv/docker", ID("1"), "by-option", "");
	make_cgroup(DOCKER("1"), "max");
	EXPECT_TRUE(finds("by-option", DOCKER("1")));

	put_docker_config("mnt/d", ID("2"), "by-mount", "");
	put_json(TASKS "/moby/" ID("2") "/config.json",
		 "{'linux':{'cgroupsPath':'/docker/" ID("2") "'},'mounts':[{'destination':'/etc/hostname','source':'/mnt/d/containers/" ID("2") "/hostname'}]}");
	make_cgroup("/docker/" ID("2"), "max");
	EXPECT_TRUE(finds("by-mount", "/docker/" ID("2")));

	put_file("etc/containers/storage.conf", "[storage]\n# graphroot = \"/no\"\n graphroot = \"/srv/p\"\n");
	run_podman("srv/p", PODMAN("3"), "machine.slice:libpod:" ID("3"), ID("3"), "moved", "");
	EXPECT_TRUE(finds("moved", PODMAN("3")));

	ASSERT_EQ(0, unlink("etc/containers/storage.conf") || mkdir("var/lib/containers", 0755) ||
		     symlink("../../../srv/p", ROOT_STORAGE));
	EXPECT_TRUE(finds("moved", PODMAN("3")));
}

TEST_F(host, a_user_cannot_pass_for_a_container_of_the_host)
{
	run_docker(ID("0"), "web", "");
	make_cgroup(of_alice("/app.slice/crun-0123456789ab.scope"), "max");
	make_cgroup(of_alice("/app.slice/crun-0123.scope"), "max");
	make_cgroup(of_alice("/app.slice/docker-" ID("0") ".scope"), "max");
	make_cgroup(of_alice("/app.slice/lxc.payload.0123456789ab"), "max");
	make_cgroup("/lxc.payload.guest/lxc.payload.web", "max");
	run_rootless(ID("1"), "web", "");
	EXPECT_TRUE(finds("0123456789ab", DOCKER("0")));
	EXPECT_TRUE(finds("0123", DOCKER("0")));
	EXPECT_TRUE(finds(ID("0"), DOCKER("0")));
	EXPECT_TRUE(finds("web", DOCKER("0")));
	EXPECT_TRUE(finds("root/web", DOCKER("0")));
	EXPECT_TRUE(finds("alice/web", ROOTLESS("1")));
	EXPECT_TRUE(finds(text("%u/web", ALICE), ROOTLESS("1")));

	run_docker(ID("d"), "other", "");
	run_rootless(ID("2"), "d1", "");
	EXPECT_EQ(2, RUN(set, "--container", "d1"));
	EXPECT_TRUE(said("ambiguous"));
}

TEST_F(host, a_name_is_only_for_the_cgroup_that_its_engine_recorded)
{
	run_docker(ID("0"), "web", "");
	run_podman(ROOT_STORAGE, PODMAN("1"), "machine.slice:libpod:" ID("1"), ID("1"), "db", "");
	put_docker_config("var/lib/docker", ID("2"), "stopped", "");
	make_cgroup("/other.slice/docker-" ID("0") ".scope", "max");
	make_cgroup("/other.slice/libpod-" ID("1") ".scope", "max");
	make_cgroup("/other.slice/docker-" ID("2") ".scope", "max");
	make_cgroup(of_alice("/user.slice/docker-" ID("0") ".scope"), "max");
	configure("[container web]\ncap=1G\n[container db]\ncap=1G\n[container stopped]\ncap=1G");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(2, count_tracked());
	EXPECT_TRUE(in_force(DOCKER("0")).id && in_force(PODMAN("1")).id);
	EXPECT_TRUE(finds("0123", DOCKER("0")));
}

TEST_F(host, only_a_kubernetes_runtime_makes_pods)
{
	run_podman(ROOT_STORAGE, PODMAN("1"), "", ID("1"), "liar", "");
	put_spec(ROOT_STORAGE "/overlay-containers/" ID("1") "/userdata", "machine.slice:libpod:" ID("1"),
		 "'io.kubernetes.pod.namespace':'a','io.kubernetes.pod.name':'b'");
	make_cgroup(of_alice("/kubepods/pod1/crio-" ID("2")), "max");
	put_spec(ALICE_STORAGE "/overlay-containers/" ID("2") "/userdata",
		 of_alice("/kubepods/pod1/crio-" ID("2")),
		 "'io.kubernetes.pod.namespace':'a','io.kubernetes.pod.name':'b'");
	run_rootless(ID("3"), "root/web", "");
	configure("[pod */*]\ncap=1G\n[pod */*/*]\ncap=1G\n[container root/web]\ncap=1G");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_EQ(0, count_tracked());
}

TEST_F(host, rules_by_name_and_path_merge_in_order)
{
	run_every_engine();
	configure("[container web-*]\ncap=1G\nswappiness=1\n[/system.slice/docker-*]\ncap=2G\nminperm=4\n"
		  "[Container 'web-1']\nminperm=5\n[pod prod/api-*/a*]\ncap=3G\n[pod prod/*]\ncap=4G\n"
		  "[container win-1]\ncap=5G\n[container alice/*]\ncap=6G\n[container none]\ncap=1G");
	EXPECT_EQ(0, RUN(apply));
	EXPECT_TRUE(said(DOCKER("0") ": cap 2G, swappiness 1, minperm 5\n"));
	EXPECT_TRUE(said(IN_POD("7") ": cap 3G\n"));
	EXPECT_TRUE(said(POD ": cap 4G\n"));
	EXPECT_TRUE(said(VM ": cap 5G\n"));
	EXPECT_EQ(6ULL << 30, in_force(ROOTLESS("3")).cap_bytes & in_force(ALICE_DOCKER).cap_bytes);
	EXPECT_TRUE(said("no cgroup matches container none"));
	EXPECT_EQ(6, count_tracked());
}

TEST_F(host, the_docker_example_matches_containers_and_nothing_else)
{
	const char *const containers[] = {
		DOCKER("0"), "/docker/" ID("1"), PODMAN("2"), QUADLET, MEMBER, "/default/plain",
		"/system.slice/ctr-a-b.scope", "/default/" ID("6"), IN_POD("7"), CRIO,
		"/lxc.payload.guest",
	};

	run_every_engine();
	make_bystanders();
	EXPECT_EQ(0, RUN(apply, source_file("packaging/examples/docker.conf")));
	for (size_t i = 0; i < ARRAY_SIZE(containers); i++)
		EXPECT_NE(0, in_force(containers[i]).id);
	EXPECT_TRUE(in_force(ROOTLESS("3")).id && in_force(ALICE_DOCKER).id);
	EXPECT_EQ(ARRAY_SIZE(containers) + 2, count_tracked());
	EXPECT_TRUE(said(DOCKER("0") ": idle-max auto\n"));
	EXPECT_TRUE(said(PODMAN("2") ": idle-max auto\n"));
}

TEST_F(host, a_user_cannot_fill_the_module_through_a_name)
{
	for (int i = 0; i < 300; i++)
		make_cgroup(of_alice(text("/lxc.payload.%d", i)), "max");
	make_cgroup("/z/lxc.payload.last", "max");
	configure("[container *]\ncap=1G");
	EXPECT_EQ(0, RUN(apply, "--check"));
	EXPECT_EQ(256, count_in("output", "would set /user.slice"));
	EXPECT_TRUE(said("would set /z/") && said("user alice has over 256 containers"));
}

TEST_F(host, so_does_the_kubernetes_example)
{
	run_every_engine();
	make_bystanders();
	make_cgroup("/kubepods.slice/kubepods-besteffort.slice", "10737418240");
	EXPECT_EQ(0, RUN(apply, source_file("packaging/examples/kubernetes.conf")));
	EXPECT_TRUE(said(IN_POD("7") ": idle-max auto\n"));
	EXPECT_TRUE(said(CRIO ": idle-max auto\n"));
	EXPECT_TRUE(said("besteffort.slice: cap 1G, mode pressure\n"));
	EXPECT_EQ(3, count_tracked());
}

TEST_F(host, a_percentage_is_of_the_limit_where_the_runtime_put_it)
{
	run_every_engine();
	make_cgroup("/system.slice/own.service/container", "8388608");
	EXPECT_EQ(0, RUN(set, "--container", "pod-man", "80%"));
	EXPECT_EQ(400 * MIB, in_force(PODMAN("2")).cap_bytes);
	EXPECT_EQ(0, RUN(set, "--unit", "web", "80%"));
	EXPECT_EQ(400 * MIB, in_force("/system.slice/web.service").cap_bytes);
	EXPECT_EQ(0, RUN(set, "--unit", "own", "50%"));
	EXPECT_EQ(512 * MIB, in_force("/system.slice/own.service").cap_bytes);
	/* A container that makes such a child itself gains nothing. */
	make_cgroup(DOCKER("0") "/container", "1099511627776");
	EXPECT_EQ(0, RUN(set, "--container", "web-1", "80%"));
	EXPECT_EQ(400 * MIB, in_force(DOCKER("0")).cap_bytes);
}

TEST_F(host, names_are_shown)
{
	run_every_engine();
	ASSERT_EQ(0, RUN(set, DOCKER("0")) || RUN(set, POD) || RUN(set, IN_POD("7")) ||
		     RUN(set, VM "/libvirt") || RUN(set, "/lxc.payload.guest/*/*") ||
		     RUN(set, ROOTLESS("3")));
	EXPECT_EQ(0, RUN(stat));
	EXPECT_TRUE(said(" web-1\n") && said(" prod/api-1\n") && said(" prod/api-1/app\n") &&
		    said(" win-1\n") && said(" guest\n"));
	EXPECT_EQ(0, RUN(stat, "--json"));
	EXPECT_TRUE(said("\"name\": \"0123456789ab\", \"container_name\": \"web-1\","));
	EXPECT_TRUE(said("\"web-1\", \"container_id\": \"" ID("0") "\", \"engine\": \"docker\", \"owner\": \"root\""));
	EXPECT_TRUE(said("\"container_name\": \"win-1\", \"container_id\": null, \"engine\": \"libvirt\""));
	EXPECT_EQ(0, RUN(metrics));
	EXPECT_TRUE(said("zpcap_cgroup_info{cgroup=\"" DOCKER("0") "\",name=\"0123456789ab\","));
	EXPECT_TRUE(said("zpcap_container_info{cgroup=\"" DOCKER("0") "\",container_name=\"web-1\","));
	EXPECT_TRUE(said("container_id=\"" ID("3") "\",owner=\"alice\",engine=\"podman\"} 1"));
	EXPECT_EQ(0, RUN(events, "-c1"));
	EXPECT_TRUE(said(" name=web-1\n"));
	EXPECT_EQ(0, RUN(stat, "--containers"));
	EXPECT_TRUE(said("\nsystemd-web ") && said(" 4123456789ab  podman "));
	EXPECT_EQ(0, RUN(stat, "--containers", "--json"));
	EXPECT_TRUE(said("{\"path\": \"/default/plain\", \"name\": null, \"container_name\": \"plain\""));
}

TEST_F(host, names_stay_text)
{
	run_docker(ID("0"), "a\\u001b[2J\\\"\\n\\\\", "");
	ASSERT_EQ(0, RUN(set, DOCKER("0")));
	EXPECT_TRUE(!RUN(stat) && said(" a\\x1b[2J\"\\x0a\\"));
	EXPECT_TRUE(!RUN(stat, "--containers") && said("\na\\x1b[2J\"\\x0a\\ "));
	EXPECT_TRUE(!RUN(events, "-c1") && said("name=a\\x1b[2J\"\\x0a\\"));
	EXPECT_TRUE(!RUN(stat, "--json") && said("\"a\\u001b[2J\\\"\\u000a\\\\\""));
	EXPECT_TRUE(!RUN(metrics) && said("name=\"a\ufffd1b[2J\\\"\ufffd0a\\\\\""));
}

TEST_F(host, an_engine_that_hangs_costs_only_its_names)
{
	run_docker(ID("0"), "web", "");
	run_rootless(ID("1"), "hers", "");
	ASSERT_EQ(0, RUN(set, DOCKER("0")) || RUN(set, ROOTLESS("1")));
	hang_alice();
	EXPECT_TRUE(!RUN(stat) && said(" web\n") && said(" 1123456789ab"));
	EXPECT_EQ(1, RUN(set, "--container", "hers"));
	EXPECT_TRUE(said("take too long"));
}

TEST_F(host, nor_is_it_waited_for_to_find_the_containers_of_others)
{
	struct cgroup_list list = {};

	run_docker(ID("0"), "web", "");
	run_rootless(ID("1"), "hers", "");
	hang_alice();
	EXPECT_EQ(0, named_find("web", &list));
	EXPECT_TRUE(registry_find(ROOTLESS("1"))->is_pending);
	cgroup_list_free(&list);
}

TEST_F(host, the_old_module_is_told_apart_from_a_mistake)
{
	module->is_old = true;
	make_cgroup("/a", "max");
	EXPECT_EQ(1, RUN(set, "/a", "8M", "--total-max", "1G"));
	EXPECT_TRUE(said("total-max needs a newer zpcap module than the loaded 0.1.0"));
	EXPECT_EQ(1, RUN(set, "/a", "--idle-max", "auto"));
	EXPECT_TRUE(said("idle-max needs a newer"));
	configure("[/a]\ncap=8M\nidle-max=5m");
	EXPECT_EQ(1, RUN(apply));
	EXPECT_TRUE(said("zpcap.conf:3: /a: idle-max needs a newer"));
	EXPECT_EQ(2, RUN(tune, "watch_cpu_pct=2"));
	EXPECT_TRUE(said("'watch_cpu_pct' may need a newer zpcap module"));
	EXPECT_EQ(0, count_tracked());
	EXPECT_EQ(0, RUN(set, "/a", "8M", "--total-max", "max", "--idle-max", "off"));
	EXPECT_EQ(8 * MIB, in_force("/a").cap_bytes);
}

/* Only root could give a directory away, so names.mk has the linker put this in between. */
static const char *delegated;

uid_t real_maker(const char *path) __asm__("__real_cgroup_maker");
uid_t fake_maker(const char *path) __asm__("__wrap_cgroup_maker");

uid_t fake_maker(const char *path)
{
	return delegated && starts_with(path, delegated) ? ALICE : real_maker(path);
}

TEST_F(host, a_user_cannot_pass_for_the_manager_of_another)
{
	delegated = "/system.slice/ci.service/";
	run_docker(ID("0"), "web", "");
	make_cgroup("/system.slice/ci.service/user@0.service/lxc.payload.web", "max");
	EXPECT_TRUE(finds("web", DOCKER("0")));
	EXPECT_TRUE(finds("alice/web", "/system.slice/ci.service/user@0.service/lxc.payload.web"));
}

static bool is_disk_slow;

int real_read(struct podman *podman, const char *path, struct container *container)
	__asm__("__real_podman_read");
int slow_read(struct podman *podman, const char *path, struct container *container)
	__asm__("__wrap_podman_read");

int slow_read(struct podman *podman, const char *path, struct container *container)
{
	if (is_disk_slow)
		sleep_until(now_ns() + 150 * NS_PER_MS);
	return real_read(podman, path, container);
}

TEST_F(host, many_slow_records_are_not_all_waited_for)
{
	struct cgroup_list list = {};

	is_disk_slow = true;
	for (int i = 0; i < 120; i++) {
		put_spec(text(ALICE_STORAGE "/overlay-containers/%064d/userdata", i),
			 text("user.slice:libpod:%064d", i), "");
		make_cgroup(of_alice(text("/user.slice/libpod-%064d.scope", i)), "max");
	}
	EXPECT_EQ(0, named_list(&list));
	EXPECT_EQ(120, list.count);
	EXPECT_TRUE(registry_is_pending());
	cgroup_list_free(&list);
}

TEST_HARNESS_MAIN
