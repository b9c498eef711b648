// SPDX-License-Identifier: GPL-2.0
/* Counts follow the page tables as processes and cgroups come, go and share. */
#include <pthread.h>

#include "lib/huge.h"
#include "lib/test.h"

#define SIZE	MIB(4)

/* One region of each class. Returns their total size. */
static long map_classes(struct worker *worker)
{
	worker_map(worker, MEM_ANON, SIZE);
	worker_map_exactly(worker, MEM_THP, SIZE);
	worker_map(worker, MEM_SHMEM, SIZE);
	worker_map(worker, MEM_FILE, SIZE);
	worker_map(worker, MEM_EXEC, SIZE);
	return 5 * SIZE;
}

static long class_bytes(const struct cgroup *cgroup, enum memory_kind kind)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	switch (kind) {
	case MEM_SHMEM:
		return stats.shmem_bytes;
	case MEM_EXEC:
		return stats.exec_bytes;
	case MEM_FILE:
	case MEM_DIRTY:
		return stats.file_bytes;
	default:
		return stats.anon_bytes;
	}
}

/* No waiting here: it is the hooks that are tested, not the audit. */
ZPCAP_TEST(hooks_count_each_class_at_once, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);

	zpcap_wait_synced();
	for (enum memory_kind kind = MEM_ANON; kind <= MEM_EXEC; kind++) {
		long before = class_bytes(tenant, kind);
		struct region *data = worker_map_exactly(worker, kind, SIZE);

		EXPECT_BETWEEN(class_bytes(tenant, kind) - before, SIZE - KIB(128), SIZE + KIB(512));
		region_unmap(data);
		EXPECT_LE(class_bytes(tenant, kind) - before, KIB(512));
	}
	EXPECT_OWNS(tenant, map_classes(worker));
	worker_stop(worker);
	EXPECT_SOON(zpcap_get(tenant).resident_bytes, ==, 0, 10);
}

static long map_hugetlb(struct region *none, long size)
{
	return mmap(NULL, size, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | MAP_POPULATE, -1, 0) != MAP_FAILED;
}

ZPCAP_TEST(locked_pages_count_but_not_hugetlb_or_zero_pages, 60)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *worker = worker_start(tenant);

	huge_make_room(2 * HUGE_BYTES);
	setting_set("/proc/sys/vm/nr_hugepages",
		    text("%ld", file_number("/proc/sys/vm/nr_hugepages") + 2));
	ASSERT_TRUE(worker_call(worker, map_hugetlb, NULL, 2 * HUGE_BYTES));
	region_touch(worker_reserve(worker, MEM_ANON, SIZE));
	region_touch(worker_reserve(worker, MEM_THP, SIZE));
	region_lock(worker_map(worker, MEM_ANON, SIZE));
	EXPECT_OWNS(tenant, SIZE);
	EXPECT_SOON(labs((long)zpcap_get(tenant).locked_bytes - SIZE), <=, KIB(64), 10);
}

ZPCAP_TEST(mapped_before_the_module_was_loaded, 60)
{
	struct cgroup *tenant = cgroup_create("tenant");
	long size;

	module_unload();
	size = map_classes(worker_start(tenant));
	module_load("");
	zpcap_track(tenant);
	EXPECT_OWNS(tenant, size);
}

ZPCAP_TEST(tracked_late_then_untracked_and_tracked_again, 60)
{
	struct cgroup *tenant = cgroup_create("tenant"), *next = cgroup_create("next");
	struct worker *worker = worker_start(tenant);
	struct region *dropped = worker_map(worker, MEM_ANON, SIZE);
	long size = map_classes(worker);

	zpcap_track(tenant);
	EXPECT_OWNS(tenant, size + SIZE);

	/* Whoever comes next must not inherit its frames. */
	zpcap_unset(tenant);
	EXPECT_FALSE(zpcap_tracked(tenant));
	zpcap_track(next);
	region_unmap(dropped);
	worker_map(worker, MEM_SHMEM, 2 * SIZE);
	EXPECT_OWNS(next, 0);

	zpcap_track(tenant);
	EXPECT_OWNS(tenant, size + 2 * SIZE);
}

