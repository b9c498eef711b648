// SPDX-License-Identifier: GPL-2.0
/* A limit that is too low leaves alone what is used in bursts, says so, and takes it once idle. */
#include <fcntl.h>
#include <netinet/in.h>

#include "lib/reuse.h"
#include "lib/stream.h"
#include "lib/test.h"
#include "lib/verdict.h"
#include "lib/witness.h"

#define HARD_LIMIT	MIB(40)
#define LIMIT		(HARD_LIMIT * 80 / 100)
#define WORKING_SET	MIB(8)
/* What the limit leaves of it. A set of twice the limit or more is taken for a stream. */
#define ROOM		(WORKING_SET * 5 / 8)
#define SLACK		MIB(1)

/*
 * The guard may lose two bursts before it acts, and the third brings the pages back. On a slow
 * kernel a burst fills its period, so that pages are also lost while it is still under way.
 */
#define LEARNING_LAPS	(slowdown() > 1 ? 8 : 4)
#define WATCHED_LAPS	3

static struct tenant *with_hard_limit(void)
{
	struct tenant *tenant = tenant_start("tenant");

	cgroup_write_bytes(tenant->cgroup, "memory.max", HARD_LIMIT);
	return tenant;
}

/* Leaves a few hundred KiB in the buffers of a connection to itself. */
static long clog_a_connection(struct region *none, long unused)
{
	struct sockaddr_in address = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	int listener = socket(AF_INET, SOCK_STREAM, 0), sender = socket(AF_INET, SOCK_STREAM, 0);
	socklen_t length = sizeof(address);
	static const char data[KIB(64)];
	const int buffer = KIB(128);

	MUST(listener >= 0 && sender >= 0);
	MUST(!setsockopt(sender, SOL_SOCKET, SO_SNDBUF, &buffer, sizeof(buffer)));
	MUST(!bind(listener, &address, length) && !listen(listener, 1));
	MUST(!getsockname(listener, &address, &length) && !connect(sender, &address, length));
	MUST(accept(listener, NULL, NULL) >= 0);
	while (send(sender, data, sizeof(data), MSG_DONTWAIT) > 0)
		;
	return close(listener);
}

/* Each of these four sets a limit that leaves about ROOM for the working set. */
static void total_beside_sockets(const struct tenant *tenant)
{
	struct worker *hog = worker_start(tenant->cgroup);

	/* TCP soon gives back a part of what it was charged for. */
	while (memory_current(tenant->cgroup) < LIMIT + WORKING_SET - ROOM) {
		while (memory_current(tenant->cgroup) < LIMIT + WORKING_SET - ROOM + SLACK)
			worker_call(hog, clog_a_connection, NULL, 0);
		sleep_ms(3000);
	}
	zpcap_total_max(tenant->cgroup, LIMIT);
}

static void total_beside_unswappable_heap(const struct tenant *tenant)
{
	swap_off();
	worker_map(worker_start(tenant->cgroup), MEM_ANON, LIMIT - ROOM);
	zpcap_total_max(tenant->cgroup, LIMIT);
}

static void total_alone(const struct tenant *tenant)
{
	zpcap_total_max(tenant->cgroup, ROOM);
}

static void cap_alone(const struct tenant *tenant)
{
	zpcap_cap(tenant->cgroup, ROOM);
}

static long read_unmapped(struct region *file, long unused)
{
	int fd = open(file->path, O_RDONLY | O_CLOEXEC);
	static char block[KIB(64)];

	MUST(fd >= 0);
	for (long offset = 0; offset < file->size; offset += sizeof(block))
		MUST(read(fd, block, sizeof(block)) == sizeof(block));
	return close(fd);
}

FIXTURE(bursts) {};
FIXTURE_VARIANT(bursts) {
	void (*limit)(const struct tenant *tenant);
	enum memory_kind kind;
	long seconds;
	enum zpcap_reason obstacle;	/* that may be named in place of "hot" */
	worker_fn use;
};

FIXTURE_VARIANT_ADD(bursts, sockets) { total_beside_sockets, MEM_ANON, 4, ZPCAP_REASON_KERNEL };
FIXTURE_VARIANT_ADD(bursts, cap) { cap_alone, MEM_ANON, 4 };
FIXTURE_VARIANT_ADD(bursts, cache) { total_alone, MEM_FILE, 4, .use = read_unmapped };
FIXTURE_VARIANT_ADD(bursts, no_swap) {
	total_beside_unswappable_heap, MEM_EXEC, 4, ZPCAP_REASON_NO_SWAP
};

