// SPDX-License-Identifier: GPL-2.0
/* zpcapctl advise: report a cgroup's working set, and suggest a cap that holds it. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "cmd/advise.h"
#include "cmd/command.h"
#include "find/target.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/table.h"
#include "lib/text.h"

/* The working set is what is used in this long, at least. */
#define DEFAULT_SECONDS	30
/* A size is enough if it would cost one page in so many a minute. */
#define FEW_REFAULTS	500
#define CHART_WIDTH	24
#define MIB		(1ULL << 20)

static __u64 size_without(const struct advice *advice, const struct advice_row *row)
{
	return advice->resident_bytes - MIN(advice->resident_bytes, row->idle_bytes);
}

static __u64 working_set(const struct advice *advice)
{
	return size_without(advice, &advice->rows[advice->chosen]);
}

/* Reclaim goes on to a sixteenth below the cap, and the working set must fit under that. */
static __u64 suggested_cap(const struct advice *advice)
{
	__u64 bytes = working_set(advice) + working_set(advice) / 15;
	__u64 step = bytes < 64 * MIB ? MIB / 4 : MIB;

	return bytes < ZPCAP_MIN_LIMIT ? ZPCAP_MIN_LIMIT : (bytes + step - 1) / step * step;
}

static bool chosen_is_enough(const struct advice *advice)
{
	const struct advice_row *row = &advice->rows[advice->chosen];

	return row->seconds >= DEFAULT_SECONDS &&
	       row->refaults <= working_set(advice) / getpagesize() / FEW_REFAULTS;
}

/* False if the module has not watched the cgroup for long enough, or has stopped. */
static bool advise_from_ages(__u64 id, struct advice *advice)
{
	const struct zpcap_stats *stats = &advice->stats;
	struct host host;

	if (client_get_host(&host) || host.stats.accounting == ZPCAP_ACCOUNTING_DEGRADED ||
	    client_get(id, &advice->stats) || stats->watched_seconds < DEFAULT_SECONDS)
		return false;
	advice->from_ages = true;
	advice->resident_bytes = stats->resident_bytes;
	advice->enforced = stats->reclaimed_bytes;
	for (int i = 0; i < ZPCAP_IDLE_AGES && idle_ages[i] <= stats->watched_seconds; i++)
		advice->rows[advice->nr_rows++] = (struct advice_row){
			.seconds = idle_ages[i],
			.idle_bytes = stats->idle_bytes[i],
			.refaults = stats->reuse_pages[i],
		};
	while (advice->chosen + 1 < advice->nr_rows && !chosen_is_enough(advice))
		advice->chosen++;
	return true;
}

static void print_json(const struct advice *advice, const char *path)
{
	fputs("{\"path\": ", stdout);
	text_put_json(stdout, path);
	printf(", \"seconds\": %.2f, \"resident_bytes\": %llu",
	       advice->rows[advice->chosen].seconds, advice->resident_bytes);
	printf(", \"working_set_bytes\": %llu, \"suggested_cap_bytes\": %llu, \"idle\": [",
	       working_set(advice), suggested_cap(advice));
	for (unsigned int i = 0; i < advice->nr_rows; i++) {
		const struct advice_row *row = &advice->rows[i];

		printf("%s{\"seconds\": %.2f, \"bytes\": %llu", i ? ", " : "", row->seconds,
		       row->idle_bytes);
		if (advice->from_ages)
			printf(", \"reuse_pages_per_minute\": %u", row->refaults);
		putchar('}');
	}
	puts("]}");
}

/* The first row has the most refaults. Any at all show. */
static void put_chart(struct table *table, const struct advice *advice, const struct advice_row *row)
{
	char bar[CHART_WIDTH + 1] = {};

	if (row->refaults)
		memset(bar, '#', howmany((__u64)row->refaults * CHART_WIDTH,
					 MAX(advice->rows[0].refaults, row->refaults)));
	table_put_size(table, size_without(advice, row));
	table_put_number(table, row->refaults);
	table_put(table, bar);
}

