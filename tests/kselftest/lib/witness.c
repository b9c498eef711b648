// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "module.h"
#include "oracle.h"
#include "sandbox.h"
#include "witness.h"

#define PAUSE_MS	40
#define EXIT_SKIPPED	4	/* to the harness */

/* The journal holds on to a few blocks that were charged to the cgroup. */
#define RESIDUE_BYTES	KIB(256)
/* Each CPU keeps this much freed swap in a cache, where it is still charged. */
#define SWAP_CACHE_BYTES	(64 * PAGE_BYTES)

static const enum memory_kind kinds[] = { MEM_ANON, MEM_DIRTY, MEM_THP, MEM_SHMEM, MEM_FILE };

long vm_counter(const char *key)
{
	return file_field("/proc/vmstat", key);
}

long memory_bytes(const char *key)
{
	return KIB(file_field("/proc/meminfo", key));
}

void need_guest(void)
{
	if (getenv("ZPCAP_EMULATION"))
		return;
	note("this test runs only in a throwaway guest");
	_exit(EXIT_SKIPPED);
}

void scanner_make_eager(void)
{
	static bool done;	/* each test is a new process */

	if (done)
		return;
	tunable_set("gap_ms", EAGER_GAP_MS);
	tunable_set("thrash_guard", "off");
	done = true;
}

static void visit(struct witness *witness, struct region *region)
{
	long lost = region->size - pattern_incore(region, 0);

	if (pattern_check(region, 0))
		die("%s read back bad data", witness->cgroup->path);
	witness->lost_bytes += lost;
	if (region->kind == MEM_FILE)
		return;
	/* Eviction splits a huge page; this brings a new one. */
	if (region->kind == MEM_THP)
		MUST(!madvise(region->start, region->size, MADV_DONTNEED));
	region->seed++;
	pattern_fill(region, 0);
}

/* Shares every private page for a moment, which no probe sees. */
static void fork_briefly(void)
{
	pid_t child = fork();

	if (!child)
		_exit(0);
	if (child > 0)
		waitpid(child, NULL, 0);
}

static long work(struct region *none, long address)
{
	struct witness *witness = (struct witness *)address;

	while (__atomic_load_n(&witness->working, __ATOMIC_RELAXED)) {
		double start = now();

		visit(witness, witness->regions[witness->visits % WITNESS_REGIONS]);
		if (++witness->visits % WITNESS_REGIONS == 0)
			fork_briefly();
		/* On a debug kernel, a fixed pause would leave the test itself no time. */
		sleep_ms(slowdown() > 1 ? (long)((now() - start) * 2000) : PAUSE_MS);
	}
	return 0;
}

void witness_work(struct witness *witness)
{
	witness->working = true;
	worker_begin(witness->worker, work, NULL, (long)witness);
}

void witness_rest(struct witness *witness)
{
	if (__atomic_exchange_n(&witness->working, false, __ATOMIC_RELAXED))
		worker_wait(witness->worker);
}

struct witness *witness_start(const char *name)
{
	struct witness *witness = shared_alloc(sizeof(*witness));

	scanner_make_eager();
	witness->cgroup = cgroup_create(name);
	witness->worker = worker_start(witness->cgroup);
	zpcap_cap(witness->cgroup, WITNESS_CAP);
	for (int i = 0; i < WITNESS_REGIONS; i++)
		witness->regions[i] = worker_map(witness->worker,
						kinds[i % (sizeof(kinds) / sizeof(*kinds))],
						HUGE_BYTES);
	witness_work(witness);
	return witness;
}

static bool lost_more_than(const struct witness *witness, long bytes)
{
	if (!worker_alive(witness->worker))
		die("%s died", witness->cgroup->path);
	return witness->lost_bytes > bytes;
}

void witness_await_eviction(struct witness *witness)
{
	long goal = witness->lost_bytes + HUGE_BYTES;

	if (WAIT_FOR(lost_more_than(witness, goal), 30))
		return;
	zpcap_show(witness->cgroup);
	die("%s is not being reclaimed", witness->cgroup->path);
}