FIXTURE_VARIANT_ADD(bursts, sockets_each_minute) {
	total_beside_sockets, MEM_ANON, 60, ZPCAP_REASON_KERNEL
};

FIXTURE_VARIANT_ADD(bursts, cap_each_minute) { cap_alone, MEM_ANON, 60 };
FIXTURE_VARIANT_ADD(bursts, cache_each_minute) { total_alone, MEM_FILE, 60, .use = read_unmapped };
ZPCAP_SANDBOX(bursts)

static bool says_why(const struct cgroup *cgroup, enum zpcap_reason obstacle)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.state == ZPCAP_STATE_HOT ||
	       (obstacle && stats.state == ZPCAP_STATE_STUCK && stats.reason == obstacle);
}

ZPCAP_TEST_F(bursts, stay_until_they_end, 1200)
{
	struct tenant *tenant;
	struct reuse *reuse;
	struct region *set;
	long refaults;

	need_guest();
	watch_as_often_as_usual();
	tenant = with_hard_limit();
	set = worker_reserve(tenant->worker, variant->kind, WORKING_SET);
	if (variant->kind == MEM_ANON)
		region_fill(set);
	reuse = reuse_start((struct reuse){ set, variant->seconds * 1000, .use = variant->use });
	variant->limit(tenant);
	note("%ld KiB missed at first", reuse_await_laps(reuse, LEARNING_LAPS) >> 10);

	/* memory.stat can be 2 s behind. */
	sleep_ms(2500);
	refaults = memory_refaults(tenant->cgroup);
	EXPECT_LE(reuse_await_laps(reuse, WATCHED_LAPS), WATCHED_LAPS * WORKING_SET / 100);
	EXPECT_LE(memory_refaults(tenant->cgroup) - refaults,
		  WATCHED_LAPS * WORKING_SET / PAGE_BYTES / 100 + OWN_PAGES);
	EXPECT_TRUE(says_why(tenant->cgroup, variant->obstacle));
	zpcap_show(tenant->cgroup);

	reuse_stop(reuse);
	EXPECT_TRUE(WAIT_LONG(region_incore(set) <= WORKING_SET - SLACK &&
			      zpcap_get(tenant->cgroup).state == ZPCAP_STATE_OK,
			      150 + 5 * variant->seconds));
	zpcap_unset(tenant->cgroup);
	EXPECT_TRUE(region_intact(set));
	EXPECT_EQ(0, memory_oom_kills(tenant->cgroup));
}

ZPCAP_TEST(a_heap_that_fills_the_limit_with_no_swap_costs_no_code, 180)
{
	struct region *code, *log;
	struct tenant *tenant;
	struct reuse *reuse;

	need_guest();
	swap_off();
	tenant = with_hard_limit();
	tenant_fill(tenant, MEM_ANON, LIMIT + SLACK, 0);
	log = written(tenant, "log", MIB(2));
	code = worker_map(tenant->worker, MEM_EXEC, MIB(2));
	reuse = reuse_start((struct reuse){ code, 4000 });

	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_NO_SWAP);
	EXPECT_SOON(cached(log, log->size), <=, log->size / 8, 60);
	reuse_await_laps(reuse, 6);
	EXPECT_EQ(0, reuse->missed_bytes);
	EXPECT_EQ(ZPCAP_REASON_NO_SWAP, stuck_reason(tenant->cgroup));

	reuse_stop(reuse);
	EXPECT_TRUE(WAIT_LONG(region_incore(code) <= code->size / 8, 60));
	EXPECT_EQ(0, memory_oom_kills(tenant->cgroup));
}

ZPCAP_TEST(a_heap_that_fills_the_limit_with_no_swap_costs_no_new_file, 180)
{
	struct tenant *tenant;
	struct region *file;

	need_guest();
	swap_off();
	tenant = with_hard_limit();
	tenant_fill(tenant, MEM_ANON, LIMIT + SLACK, 0);
	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_NO_SWAP);

	file = written(tenant, "index", MIB(4));
	sleep_until(now() + 5);
	EXPECT_EQ(file->size, cached(file, file->size));
	EXPECT_SOON(cached(file, file->size), <=, file->size / 8, 60);
}

ZPCAP_TEST_MAIN