static void put_row(struct table *table, const struct advice *advice, const struct advice_row *row)
{
	char *time = format("%.1fs", row->seconds);

	table_add_row(table, NULL);
	table_put(table, advice->from_ages ? age_text((__u32)row->seconds).text : time);
	table_put_size(table, row->idle_bytes);
	table_put(table, percent_text(row->idle_bytes, advice->resident_bytes).text);
	if (advice->from_ages)
		put_chart(table, advice, row);
	free(time);
}

static void print_text(const struct advice *advice, const char *path)
{
	char *printable = text_printable(path);
	struct table table;

	printf("%s: %s resident\n\n", printable, size_text(advice->resident_bytes).text);
	table_start(&table, advice->from_ages ? ">IDLE-FOR >MEMORY >SHARE >LEAVES >REFAULTS/min CHART" :
						">IDLE-FOR >MEMORY >SHARE");
	for (unsigned int i = 0; i < advice->nr_rows; i++)
		if (!advice->rows[i].minor)
			put_row(&table, advice, &advice->rows[i]);
	table_finish(&table);
	printf("\nWorking set: %s in %.1f seconds\n", size_text(working_set(advice)).text,
	       advice->rows[advice->chosen].seconds);
	printf("Suggested cap: %.10gM\n", (double)suggested_cap(advice) / MIB);
	free(printable);
}

static void print_caveats(const struct advice *advice)
{
	const struct zpcap_stats *stats = &advice->stats;
	__u64 swap_backed = stats->anon_bytes + stats->shmem_bytes;
	struct sysinfo system;

	if (advice->enforced)
		notice("a limit was being enforced meanwhile, so the true working set may be larger");
	if (advice->from_ages && !chosen_is_enough(advice))
		notice("even the oldest pages are still being used again: ask later");
	if (stats->locked_bytes > suggested_cap(advice))
		notice("%s is mlocked, and stays whatever the cap",
		       size_text(stats->locked_bytes).text);
	if (swap_backed > suggested_cap(advice) && !sysinfo(&system) && !system.freeswap)
		notice("%s can go only to swap, and none is free", size_text(swap_backed).text);
}

/* With no @duration_ns, the module's ages serve if it has them. */
static int advise(const struct cgroup_list *list, __u64 duration_ns, bool json)
{
	const struct cgroup *cgroup = &list->items[0];
	struct advice advice = {};
	int err = 0;

	if (list->count > 1)
		return refuse("%zu cgroups match: name one", list->count);
	if (duration_ns || !advise_from_ages(cgroup->id, &advice))
		err = advise_watch(cgroup->id, duration_ns ?: DEFAULT_SECONDS * NS_PER_SECOND,
				   &advice);
	if (err)
		return err == -ENOENT ? error_context(err, "%s", cgroup->path) : err;
	if (json)
		print_json(&advice, cgroup->path);
	else
		print_text(&advice, cgroup->path);
	print_caveats(&advice);
	return 0;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "duration", required_argument, NULL, 'd' },
		{ "json", no_argument, NULL, 'j' },
		{});
	struct cgroup_list list = {};
	struct target target = {};
	__u64 duration_ns = 0;
	bool json = false;
	int option, err;

	while ((option = next_argument(argc, argv, "d:j", options)) > 0) {
		if (option == 'j') {
			json = true;
		} else if (option == 'd') {
			if (duration_parse(optarg, &duration_ns))
				return error_context(-EINVAL, "duration");
		} else {
			if (target.text)
				return refuse_operand(argv);
			target = (struct target){ option, optarg };
		}
	}
	if (!option && !target.text)
		return refuse("no cgroup given: try 'zpcapctl advise CGROUP'");
	err = option ?: target_find(&target, &list) ?: advise(&list, duration_ns, json);
	cgroup_list_free(&list);
	return err;
}

const struct command advise_command = {
	.name = "advise",
	.summary = "measure a cgroup's working set and suggest a cap",
	.usage = "CGROUP [-d SECONDS] [--json]",
	.help = "Shows what a cgroup leaves unused, evicts nothing, and suggests a cap.\n"
		"It answers at once if the cgroup has been tracked for 30 s; else it watches.\n\n"
		"  -d, --duration SECONDS watch for this long in any case; also 5m or 1h\n"
		"  -j, --json             report as JSON\n\n"
		TARGET_HELP,
	.run = run,
};
