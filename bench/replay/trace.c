// SPDX-License-Identifier: GPL-2.0
/* Building traces, and those that no program made. */
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "trace.h"

#define ZIPF_EXPONENT	0.99
/* A prime, so that multiplying by it shuffles any smaller range. */
#define SCATTER		2654435761L
#define END_MS		(TRACE_SECONDS * 1000L)
#define MINUTE_MS	60000

void trace_add(struct trace *trace, long ms, long page)
{
	if (trace->length == trace->capacity) {
		trace->capacity = 2 * trace->capacity + 4096;
		trace->touches = reallocarray(trace->touches, trace->capacity, sizeof(struct touch));
		MUST(trace->touches);
	}
	trace->touches[trace->length++] = (struct touch){ ms, page };
	trace->pages = MAX(trace->pages, page + 1);
}

/* Inverts the distribution's continuous form. */
static long skewed_rank(long keys, uint64_t *random)
{
	double uniform = (random_next(random) >> 11) * 0x1p-53, power = 1 - ZIPF_EXPONENT;

	return (long)pow(1 + uniform * (pow(keys + 1, power) - 1), 1 / power) - 1;
}

long trace_skewed_key(long keys, uint64_t *random)
{
	return skewed_rank(keys, random) * SCATTER % keys;
}

static void uniform(struct trace *trace, uint64_t *random)
{
	for (long ms = 0; ms < END_MS; ms++)
		trace_add(trace, ms, random_next(random) % TRACE_PAGES);
}

/* Each minute, a tenth of the pages that were the coldest become the hottest. */
static void drifting(struct trace *trace, uint64_t *random)
{
	for (long ms = 0; ms < END_MS; ms++) {
		long rank = skewed_rank(TRACE_PAGES, random) - ms / MINUTE_MS * (TRACE_PAGES / 10);

		trace_add(trace, ms, (rank + TRACE_PAGES) * SCATTER % TRACE_PAGES);
	}
}

/* Nineteen touches in twenty go to a quarter of the pages, which is another each minute. */
static void moving(struct trace *trace, uint64_t *random)
{
	const long hot = TRACE_PAGES / 4;

	for (long ms = 0; ms < END_MS; ms++) {
		long page = random_next(random) % TRACE_PAGES;

		if (ms % 20)
			page = ms / MINUTE_MS % 4 * hot + page % hot;
		trace_add(trace, ms, page * SCATTER % TRACE_PAGES);
	}
}

static void loop(struct trace *trace, uint64_t *random)
{
	for (long ms = 0; ms < END_MS; ms++)
		trace_add(trace, ms, ms % (TRACE_PAGES * 3 / 4));
}

/* A third of the pages are read every 6 s, and the rest never again. The limit comes at 18 s. */
static void warm_set(struct trace *trace, uint64_t *random)
{
	const long warm = TRACE_PAGES / 3, period_ms = 6000;

	for (long page = 0; page < TRACE_PAGES; page++)
		trace_add(trace, 0, page);
	for (long n = 0; n < 9 * warm; n++)
		trace_add(trace, n * period_ms / warm, n % warm * SCATTER % warm * 3);
	trace->limit_ms = 3 * period_ms;
	trace->count_ms = trace->limit_ms;
}

/* A warm set that is read every 20 s, beside a leak that fills the rest of the room in 15 s. */
static void leak(struct trace *trace, uint64_t *random)
{
	const long warm = TRACE_PAGES / 4, period_ms = 20000, leak_ms = 15000;

	for (long ms = 0, read = 0, leaked = 0; ms < END_MS; ms++) {
		for (; read < ms * warm / period_ms; read++)
			trace_add(trace, ms, read % warm);
		for (; leaked < (ms - MINUTE_MS) * warm / leak_ms; leaked++)
			trace_add(trace, ms, warm + leaked);
	}
}

const struct load made_up_loads[] = {
	{ "uniform keys", uniform },
	{ "skewed keys that drift each minute", drifting },
	{ "a hot set that moves each minute", moving },
	{ "a loop over 1.5 times the room", loop },
	{ "a warm set, and a sudden limit", warm_set },
	{ "a warm set beside a leak", leak },
	{}
};
