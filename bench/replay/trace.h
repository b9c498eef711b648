/* SPDX-License-Identifier: GPL-2.0 */
/* A page trace: which page a program touched when. */
#ifndef ZPCAP_REPLAY_TRACE_H
#define ZPCAP_REPLAY_TRACE_H

#include "util.h"

#define TRACE_SECONDS	600
#define TRACE_PAGES	(MIB(64) / PAGE_BYTES)

struct touch {
	uint32_t ms;
	uint32_t page;
};

struct trace {
	struct touch *touches;
	long length, capacity;
	long pages;		/* one more than the highest */
	long room;		/* how many may stay in memory */
	long limit_ms;		/* from when that holds */
	long count_ms;		/* from when refaults count */
};

void trace_add(struct trace *trace, long ms, long page);
/* One of @keys, with a Zipf skew. Popular keys lie far apart. */
long trace_skewed_key(long keys, uint64_t *random);

/* Each fills an empty trace. */
struct load {
	const char *name;
	void (*record)(struct trace *trace, uint64_t *random);
};

/* Both end with an empty element. */
extern const struct load sqlite_loads[], made_up_loads[];

#endif
