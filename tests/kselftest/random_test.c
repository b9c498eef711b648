// SPDX-License-Identifier: GPL-2.0
/*
 * A seeded mix of all that changes who maps what, checked against the page
 * tables after each round. $ZPCAP_SEED and $ZPCAP_ROUNDS choose the run.
 */
#include <fcntl.h>

#include "lib/test.h"

#define STEPS_PER_ROUND	60
#define MAX_WORKERS	6
#define MAX_REGIONS	32

static const char * const names[] = { "a", "a/x", "a/x/deep", "a/y", "b", "b/z", "c" };
static struct cgroup *cgroups[ARRAY_SIZE(names)];
static struct worker *workers[MAX_WORKERS];
static struct region *regions[MAX_REGIONS];
static int worker_count, region_count;
static uint64_t state;

static long below(long limit)
{
	return (long)(random_next(&state) % limit);
}

static struct cgroup *any_cgroup(void)
{
	return cgroups[below(ARRAY_SIZE(cgroups))];
}

static struct worker *any_worker(void)
{
	return workers[below(worker_count)];
}

static struct region *any_part(const struct region *region)
{
	long pages = region->size / PAGE_BYTES, first = below(pages);

	return region_part(region, first * PAGE_BYTES, (1 + below(pages - first)) * PAGE_BYTES);
}

static bool is_anonymous(const struct region *region)
{
	return region->kind == MEM_ANON || region->kind == MEM_THP;
}

static bool is_writable(const struct region *region)
{
	return region->kind != MEM_FILE && region->kind != MEM_EXEC;
}

static void keep(struct region *region)
{
	if (region_count < MAX_REGIONS)
		regions[region_count++] = region;
	else
		region_unmap(region);
}

/* Each step gets one region at random, and may ignore it. */

static void map(struct region *unused)
{
	enum memory_kind kind = below(MEM_EXEC + 1);
	long size = kind == MEM_THP ? MIB(4) : KIB(256) * (1 + below(6));

	keep(worker_map(any_worker(), kind, size));
}

static void unmap(struct region *region)
{
	region_unmap(region);
	for (int i = 0; i < region_count; i++)
		if (regions[i] == region)
			regions[i] = regions[--region_count];
}

static void share(struct region *region)
{
	/* Shmem has a path only while the worker that made it lives. */
	if (!is_anonymous(region) && !access(region->path, F_OK))
		keep(worker_share(any_worker(), any_part(region)));
}

static void touch(struct region *region)
{
	region_touch(any_part(region));
}

static void write_to(struct region *region)
{
	if (is_writable(region))
		region_fill(any_part(region));
}

static void write_remotely(struct region *region)
{
	if (is_writable(region))
		region_fill_remotely(any_part(region));
}

/* Advice that does not suit the region is refused, which is as good a step. */
static void advise(struct region *region)
{
	const int advice[] = { MADV_DONTNEED, MADV_PAGEOUT, MADV_COLD, MADV_FREE, MADV_REMOVE };

	region_advise(any_part(region), advice[below(ARRAY_SIZE(advice))]);
}

static void collapse(struct region *region)
{
	region_advise(region, MADV_COLLAPSE);
}

static void merge(struct region *region)
{
	if (region->kind != MEM_ANON)
		return;
	region->seed = 1;
	region_fill(region);
	region_advise(region, MADV_MERGEABLE);
}

static void remap(struct region *region)
{
	region_remap(region, any_part(region)->size);
}

static void truncate_and_regrow(struct region *region)
{
	int fd = is_anonymous(region) ? -1 : open(region->path, O_RDWR);
	off_t size;

	if (fd < 0)
		return;
	size = lseek(fd, 0, SEEK_END);
	MUST(!ftruncate(fd, size / 2) && !ftruncate(fd, size));
	close(fd);
}

static void start(struct region *unused)
{
	if (worker_count < MAX_WORKERS)
		workers[worker_count++] = worker_start(any_cgroup());
}

static void fork_worker(struct region *region)
{
	struct worker *child;

	if (worker_count == MAX_WORKERS)
		return;
	child = worker_fork(region->worker, below(2) ? any_cgroup() : NULL);
	workers[worker_count++] = child;
	for (int i = region_count - 1; i >= 0; i--)
		if (regions[i]->worker == region->worker && region_count < MAX_REGIONS)
			keep(region_in(regions[i], child));
}

static void stop(struct region *unused)
{
	long victim = below(worker_count);

	if (worker_count < 4)
		return;
	worker_stop(workers[victim]);
	for (int i = region_count - 1; i >= 0; i--)
		if (regions[i]->worker == workers[victim])
			regions[i] = regions[--region_count];
	workers[victim] = workers[--worker_count];
}

static void move(struct region *region)
{
	cgroup_move(any_cgroup(), region->worker->pid);
}

static void toggle_tracking(struct region *unused)
{
	struct cgroup *cgroup = any_cgroup();

	if (zpcap_tracked(cgroup))
		zpcap_unset(cgroup);
	else
		zpcap_cap(cgroup, below(3) ? ZPCAP_NO_LIMIT : MIB(2));
}

static void run_ksm(void)
{
	setting_set("/sys/kernel/mm/ksm/run", "1");
}

static void disturb_host(struct region *unused)
{
	if (below(2)) {
		file_write("/proc/sys/vm/compact_memory", "1");
	} else {
		swap_off();
		sandbox_undo();
		run_ksm();
	}
}

static const struct step {
	void (*run)(struct region *region);
	int weight;
	bool owes_audit;
} steps[] = {
	{ map, 12 }, { unmap, 3 }, { share, 10 }, { touch, 6 }, { write_to, 6 },
	{ write_remotely, 2 }, { advise, 10 }, { collapse, 2 }, { merge, 3 }, { remap, 3 },
	{ truncate_and_regrow, 2 }, { stop, 3 }, { disturb_host, 1 },
	{ start, 2, true }, { fork_worker, 4, true }, { move, 3, true },
	{ toggle_tracking, 3, true },
};

static void take_step(bool may_owe_audit)
{
	const struct step *step;

	do
		step = &steps[below(ARRAY_SIZE(steps))];
	while (below(12) >= step->weight || (step->owes_audit && !may_owe_audit));
	if (region_count)
		step->run(regions[below(region_count)]);
	else
		map(NULL);
}

static bool counts_agree(void)
{
	const struct cgroup *tracked[ARRAY_SIZE(cgroups) + 1] = {};
	int count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(cgroups); i++)
		if (zpcap_tracked(cgroups[i]))
			tracked[count++] = cgroups[i];
	return oracle_agrees(tracked);
}

static long rounds(void)
{
	return strtol(env_or("ZPCAP_ROUNDS", "4"), NULL, 0);
}

ZPCAP_TEST(mixed_operations, 60 + 30 * rounds())
{
	state = strtoull(env_or("ZPCAP_SEED", "1"), NULL, 0);
	note("ZPCAP_SEED=%lu", state);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		cgroups[i] = cgroup_create_plain(names[i]);
		if (i != ARRAY_SIZE(names) - 1)
			zpcap_track(cgroups[i]);
	}
	while (worker_count < 4)
		start(NULL);

	/* A full audit would hide the hooks' mistakes, so every other round owes none. */
	for (long round = 0; round < rounds(); round++) {
		run_ksm();
		for (int i = 0; i < STEPS_PER_ROUND; i++)
			take_step(round % 2 == 0);
		sandbox_undo();
		ASSERT_TRUE(counts_agree())
			TH_LOG("after round %ld", round);
	}
}

ZPCAP_TEST_MAIN