ZPCAP_TEST(fork_then_move, 60)
{
	struct cgroup *home = zpcap_tenant("home"), *away = zpcap_tenant("away");
	struct worker *parent = worker_start(home);
	struct region *data = worker_map(parent, MEM_ANON, 2 * SIZE);
	struct worker *child = worker_fork(parent, NULL);

	EXPECT_OWNS(home, 2 * SIZE);
	cgroup_move(away, child->pid);
	EXPECT_OWNS(home, 0);
	/* The copy leaves the original to the parent alone. */
	region_fill(region_in(region_part(data, 0, SIZE), child));
	EXPECT_OWNS(home, SIZE);
	EXPECT_OWNS(away, SIZE);
	worker_stop(parent);
	EXPECT_OWNS(away, 2 * SIZE);
}

ZPCAP_TEST(clone_into_cgroup, 60)
{
	struct cgroup *home = zpcap_tenant("home"), *away = zpcap_tenant("away");
	struct worker *parent = worker_start(home), *child;

	worker_map(parent, MEM_ANON, SIZE);
	worker_map_exactly(parent, MEM_THP, SIZE);
	EXPECT_OWNS(home, 2 * SIZE);
	child = worker_fork(parent, away);
	worker_map(child, MEM_ANON, SIZE);
	EXPECT_OWNS(home, 0);
	EXPECT_OWNS(away, SIZE);
	worker_stop(child);
	EXPECT_OWNS(home, 2 * SIZE);
}

static void *fill_in_thread(void *region)
{
	pattern_fill(region, 0);
	return NULL;
}

static long fill_from_threaded_child(struct region *region, long cgroup)
{
	pthread_t thread;

	/* The new thread starts in this one's cgroup. */
	cgroup_write((struct cgroup *)cgroup, "cgroup.threads", text("%d", gettid()));
	MUST(!pthread_create(&thread, NULL, fill_in_thread, region));
	return pthread_join(thread, NULL);
}

ZPCAP_TEST(threaded_cgroups_count_towards_their_domain, 60)
{
	struct cgroup *domain = zpcap_tenant("domain");
	struct cgroup *threads = cgroup_create_plain("domain/threads");
	struct worker *worker = worker_start(domain);

	cgroup_write(threads, "cgroup.type", "threaded");
	worker_map(worker, MEM_ANON, SIZE);
	worker_call(worker, fill_from_threaded_child, worker_reserve(worker, MEM_ANON, SIZE),
		    (long)threads);
	worker_map(worker_start(threads), MEM_SHMEM, SIZE);
	EXPECT_OWNS(domain, 3 * SIZE);
}

/* The memory controller charges the first reader; zpcap counts who maps it. */
ZPCAP_TEST(file_first_read_by_another_cgroup, 60)
{
	struct cgroup *reader = zpcap_tenant("reader"), *mapper = zpcap_tenant("mapper");
	struct region *file = worker_map(worker_start(reader), MEM_FILE, SIZE);

	region_unmap(file);
	worker_share(worker_start(mapper), file);
	ASSERT_GE(memory_stat(reader, "file"), SIZE);
	EXPECT_OWNS(mapper, SIZE);
	EXPECT_OWNS(reader, 0);
}

ZPCAP_TEST(shared_across_tenants_until_the_other_leaves, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *other = zpcap_tenant("other");
	struct worker *worker = worker_start(tenant), *sharer = worker_start(other);
	struct worker *host = worker_start(cgroup_create("untracked"));
	struct region *unmapped = worker_share(sharer, worker_map(worker, MEM_FILE, SIZE));
	long shared;

	worker_share(worker, worker_map(sharer, MEM_FILE, SIZE));
	worker_share(host, worker_map(worker, MEM_SHMEM, SIZE));
	worker_share(worker, worker_map(host, MEM_EXEC, SIZE));
	EXPECT_OWNS(tenant, 0);
	EXPECT_OWNS(other, 0);
	shared = zpcap_host().shared_bytes;
	EXPECT_GE(shared, 4 * SIZE);

	region_unmap(unmapped);
	EXPECT_OWNS(tenant, SIZE);
	worker_stop(sharer);
	worker_stop(host);
	EXPECT_OWNS(tenant, 4 * SIZE);
	EXPECT_SOON(shared - (long)zpcap_host().shared_bytes, >=, 4 * SIZE - KIB(512), 10);
}

FIXTURE(race) {};
ZPCAP_SANDBOX(race)

static long fork_storm(struct region *region, long batches)
{
	for (long batch = 0; batch < batches; batch++) {
		for (int i = 0; i < 8; i++) {
			pid_t pid = fork();

			MUST(pid >= 0);
			if (!pid)
				_exit((int)pattern_fill(region_part(region, i * KIB(64), KIB(64)), 0));
		}
		while (wait(NULL) > 0)
			;
	}
	return 0;
}

