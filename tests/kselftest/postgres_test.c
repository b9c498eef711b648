// SPDX-License-Identifier: GPL-2.0
/* Twenty PostgreSQL backends map one shared_buffers, which counts once. */
#include <libgen.h>

#include "lib/test.h"

#define BACKENDS	20
#define TABLE_BYTES	MIB(48)
#define AS_NOBODY	"setpriv --reuid nobody --regid nogroup --clear-groups"
#define CLIENT		"-h $PWD -U postgres postgres"

struct processes {
	int backends;		/* that have the whole table mapped */
	long rss;
};

static struct processes survey(const struct cgroup *cgroup)
{
	FILE *list = fopen(cgroup_file(cgroup, "cgroup.procs"), "re");
	struct processes found = {};
	int pid;

	MUST(list);
	while (fscanf(list, "%d", &pid) == 1) {
		const char *title = file_try_read(text("/proc/%d/cmdline", pid));
		bool is_backend = title && strstr(title, "[local]");
		const char *status = file_try_read(text("/proc/%d/status", pid));
		const char *rss = status ? strstr(status, "VmRSS:") : NULL;

		if (!rss)
			continue;
		found.rss += KIB(strtol(strchr(rss, ':') + 1, NULL, 10));
		rss = strstr(status, "RssShmem:");
		found.backends += is_backend &&
				  KIB(strtol(strchr(rss, ':') + 1, NULL, 10)) >= TABLE_BYTES;
	}
	fclose(list);
	return found;
}

static void start_in(const struct cgroup *cgroup, const char *command)
{
	MUST(!shell("(echo 0 >%s && exec %s) >>log 2>&1 &",
		    cgroup_file(cgroup, "cgroup.procs"), command));
}

/* The Makefile made an empty cluster, as initdb takes a minute under emulation. */
static void unpack_cluster(void)
{
	char *program = realpath("/proc/self/exe", NULL);

	MUST(program && !chdir(scratch_path("")));
	if (shell("tar -xf %s/postgres.tar && chown -R nobody .", dirname(program)))
		die("no cluster: install postgresql, and build the tests again");
	free(program);
}

ZPCAP_TEST(shared_buffers_count_once, 180)
{
	struct cgroup *server = zpcap_tenant("server"), *clients = cgroup_create("clients");
	struct zpcap_stats stats;
	long rss;

	unpack_cluster();
	start_in(server, AS_NOBODY " " POSTGRES_BIN "/postgres -D data -k $PWD");
	ASSERT_TRUE(WAIT_FOR(strstr(file_try_read("data/postmaster.pid") ?: "", "ready"), 60))
		shell("cat log");

	/* One row fills each 8 KiB page. */
	ASSERT_EQ(shell(POSTGRES_BIN "/psql -Xq " CLIENT " -c \"%s %s (1, %ld)\"",
			"CREATE UNLOGGED TABLE t (pad text) WITH (fillfactor = 10);",
			"INSERT INTO t SELECT repeat('x', 800) FROM generate_series",
			TABLE_BYTES / KIB(8)), 0);
	ASSERT_EQ(shell("echo 'SELECT count(*) FROM t; SELECT pg_sleep(600);' >script"), 0);
	start_in(clients, text(POSTGRES_BIN "/pgbench -n -c %d -f script " CLIENT, BACKENDS));
	ASSERT_SOON(survey(server).backends, ==, BACKENDS, 90);

	EXPECT_EXACT(server);
	stats = zpcap_get(server);
	rss = survey(server).rss;
	EXPECT_BETWEEN(stats.shmem_bytes, TABLE_BYTES, 2 * TABLE_BYTES - 1);
	EXPECT_GE(rss, BACKENDS * TABLE_BYTES);
	note("KiB: resident %llu (shmem %llu), pagemap %ld, sum of RSS %ld, memory.current %ld",
	     stats.resident_bytes >> 10, stats.shmem_bytes >> 10,
	     oracle_usage(server).resident >> 10, rss >> 10, memory_current(server) >> 10);
}

ZPCAP_TEST_MAIN
