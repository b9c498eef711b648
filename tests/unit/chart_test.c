// SPDX-License-Identifier: GPL-2.0
/* swap-max, and zpcapctl's part in the Helm chart's pod. The test plays the agent and kubelet. */
#include <kselftest_harness.h>

#include "engine/kubelet.h"
#include "fake_marks.h"
#include "lib/exchange.h"
#include "run_command.h"

#define APP		IN_POD("1")
#define SIDECAR		IN_POD("2")
#define SANDBOX		IN_POD("3")
#define ANNOTATIONS	"." EXCHANGE_PODS "/prod_1-2"
#define VOLUME		"tmpfs /var/lib/kubelet/pods/1-2/volumes/kubernetes.io~empty-dir/shm tmpfs"
#define PROBES		"[/probe-*]\ncap=8M\n"
#define EVERY_CONTAINER	"[pod */*/*]\ncap=max\n"

static pid_t chart, node_service;

static const char *swap_file(const char *path)
{
	return text("cgroup%s/memory.swap.max", path);
}

/* In place, as the kernel's file is never empty. */
static void write_swap_max(const char *path, const char *value)
{
	int fd = open(swap_file(path), O_WRONLY | O_CREAT, 0644);

	assert(dprintf(fd, "%-20s", value) > 0 && !close(fd));
}

static bool swap_max_is(const char *path, const char *value)
{
	const char *now = content_of(swap_file(path));

	return strcspn(now, " ") == strlen(value) && starts_with(now, value);
}

FIXTURE(node) {};

FIXTURE_SETUP(node)
{
	fake_host_enter();
	fake_module_load();
	make_cgroup(POD, "max");
	run_in_pod(ID("1"), "app", "");
	run_in_pod(ID("2"), "sidecar", "");
	run_in_pod(ID("3"), NULL, "");
	write_swap_max(POD, "max");
	write_swap_max(APP, "0");
	write_swap_max(SIDECAR, "4096");
	write_swap_max(SANDBOX, "0");
	put_file("." EXCHANGE_MOUNTS, VOLUME " rw,noswap 0 0\n");
	put_file("proc/self/mounts", "");
	put_file("." EXCHANGE_NOTES, "");
}

static void start_chart(void)
{
	unlink("." EXCHANGE_RESTARTING);
	chart = START("journal", apply, "--watch", "--kubernetes");
}

static int stop_chart(const char *verdict)
{
	pid_t pid = chart;

	chart = 0;
	if (!pid || kill(pid, SIGTERM))
		return 0;
	put_file(text(".%s", verdict), "");
	return finish_command(pid);
}

FIXTURE_TEARDOWN(node)
{
	EXPECT_EQ(0, stop_chart(EXCHANGE_RESTARTING));
	if (node_service && !kill(node_service, SIGTERM))
		EXPECT_EQ(0, finish_command(node_service));
	scratch_leave();
}

static bool has_looked_again(const char *prefix)
{
	static int probes;
	char *path = strdupa(text("/%s-%d", prefix, probes++));

	make_cgroup(path, "max");
	return SOON(in_force(path).cap_bytes == 8 * MIB);
}

/* NULL for none. */
static void annotate(const char *json)
{
	put_json(ANNOTATIONS ".new", json ?: "");
	assert(!rename(ANNOTATIONS ".new", ANNOTATIONS) && (json || !unlink(ANNOTATIONS)));
	assert(!replace_file("." EXCHANGE_LISTED, "", 0));
}

static bool total_max_becomes(const char *path, __u64 bytes)
{
	return SOON(in_force(path).id && in_force(path).total_max_bytes == bytes);
}

TEST(a_path_gives_its_pods_uid_under_either_driver)
{
	EXPECT_STREQ("1-2", kubelet_pod_uid(APP).text);
	EXPECT_STREQ("ab-1", kubelet_pod_uid("/kubepods.slice/kubepods-podab_1.slice").text);
	EXPECT_STREQ("ab-1", kubelet_pod_uid("/kubepods/burstable/podab-1/c/kubepods/podcd").text);
	EXPECT_STREQ("", kubelet_pod_uid("/kubepods/burstable").text);
	EXPECT_STREQ("", kubelet_pod_uid("/kubepods/podman").text);
	EXPECT_STREQ("", kubelet_pod_uid("/podab-1").text);
}