ZPCAP_TEST_F(race, fork_storms, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *first = worker_start(tenant);
	struct region *data = worker_map(first, MEM_ANON, MIB(1));
	struct worker *second;

	worker_map_exactly(first, MEM_THP, SIZE);
	second = worker_fork(first, NULL);
	zpcap_wait_synced();
	worker_begin(first, fork_storm, data, 6);
	worker_call(second, fork_storm, data, 6);
	worker_wait(first);
	EXPECT_OWNS(tenant, MIB(1) + SIZE);
	worker_stop(first);
	worker_stop(second);
	EXPECT_OWNS(tenant, 0);
}

/* Two that leave together may each see the other still there. */
ZPCAP_TEST_F(race, concurrent_exits, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant");
	struct worker *founder = worker_start(tenant);
	struct region *file = worker_map(founder, MEM_FILE, SIZE);

	region_unmap(file);
	zpcap_wait_synced();
	for (int round = 0; round < 6; round++) {
		struct worker *group[4] = { worker_fork(founder, NULL) };

		worker_map(group[0], MEM_ANON, SIZE);
		for (int i = 1; i < 4; i++)
			group[i] = worker_fork(group[0], NULL);
		for (int i = 0; i < 4; i++)
			worker_share(group[i], file);
		for (int i = 0; i < 4; i++)
			kill(group[i]->pid, SIGKILL);
		for (int i = 0; i < 4; i++)
			worker_stop(group[i]);
	}
	EXPECT_OWNS(tenant, 0);
}

/* A worker that drops a region and fills it, lap after lap. */
struct churn {
	struct worker *worker;
	long laps;
	bool stop;
};

static long churn_laps(struct region *region, long address)
{
	struct churn *churn = (struct churn *)address;

	while (!__atomic_load_n(&churn->stop, __ATOMIC_RELAXED)) {
		MUST(!madvise(region->start, region->size, MADV_DONTNEED));
		pattern_fill(region, 0);
		churn->laps++;
	}
	return 0;
}

static void churn_await(const struct churn *churn, long laps)
{
	long goal = churn->laps + laps;

	MUST(WAIT_FOR(churn->laps >= goal, 30));
}

static struct churn *churn_start(struct region *region)
{
	struct churn *churn = shared_alloc(sizeof(*churn));

	churn->worker = region->worker;
	worker_begin(churn->worker, churn_laps, region, (long)churn);
	churn_await(churn, 1);
	return churn;
}

static void churn_stop(struct churn *churn)
{
	churn->stop = true;
	worker_wait(churn->worker);
}

ZPCAP_TEST_F(race, running_process_moved, 90)
{
	struct cgroup *home = zpcap_tenant("home"), *away = zpcap_tenant("away");
	struct cgroup *route[] = { away, cgroup_create("untracked"), home, away, home, away };
	struct worker *worker = worker_start(home);
	long size = map_classes(worker);
	struct churn *churn;

	zpcap_wait_synced();
	churn = churn_start(worker_reserve(worker, MEM_ANON, SIZE));
	for (size_t i = 0; i < ARRAY_SIZE(route); i++) {
		churn_await(churn, 1);
		cgroup_move(route[i], worker->pid);
	}
	churn_stop(churn);
	EXPECT_OWNS(away, size + SIZE);
	EXPECT_OWNS(home, 0);
}

ZPCAP_TEST_F(race, tenants_map_and_unmap_one_file_together, 90)
{
	struct cgroup *tenant = zpcap_tenant("tenant"), *other = zpcap_tenant("other");
	struct region *mine = worker_map(worker_start(tenant), MEM_SHMEM, SIZE);
	struct region *theirs = worker_share(worker_start(other), mine);
	struct churn *churns[2];

	zpcap_wait_synced();
	churns[0] = churn_start(mine);
	churns[1] = churn_start(theirs);
	for (int i = 0; i < 2; i++)
		churn_await(churns[i], 3);
	sleep_ms(500);
	for (int i = 0; i < 2; i++)
		churn_stop(churns[i]);
	region_unmap(region_part(theirs, 0, SIZE / 2));
	EXPECT_OWNS(tenant, SIZE / 2);
	EXPECT_OWNS(other, 0);
}

ZPCAP_TEST_MAIN
