// SPDX-License-Identifier: GPL-2.0
/* Uses that leave no accessed bit to find: writes, advice, children's, and those that MGLRU saw. */
#include <fcntl.h>

#include "lib/huge.h"
#include "lib/reuse.h"
#include "lib/stream.h"
#include "lib/test.h"
#include "lib/verdict.h"

#define LOG_RATE	MIB(1)		/* each second */
#define LOG_LAG		MIB(10)
#define LOG_LIMIT	MIB(16)

/* Appends to a log, and reads it LOG_LAG behind. Returns the bytes that the reader found gone. */
static long append_and_follow(struct region *log, long unused)
{
	int writer = open(log->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	int reader = open(log->path, O_RDONLY | O_CLOEXEC);
	/* Only for mincore(). */
	char *map = mmap(NULL, log->size, PROT_READ, MAP_SHARED, reader, 0);
	long missed = 0;

	/* On newer kernels khugepaged would collapse the log, and so make all of it new. */
	MUST(writer >= 0 && map != MAP_FAILED && !madvise(map, log->size, MADV_NOHUGEPAGE));
	for (long end = 0; end < log->size; end += BLOCK) {
		double began = now();

		transfer(log, writer, end, true);
		if (end >= LOG_LAG) {
			struct region next = { .start = map + end - LOG_LAG, .size = BLOCK };

			missed += BLOCK - pattern_incore(&next, 0);
			transfer(log, reader, end - LOG_LAG, false);
		}
		sleep_until(began + (double)BLOCK / LOG_RATE);
	}
	MUST(!munmap(map, log->size) && !close(reader) && !close(writer));
	return missed;
}

ZPCAP_TEST(a_log_stays_until_its_reader_has_come, 120)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *log = file_for(tenant, "log", 2 * LOG_LIMIT);

	watch_as_often_as_usual();
	tenant_set(tenant, ZPCAP_A_CACHE_MAX, LOG_LIMIT);
	zpcap_wait_synced();
	EXPECT_EQ(0, worker_call(tenant->worker, append_and_follow, log, 0));
	EXPECT_SOON(cached(log, log->size), <=, LOG_LIMIT, 20);
}

ZPCAP_TEST(pages_that_were_asked_back_outlast_a_stale_heap, 150)
{
	struct tenant *tenant = tenant_with("tenant", MIB(4), 0);
	struct region *wanted = tenant->comp, *stale;

	tunable_set("watch_cpu_pct", "100");
	zpcap_idle_max(tenant->cgroup, 2);
	ASSERT_TRUE(WAIT_LONG(!region_incore(wanted), 40));
	zpcap_idle_max(tenant->cgroup, 0);
	stale = worker_map(tenant->worker, MEM_ANON, MIB(11));
	zpcap_total_max(tenant->cgroup, MIB(12));
	ASSERT_TRUE(WAIT_LONG(zpcap_idle_for(tenant->cgroup, 5) >= MIB(10), 40));

	ASSERT_EQ(0, region_advise(wanted, MADV_WILLNEED));
	EXPECT_HELD(tenant->cgroup);
	sleep_ms(10000);
	EXPECT_GE(region_incore(wanted), wanted->size * 95 / 100);
	EXPECT_GE(region_lost(stale), MIB(2));
	EXPECT_TRUE(region_intact(wanted));
}

#define IDLE_SECONDS	(4 + slowdown())

static long read_in_child(struct region *data, bool then_exec)
{
	pid_t child = fork();
	int status;

	MUST(child >= 0);
	if (!child) {
		pattern_touch(data, 0);
		if (then_exec)
			execl("/bin/true", "true", NULL);
		_exit(then_exec);
	}
	MUST(waitpid(child, &status, 0) == child && !status);
	return 0;
}

static long read_and_exit(struct region *data, long unused)
{
	return read_in_child(data, false);
}

static long read_and_exec(struct region *data, long unused)
{
	return read_in_child(data, true);
}

