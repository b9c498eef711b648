// SPDX-License-Identifier: GPL-2.0
/* zpcapctl stat: the tracked cgroups, once or at intervals. */
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#include "cmd/command.h"
#include "cmd/containers.h"
#include "cmd/json.h"
#include "cmd/notes.h"
#include "cmd/tree.h"
#include "find/target.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "lib/stall.h"

struct request {
	bool json, verbose, containers;
	__u64 interval_ns;
	__u32 count;	/* 0: for ever */
	struct targets targets;
};

struct view {
	const char *headings;
	void (*fill)(struct table *table, const struct zpcap_stats *stats);
	bool has_idle_limit;	/* a column for the one in force, if any cgroup has one */
};

static void fill_sizes(struct table *table, const struct zpcap_stats *stats)
{
	struct use use = tightest_use(stats);

	table_put_size(table, stats->cap_bytes);
	table_put_size(table, stats->resident_bytes);
	table_put(table, percent_text(use.bytes, use.limit).text);
	table_put(table, measured_text(stats->cache_bytes, stats->cache_counted).text);
	table_put(table, measured_text(stats->total_bytes, stats->has_total).text);
}

static void fill_outcome(struct table *table, const struct zpcap_stats *stats)
{
	table_put_size(table, stats->reclaimed_bytes);
	table_put_number(table, stats->refault_pages);
	table_put(table, state_text(stats).text);
}

static void fill_summary(struct table *table, const struct zpcap_stats *stats)
{
	fill_sizes(table, stats);
	fill_outcome(table, stats);
}

static void fill_summary_with_totals(struct table *table, const struct zpcap_stats *stats)
{
	fill_sizes(table, stats);
	table_put_size(table, stats->total_max_bytes);
	fill_outcome(table, stats);
}

/* What memory.current has beyond the resident size and the swap cache. */
static void fill_difference(struct table *table, const struct zpcap_stats *stats)
{
	const __u64 billed[] = {
		stats->slab_bytes, stats->zswap_bytes, stats->kernel_bytes, other_bytes(stats),
	};

	table_put_size(table, stats->stranded_bytes);
	table_put(table, measured_text(stats->unmapped_bytes, stats->has_total).text);
	table_put(table, measured_text(stats->tmpfs_bytes, stats->cache_counted).text);
	for (size_t i = 0; i < ARRAY_SIZE(billed); i++)
		table_put(table, measured_text(billed[i], stats->has_total).text);
}

static void fill_classes(struct table *table, const struct zpcap_stats *stats)
{
	__u64 computational = stats->anon_bytes + stats->shmem_bytes + stats->exec_bytes;

	table_put_size(table, stats->anon_bytes);
	table_put_size(table, stats->shmem_bytes);
	table_put_size(table, stats->exec_bytes);
	table_put_size(table, stats->file_bytes);
	table_put_size(table, stats->locked_bytes);
	table_put_size(table, stats->pending_bytes);
	table_put_size(table, stats->swap_cache_bytes);
	table_put(table, percent_text(computational, stats->resident_bytes).text);
	table_put(table, percent_text(stats->file_bytes, stats->resident_bytes).text);
}

static void fill_scanner(struct table *table, const struct zpcap_stats *stats)
{
	table_put_number(table, stats->over_count);
	table_put_number(table, stats->passes);
	table_put_number(table, stats->scanned_pages);
	table_put_number(table, stats->referenced_pages);
	table_put_number(table, stats->aged_pages);
	table_put_number(table, stats->queued_pages);
	table_put_number(table, stats->reclaimed_bytes / page_size());
	table_put_number(table, stats->refault_pages);
}

static void fill_ages(struct table *table, const struct zpcap_stats *stats)
{
	static const __u32 shown[] = { 10, 60, 300, 1800, 3600, 21600, 86400 };

	table_put(table, idle_max_text(stats).text);
	table_put(table, stats->watch_period_seconds ? age_text(stats->watch_period_seconds).text : "-");
	for (size_t i = 0; i < ARRAY_SIZE(shown); i++)
		table_put(table, idle_text(stats, shown[i]).text);
}

