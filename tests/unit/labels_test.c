// SPDX-License-Identifier: GPL-2.0
/* What labels and annotations can and cannot do. */
#include <kselftest_harness.h>

#include "config/labels.h"
#include "empty_host.h"
#include "random.h"

#define ON "[container *]\nlabels = on\n"

/* What is in force for a Docker container with these labels, under these rules. */
static struct zpcap_stats labelled(const char *rules, const char *labels)
{
	memset(module->cgroups, 0, sizeof(module->cgroups));
	run_docker(ID("0"), "web", labels);
	configure(rules);
	assert(!RUN(apply));
	return in_force(DOCKER("0"));
}

TEST_F(host, each_of_the_four)
{
	struct zpcap_stats stats = labelled(ON,
		"'zpcap.cap':'100M','zpcap.total-max':'50%','zpcap.cache-max':'1G','zpcap.idle-max':'auto'");

	EXPECT_EQ(100 * MIB, stats.cap_bytes);
	EXPECT_EQ(250 * MIB, stats.total_max_bytes);
	EXPECT_EQ(1024 * MIB, stats.cache_max_bytes);
	EXPECT_TRUE(stats.idle_max_auto);
	EXPECT_TRUE(said("idle-max auto (label)"));
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
}

TEST_F(host, they_count_only_where_a_section_says_so)
{
	static const char label[] = "'zpcap.cap':'100M'";

	EXPECT_EQ(1024 * MIB, labelled("[container *]\ncap=1G", label).cap_bytes);
	EXPECT_EQ(0, labelled("[container db]\nlabels=on", label).id);
	EXPECT_EQ(0, labelled(ON "[container web]\nlabels=off", label).id);
	EXPECT_EQ(0, labelled("[/system.slice]\nlabels=on", label).id);
	EXPECT_EQ(100 * MIB, labelled("[/system.slice/docker-*]\nlabels=yes", label).cap_bytes);
	EXPECT_EQ(0, labelled(ON, "'other':'1'").id);
}

TEST_F(host, they_only_tighten)
{
	EXPECT_EQ(100 * MIB, labelled(ON "cap=200M", "'zpcap.cap':'100M'").cap_bytes);
	EXPECT_EQ(200 * MIB, labelled(ON "cap=200M", "'zpcap.cap':'max'").cap_bytes);
	EXPECT_TRUE(said("label zpcap.cap of web is ignored: it is no tighter than the configured 200M"));
	EXPECT_EQ(250 * MIB, labelled(ON "total-max=50%", "'zpcap.total-max':'251M'").total_max_bytes);
	EXPECT_EQ(120, labelled(ON "idle-max=5m", "'zpcap.idle-max':'2m'").idle_max_seconds);
	EXPECT_EQ(300, labelled(ON "idle-max=5m", "'zpcap.idle-max':'off'").idle_max_seconds);
	EXPECT_EQ(300, labelled(ON "idle-max=5m", "'zpcap.idle-max':'auto'").idle_max_seconds);
	EXPECT_TRUE(labelled(ON "idle-max=auto", "'zpcap.idle-max':'1d'").idle_max_auto);
}

TEST_F(host, down_to_the_floor)
{
	EXPECT_EQ(64 * MIB, labelled(ON, "'zpcap.cap':'1M'").cap_bytes);
	EXPECT_TRUE(said("is raised to the floor of 64M"));
	EXPECT_EQ(64 * MIB, labelled(ON, "'zpcap.cap':'0.001%'").cap_bytes);
	EXPECT_EQ(8 * MIB, labelled(ON "label-floor=8M", "'zpcap.cap':'1M'").cap_bytes);
	EXPECT_EQ(50 * MIB, labelled(ON "label-floor=10%", "'zpcap.cap':'1M'").cap_bytes);
	/* The floor never loosens what the operator set. */
	EXPECT_EQ(16 * MIB, labelled(ON "cap=16M", "'zpcap.cap':'1M'").cap_bytes);
	EXPECT_EQ(60, labelled(ON, "'zpcap.idle-max':'2s'").idle_max_seconds);
	EXPECT_EQ(5, labelled(ON "label-idle-floor=5s", "'zpcap.idle-max':'2s'").idle_max_seconds);
	EXPECT_EQ(0, labelled(ON "label-idle-floor=off", "'zpcap.idle-max':'auto'").id);
}

