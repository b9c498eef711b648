// SPDX-License-Identifier: GPL-2.0
/* --total-max on memory that has no frames to age: slab, zswap, page tables, and what others map. */
#include <fcntl.h>
#include <netinet/in.h>

#include "lib/tenant.h"
#include "lib/test.h"
#include "lib/verdict.h"

#define LIMIT	MIB(8)
#define ZSWAP	"/sys/module/zswap/parameters/"
#define WRITTEN_BACK	"/sys/kernel/debug/zswap/written_back_pages"

/* Long names take more slab for each look-up. */
static long look_up_missing_names(struct region *none, long count)
{
	int directory = open(scratch_path(""), O_PATH | O_CLOEXEC);

	MUST(directory >= 0);
	while (count--)
		MUST(faccessat(directory, text("%0200ld", count), F_OK, 0));
	return close(directory);
}

ZPCAP_TEST(names_that_do_not_exist_go_before_the_heap, 120)
{
	struct cgroup *pod = zpcap_tenant("pod");
	struct tenant *tenant = tenant_with("pod/app", LIMIT / 4, 0);
	struct tenant *protected = tenant_start("pod/protected");
	long kept;

	worker_call(tenant->worker, look_up_missing_names, NULL, 40000);
	ASSERT_SOON(memory_stat(pod, "slab_reclaimable"), >, 2 * LIMIT, 10);
	worker_call(protected->worker, look_up_missing_names, NULL, 44000);
	cgroup_write(protected->cgroup, "memory.min", "max");
	kept = memory_current(protected->cgroup);
	ASSERT_GT(kept, MIB(1));

	zpcap_total_max(pod, LIMIT);
	EXPECT_HELD(pod);
	EXPECT_EQ(tenant->comp->size, region_mapped(tenant->comp));
	EXPECT_GE(memory_current(protected->cgroup), kept - KIB(512));
}

/* One zero page in each 2 MiB takes a page table and nothing else. */
static long make_page_tables(struct region *none, long bytes)
{
	long size = bytes / PAGE_BYTES * HUGE_BYTES;
	char *area = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	MUST(area != MAP_FAILED && !madvise(area, size, MADV_NOHUGEPAGE));
	for (long offset = 0; offset < size; offset += HUGE_BYTES)
		__atomic_load_n(area + offset, __ATOMIC_RELAXED);
	return 0;
}

ZPCAP_TEST(kernel_memory_above_the_limit_costs_no_working_set, 90)
{
	struct tenant *tenant = tenant_with("tenant", LIMIT / 2, LIMIT / 4);
	struct worker *hog = worker_start(tenant->cgroup);
	struct zpcap_stats before;

	tunable_set("watch_cpu_pct", "100");
	worker_call(hog, make_page_tables, NULL, LIMIT * 3 / 2);
	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_KERNEL);
	before = zpcap_get(tenant->cgroup);
	EXPECT_GE(before.kernel_bytes, memory_stat(tenant->cgroup, "pagetables"));
	EXPECT_TRUE(HOLDS_FOR(tenant_mapped(tenant) == LIMIT * 3 / 4, 3));
	/* It does not even look. */
	EXPECT_LE(zpcap_get(tenant->cgroup).scanned_pages - before.scanned_pages, 256);

	worker_stop(hog);
	EXPECT_SOON(zpcap_get(tenant->cgroup).state, ==, ZPCAP_STATE_OK, 20);
}

/* Opens a connection to itself, and sends until the buffers at both ends are full. */
static long fill_a_socket(struct region *none, long unused)
{
	struct sockaddr_in address = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	int listener = socket(AF_INET, SOCK_STREAM, 0), sender = socket(AF_INET, SOCK_STREAM, 0);
	socklen_t length = sizeof(address);
	static const char data[KIB(64)];

	MUST(listener >= 0 && sender >= 0);
	MUST(!bind(listener, &address, length) && !listen(listener, 1));
	MUST(!getsockname(listener, &address, &length) && !connect(sender, &address, length));
	MUST(accept(listener, NULL, NULL) >= 0);
	while (send(sender, data, sizeof(data), MSG_DONTWAIT) > 0)
		;
	return 0;
}

ZPCAP_TEST(socket_buffers_above_the_limit_cost_no_working_set, 90)
{
	struct tenant *tenant = tenant_with("tenant", LIMIT / 2, LIMIT / 4);
	struct worker *hog = worker_start(tenant->cgroup);

	while (memory_stat(tenant->cgroup, "sock") < LIMIT * 3 / 2)
		worker_call(hog, fill_a_socket, NULL, 0);
	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_KERNEL);
	EXPECT_TRUE(HOLDS_FOR(tenant_mapped(tenant) == LIMIT * 3 / 4, 3));

	worker_stop(hog);
	EXPECT_SOON(zpcap_get(tenant->cgroup).state, ==, ZPCAP_STATE_OK, 20);
}

ZPCAP_TEST(pages_that_others_map_too_are_named_as_the_obstacle, 60)
{
	struct tenant *tenant = tenant_with("tenant", 0, 2 * LIMIT);
	struct worker *outsider = worker_start(cgroup_create("outsider"));
	struct region *shared = worker_share(outsider, tenant->file);

	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_SHARED);
	EXPECT_EQ(shared->size, region_mapped(shared));

	worker_stop(outsider);
	EXPECT_HELD(tenant->cgroup);
}

/* Two fifths of each page is noise, so that it compresses, but poorly. */
static long fill_poorly(struct region *heap, long check)
{
	uint64_t *words = (uint64_t *)heap->start, random = 1;
	long bad = 0;

	for (long i = 0; i < heap->size / 8; i++) {
		if (i % (PAGE_BYTES / 8) >= PAGE_BYTES / 8 * 2 / 5)
			continue;
		if (check)
			bad += words[i] != random_next(&random);
		else
			words[i] = random_next(&random);
	}
	return bad;
}

/* It takes more than the limit even once it is all in zswap. */
static struct tenant *compressing(void)
{
	struct tenant *tenant = tenant_start("tenant");

	setting_set(ZSWAP "enabled", "Y");
	tenant->comp = worker_reserve(tenant->worker, MEM_ANON, 4 * LIMIT);
	worker_call(tenant->worker, fill_poorly, tenant->comp, false);
	return tenant;
}

ZPCAP_TEST(zswap_is_written_back, 120)
{
	struct tenant *tenant = compressing();

	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_HELD(tenant->cgroup);
	EXPECT_GT(memory_stat(tenant->cgroup, "zswpwb"), 0);
	EXPECT_GE(region_mapped(tenant->comp), LIMIT / 4);
	EXPECT_EQ(0, worker_call(tenant->worker, fill_poorly, tenant->comp, true));
}

ZPCAP_TEST(zswap_that_may_not_be_written_back_is_named, 120)
{
	struct tenant *tenant = compressing();
	int error = file_try_write(cgroup_file(tenant->cgroup, "memory.zswap.writeback"), "0");
	long written = file_number(WRITTEN_BACK);

	/* A kernel without the file cannot write back one cgroup's part at all. */
	ASSERT_TRUE(!error || error == -ENOENT);
	zpcap_total_max(tenant->cgroup, LIMIT);
	EXPECT_STUCK(tenant->cgroup, ZPCAP_REASON_ZSWAP);
	EXPECT_GT(memory_stat(tenant->cgroup, "zswap"), LIMIT * 3 / 4);
	EXPECT_EQ(written, file_number(WRITTEN_BACK));
}

ZPCAP_TEST_MAIN
