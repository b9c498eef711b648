// SPDX-License-Identifier: GPL-2.0
/*
 * warm anon|huge|FILE WARM-MIB PERIOD SECONDS
 *
 * Reads each page of a warm set once in PERIOD seconds, in shuffled order. The
 * set lies in runs among twice as many cold pages, which are touched only at the
 * start. Read-ahead is off. It reports the major faults from the start on.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "load.h"

#define RATE	50

static char *memory;
static long *order, warm_pages, period, reads;

static long major_faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_majflt;
}

static void serve(long request)
{
	for (; reads < (request + 1) * warm_pages / (period * RATE); reads++)
		__atomic_load_n(memory + order[reads % warm_pages] * PAGE_BYTES, __ATOMIC_RELAXED);
}

static void shuffle(long run_pages)
{
	uint64_t random = 1;

	order = calloc(warm_pages, sizeof(*order));
	MUST(order);
	for (long i = 0; i < warm_pages; i++) {
		long other = (long)(random_next(&random) % (i + 1));

		order[i] = order[other];
		order[other] = i / run_pages * 3 * run_pages + i % run_pages;
	}
}

static void fill(const char *kind, long bytes)
{
	bool huge = !strcmp(kind, "huge"), anonymous = huge || !strcmp(kind, "anon");

	memory = load_map(huge ? "anon" : kind, bytes + huge * HUGE_BYTES);
	if (huge) {
		memory += -(uintptr_t)memory % HUGE_BYTES;
		MUST(!madvise(memory, bytes, MADV_HUGEPAGE));
	}
	MUST(!madvise(memory, bytes, anonymous ? MADV_POPULATE_WRITE : MADV_POPULATE_READ));
	/* Pages of zeroes would be swapped with no I/O. */
	for (long offset = 0; anonymous && offset < bytes; offset += PAGE_BYTES)
		memory[offset] = 1;
	MUST(!madvise(memory, bytes, MADV_RANDOM));
	shuffle((huge ? HUGE_BYTES : KIB(256)) / PAGE_BYTES);
}

int main(int argc, char **argv)
{
	struct load load = { .rate = RATE, .serve = serve };
	long faults;

	if (argc != 5)
		die("usage: warm anon|huge|FILE WARM-MIB PERIOD SECONDS");
	warm_pages = MIB(load_number(argv[2])) / PAGE_BYTES;
	period = load_number(argv[3]);
	load.requests = RATE * load_number(argv[4]);
	load.seconds = (double)load.requests / RATE;
	if (!warm_pages || !period)
		die("WARM-MIB and PERIOD must be 1 or more");
	fill(argv[1], 3 * warm_pages * PAGE_BYTES);

	faults = major_faults();
	load_run(&load);
	load_report(text("\"refaults\":%ld,", major_faults() - faults));
	/* Unmapping everything is no part of the run. */
	getchar();
	return 0;
}
