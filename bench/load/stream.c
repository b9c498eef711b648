// SPDX-License-Identifier: GPL-2.0
/*
 * A server with a hot set and a cold stream. Each request touches the next few
 * hot pages, going round and round, and a few cold pages that it never touches
 * again. The page tables say how many hot pages had gone missing.
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "load.h"

#define HOT_STEP	64
#define PAGEMAP_PRESENT	(1ULL << 63)

static char *hot, *cold;
static long hot_pages, cold_step;
static bool anonymous;
static int pagemap;
static long missing, missing_this_round, missing_worst_round;

/* A quarter of each anonymous page, so that zram has something to compress. */
static uint64_t noise[PAGE_BYTES / 4 / sizeof(uint64_t)];

static void read_page(const char *page)
{
	/* The load must happen, though nothing uses its value. */
	__atomic_load_n(page, __ATOMIC_RELAXED);
}

static void bring_in(char *page)
{
	if (anonymous)
		memcpy(page, noise, sizeof(noise));
	else
		read_page(page);
}

static char *hot_part(long request)
{
	return hot + request * HOT_STEP % hot_pages * PAGE_BYTES;
}

static void count_missing(long request)
{
	uint64_t entries[HOT_STEP];
	off_t offset = (uintptr_t)hot_part(request) / PAGE_BYTES * sizeof(*entries);

	if (hot_part(request) == hot)
		missing_this_round = 0;
	MUST(pread(pagemap, entries, sizeof(entries), offset) == sizeof(entries));
	for (int i = 0; i < HOT_STEP; i++) {
		missing += !(entries[i] & PAGEMAP_PRESENT);
		missing_this_round += !(entries[i] & PAGEMAP_PRESENT);
	}
	if (missing_this_round > missing_worst_round)
		missing_worst_round = missing_this_round;
}

static void serve(long request)
{
	for (long i = 0; i < HOT_STEP; i++)
		read_page(hot_part(request) + i * PAGE_BYTES);
	for (long i = 0; i < cold_step; i++)
		bring_in(cold + (request * cold_step + i) * PAGE_BYTES);
}

int main(int argc, char **argv)
{
	struct load load = { .prepare = count_missing, .serve = serve };
	uint64_t seed = 0;

	if (argc != 7)
		die("usage: stream anon|FILE HOT-MIB COLD-PAGES-EACH RATE REQUESTS SECONDS");
	anonymous = !strcmp(argv[1], "anon");
	hot_pages = MIB(load_number(argv[2])) / PAGE_BYTES;
	cold_step = load_number(argv[3]);
	load.rate = load_number(argv[4]);
	load.requests = load_number(argv[5]);
	load.seconds = load_number(argv[6]);

	pagemap = open("/proc/self/pagemap", O_RDONLY);
	MUST(pagemap >= 0);
	for (size_t i = 0; i < sizeof(noise) / sizeof(*noise); i++)
		noise[i] = random_next(&seed);
	hot = load_map(argv[1], (hot_pages + load.requests * cold_step) * PAGE_BYTES);
	cold = hot + hot_pages * PAGE_BYTES;
	for (long i = 0; i < hot_pages; i++)
		bring_in(hot + i * PAGE_BYTES);

	load_run(&load);
	load_report(text("\"refaults\":%ld,\"hot_pct\":%.3f,", missing,
			 100 - 100.0 * missing_worst_round / hot_pages));
	/* Unmapping everything is no part of the run. */
	getchar();
	return 0;
}
