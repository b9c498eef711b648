// SPDX-License-Identifier: GPL-2.0
/*
 * replay [PERIOD]
 *
 * Replays page traces through each rule, and prints a line of JSON with the
 * refaults for each trace. The rules that sample do so every PERIOD seconds.
 */
#include <stdio.h>
#include <stdlib.h>

#include "rules.h"

#define DEFAULT_PERIOD	2

static void replay_all(const struct load *load, int period)
{
	for (; load->name; load++) {
		struct trace trace = { .room = TRACE_PAGES / 2, .count_ms = TRACE_SECONDS * 1000 / 2 };
		uint64_t random = 1;

		load->record(&trace, &random);
		printf("{\"trace\": \"%s\", \"period\": %d, \"lru\": %ld, \"optimum\": %ld, ",
		       load->name, period, replay_lru(&trace), replay_optimum(&trace));
		printf("\"age\": %ld, \"count\": %ld, \"learned\": %ld}\n",
		       replay_age_alone(&trace, period), replay_count(&trace, period),
		       replay_learned(&trace, period));
		free(trace.touches);
	}
}

int main(int argc, char **argv)
{
	char *end = "";
	long period = argc == 2 ? strtol(argv[1], &end, 10) : DEFAULT_PERIOD;

	if (argc > 2 || *end || period < 1 || period > 60)
		die("usage: replay [PERIOD], in whole seconds from 1 to 60");
	replay_all(sqlite_loads, (int)period);
	replay_all(made_up_loads, (int)period);
	return 0;
}