TEST_F(host, they_set_nothing_else)
{
	struct zpcap_stats stats = labelled(ON "cap=1G\nswappiness=5",
		"'zpcap.swappiness':'200','zpcap.label-floor':'1M','zpcap.cap.web':'70M','zpcap.mode':'pressure'");

	EXPECT_EQ(5, stats.swappiness);
	EXPECT_EQ(ZPCAP_MODE_ALWAYS, stats.mode);
	EXPECT_EQ(1024 * MIB, stats.cap_bytes);
	EXPECT_TRUE(said("label zpcap.mode of web is ignored: labels set only"));
}

TEST_F(host, a_bad_one_affects_nothing_else)
{
	static const char *const bad[] = {
		"'lots'", "''", "5", "null", "{}", "'-1G'", "'100M\\u0000'", "'100M\\ncap=1M'",
		"'\\u001b[2J'", "'100M                                                            x'",
	};

	run_docker(ID("1"), "good", "'zpcap.cap':'70M'");
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		struct zpcap_stats stats = labelled(ON "[container web]\ncap=1G",
			text("'a\\u0000':'b','zpcap.cap':%s,'zpcap.cache-max':'80M'", bad[i]));

		EXPECT_EQ(1024 * MIB, stats.cap_bytes);
		EXPECT_EQ(80 * MIB, stats.cache_max_bytes);
		EXPECT_EQ(70 * MIB, in_force(DOCKER("1")).cap_bytes);
		EXPECT_EQ(1, count_in("output", "label zpcap.cap of web is ignored"));
		EXPECT_EQ(0, count_in("output", "\033"));
	}
}

TEST_F(host, one_that_the_module_refuses_costs_no_other_limit)
{
	module->is_old = true;
	EXPECT_EQ(1024 * MIB, labelled(ON "cap=1G", "'zpcap.idle-max':'auto'").cap_bytes);
	EXPECT_TRUE(said("zpcap.idle-max of web is ignored: idle-max needs a newer"));
	EXPECT_TRUE(!RUN(apply) && said("nothing to change"));
	EXPECT_EQ(0, labelled(ON, "'zpcap.idle-max':'auto'").id);

	module->is_old = false;
	run_docker(ID("0"), "web", "'zpcap.total-max':'99M','zpcap.cap':'70M'");
	unlink("cgroup" DOCKER("0") "/memory.max");
	EXPECT_TRUE(!RUN(apply) && said("is ignored: no memory controller"));
	EXPECT_EQ(70 * MIB, in_force(DOCKER("0")).cap_bytes);
}

TEST_F(host, another_cgroup_with_the_same_id_gets_none)
{
	make_cgroup("/other.slice/docker-" ID("0") ".scope", "max");
	EXPECT_EQ(70 * MIB, labelled(ON, "'zpcap.cap':'70M'").cap_bytes);
	EXPECT_EQ(0, in_force("/other.slice/docker-" ID("0") ".scope").id);
}

TEST_F(host, podman_has_labels_and_annotations)
{
	run_rootless(ID("1"), "hers", "'zpcap.cap':'100M'");
	put_spec(ALICE_STORAGE "/overlay-containers/" ID("1") "/userdata", "user.slice:libpod:" ID("1"),
		 "'zpcap.cap':'70M','zpcap.cache-max':'100M'");
	configure(ON);
	ASSERT_EQ(0, RUN(apply));
	EXPECT_EQ(100 * MIB, in_force(ROOTLESS("1")).cap_bytes);
	EXPECT_EQ(100000000, in_force(ROOTLESS("1")).cache_max_bytes);
}

