// SPDX-License-Identifier: GPL-2.0
/* The bare zpcapctl: the limits in force, and what they save. */
#include <stdlib.h>

#include "cmd/command.h"
#include "cmd/notes.h"
#include "cmd/tree.h"
#include "find/workload.h"
#include "lib/fields.h"

static void print_headline(const struct snapshot *snapshot)
{
	size_t limited = 0;

	for (size_t i = 0; i < snapshot->count; i++)
		limited += has_limit(&snapshot->cgroups[i].stats);
	if (!limited) {
		printf("No cgroup %s.\n"
		       "  What would be saved:  zpcapctl savings\n"
		       "  Save it:              zpcapctl set CGROUP --idle-max auto\n"
		       "  Set a soft cap:       zpcapctl set CGROUP 512M\n",
		       snapshot->count ? "has a limit" : "is tracked");
		return;
	}
	printf("Limits are in force on %zu cgroup%s", limited, limited == 1 ? "" : "s");
	if (snapshot->host.stats.saved_bytes != BYTES_UNKNOWN)
		printf(", and save %s of RAM now", size_text(snapshot->host.stats.saved_bytes).text);
	puts(".");
}

static void print_table(const struct snapshot *snapshot)
{
	bool named = tree_needs_names(snapshot);
	struct table table;

	table_start(&table, named ? "+CGROUP LIMITS >SAVED >RESIDENT >TOTAL STATE NAME" :
				    "+CGROUP LIMITS >SAVED >RESIDENT >TOTAL STATE");
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];
		const struct zpcap_stats *stats = &cgroup->stats;
		char *limits = limits_text(stats);

		tree_add_row(&table, cgroup);
		table_put(&table, limits);
		table_put(&table, known_text(stats->saved_bytes).text);
		table_put_size(&table, stats->resident_bytes);
		table_put(&table, measured_text(stats->total_bytes, stats->has_total).text);
		table_put(&table, state_text(stats).text);
		if (named)
			table_put(&table, workload_name(cgroup->path).text);
		free(limits);
	}
	table_finish(&table);
}

static int run(int argc, char **argv)
{
	struct snapshot snapshot;
	int err = client_snapshot(&snapshot);

	if (err)
		return err;
	workload_learn(&snapshot);
	print_headline(&snapshot);
	if (snapshot.count) {
		putchar('\n');
		print_table(&snapshot);
	}
	print_notes(&snapshot);
	snapshot_free(&snapshot);
	return 0;
}

const struct command overview_command = { .run = run };
