// SPDX-License-Identifier: GPL-2.0
/*
 * scatter anon|huge|shared MIB HOT-MIB PERIOD-MS [COUNT]
 *
 * After "ready" and a line on standard input, first touches its pages in shuffled
 * order, so that their frames are scattered, and prints "full". Copies that start
 * together interleave their frames. From then on it reads HOT-MIB of them, chosen at
 * random, once in each period. COUNT is how many processes share the memory, if that
 * is shared. Otherwise it is a leak, in MiB a second.
 */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load.h"

#define SLICE_MS	250
#define PAGES_IN_A_ROW	4
#define MOST_LEAKED	MIB(1L << 20)

static char *memory;
static long unit;
static uint32_t *order;

static void shuffle(long count)
{
	uint64_t random = 1;

	order = calloc(count, sizeof(*order));
	MUST(order);
	for (long i = 0; i < count; i++) {
		long other = (long)(random_next(&random) % (i + 1));

		order[i] = order[other];
		order[other] = i;
	}
}

static void map_memory(const char *kind, long bytes)
{
	bool huge = !strcmp(kind, "huge");

	unit = huge ? HUGE_BYTES : PAGE_BYTES;
	if (!strcmp(kind, "shared")) {
		memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
		MUST(memory != MAP_FAILED);
	} else if (huge || !strcmp(kind, "anon")) {
		memory = load_map("anon", bytes + HUGE_BYTES);
		memory += -(uintptr_t)memory % HUGE_BYTES;
		MUST(!huge || !madvise(memory, bytes, MADV_HUGEPAGE));
	} else {
		die("unknown kind '%s': use anon, huge or shared", kind);
	}
}

static void fill(long count)
{
	for (long i = 0; i < count; i++) {
		memory[order[i] * unit] = 1;
		if (i % PAGES_IN_A_ROW == 0)
			sched_yield();
	}
}

static void read_pages(long from, long to, long count)
{
	for (long i = from; i < to; i++)
		__atomic_load_n(memory + order[i % count] * unit, __ATOMIC_RELAXED);
}

/* Each child has mapped every page when this returns in the parent. */
static bool fork_sharers(long children, long count)
{
	int done[2];
	char byte = 0;

	MUST(!pipe(done));
	while (children-- > 0) {
		if (!fork()) {
			read_pages(0, count, count);
			MUST(write(done[1], &byte, 1) == 1);
			return true;
		}
		MUST(read(done[0], &byte, 1) == 1);
	}
	return false;
}

static __noreturn void stay_busy(long hot, long period_ms, long leak_mib)
{
	char *leak = mmap(NULL, MOST_LEAKED, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	long done = 0, leaked = 0;
	double start = now();

	MUST(leak != MAP_FAILED && !madvise(leak, MOST_LEAKED, MADV_NOHUGEPAGE));
	if (!hot && !leak_mib)
		pause();
	for (;;) {
		double elapsed = now() - start;
		long due = (long)(elapsed * 1000 * hot / period_ms);

		if (hot)
			read_pages(done, due, hot);
		done = due;
		for (; leaked < (long)(elapsed * MIB(leak_mib)); leaked += PAGE_BYTES)
			leak[leaked] = 1;
		sleep_ms(SLICE_MS);
	}
}

int main(int argc, char **argv)
{
	long count, hot, period_ms, extra;
	bool shared;

	if (argc != 5 && argc != 6)
		die("usage: scatter anon|huge|shared MIB HOT-MIB PERIOD-MS [COUNT]");
	shared = !strcmp(argv[1], "shared");
	map_memory(argv[1], MIB(load_number(argv[2])));
	count = MIB(load_number(argv[2])) / unit;
	hot = MIB(load_number(argv[3])) / unit;
	period_ms = load_number(argv[4]);
	extra = argc == 6 ? load_number(argv[5]) : 0;
	if (!count || hot > count || !period_ms)
		die("MIB and PERIOD-MS must be 1 or more, and HOT-MIB at most MIB");
	shuffle(count);
	puts("ready");
	fflush(stdout);
	getchar();

	fill(count);
	if (!shared || !fork_sharers(extra - 1, count)) {
		puts("full");
		fflush(stdout);
	}
	stay_busy(hot, period_ms, shared ? 0 : extra);
}
