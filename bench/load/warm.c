// SPDX-License-Identifier: GPL-2.0
/*
 * warm anon|huge|FILE WARM-MIB PERIOD SECONDS [LEAK-FROM]
 *
 * Reads each page of a warm set once in PERIOD seconds, in shuffled order. The
 * set lies in runs among twice as many cold pages, which are touched only at the
 * start or, from second LEAK-FROM on, evenly until the end.
 * Read-ahead is off.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "load.h"

#define RATE	20

static char *memory;
static long *order, warm_pages, run_pages, period, reads;
static long leak_from, leak_requests, leaked;
static bool anonymous;

/* Pages of zeroes would be swapped with no I/O. */
static void touch(long page)
{
	if (anonymous)
		memory[page * PAGE_BYTES] = 1;
	else
		__atomic_load_n(memory + page * PAGE_BYTES, __ATOMIC_RELAXED);
}

static void leak_until(long pages)
{
	for (; leaked < pages; leaked++)
		touch(leaked / (2 * run_pages) * 3 * run_pages + run_pages + leaked % (2 * run_pages));
}

static void serve(long request)
{
	for (; reads < (request + 1) * warm_pages / (period * RATE); reads++)
		__atomic_load_n(memory + order[reads % warm_pages] * PAGE_BYTES, __ATOMIC_RELAXED);
	if (leak_requests && request >= leak_from)
		leak_until(2 * warm_pages * (request + 1 - leak_from) / leak_requests);
}

static void shuffle(void)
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
	bool huge = !strcmp(kind, "huge");

	anonymous = huge || !strcmp(kind, "anon");
	run_pages = (huge ? HUGE_BYTES : KIB(256)) / PAGE_BYTES;
	memory = load_map(huge ? "anon" : kind, bytes + huge * HUGE_BYTES);
	if (huge) {
		memory += -(uintptr_t)memory % HUGE_BYTES;
		MUST(!madvise(memory, bytes, MADV_HUGEPAGE));
	}
	MUST(!madvise(memory, bytes, MADV_RANDOM));
	for (long page = 0; page < bytes / PAGE_BYTES; page++)
		if (!leak_requests || page / run_pages % 3 == 0)
			touch(page);
	shuffle();
}

int main(int argc, char **argv)
{
	struct load load = { .rate = RATE, .serve = serve };

	if (argc != 5 && argc != 6)
		die("usage: warm anon|huge|FILE WARM-MIB PERIOD SECONDS [LEAK-FROM]");
	warm_pages = MIB(load_number(argv[2])) / PAGE_BYTES;
	period = load_number(argv[3]);
	load.requests = RATE * load_number(argv[4]);
	load.seconds = (double)load.requests / RATE;
	if (!warm_pages || !period)
		die("WARM-MIB and PERIOD must be 1 or more");
	if (argc == 6) {
		leak_from = RATE * load_number(argv[5]);
		leak_requests = load.requests - leak_from;
	}
	fill(argv[1], 3 * warm_pages * PAGE_BYTES);

	load_run(&load);
	load_report("");
	/* Unmapping everything is no part of the run. */
	getchar();
	return 0;
}
