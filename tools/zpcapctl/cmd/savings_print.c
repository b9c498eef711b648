// SPDX-License-Identifier: GPL-2.0
/* The report of `savings`, for people and as JSON. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cmd/json.h"
#include "cmd/notes.h"
#include "cmd/savings.h"
#include "engine/kubelet.h"
#include "find/workload.h"
#include "lib/fields.h"
#include "lib/table.h"
#include "lib/text.h"

/* With the text around them, so many fit a terminal of 24 lines. */
#define MOST_ROWS 12

static const struct {
	const char *name, *caveat;
} backings[] = {
	[BACKING_NONE] = { NULL,
		"This host has no swap, so it needs zram first: 'apt install zram-tools'.\n"
		"The estimate is before zram's own memory, which takes part of it back." },
	[BACKING_ZRAM] = { "zram",
		"The estimate is before zram's own memory, which takes part of it back." },
	[BACKING_ZSWAP] = { "zswap",
		"The estimate is before zswap's own memory, which takes part of it back." },
	[BACKING_DISK] = { "disk",
		"The estimate is for swap on a disk that reads a page in 1 ms. A slower disk\n"
		"saves less, and zram lets pages go sooner." },
};

static struct short_text rate_text(double rate, int decimals, const char *unit)
{
	struct short_text out = { "-" };

	if (rate >= 0)
		SET_TEXT(out.text, "%.*f%s", decimals, rate, unit);
	return out;
}

static struct short_text share_text(__u64 part, __u64 whole)
{
	return percent_text(part, part == BYTES_UNKNOWN ? 0 : whole);
}

/* The saving's part of what the memory would be without it. */
static struct short_text saved_share_text(const struct saving *row)
{
	if (row->memory_bytes == BYTES_UNKNOWN)
		return share_text(0, 0);
	return share_text(row->saved_bytes, row->memory_bytes + row->saved_bytes);
}

/* A cgroup can be the only one to map pages that another was charged for. */
static struct short_text predicted_share_text(const struct saving *row)
{
	return share_text(row->auto_bytes, MAX(row->memory_bytes, row->auto_bytes));
}

/* A pipe gets paths, which are never ambiguous; but not that of `kubectl exec`. */
static void put_name(struct table *table, const struct saving *row)
{
	const char *path = row->cgroup ? row->cgroup->path : "all";
	struct container_name name = workload_name(path);
	bool is_enough = workload_container(path) || !strcmp(name.text, cgroup_path_name(path));
	bool is_read = isatty(STDOUT_FILENO) || kubelet_in_chart();

	table_add_row(table, NULL);
	table_put(table, is_read && *name.text && is_enough ? name.text : path);
	table_put(table, known_text(row->memory_bytes).text);
}

static void put_trial_row(struct table *table, const struct saving *row)
{
	table_put(table, known_text(row->idle_bytes).text);
	table_put(table, known_text(row->auto_bytes).text);
	table_put(table, predicted_share_text(row).text);
	table_put(table, row->auto_seconds ? age_text(row->auto_seconds).text : "-");
	table_put(table, rate_text(row->auto_refaults, 0, "").text);
}

static void put_report_row(struct table *table, const struct saving *row, bool predicts)
{
	char *saved = format("%s%s", row->is_share && row->saved_bytes != BYTES_UNKNOWN ? "~" : "",
			     known_text(row->saved_bytes).text);

	table_put(table, saved);
	table_put(table, saved_share_text(row).text);
	table_put(table, rate_text(row->refaults, 0, "").text);
	table_put(table, rate_text(row->stall_percent, 2, "%").text);
	table_put(table, known_text(row->idle_bytes).text);
	if (predicts)
		table_put(table, known_text(row->auto_bytes).text);
	free(saved);
}

static void print_table(const struct savings *savings)
{
	size_t shown = isatty(STDOUT_FILENO) && savings->count > MOST_ROWS ? MOST_ROWS : savings->count;
	bool predicts = savings->host.auto_bytes != BYTES_UNKNOWN, any_share = false;
	struct table table;

	table_start(&table,
		    savings->is_trial ? "+SERVICE >MEMORY >IDLE-30s >WOULD-SAVE >SHARE >AT-AGE >REFAULTS/min" :
		    predicts ? "+SERVICE >MEMORY >SAVED >SHARE >REFAULTS/min >STALL >IDLE-30s >WOULD-SAVE" :
			       "+SERVICE >MEMORY >SAVED >SHARE >REFAULTS/min >STALL >IDLE-30s");
	for (size_t i = 0; i <= shown; i++) {
		const struct saving *row = i < shown ? &savings->rows[i] : &savings->host;

		put_name(&table, row);
		if (savings->is_trial)
			put_trial_row(&table, row);
		else
			put_report_row(&table, row, predicts);
		any_share |= row->is_share && !savings->is_trial;
	}
	putchar('\n');
	table_finish(&table);
	putchar('\n');
	if (shown < savings->count)
		printf("'all' includes %zu more that save less, which --json lists.\n",
		       savings->count - shown);
	if (any_share)
		puts("~ is a service's share, by its swap, of what the cgroup above it saves.");
}