FIXTURE(child) {};
FIXTURE_VARIANT(child) { enum memory_kind kind; worker_fn use; };
FIXTURE_VARIANT_ADD(child, exits) { MEM_ANON, read_and_exit };
FIXTURE_VARIANT_ADD(child, execs) { MEM_ANON, read_and_exec };
FIXTURE_VARIANT_ADD(child, huge_exits) { MEM_THP, read_and_exit };
FIXTURE_VARIANT_ADD(child, huge_execs) { MEM_THP, read_and_exec };
ZPCAP_SANDBOX(child)

ZPCAP_TEST_F(child, keeps_what_it_read_and_no_more, 150)
{
	struct tenant *tenant = tenant_start("tenant");
	struct region *used = worker_map_exactly(tenant->worker, variant->kind, MIB(4));
	struct region *idle = worker_map_exactly(tenant->worker, variant->kind, MIB(2));
	struct reuse *reuse = reuse_start((struct reuse){ used, 1000, .use = variant->use });

	tunable_set("watch_cpu_pct", "100");
	zpcap_idle_max(tenant->cgroup, IDLE_SECONDS);
	EXPECT_TRUE(WAIT_LONG(!region_mapped(idle), 40));
	reuse_await_laps(reuse, 2L * IDLE_SECONDS);
	/* The parent never reads it, so a page that was taken even once is still unmapped. */
	EXPECT_EQ(used->size, region_mapped(used));
	EXPECT_EQ(0, reuse->missed_bytes);

	reuse_stop(reuse);
	EXPECT_TRUE(WAIT_LONG(!region_mapped(used), 40));
	EXPECT_TRUE(region_intact(used));
}

#define LRU_GEN		"/sys/kernel/debug/lru_gen"
#define AGED_TENANT	"aged"

struct generation {
	long memcg, node, youngest;
};

/* The tenant's entry is "memcg ID PATH", "node N", and a line for each generation. */
static struct generation youngest_generation(void)
{
	struct generation found = { .youngest = -1 };
	FILE *list = fopen(LRU_GEN, "re");
	char line[512];

	MUST(list);
	do {
		MUST(fgets(line, sizeof(line), list));
	} while (!strstr(line, " " TEST_CGROUP "/" AGED_TENANT "\n"));
	found.memcg = strtol(line + strlen("memcg"), NULL, 10);
	MUST(fgets(line, sizeof(line), list));
	found.node = strtol(line + strlen(" node"), NULL, 10);
	while (fgets(line, sizeof(line), list) && !strstr(line, "memcg") && !strstr(line, "node"))
		found.youngest = strtol(line, NULL, 10);
	fclose(list);
	MUST(found.youngest >= 0);
	return found;
}

static long read_and_age(struct region *data, long unused)
{
	struct generation last = youngest_generation();

	pattern_touch(data, 0);
	/* The ones ask for anonymous pages too, and for every page table. */
	file_write(LRU_GEN, text("+ %ld %ld %ld 1 1", last.memcg, last.node, last.youngest));
	return 0;
}

ZPCAP_TEST(a_use_that_only_the_kernels_aging_saw_counts, 150)
{
	struct tenant *tenant;
	struct reuse *reuse;
	struct region *used;
	long first;

	setting_set("/sys/kernel/mm/lru_gen/enabled", "y");
	tenant = tenant_with(AGED_TENANT, MIB(2), 0);
	used = worker_map(tenant->worker, MEM_ANON, MIB(2));
	first = youngest_generation().youngest;
	/* Out of step with the watcher, which could otherwise come between the two each time. */
	reuse = reuse_start((struct reuse){ used, 1370, .use = read_and_age });

	tunable_set("watch_cpu_pct", "100");
	zpcap_idle_max(tenant->cgroup, IDLE_SECONDS);
	EXPECT_TRUE(WAIT_LONG(!region_mapped(tenant->comp), 40));
	reuse_await_laps(reuse, 2L * IDLE_SECONDS);
	reuse_stop(reuse);
	EXPECT_GE(youngest_generation().youngest, first + reuse->laps);
	EXPECT_EQ(0, reuse->missed_bytes);
	EXPECT_LE(memory_refaults(tenant->cgroup), OWN_PAGES);
}

ZPCAP_TEST_MAIN
