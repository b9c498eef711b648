/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the load generators share. Each prepares, prints "ready", waits for a
 * line on standard input, runs, and prints one line of JSON.
 */
#ifndef ZPCAP_BENCH_LOAD_H
#define ZPCAP_BENCH_LOAD_H

#include "util.h"

struct load {
	long rate;		/* requests a second */
	long requests;
	double seconds;		/* give up after this long */
	void (*prepare)(long request);	/* not timed; may be NULL */
	void (*serve)(long request);
};

/* Sends the requests on schedule, $LOAD_BURST at a time, or at once when behind it. Times each. */
void load_run(const struct load *load);
/* Prints the times, after @fields: JSON members, each followed by a comma. */
void load_report(const char *fields);
/* Reports each second as a line of text, for ever, in place of the two above. */
__noreturn void load_show(const struct load *load);

/*
 * A key below @keys, from a fixed sequence, for a request at @second. $LOAD_KEYS says how:
 *   skewed (the default), scan	with a Zipf skew towards 0
 *   quarter			the same, within the first quarter
 *   uniform			evenly
 *   moving			evenly within a quarter, which is another every 40 s
 */
long load_key(long keys, long second);
bool load_keys_are(const char *kind);
/* Maps @path, or anonymous memory in small pages if that is "anon". */
char *load_map(const char *path, long bytes);
long load_number(const char *argument);

#endif