TEST_F(host, pods_have_annotations_for_all_containers_or_one)
{
	static const char *const rules[] = { "[pod prod/*]\nlabels=on", "[pod prod/*/*]\nlabels=on", ON };
	static const char annotations[] =
		"'zpcap.cap.app':'100M','zpcap.cap':'200Mi','zpcap.cache-max':'268435456000m','zpcap.cache-max.side':'1e8'";

	run_in_pod(ID("1"), "app", annotations);
	run_in_pod(ID("2"), "side", annotations);
	run_in_pod(ID("3"), NULL, annotations);
	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		memset(module->cgroups, 0, sizeof(module->cgroups));
		configure(rules[i]);
		ASSERT_EQ(0, RUN(apply));
		EXPECT_EQ(100000000, in_force(IN_POD("1")).cap_bytes);
		EXPECT_EQ(256 * MIB, in_force(IN_POD("1")).cache_max_bytes);
		EXPECT_EQ(200 * MIB, in_force(IN_POD("2")).cap_bytes);
		EXPECT_EQ(100000000, in_force(IN_POD("2")).cache_max_bytes);
		EXPECT_EQ(0, in_force(IN_POD("3")).id | in_force(POD).id);
		EXPECT_EQ(0, count_in("output", "zpcapctl: "));
	}
}

static __u64 random_limit(enum setting setting)
{
	return setting == SETTING_IDLE_MAX ? 2 + random_below(600) : (1 + random_below(2000)) * MIB;
}

TEST_F(host, whatever_they_say_they_stay_between_the_floor_and_the_operator)
{
	static const char *const units[] = { "M", "Mi", "m", "%", "s", "G", "e7", "h", "" };
	int taken = 0;

	for (int round = 0; round < ROUNDS; round++) {
		enum setting setting = random_below(SETTING_COUNT);
		__u64 operator = random_limit(setting), floor = random_limit(setting);
		struct container container = {};
		struct label *label = &container.labels[setting];
		struct label_policy policy = {};
		struct text_list notes = {};
		struct settings set = {}, got;

		*label = (struct label){ true, random_below(2) };
		if (round % 4)
			SET_TEXT(label->text, "%llu%s", random_below(2000), PICK(units));
		else
			random_text(label->text, 6, round % 8 ? "0129.e%Mautomx-" : NULL);
		set.of[setting] = (struct setting_value){ .given = true, .number = operator };
		policy.of[setting == SETTING_IDLE_MAX ? POLICY_IDLE_FLOOR : POLICY_FLOOR] =
			(struct setting_value){ .given = true, .number = floor };

		got = labels_weigh(&container, "/", &policy, &set, &notes);
		if (got.of[setting].given) {
			ASSERT_TRUE(setting_is_size(setting) || setting == SETTING_IDLE_MAX);
			ASSERT_LT(got.of[setting].number, operator);
			ASSERT_GE(got.of[setting].number, floor);
			taken++;
		}
		got.of[setting].given = false;
		ASSERT_FALSE(settings_any(&got));
		text_list_free(&notes);
	}
	EXPECT_GT(taken, ROUNDS / 100);
}

TEST_F(host, an_age_that_looks_like_a_size_applies_with_a_warning)
{
	EXPECT_EQ(6000, labelled(ON, "'zpcap.idle-max':'100M'").idle_max_seconds);
	EXPECT_TRUE(said("zpcap.idle-max of web is doubtful: '100M' means minutes here, not MiB"));
	EXPECT_EQ(300, labelled("[container web]\nidle-max = 5M", "").idle_max_seconds);
	EXPECT_TRUE(said("conf:2: warning: idle-max: '5M' means minutes"));
	EXPECT_TRUE(!RUN(set, DOCKER("0"), "--idle-max", "5 M") && said("means minutes"));
	EXPECT_EQ(120, labelled(ON "idle-max = 5m", "'zpcap.idle-max':'2m'").idle_max_seconds);
	EXPECT_EQ(0, count_in("output", "minutes"));
}

TEST_HARNESS_MAIN
