// SPDX-License-Identifier: GPL-2.0
/*
 * The time to map and unmap a page of each kind, as JSON. Under QEMU's icount
 * a nanosecond is an instruction.
 */
#include <math.h>
#include <stdio.h>
#include <sys/mman.h>

#include "load.h"

#define BYTES	MIB(32)
#define HELD_BYTES MIB(128)
/* The best of these is free of other threads' work, and has the fewest timer ticks. */
#define TRIES	10

enum kind { ANON, CACHED_FILE, THP };

static void map_and_unmap(enum kind kind, const char *file)
{
	long bytes = BYTES + (kind == THP ? HUGE_BYTES : 0);
	char *memory = load_map(kind == CACHED_FILE ? file : "anon", bytes), *start = memory;

	if (kind == THP) {
		start += -(uintptr_t)memory % HUGE_BYTES;
		MUST(!madvise(start, BYTES, MADV_HUGEPAGE));
	}
	for (char *page = start; page < start + BYTES; page += PAGE_BYTES) {
		if (kind == CACHED_FILE)
			__atomic_load_n(page, __ATOMIC_RELAXED);
		else
			__atomic_store_n(page, 1, __ATOMIC_RELAXED);
	}
	MUST(!munmap(memory, bytes));
}

/* On 6.1, what a page costs the allocator varies by 8% with its past. This evens that out. */
static void hold_recent_pages(void)
{
	char *memory = load_map("anon", HELD_BYTES);

	for (long offset = 0; offset < HELD_BYTES; offset += PAGE_BYTES)
		__atomic_store_n(memory + offset, 1, __ATOMIC_RELAXED);
}

static double cost(enum kind kind, const char *file)
{
	double best = INFINITY;

	for (int i = 0; i < TRIES; i++) {
		double start = now();

		map_and_unmap(kind, file);
		best = fmin(best, now() - start);
	}
	return best * 1e9 * PAGE_BYTES / BYTES;
}

int main(int argc, char **argv)
{
	long huge_faults = file_field("/proc/vmstat", "thp_fault_alloc");

	if (argc != 2)
		die("usage: mapcost FILE");
	hold_recent_pages();
	printf("{\"anon\":%.1f,", cost(ANON, NULL));
	printf("\"file\":%.1f,", cost(CACHED_FILE, argv[1]));
	printf("\"thp\":%.1f}\n", cost(THP, NULL));
	if (file_field("/proc/vmstat", "thp_fault_alloc") - huge_faults < TRIES * BYTES / HUGE_BYTES)
		die("the kernel gave small pages in place of huge ones");
	return 0;
}