TEST_F(node, swap_max_is_set_and_given_back)
{
	configure("[pod prod/api-1]\nswap-max = 1G\n[pod */*/sidecar]\nSwap-Max = 50%");
	ASSERT_EQ(0, RUN(apply, "--check"));
	EXPECT_TRUE(said("would change " APP ": swap-max 0 -> 1G") && swap_max_is(APP, "0"));
	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(swap_max_is(POD, "1073741824") && swap_max_is(APP, "1073741824"));
	EXPECT_TRUE(swap_max_is(SIDECAR, "262144000") && swap_max_is(SANDBOX, "0"));
	EXPECT_EQ(0, in_force(APP).id);
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));

	configure("[pod */*/sidecar]\nswap-max = 0");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(swap_max_is(POD, "max") && swap_max_is(APP, "0") && swap_max_is(SIDECAR, "0"));
	configure("");
	ASSERT_EQ(0, RUN(apply));
	EXPECT_TRUE(swap_max_is(SIDECAR, "4096"));
	EXPECT_FALSE(has_mark(SIDECAR, "swap_max") || has_mark(POD, "swap_max"));
}

TEST_F(node, a_bad_swap_max_is_refused_and_a_missing_file_is_named)
{
	configure("[/a]\nswap-max = lots");
	EXPECT_TRUE(RUN(apply) == 2 && said("conf:2: swap-max: 'lots' is not a size"));
	configure("[/a]\nswapmax = 1G");
	EXPECT_TRUE(RUN(apply) == 2 && said("did you mean 'swap-max'?"));
	make_cgroup("/a", "max");
	configure("[/a]\nswap-max = 1G\ncap = 8M");
	EXPECT_TRUE(!RUN(apply) && said("/a: swap-max: it has no memory.swap.max"));
	EXPECT_EQ(8 * MIB, in_force("/a").cap_bytes);
}

TEST_F(node, swap_max_holds_against_the_kubelet_whose_last_value_comes_back)
{
	configure("[pod */*/app]\nswap-max = 1G");
	start_chart();
	ASSERT_TRUE(SOON(swap_max_is(APP, "1073741824")));
	write_swap_max(APP, "8192");
	EXPECT_TRUE(SOON(swap_max_is(APP, "1073741824")));
	ASSERT_EQ(0, stop_chart(EXCHANGE_UNINSTALLING));
	EXPECT_TRUE(swap_max_is(APP, "8192"));
}

TEST_F(node, swap_is_withheld_where_a_memory_backed_volume_could_use_it)
{
	put_file("." EXCHANGE_MOUNTS, VOLUME " rw,size=1024k 0 0\n");
	configure("[pod */*/app]\nswap-max = 1G\n[pod */*/sidecar]\nswap-max = 0");
	start_chart();
	EXPECT_TRUE(SOON(count_in("." EXCHANGE_NOTES, "\"reason\": \"SwapWithheld\"")));
	EXPECT_EQ(1, count_in("." EXCHANGE_NOTES, "memory-backed volume shm"));
	EXPECT_TRUE(swap_max_is(APP, "0") && swap_max_is(SIDECAR, "0"));
}

TEST_F(node, annotations_are_live_and_untrusted)
{
	configure(EVERY_CONTAINER "labels=on\n[pod */*/sidecar]\ntotal-max=80M");
	run_in_pod(ID("1"), "app", "'zpcap.total-max':'200Mi'");
	start_chart();
	EXPECT_TRUE(total_max_becomes(APP, 200 * MIB));
	annotate("{'zpcap.total-max':'100Mi'}");
	EXPECT_TRUE(total_max_becomes(APP, 100 * MIB));
	annotate("{'zpcap.total-max':'100Mi','zpcap.total-max/app':'1Mi','zpcap.swap-max':'1Gi'}");
	EXPECT_TRUE(total_max_becomes(APP, 64 * MIB));
	EXPECT_EQ(80 * MIB, in_force(SIDECAR).total_max_bytes);
	EXPECT_TRUE(swap_max_is(APP, "0"));
	EXPECT_TRUE(SOON(count_in("." EXCHANGE_NOTES, "{\"uid\": \"1-2\", \"reason\": \"BadAnnotation\", \"message\": \"annotation zpcap.swap-max of prod/api-1/app is ignored")));
	annotate(NULL);
	EXPECT_TRUE(total_max_becomes(APP, ZPCAP_NO_LIMIT));
	EXPECT_TRUE(SOON(!strcmp(content_of("." EXCHANGE_NOTES), "[]\n")));
}

