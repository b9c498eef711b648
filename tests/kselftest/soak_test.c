// SPDX-License-Identifier: GPL-2.0
/*
 * Witnesses check their data while one disturbance follows another, in an order
 * that $ZPCAP_SEED decides, for $ZPCAP_SOAK_SECONDS. Needs `--numa` and `--dimm`.
 */

#include "lib/test.h"
#include "lib/machine.h"
#include "lib/witness.h"

#define WITNESSES		3
#define SOAK_SECONDS	((int)strtol(env_or("ZPCAP_SOAK_SECONDS", "900"), NULL, 10))

static struct witness *witnesses[WITNESSES];
static struct cgroup *pod, *reader, *elsewhere;
static uint64_t seed;

static long below(long limit)
{
	return (long)(random_next(&seed) % limit);
}

static void set_limits(void)
{
	zpcap_cap(pod, WITNESS_CAP * 3 / 2);
	for (int i = 0; i < WITNESSES; i++)
		MUST(!ZPCAP_SET(witnesses[i]->cgroup, { ZPCAP_A_RESET }, { ZPCAP_A_CAP, WITNESS_CAP }));
	MUST(!ZPCAP_SET(reader, { ZPCAP_A_CACHE_MAX, MIB(1) }));
}

static void linger(void)
{
	sleep_ms(below(300) * slowdown());
}

static void change_limits(struct witness *witness)
{
	static const char *const agings[] = { "clock", "linear", "halve" };

	file_write("/sys/module/zpcap/parameters/aging", agings[below(ARRAY_SIZE(agings))]);
	MUST(!ZPCAP_SET(witness->cgroup,
			{ below(2) ? ZPCAP_A_CAP : ZPCAP_A_TOTAL_MAX, MIB(1 + below(8)) },
			{ ZPCAP_A_SWAPPINESS, below(3) * 100 }, { ZPCAP_A_MODE, below(2) },
			{ ZPCAP_A_REPAGE, below(2) }, { ZPCAP_A_IDLE_MAX, 2 * below(2) }));
	linger();
}

static void untrack(struct witness *witness)
{
	zpcap_unset(below(2) ? pod : witness->cgroup);
	linger();
}

static void move_away(struct witness *witness)
{
	cgroup_move(elsewhere, witness->worker->pid);
	linger();
	cgroup_move(witness->cgroup, witness->worker->pid);
}

/* A short-lived cgroup that maps memory of its own, and one of the witness's files. */
static void come_and_go(struct witness *witness)
{
	struct cgroup *cgroup = cgroup_create("pod/visitor");
	struct worker *worker = worker_start(cgroup);
	struct region *own;

	MUST(!ZPCAP_SET(cgroup, { below(2) ? ZPCAP_A_CAP : ZPCAP_A_TOTAL_MAX, MIB(1) }));
	own = worker_map(worker, below(2) ? MEM_THP : MEM_SHMEM, MIB(4));
	for (int i = 0; i < WITNESS_REGIONS; i++)
		if (witness->regions[i]->kind == MEM_FILE)
			MUST(region_intact(worker_share(worker, witness->regions[i])));
	if (below(2))
		region_lock(region_part(own, 0, MIB(1)));
	linger();
	MUST(region_intact(own));
	cgroup_remove(cgroup);
	worker_stop(worker);
}

static void stream_file(struct witness *witness)
{
	struct worker *worker = worker_start(reader);
	struct region *file = worker_map(worker, MEM_DIRTY, MIB(4));

	region_unmap(file);
	linger();
	MUST(region_intact(worker_share(worker, file)));
	worker_stop(worker);
	MUST(!unlink(file->path));
}

static void freeze_and_thaw(struct witness *witness)
{
	cgroup_write(witness->cgroup, "cgroup.freeze", "1");
	linger();
	cgroup_write(witness->cgroup, "cgroup.freeze", "0");
}

static void sample(struct witness *witness)
{
	zpcap_wait_synced();
	zpcap_sample_idle(witness->cgroup, below(2));
}