void witness_await_lap(struct witness *witness)
{
	long goal = witness->visits + WITNESS_REGIONS;

	if (!WAIT_FOR(witness->visits > goal, 30))
		die("%s has stopped", witness->cgroup->path);
}

static long sum_regions(const struct witness *witness, long (*measure)(const struct region *))
{
	long bytes = 0;

	for (int i = 0; i < WITNESS_REGIONS; i++)
		bytes += measure(witness->regions[i]);
	return bytes;
}

long witness_mapped(const struct witness *witness)
{
	return sum_regions(witness, region_mapped);
}

static long in_memory(const struct region *region)
{
	return region_incore((struct region *)region);
}

bool witness_settles(struct witness *witness)
{
	witness_rest(witness);
	/* Swap readahead brings in pages that nobody maps, and no cap covers those. */
	if (WAIT_FOR(witness_mapped(witness) <= WITNESS_CAP &&
		     sum_regions(witness, in_memory) <= 2 * WITNESS_CAP, 30))
		return oracle_agrees((const struct cgroup *[]){ witness->cgroup, NULL });
	note("%ld KiB mapped and %ld in memory, under a cap of %ld", witness_mapped(witness) >> 10,
	     sum_regions(witness, in_memory) >> 10, WITNESS_CAP >> 10);
	zpcap_show(witness->cgroup);
	return false;
}

/* The kernel's own reclaim takes all that is left, unless zpcap still holds it. */
static long unreclaimable(const struct cgroup *cgroup)
{
	cgroup_write(cgroup, "memory.high", "0");
	return memory_current(cgroup) - memory_stat(cgroup, "kernel");
}

static long swapped(const struct cgroup *cgroup)
{
	return file_number(cgroup_file(cgroup, "memory.swap.current"));
}

bool cgroup_drains(const struct cgroup *cgroup)
{
	long cached = SWAP_CACHE_BYTES * sysconf(_SC_NPROCESSORS_CONF);

	if (WAIT_FOR(unreclaimable(cgroup) <= RESIDUE_BYTES && swapped(cgroup) <= cached, 15))
		return true;
	note("%s left %ld KiB of memory and %ld of swap behind", cgroup->path,
	     unreclaimable(cgroup) >> 10, swapped(cgroup) >> 10);
	return false;
}

bool witness_leaves_cleanly(struct witness *witness)
{
	bool intact = true;

	witness_rest(witness);
	for (int i = 0; i < WITNESS_REGIONS; i++)
		intact &= region_intact(witness->regions[i]);
	worker_stop(witness->worker);
	for (int i = 0; i < WITNESS_REGIONS; i++)
		if (witness->regions[i]->kind == MEM_FILE || witness->regions[i]->kind == MEM_DIRTY)
			MUST(!unlink(witness->regions[i]->path));
	return cgroup_drains(witness->cgroup) && intact;
}

bool witness_survived(struct witness *witness)
{
	bool settled = witness_settles(witness);

	return witness_leaves_cleanly(witness) && settled;
}

static bool mentions_rmap(const char *path)
{
	const char *content = file_try_read(path);

	return content && strstr(content, "rmap");
}

static const char *leftover(void)
{
	if (!access("/sys/module/zpcap", F_OK))
		return "its sysfs directory";
	if (!access("/sys/kernel/tracing/events/zpcap", F_OK))
		return "its tracepoints";
	if (zpcap_send(zpcap_message(ZPCAP_CMD_GET_HOST), NULL) != -ENOENT)
		return "its netlink family";
	if (mentions_rmap("/sys/kernel/debug/kprobes/list"))
		return "a kprobe";
	if (mentions_rmap("/sys/kernel/tracing/enabled_functions"))
		return "an ftrace hook";
	if (threads_count("zpcap_"))
		return "a thread";
	return NULL;
}

bool module_left_nothing(void)
{
	if (WAIT_FOR(!leftover(), 5))
		return true;
	note("the module left %s behind", leftover());
	return false;
}
