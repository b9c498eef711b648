// SPDX-License-Identifier: GPL-2.0
/*
 * pattern SEED WARM-UP SECONDS MEMORY:SHAPE:MIB:RATE...
 *
 * Reads pages of one or more areas, each in its own order at RATE pages a
 * second, or with a RATE of 0 as fast as it can checksum them. MEMORY is a
 * file or "anon". For the SECONDS after the WARM-UP, it prints the reads, the
 * refaults (major faults on pages that it had read before) and the mean memory
 * held (by mincore). It starts at once.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "load.h"

#define MAX_AREAS	4
#define TICK_MS		20
#define SAMPLE_SECONDS	0.25
/* A shifting hot set is this part of its area, and moves on this often. */
#define SHIFT_PARTS	3
#define SHIFT_SECONDS	10
/* Enough work on each page that an unpaced lap takes longer than the hands' gap. */
#define CHECKSUMS	64

struct area {
	long (*next)(struct area *area, double time);
	char *start;
	long pages, rate, reads;
	bool *read_before;
	uint64_t checksum;
};

struct totals {
	long reads, refaults;
};

static struct area areas[MAX_AREAS], *areas_end = areas;
static long first_reads;

static long next_loop(struct area *area, double time)
{
	return area->reads % area->pages;
}

static long next_uniform(struct area *area, double time)
{
	return lrand48() % area->pages;
}

static long next_shift(struct area *area, double time)
{
	long part = area->pages / SHIFT_PARTS;

	return (long)(time / SHIFT_SECONDS) % SHIFT_PARTS * part + lrand48() % part;
}

static long next_zipf(struct area *area, double time)
{
	return load_key(area->pages, 0);
}

static void choose_shape(struct area *area, const char *shape)
{
	if (!strcmp(shape, "loop"))
		area->next = next_loop;
	else if (!strcmp(shape, "uniform"))
		area->next = next_uniform;
	else if (!strcmp(shape, "shift"))
		area->next = next_shift;
	else if (!strcmp(shape, "zipf"))
		area->next = next_zipf;
	else if (strcmp(shape, "idle"))
		die("unknown shape '%s': use loop, uniform, shift, zipf or idle", shape);
}

static void add_area(const char *description)
{
	struct area *area = areas_end++;
	char memory[256], shape[16];
	bool anon;
	long mib;

	if (sscanf(description, "%255[^:]:%15[^:]:%ld:%ld", memory, shape, &mib, &area->rate) != 4 ||
	    mib < 1 || area->rate < 0)
		die("'%s' is not MEMORY:SHAPE:MIB:RATE", description);
	choose_shape(area, shape);
	area->pages = MIB(mib) / PAGE_BYTES;
	area->start = load_map(memory, MIB(mib));
	area->read_before = calloc(area->pages, sizeof(*area->read_before));
	MUST(area->read_before);

	anon = !strcmp(memory, "anon");
	if (anon || !area->rate) {
		MUST(!madvise(area->start, MIB(mib), anon ? MADV_POPULATE_WRITE : MADV_POPULATE_READ));
		memset(area->read_before, true, area->pages);
	}
	/* Pages of zeroes would be swapped with no I/O. */
	for (long page = 0; anon && page < area->pages; page++)
		area->start[page * PAGE_BYTES] = 1;
	/* With no read-ahead, each page that comes back is one fault. */
	MUST(!madvise(area->start, MIB(mib), MADV_RANDOM));
}

static void read_page(struct area *area, double time)
{
	long page = area->next(area, time);
	const uint64_t *words = (uint64_t *)(area->start + page * PAGE_BYTES);
	uint64_t sum = words[0];

	for (long i = 0; !area->rate && i < CHECKSUMS * PAGE_BYTES / 8; i++)
		sum = sum * 31 + words[i % (PAGE_BYTES / 8)];
	area->checksum += sum;
	first_reads += !area->read_before[page];
	area->read_before[page] = true;
	area->reads++;
}

/* Does the reads that are due. True if there is time to sleep. */
static bool catch_up(double time)
{
	bool paced = true;

	for (struct area *area = areas; area < areas_end; area++) {
		long due = area->rate ? (long)(time * area->rate) : area->reads + 16;

		while (area->next && area->reads < due)
			read_page(area, time);
		paced &= area->rate || !area->next;
	}
	return paced;
}

static long pages_held(void)
{
	unsigned char present[256];
	long held = 0;

	for (struct area *area = areas; area < areas_end; area++) {
		for (long page = 0; page < area->pages; page += sizeof(present)) {
			MUST(!mincore(area->start + page * PAGE_BYTES, sizeof(present) * PAGE_BYTES, present));
			for (size_t i = 0; i < sizeof(present); i++)
				held += present[i] & 1;
		}
	}
	return held;
}

static struct totals totals(void)
{
	struct totals sum = {};
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	sum.refaults = usage.ru_majflt - first_reads;
	for (struct area *area = areas; area < areas_end; area++)
		sum.reads += area->reads;
	return sum;
}

/* Runs from @from to @to seconds after @start. Returns the mean of the pages held. */
static double run(double start, double from, double to)
{
	long samples = 0, held = 0;
	double time;

	do {
		time = now() - start;
		if (catch_up(time))
			sleep_ms(TICK_MS);
		if (time >= from + samples * SAMPLE_SECONDS) {
			held += pages_held();
			samples++;
		}
	} while (time < to);
	return (double)held / samples;
}

int main(int argc, char **argv)
{
	double start, warm_up, seconds, held;
	struct totals before, after;

	if (argc < 5 || argc > 4 + MAX_AREAS)
		die("usage: pattern SEED WARM-UP SECONDS MEMORY:SHAPE:MIB:RATE...");
	srand48(load_number(argv[1]));
	warm_up = load_number(argv[2]);
	seconds = load_number(argv[3]);
	for (int i = 4; i < argc; i++)
		add_area(argv[i]);

	start = now();
	run(start, 0, warm_up);
	before = totals();
	held = run(start, warm_up, warm_up + seconds);
	after = totals();
	printf("{\"warm_up_reads\": %ld, \"reads\": %ld, \"refaults\": %ld, \"held_mib\": %.2f}\n",
	       before.reads, after.reads - before.reads, after.refaults - before.refaults,
	       held * PAGE_BYTES / MIB(1));
	return 0;
}
