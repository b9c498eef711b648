// SPDX-License-Identifier: GPL-2.0
/* `zpcapctl advise`, on workloads whose working set is known. */
#include <libgen.h>
#include <limits.h>

#include "lib/tenant.h"
#include "lib/test.h"

#define HOT	MIB(24)
#define COLD	MIB(40)

struct workload {
	struct cgroup *cgroup;
	struct region *memory;
};

static struct workload start_workload(const char *name, enum memory_kind kind)
{
	struct cgroup *cgroup = cgroup_create(name);
	struct region *memory = worker_map(worker_start(cgroup), kind, HOT + COLD);

	region_keep_hot(region_part(memory, 0, HOT));
	return (struct workload){ cgroup, memory };
}

/* The one built beside this program. */
static const char *tool_path(void)
{
	static char self[PATH_MAX];

	MUST(realpath("/proc/self/exe", self));
	return text("%s/../../tools/zpcapctl/zpcapctl", dirname(self));
}

/* The number after @label in what zpcapctl prints. */
static double figure(const char *output, const char *label)
{
	const char *found = strstr(output, label);

	if (!found)
		die("no '%s' in: %s", label, output);
	return strtod(found + strlen(label), NULL);
}

static FILE *start_advice(const struct cgroup *cgroup, const char *options)
{
	FILE *pipe = popen(text("'%s' advise %s %s", tool_path(), options, cgroup->path), "r");

	MUST(pipe);
	return pipe;
}

static const char *read_advice(FILE *pipe)
{
	static char output[4096];

	output[fread(output, 1, sizeof(output) - 1, pipe)] = '\0';
	MUST(pclose(pipe) == 0);
	return output;
}

ZPCAP_TEST(finds_the_working_set_and_evicts_nothing, 120)
{
	struct workload tracked = start_workload("tracked", MEM_ANON);
	struct workload untracked = start_workload("untracked", MEM_FILE);
	const char *output;
	FILE *json, *table;

	zpcap_cap(tracked.cgroup, MIB(100));
	json = start_advice(tracked.cgroup, text("-d %d --json", 2 * slowdown()));
	table = start_advice(untracked.cgroup, text("-d %d", 2 * slowdown()));

	output = read_advice(json);
	EXPECT_BETWEEN(figure(output, "\"working_set_bytes\":"), HOT, HOT + MIB(1));
	EXPECT_BETWEEN(figure(output, "\"suggested_cap_bytes\":"), HOT, HOT * 1.1);
	EXPECT_BETWEEN(figure(strrchr(output, '{'), "\"bytes\":"), COLD, COLD + MIB(1));
	output = read_advice(table);
	EXPECT_BETWEEN(figure(output, "Suggested cap:") * MIB(1), HOT, HOT * 1.1);

	EXPECT_EQ(HOT + COLD, region_mapped(tracked.memory));
	EXPECT_EQ(HOT + COLD, region_mapped(untracked.memory));
	EXPECT_EQ(MIB(100), zpcap_get(tracked.cgroup).cap_bytes);
	EXPECT_FALSE(zpcap_tracked(untracked.cgroup));
}

/* Without its warm set, the tenant would pay for each page of it once in every walk. */
ZPCAP_TEST(known_ages_give_sizes_and_their_refaults, 240)
{
	const long seconds = 4, expected = MIB(2) / PAGE_BYTES * 60 / seconds;
	struct tenant *tenant = tenant_with("tenant", MIB(6), 0);
	const char *output;

	tunable_set("watch_cpu_pct", "100");
	/* The ages are real ones, so the walk must not be stretched on a slow kernel. */
	tenant_walk(tenant, worker_map(tenant->worker, MEM_ANON, MIB(2)), seconds * 1000 / slowdown());
	ASSERT_SOON(zpcap_idle_for(tenant->cgroup, 30), >=, MIB(6), 60);
	ASSERT_SOON(zpcap_get(tenant->cgroup).watched_seconds, >=, 30, 20);

	output = read_advice(start_advice(tenant->cgroup, "--json"));
	EXPECT_BETWEEN(figure(output, "\"working_set_bytes\":"), MIB(2), MIB(3));
	EXPECT_BETWEEN(figure(output, "\"reuse_pages_per_minute\":"), expected / 2, expected * 5 / 4);
	EXPECT_LE(figure(strrchr(output, '{'), "\"reuse_pages_per_minute\":"), expected / 100);
	output = read_advice(start_advice(tenant->cgroup, ""));
	note("%s", output);
	EXPECT_TRUE(strstr(output, "REFAULTS/min") && strstr(output, " ####"));
	EXPECT_EQ(MIB(6), tenant_mapped(tenant));
}

ZPCAP_TEST(a_signal_leaves_the_cgroup_untracked, 60)
{
	struct cgroup *cgroup = cgroup_create("idle");
	pid_t child = fork();
	int status;

	if (!child) {
		execl(tool_path(), "zpcapctl", "advise", "-d", "1h", cgroup->path, NULL);
		die("zpcapctl: %m");
	}
	EXPECT_TRUE(WAIT_FOR(zpcap_tracked(cgroup), 30));
	MUST(!kill(child, SIGTERM) && waitpid(child, &status, 0) == child);
	EXPECT_TRUE(WIFEXITED(status));
	EXPECT_EQ(1, WEXITSTATUS(status));
	EXPECT_FALSE(zpcap_tracked(cgroup));
}

ZPCAP_TEST_MAIN