static void compact(struct witness *witness)
{
	file_write("/proc/sys/vm/compact_memory", "1");
}

static void migrate(struct witness *witness)
{
	migrate_to_node(witness->worker->pid, (int)below(2));
}

/* It fails when the kernel finds less than this, which is no matter here. */
static void let_kernel_reclaim(struct witness *witness)
{
	file_try_write(cgroup_file(witness->cgroup, "memory.reclaim"), "2M");
}

static void cycle_swap(struct witness *witness)
{
	MUST(!shell("swapoff $ZPCAP_SWAP && swapon $ZPCAP_SWAP"));
}

static void reload(struct witness *witness)
{
	module_reload(text(EAGER_SCANNER " hook=%s scanners=%ld", below(2) ? "kprobe" : "ftrace",
			   below(5)));
}

static void cycle_cpu(struct witness *witness)
{
	file_write(SECOND_CPU, "0");
	linger();
	file_write(SECOND_CPU, "1");
}

static void cycle_memory(struct witness *witness)
{
	dimm_set_state("online_movable");
	witness_await_eviction(witness);
	dimm_set_state("offline");
}

#define DISTURBANCE(function)	{ #function, function }

static const struct disturbance {
	const char *name;
	void (*run)(struct witness *witness);
} disturbances[] = {
	DISTURBANCE(change_limits),
	DISTURBANCE(untrack),
	DISTURBANCE(move_away),
	DISTURBANCE(come_and_go),
	DISTURBANCE(stream_file),
	DISTURBANCE(freeze_and_thaw),
	DISTURBANCE(sample),
	DISTURBANCE(compact),
	DISTURBANCE(migrate),
	DISTURBANCE(let_kernel_reclaim),
	DISTURBANCE(cycle_swap),
	DISTURBANCE(reload),
	DISTURBANCE(cycle_cpu),
	DISTURBANCE(cycle_memory),
};

/* Each disturbance once, in a random order. */
static void disturb(void)
{
	bool done[ARRAY_SIZE(disturbances)] = {};

	for (int left = ARRAY_SIZE(done); left; left--) {
		long next = below(ARRAY_SIZE(done));

		while (done[next])
			next = (next + 1) % (long)ARRAY_SIZE(done);
		done[next] = true;
		/* So that a kernel warning has its cause beside it. */
		file_write("/dev/kmsg", text("soak: %s\n", disturbances[next].name));
		disturbances[next].run(witnesses[below(WITNESSES)]);
		set_limits();
	}
}

ZPCAP_TEST(data_survives_every_disturbance, SOAK_SECONDS + 300)
{
	static const char *const names[WITNESSES] = { "pod/first", "pod/second", "alone" };
	int seconds = SOAK_SECONDS;
	double start;

	need_guest();
	seed = strtoull(env_or("ZPCAP_SEED", "1"), NULL, 0);
	pod = cgroup_create("pod");
	elsewhere = cgroup_create("elsewhere");
	reader = cgroup_create("reader");
	for (int i = 0; i < WITNESSES; i++) {
		prefer_node(i % 2);
		witnesses[i] = witness_start(names[i]);
		witness_rest(witnesses[i]);
	}
	set_limits();
	for (int i = 0; i < WITNESSES; i++)
		witness_work(witnesses[i]);

	start = now();
	for (int round = 0; now() - start < seconds; round++) {
		struct witness *witness = witnesses[round % WITNESSES];

		disturb();
		witness_await_lap(witness);
		ASSERT_TRUE(witness_settles(witness));
		note("%.0f s: %s has checked %ld MiB, of which %ld had been evicted", now() - start,
		     witness->cgroup->path, witness->visits * HUGE_BYTES >> 20,
		     witness->lost_bytes >> 20);
		witness_work(witness);
	}
	for (int i = 0; i < WITNESSES; i++)
		witness_rest(witnesses[i]);
	for (int i = 0; i < WITNESSES; i++)
		EXPECT_TRUE(witness_survived(witnesses[i]));
	EXPECT_TRUE(cgroup_drains(pod));
}

ZPCAP_TEST_MAIN
