/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Workers: processes in a cgroup that hold memory and do as the test says.
 *
 * Workers and regions live in shared memory, so both sides see their fields.
 * A worker is a fork of the test and shares its code, which therefore belongs
 * to no cgroup; it owns some 100 KiB of its own. If it dies, the test fails
 * when it next waits for it.
 */
#ifndef ZPCAP_TEST_WORKER_H
#define ZPCAP_TEST_WORKER_H

#include <semaphore.h>

#include "cgroup.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE	25
#endif

enum memory_kind {
	MEM_ANON,	/* small pages */
	MEM_THP,	/* aligned, with MADV_HUGEPAGE */
	MEM_SHMEM,	/* a memfd */
	MEM_FILE,	/* a clean file, read-only */
	MEM_DIRTY,	/* a file written through the mapping */
	MEM_EXEC,	/* a clean file, executable */
};

struct region {
	struct worker *worker;
	enum memory_kind kind;
	char *start;		/* in the worker */
	long size;
	uint64_t seed;		/* of the pattern, which differs for every page */
	long first_page;	/* of the pattern, at start */
	char path[128];		/* unless anonymous */
};

/* Runs in a worker. The meaning of all three values is the caller's. */
typedef long (*worker_fn)(struct region *region, long argument);

#define MAX_HOT_REGIONS	4

struct worker {
	pid_t pid;
	long rounds;		/* over the hot set so far: its throughput */
	long pause_ms;		/* between rounds, default 20; the test may change it */

	/* The rest is the library's. */
	sem_t request, done;
	worker_fn function;
	struct region *region;
	long argument, result;
	struct region *hot[MAX_HOT_REGIONS];
};

struct worker *worker_start(const struct cgroup *cgroup);
/* A fork of @parent; born in @cgroup, by CLONE_INTO_CGROUP, unless that is NULL. */
struct worker *worker_fork(struct worker *parent, const struct cgroup *cgroup);
/* Kills it, and waits until its memory is gone. */
void worker_stop(struct worker *worker);
bool worker_alive(const struct worker *worker);

/* Runs @function in the worker and returns its result. @region may be NULL. */
long worker_call(struct worker *worker, worker_fn function, struct region *region, long argument);
/* The same in two halves, so that workers run side by side. */
void worker_begin(struct worker *worker, worker_fn function, struct region *region, long argument);
long worker_wait(struct worker *worker);

/* Maps new memory, fills it with a pattern and leaves every page mapped. */
struct region *worker_map(struct worker *worker, enum memory_kind kind, long size);
/* The same, to be followed by worker_wait(). */
struct region *worker_map_begin(struct worker *worker, enum memory_kind kind, long size);
/* Maps new memory but touches none. A clean file is written, then dropped from the cache. */
struct region *worker_reserve(struct worker *worker, enum memory_kind kind, long size);
/* Maps and touches the file or shmem behind another worker's region. */
struct region *worker_share(struct worker *worker, const struct region *region);

/* A view of part of a region, for any function that takes one. */
struct region *region_part(const struct region *region, long offset, long size);
/* A view of a region as a fork of its worker inherited it. */
struct region *region_in(const struct region *region, struct worker *child);

/* Its worker reads each page, round after round, between calls. Returns after the first round. */
void region_keep_hot(struct region *region);
/* Ends that for all of a worker's regions. */
void worker_cool(struct worker *worker);

/* These are called by the test, and run in the region's worker. */
void region_fill(struct region *region);
void region_touch(struct region *region);
bool region_intact(struct region *region);	/* reads every word back in */
void region_unmap(struct region *region);
int region_advise(struct region *region, int advice);	/* 0 or -errno */
void region_lock(struct region *region);
/* Moves it to a new address with mremap(); @size may be smaller than before. */
void region_remap(struct region *region, long size);
long region_incore(struct region *region);	/* bytes in memory, by mincore() */

/* These leave the worker undisturbed. Bytes present in its page tables, by pagemap: */
long region_mapped(const struct region *region);
/* Writes the pattern from outside, with process_vm_writev(). */
void region_fill_remotely(const struct region *region);
/* Bytes whose frames have a flag of <linux/kernel-page-flags.h>, such as KPF_THP. */
long region_flagged(const struct region *region, int flag);

/* The same for use in a worker_fn, or as one. They ignore @unused. */
long pattern_fill(struct region *region, long unused);
long pattern_touch(struct region *region, long unused);
long pattern_check(struct region *region, long unused);	/* the number of bad pages */
long pattern_incore(struct region *region, long unused);
/* Writes the pattern of the region's @page-th page to @words. */
void pattern_page(const struct region *region, long page, uint64_t *words);
/* Brings in a part of a writable region and fills it, as one use of each page. */
void pattern_populate(const struct region *region, long offset, long size);

#endif
