// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "cmd/notes.h"
#include "cmd/obstacle.h"
#include "lib/fields.h"
#include "lib/text.h"

#define MOST_NAMED 5

/* Names the deepest cgroups concerned: their ancestors always are too. */
static void print_syncing(const struct snapshot *snapshot)
{
	const struct tracked *cgroup, *end = snapshot->cgroups + snapshot->count;
	size_t named = 0;

	for (cgroup = snapshot->cgroups; cgroup < end; cgroup++) {
		const struct tracked *next = cgroup + 1;
		char *path;

		if (cgroup->stats.accounting == ZPCAP_ACCOUNTING_OK)
			continue;
		while (next < end && next->stats.accounting == ZPCAP_ACCOUNTING_OK)
			next++;
		if ((next < end && next->stats.parent_id == cgroup->stats.id) || named++ >= MOST_NAMED)
			continue;
		path = text_printable(cgroup->path);
		printf("%s%s", named == 1 ? "Accounting is syncing: not yet exact are " : ", ", path);
		free(path);
	}
	if (named > MOST_NAMED)
		printf(" and %zu more", named - MOST_NAMED);
	if (named)
		puts(".");
}

static void print_slowly_watched(const struct snapshot *snapshot)
{
	size_t count = 0;
	char *first = NULL;

	for (size_t i = 0; i < snapshot->count; i++)
		if (watch_too_slow(&snapshot->cgroups[i].stats) && !count++)
			first = text_printable(snapshot->cgroups[i].path);
	if (!count)
		return;
	printf("Pages are looked at too seldom for the idle limit of %s", first);
	if (count > 1)
		printf(" and %zu more", count - 1);
	puts(": raise watch_cpu_pct with 'zpcapctl tune'.");
	free(first);
}

static void print_obstacle(const char *finding, const char *remedy)
{
	char *safe = text_printable(finding);

	printf("The %s.\n  Remedy: %s.\n", safe, remedy);
	free(safe);
}

static void print_uncontrolled(const struct snapshot *snapshot)
{
	size_t count = 0;
	char *first = NULL;

	for (size_t i = 0; i < snapshot->count; i++)
		if (lacks_controller(&snapshot->cgroups[i].stats) && !count++)
			first = text_printable(snapshot->cgroups[i].path);
	if (!count)
		return;
	printf("Without the memory controller, total-max and cache-max do nothing for %s", first);
	if (count > 1)
		printf(" and %zu more", count - 1);
	puts(".\n  Remedy: add +memory to the parent's cgroup.subtree_control.");
	free(first);
}

/* This cause lies in a setting of the host, where nobody would look for it. */
static void print_rejoined(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++) {
		if (snapshot->cgroups[i].stats.reason != ZPCAP_REASON_KHUGEPAGED)
			continue;
		puts("khugepaged rejoins huge pages faster than their parts can be aged.\n"
		     "  Remedy: raise its scan_sleep_millisecs, or set transparent huge pages to madvise.");
		return;
	}
}

void print_notes(const struct snapshot *snapshot)
{
	if (snapshot->host.stats.accounting == ZPCAP_ACCOUNTING_DEGRADED)
		puts("Accounting is degraded, and nothing is reclaimed: run 'zpcapctl doctor'.");
	else
		print_syncing(snapshot);
	print_slowly_watched(snapshot);
	print_uncontrolled(snapshot);
	print_rejoined(snapshot);
	obstacles_tell(snapshot, print_obstacle);
	if (snapshot->host.stats.paused)
		printf("Reclaim has been %s: 'zpcapctl resume' ends the pause.\n",
		       pause_text(&snapshot->host.stats).text);
}