static void fill_settings(struct table *table, const struct zpcap_stats *stats)
{
	struct settings settings = settings_from_stats(stats);
	char *swappiness = format(stats->swappiness == ZPCAP_INHERIT ? "(%u)" : "%u",
				  stats->effective_swappiness);

	table_put(table, setting_text(&settings, SETTING_MODE).text);
	table_put_size(table, stats->cache_max_bytes);
	table_put(table, swappiness);
	table_put_number(table, stats->minperm);
	table_put_number(table, stats->maxperm);
	table_put(table, setting_text(&settings, SETTING_REPAGE).text);
	table_put(table, origin_name(stats->origin));
	free(swappiness);
}

static void fill_savings(struct table *table, const struct zpcap_stats *stats)
{
	table_put(table, known_text(stats->saved_bytes).text);
	table_put(table, known_text(stats->swap_bytes).text);
	table_put(table, known_text(stats->swap_ram_bytes).text);
	table_put(table, stats->hold_seconds ? span_text(stats->hold_seconds).text : "-");
}

static const struct view summary = {
	">CAP >RESIDENT >USE >CACHE >TOTAL >RECLAIMED >REFAULTS STATE", fill_summary, true
};

static const struct view summary_with_totals = {
	">CAP >RESIDENT >USE >CACHE >TOTAL >TOTAL-MAX >RECLAIMED >REFAULTS STATE",
	fill_summary_with_totals, true
};

static const struct view details[] = {
	{ ">ANON >SHMEM >EXEC >FILE >LOCKED >PENDING >SWAPCACHE >COMP% >FILE%", fill_classes, false },
	{ ">STRANDED >UNMAPPED >TMPFS >SLAB >ZSWAP >KERNEL >OTHER", fill_difference, false },
	{ ">IDLE-MAX >PERIOD >IDLE-10s >1m >5m >30m >1h >6h >1d", fill_ages, true },
	{ ">OVER >PASSES >SCANNED >REFERENCED >AGED >QUEUED >FREED >REFAULTED", fill_scanner, false },
	{ "MODE >CACHE-MAX >SWAPPINESS >MINPERM >MAXPERM REPAGE SET-BY", fill_settings, false },
	{ ">SAVED >SWAP >SWAP-RAM >HOLD", fill_savings, false },
};

static void put_idle_limit(struct table *table, const struct tracked *cgroup, bool narrow)
{
	const char *source = "an ancestor";
	char *path, *text;

	if (!idle_limit_is_inherited(&cgroup->stats)) {
		table_put(table, idle_limit_text(&cgroup->stats).text);
		return;
	}
	path = idle_limit_path(cgroup);
	if (path)
		source = narrow && *cgroup_path_name(path) ? cgroup_path_name(path) : path;
	text = format("%s from %s", idle_limit_text(&cgroup->stats).text, source);
	table_put(table, text);
	free(text);
	free(path);
}

static void print_view(const struct snapshot *snapshot, const struct view *view, bool named)
{
	bool limited = view->has_idle_limit && any_idle_limit(snapshot);
	char *headings = format("+CGROUP %s%s%s", view->headings, limited ? " IDLE-LIMIT" : "",
				named ? " NAME" : "");
	bool narrow = isatty(STDOUT_FILENO);
	struct table table;

	table_start(&table, headings);
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];

		tree_add_row(&table, cgroup);
		view->fill(&table, &cgroup->stats);
		if (limited)
			put_idle_limit(&table, cgroup, narrow);
		if (named)
			table_put(&table, workload_name(cgroup->path).text);
	}
	table_finish(&table);
	free(headings);
}

static void print_host(const struct zpcap_host_stats *host)
{
	struct table table;

	table_start(&table, "ACCOUNTING >SHARED >MISSED-PROBES >CORRECTIONS >CPU-MS >TABLES >SAVED");
	table_add_row(&table, NULL);
	table_put(&table, accounting_name(host->accounting));
	table_put_size(&table, host->shared_bytes);
	table_put_number(&table, host->missed_probes);
	table_put_number(&table, host->audit_corrections);
	table_put_number(&table, host->scan_cpu_ns / NS_PER_MS);
	table_put_size(&table, host->table_bytes);
	table_put(&table, known_text(host->saved_bytes).text);
	table_finish(&table);
}