TEST_F(node, a_pod_is_told_when_annotations_are_off)
{
	configure(EVERY_CONTAINER);
	annotate("{'zpcap.total-max.app':'100Mi'}");
	start_chart();
	EXPECT_TRUE(SOON(count_in("." EXCHANGE_NOTES, "has not switched annotations on") == 1));
	EXPECT_TRUE(total_max_becomes(APP, ZPCAP_NO_LIMIT));
}

TEST_F(node, a_broken_file_of_the_agents_loosens_nothing)
{
	configure(PROBES EVERY_CONTAINER "labels=on");
	annotate("{'zpcap.total-max':'100Mi'}");
	ASSERT_EQ(0, RUN(apply, "--kubernetes"));
	ASSERT_TRUE(!unlink(ANNOTATIONS) && !mkfifo(ANNOTATIONS, 0600));
	start_chart();
	EXPECT_TRUE(SOON(count_in("journal", "prod_1-2")) && has_looked_again("probe"));
	EXPECT_EQ(100 * MIB, in_force(APP).total_max_bytes);
}

/* As the kubelet does it. */
static void put_config_map(const char *version, const char *content)
{
	put_file(text("etc/zpcap.conf.d/%s/zpcap.conf", version), content);
	assert(!symlink(version, "etc/zpcap.conf.d/..data_tmp") &&
	       !rename("etc/zpcap.conf.d/..data_tmp", "etc/zpcap.conf.d/..data"));
}

TEST_F(node, a_changed_config_map_needs_no_restart)
{
	put_config_map("..1", "[pod */*/app]\ntotal-max=100M");
	ASSERT_EQ(0, symlink("..data/zpcap.conf", "etc/zpcap.conf.d/zpcap.conf"));
	start_chart();
	EXPECT_TRUE(total_max_becomes(APP, 100 * MIB));
	put_config_map("..2", "[pod */*/app]\ntotal-max=90M");
	EXPECT_TRUE(total_max_becomes(APP, 90 * MIB));
}

TEST_F(node, a_restart_keeps_everything_and_uninstalling_nothing)
{
	configure(PROBES "[pod */*/app]\nlabels=on\nswap-max=1G");
	annotate("{'zpcap.total-max':'100Mi'}");
	start_chart();
	ASSERT_TRUE(total_max_becomes(APP, 100 * MIB) && SOON(swap_max_is(APP, "1073741824")));
	ASSERT_EQ(0, stop_chart(EXCHANGE_RESTARTING));
	start_chart();
	ASSERT_TRUE(has_looked_again("probe") && has_looked_again("probe"));
	EXPECT_EQ(0, module->unsets);
	EXPECT_EQ(0, count_in("journal", "swap-max"));

	ASSERT_EQ(0, RUN(set, SIDECAR, "70M"));
	ASSERT_EQ(0, stop_chart(EXCHANGE_UNINSTALLING));
	EXPECT_EQ(0, in_force(APP).id);
	EXPECT_EQ(70 * MIB, in_force(SIDECAR).cap_bytes);
	EXPECT_TRUE(swap_max_is(APP, "0"));
	EXPECT_FALSE(has_mark(APP, "chart") || has_mark(APP, "swap_max"));
	EXPECT_NE(0, access("var/lib/zpcap/last-good.conf", F_OK));
}

TEST_F(node, the_chart_and_the_nodes_own_service_do_not_fight)
{
	put_file("node.conf", "[/own-*]\ncap=8M\n[pod */*/app]\ncap=70M");
	configure(PROBES EVERY_CONTAINER "swap-max=1G");
	node_service = START("node-journal", apply, "--watch", "node.conf");
	ASSERT_TRUE(SOON(in_force(APP).cap_bytes == 70 * MIB) && has_looked_again("own"));
	start_chart();
	ASSERT_TRUE(SOON(in_force(APP).cap_bytes == ZPCAP_NO_LIMIT && swap_max_is(APP, "1073741824")));
	ASSERT_TRUE(has_looked_again("probe") && has_looked_again("own") && has_looked_again("probe"));
	/* No event tells the node's service that the chart has taken over. */
	kill(node_service, SIGHUP);
	ASSERT_TRUE(SOON(count_in("node-journal", "the Helm chart")) && has_looked_again("own"));
	EXPECT_EQ(0, module->unsets);
	EXPECT_EQ(ZPCAP_NO_LIMIT, in_force(APP).cap_bytes);
	EXPECT_EQ(0, count_in("node-journal", "swap-max"));
	EXPECT_EQ(1, count_in("node-journal", APP ": the Helm chart sets its limits"));

	ASSERT_EQ(0, stop_chart(EXCHANGE_UNINSTALLING));
	EXPECT_TRUE(has_looked_again("own") && SOON(in_force(APP).cap_bytes == 70 * MIB));
}

