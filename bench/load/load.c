// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "load.h"

/* The same as in the pgbench script. */
#define ZIPF_EXPONENT	1.1
#define MOVE_SECONDS	40

struct timing {
	int start_ms;
	int micros;
};

static struct timing *timings;
static long served;

static void sleep_until(double moment)
{
	struct timespec until = { moment, fmod(moment, 1) * 1e9 };

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

static void allocate_timings(const struct load *load)
{
	timings = mmap(NULL, load->requests * sizeof(*timings), PROT_READ | PROT_WRITE,
		       MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	MUST(timings != MAP_FAILED);
}

static void send_requests(const struct load *load)
{
	long burst = load_number(getenv("LOAD_BURST") ?: "1") ?: 1;
	double start = now(), began;

	for (served = 0; served < load->requests && now() < start + load->seconds; served++) {
		if (served % burst == 0)
			sleep_until(start + (double)served / load->rate);
		if (load->prepare)
			load->prepare(served);
		began = now();
		load->serve(served);
		timings[served].micros = (now() - began) * 1e6;
		timings[served].start_ms = (began - start) * 1e3;
	}
}

void load_run(const struct load *load)
{
	allocate_timings(load);
	puts("ready");
	fflush(stdout);
	MUST(getchar() != EOF);
	send_requests(load);
}

void load_report(const char *fields)
{
	printf("{%s\"requests\":[", fields);
	for (long i = 0; i < served; i++)
		printf("%s[%d,%d]", i ? "," : "", timings[i].start_ms, timings[i].micros);
	puts("]}");
	fflush(stdout);
}

static int by_duration(const void *a, const void *b)
{
	return ((const struct timing *)a)->micros - ((const struct timing *)b)->micros;
}

/* The timings must be sorted. */
static double percentile_ms(int percent)
{
	long rank = served * percent / 100;

	return timings[rank].micros / 1e3;
}

void load_show(const struct load *load)
{
	allocate_timings(load);
	for (;;) {
		send_requests(load);
		qsort(timings, served, sizeof(*timings), by_duration);
		printf("%ld %.2f %.2f\n", served, percentile_ms(50), percentile_ms(99));
		fflush(stdout);
	}
}

bool load_keys_are(const char *kind)
{
	return !strcmp(getenv("LOAD_KEYS") ?: "skewed", kind);
}

/* Inverts the distribution's continuous form. */
static long skewed(double uniform, long keys)
{
	double power = 1 - ZIPF_EXPONENT;

	return (long)pow(1 + uniform * (pow(keys, power) - 1), 1 / power) - 1;
}

long load_key(long keys, long second)
{
	static uint64_t state;
	double uniform = (random_next(&state) >> 11) * 0x1p-53;
	long quarter = keys / 4;

	if (load_keys_are("skewed") || load_keys_are("scan"))
		return skewed(uniform, keys);
	if (load_keys_are("quarter"))
		return skewed(uniform, quarter);
	if (load_keys_are("uniform"))
		return (long)(uniform * keys);
	if (!load_keys_are("moving"))
		die("unknown $LOAD_KEYS: see bench/load/load.h");
	return second / MOVE_SECONDS % 4 * quarter + (long)(uniform * quarter);
}

char *load_map(const char *path, long bytes)
{
	char *memory;
	int fd;

	if (!strcmp(path, "anon")) {
		memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			      -1, 0);
		MUST(memory != MAP_FAILED);
		MUST(!madvise(memory, bytes, MADV_NOHUGEPAGE));
		return memory;
	}
	fd = open(path, O_RDONLY);
	if (fd < 0)
		die("%s: %m", path);
	memory = mmap(NULL, bytes, PROT_READ, MAP_SHARED, fd, 0);
	MUST(memory != MAP_FAILED);
	close(fd);
	return memory;
}

long load_number(const char *argument)
{
	char *end;
	long number = strtol(argument, &end, 10);

	if (end == argument || *end || number < 0)
		die("'%s' is not a whole number", argument);
	return number;
}