static void print_tables(const struct snapshot *snapshot, bool verbose)
{
	if (snapshot->count)
		print_view(snapshot, any_total_limit(snapshot) ? &summary_with_totals : &summary,
			   tree_needs_names(snapshot));
	else
		puts("No cgroup is tracked. To cap one: zpcapctl set CGROUP 512M");

	if (verbose) {
		for (size_t i = 0; i < ARRAY_SIZE(details) && snapshot->count; i++) {
			putchar('\n');
			print_view(snapshot, &details[i], false);
		}
		putchar('\n');
		print_host(&snapshot->host.stats);
	}
	print_notes(snapshot);
}

static void report(const struct request *request, const struct cgroup_list *selection,
		   const struct snapshot *now, const struct snapshot *before)
{
	struct snapshot shown = snapshot_changes(now, before, selection);

	workload_learn(&shown);
	if (request->json)
		json_put_snapshot(&shown);
	else
		print_tables(&shown, request->verbose);
	snapshot_free(&shown);
}

static int report_repeatedly(const struct request *request, const struct cgroup_list *selection)
{
	struct snapshot before = {}, now;
	int err = 0;

	for (__u64 done = 0, due = 0; !err && (!request->count || done < request->count); done++) {
		sleep_until(due);
		due = now_ns() + request->interval_ns;
		err = client_snapshot(&now);
		if (err)
			break;
		if (request->json)
			stall_learn(&now);
		else if (done)
			putchar('\n');
		report(request, selection, &now, &before);
		snapshot_free(&before);
		before = now;
		err = flush_output();
	}
	snapshot_free(&before);
	return err;
}

static int parse(int argc, char **argv, struct request *request)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "json", no_argument, NULL, 'j' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "containers", no_argument, NULL, 'C' },
		{ "interval", required_argument, NULL, 'i' },
		{ "count", required_argument, NULL, 'c' },
		{});
	int option;

	while ((option = next_argument(argc, argv, "jvi:c:", options)) > 0) {
		if (option == 'j') {
			request->json = true;
		} else if (option == 'v') {
			request->verbose = true;
		} else if (option == 'C') {
			request->containers = true;
		} else if (option == 'i') {
			if (duration_parse(optarg, &request->interval_ns))
				return error_context(-EINVAL, "interval");
		} else if (option == 'c') {
			if (number_parse(optarg, 1, UINT32_MAX, &request->count))
				return error_context(-EINVAL, "count");
		} else {
			targets_add(&request->targets, option);
		}
	}
	if (!option && request->count && !request->interval_ns)
		return refuse("a count needs an interval: add -i SECONDS");
	if (!option && request->containers &&
	    (request->verbose || request->interval_ns || request->targets.count))
		return refuse("--containers lists them all, once: give it alone, or with --json");
	if (!request->interval_ns)
		request->count = 1;
	return option;
}

static int run(int argc, char **argv)
{
	struct cgroup_list selection = {};
	struct request request = {};
	int err = parse(argc, argv, &request);

	if (!err && request.containers)
		err = print_containers(request.json);
	else if (!err)
		err = targets_find_tracked(&request.targets, &selection) ?:
		      report_repeatedly(&request, &selection);
	cgroup_list_free(&selection);
	free(request.targets.items);
	return err;
}

const struct command stat_command = {
	.name = "stat",
	.summary = "show the tracked cgroups",
	.usage = "[--json] [-v] [-i SECONDS [-c COUNT]] [CGROUP...]",
	.help = "Shows the tracked cgroups, or only those named.\n\n"
		"  -j, --json             one JSON object for each report\n"
		"  -v, --verbose          also classes, charges, ages, scanning, settings, savings\n"
		"  -i, --interval SECONDS repeat: counters show totals first, then changes\n"
		"  -c, --count COUNT      stop after this many reports\n"
		"      --containers       instead, list the running containers, tracked or not\n\n"
		TARGET_HELP,
	.run = run,
};