TEST_F(node, a_chart_that_only_watches_leaves_the_nodes_limits)
{
	put_file("node.conf", "[pod */*/app]\ncap=70M\nswap-max=1G");
	configure(EVERY_CONTAINER "labels=on");
	ASSERT_TRUE(!RUN(apply, "node.conf") && !RUN(apply, "--kubernetes"));
	EXPECT_TRUE(said(APP ": the node's own service sets its limits"));
	EXPECT_TRUE(in_force(APP).cap_bytes == 70 * MIB && swap_max_is(APP, "1073741824"));
	EXPECT_TRUE(!RUN(apply, "node.conf") && in_force(SIDECAR).id);

	/* The chart has the sidecar for as long as it has a limit for it. */
	put_file("node.conf", "[pod */*/*]\ncap=70M");
	annotate("{'zpcap.cap.sidecar':'90Mi'}");
	ASSERT_TRUE(!RUN(apply, "--kubernetes") && !RUN(apply, "node.conf"));
	EXPECT_EQ(90 * MIB, in_force(SIDECAR).cap_bytes);
	annotate(NULL);
	ASSERT_EQ(0, RUN(apply, "--kubernetes"));
	EXPECT_EQ(ZPCAP_NO_LIMIT, in_force(SIDECAR).cap_bytes);
	ASSERT_TRUE(!RUN(apply, "node.conf") && !RUN(apply, "--kubernetes", "/dev/null"));
	EXPECT_EQ(70 * MIB, in_force(SIDECAR).cap_bytes);
	EXPECT_FALSE(has_mark(SIDECAR, "chart"));
}

TEST_F(node, the_pods_metrics_container_learns_that_the_service_runs)
{
	configure(EVERY_CONTAINER);
	start_chart();
	EXPECT_TRUE(SOON(has_metric("service_up 1")));
	EXPECT_EQ(0, access("." EXCHANGE_STATUS, F_OK));
}

TEST_F(node, savings_names_the_containers_and_what_it_cannot_know)
{
	configure(EVERY_CONTAINER);
	ASSERT_EQ(0, RUN(apply, "--kubernetes"));
	stats_of(APP)->watch_period_seconds = 1;
	stats_of(APP)->watched_seconds = 200;
	stats_of(APP)->has_total = true;
	stats_of(APP)->unmapped_bytes = 56 * MIB;
	setenv("ZPCAP_IN_CHART", "1", true);
	ASSERT_EQ(0, RUN(savings, "--for", "0.01"));
	EXPECT_TRUE(said("\nprod/api-1/app ") && said("It leaves out 56M of cache"));
	EXPECT_TRUE(said("--set auto=true"));
}

TEST_F(node, metrics_get_cadvisors_labels_only_on_request)
{
	configure(EVERY_CONTAINER "[pod */*]\ncap=max\n[/a]\ncap=max");
	make_cgroup("/a", "max");
	ASSERT_EQ(0, RUN(apply));
	ASSERT_EQ(0, RUN(metrics, "--pods"));
	EXPECT_TRUE(said("zpcap_resident_bytes{cgroup=\"" APP "\",namespace=\"prod\",pod=\"api-1\",container=\"app\"} "));
	EXPECT_TRUE(said("zpcap_resident_bytes{cgroup=\"" POD "\",namespace=\"prod\",pod=\"api-1\",container=\"\"} "));
	EXPECT_TRUE(said("zpcap_resident_bytes{cgroup=\"/a\"} "));
	EXPECT_TRUE(!RUN(metrics) && !count_in("output", "namespace="));
}

TEST_HARNESS_MAIN