static void print_headline(const struct savings *savings)
{
	const struct saving *host = &savings->host;
	struct short_text time = span_text((__u32)savings->seconds);

	if (savings->is_trial && kubelet_in_chart())
		puts("No limit is set, so zpcap only watches these containers.");
	else if (savings->is_trial)
		printf("No limit is set, so this was a trial of %s that took nothing.\n", time.text);
	else if (host->saved_bytes == BYTES_UNKNOWN)
		puts("The loaded module is too old to tell what it saves: reboot, or reload it.");
	else
		printf("zpcap saves %s of RAM now: %s of what these services would hold.\n"
		       "Refaults and stall time are those of the last %s.\n",
		       size_text(host->saved_bytes).text, saved_share_text(host).text, time.text);

	if (host->auto_bytes == BYTES_UNKNOWN)
		return;
	if (savings->is_trial)
		printf("'--idle-max auto' would save about %s: %s of these services' memory.\n",
		       size_text(host->auto_bytes).text,
		       predicted_share_text(host).text);
	else
		printf("'--idle-max auto' would save about %s more where there is no idle limit.\n",
		       size_text(host->auto_bytes).text);
}

void savings_print_text(const struct savings *savings)
{
	__u64 unwatched = savings->host.unwatched_bytes;

	print_headline(savings);
	print_table(savings);
	if (savings->host.auto_bytes != BYTES_UNKNOWN)
		puts(backings[savings->backing].caveat);
	if (unwatched != BYTES_UNKNOWN && unwatched >= ZPCAP_MIN_LIMIT)
		printf("It leaves out %s of cache and tmpfs that nobody maps, whose use is watched\n"
		       "only under a limit. auto also takes what stays unread of that.\n",
		       size_text(unwatched).text);
	if (savings->is_too_short)
		puts(kubelet_in_chart() ? "Some containers are too new to show what stays idle." :
		     "The watch was too short to see what stays idle: try --for 10m.");
	if (savings->left_out)
		printf("Services with no limit that were not tried: %zu. As root, --for 3m tries them.\n",
		       savings->left_out);
	if (savings->is_trial)
		puts(kubelet_in_chart() ? "To begin, upgrade the release with --set auto=true." :
		     "To begin: zpcapctl set --persist --unit NAME --idle-max auto");
	print_notes(&savings->tracked);
}

static void put_size(const char *key, __u64 bytes)
{
	json_put_number(key, bytes, bytes == BYTES_UNKNOWN);
}

static void put_rate(const char *key, double rate, int decimals)
{
	printf(", \"%s\": %s", key, rate < 0 ? "null" : rate_text(rate, decimals, "").text);
}

static void put_figures(const struct saving *row)
{
	put_size("memory_bytes", row->memory_bytes);
	put_size("saved_bytes", row->saved_bytes);
	put_rate("refault_pages_per_minute", row->refaults, 0);
	put_rate("stall_percent", row->stall_percent, 4);
	put_size("idle_bytes", row->idle_bytes);
	put_size("would_save_bytes", row->auto_bytes);
	put_rate("would_refault_pages_per_minute", row->auto_refaults, 0);
	put_size("unwatched_bytes", row->unwatched_bytes);
}

void savings_print_json(const struct savings *savings)
{
	printf("{\"trial\": %s, \"seconds\": %.2f, \"too_short\": %s",
	       savings->is_trial ? "true" : "false", savings->seconds,
	       savings->is_too_short ? "true" : "false");
	json_put_text("swap", backings[savings->backing].name);
	fputs(", \"cgroups\": [", stdout);
	for (size_t i = 0; i < savings->count; i++) {
		const struct saving *row = &savings->rows[i];

		fputs(i ? ", {\"path\": " : "{\"path\": ", stdout);
		text_put_json(stdout, row->cgroup->path);
		json_put_workload(row->cgroup->path);
		printf(", \"share_of_ancestor\": %s", row->is_share ? "true" : "false");
		put_figures(row);
		json_put_number("would_save_age_seconds", row->auto_seconds, !row->auto_seconds);
		putchar('}');
	}
	printf("], \"host\": {\"left_out\": %zu", savings->left_out);
	put_figures(&savings->host);
	puts("}}");
}
