// SPDX-License-Identifier: GPL-2.0
/* zpcapctl events: a line for each change of a cgroup's state, and for each surge. */
#include <fnmatch.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cmd/command.h"
#include "cmd/json.h"
#include "cmd/surge.h"
#include "find/target.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "lib/stall.h"
#include "lib/text.h"

struct request {
	bool json;
	__u32 count;	/* 0: for ever */
	__u64 printed;
	/* Kept as paths and globs, so that they also match cgroups made later. */
	struct cgroup_list wanted;
};

static int want(struct request *request, const struct target *target)
{
	char pattern[PATH_MAX];
	int err;

	if (!target_is_glob(target))
		return target_find(target, &request->wanted);
	err = cgroup_path_parse(target->text, pattern);
	if (!err)
		cgroup_list_add(&request->wanted, pattern, 0);
	return err;
}

static bool is_wanted(const struct cgroup_list *wanted, const char *path)
{
	for (size_t i = 0; i < wanted->count; i++)
		if (!strcmp(wanted->items[i].path, path) ||
		    !fnmatch(wanted->items[i].path, path, FNM_PATHNAME | FNM_NOESCAPE))
			return true;
	return !wanted->count;
}

static struct short_text timestamp(void)
{
	struct short_text out;
	struct timespec now;
	size_t length;

	clock_gettime(CLOCK_REALTIME, &now);
	length = strftime(out.text, sizeof(out.text), "%FT%T", gmtime(&now.tv_sec));
	snprintf(out.text + length, sizeof(out.text) - length, ".%03lluZ", now.tv_nsec / NS_PER_MS);
	return out;
}

/* Last on its line, as it may hold spaces. */
static void print_name(const char *path)
{
	char *name;

	if (!workload_container(path))
		return;
	name = text_printable(workload_name(path).text);
	printf(" name=%s", name);
	free(name);
}

static void start_json(const char *event, enum zpcap_state old_state)
{
	printf("{\"time\": \"%s\", \"event\": \"%s\", \"old_state\": \"%s\", ", timestamp().text,
	       event, state_name(old_state));
}

static void print_event(const struct event *event, bool json)
{
	const struct zpcap_stats *stats = &event->cgroup.stats;
	const char *name = stats->state == ZPCAP_STATE_OK ? "under" : state_name(stats->state);
	const char *reason = reason_name(stats->reason);
	char *path;

	workload_learn_one(event->cgroup.path);
	if (json) {
		start_json(name, event->old_state);
		json_put_cgroup(&event->cgroup);
		puts("}");
		return;
	}
	path = text_printable(event->cgroup.path);
	printf("%s %-7s %s resident=%s cap=%s", timestamp().text, name, path,
	       size_text(stats->resident_bytes).text, size_text(stats->cap_bytes).text);
	if (stats->swap_cache_bytes)
		printf(" swap-cache=%s", size_text(stats->swap_cache_bytes).text);
	if (stats->stranded_bytes)
		printf(" stranded=%s", size_text(stats->stranded_bytes).text);
	if (stats->cache_max_bytes != ZPCAP_NO_LIMIT)
		printf(" cache=%s cache-max=%s", size_text(stats->cache_bytes).text,
		       size_text(stats->cache_max_bytes).text);
	if (stats->total_max_bytes != ZPCAP_NO_LIMIT)
		printf(" total=%s total-max=%s", measured_text(stats->total_bytes, stats->has_total).text,
		       size_text(stats->total_max_bytes).text);
	if (reason)
		printf(" reason=%s", reason);
	print_name(event->cgroup.path);
	putchar('\n');
	free(path);
}

static void print_surge(const struct surge *surge, bool json)
{
	static const struct {
		const char *event, *json_key, *key, *unit;
	} words[SURGE_KINDS] = {
		[SURGE_REFAULTS] = { "refault-surge", "refault_pages_per_second", "refaults", "/s" },
		[SURGE_STALL] = { "stall-surge", "stall_percent", "stall", "%" },
	};
	const struct tracked *cgroup = surge->cgroup;
	char *path;

	workload_learn_one(cgroup->path);
	if (json) {
		start_json(words[surge->kind].event, cgroup->stats.state);
		printf("\"%s\": %.1f, ", words[surge->kind].json_key, surge->rate);
		json_put_cgroup(cgroup);
		puts("}");
		return;
	}
	path = text_printable(cgroup->path);
	printf("%s %s %s %s=%.0f%s", timestamp().text, words[surge->kind].event, path,
	       words[surge->kind].key, surge->rate, words[surge->kind].unit);
	print_name(cgroup->path);
	putchar('\n');
	free(path);
}

static bool is_done(const struct request *request)
{
	return request->count && request->printed >= request->count;
}

/* The module sends no word of these, so the counters are read between its events. */
static void report_surges(struct request *request, struct surge_watch *watch)
{
	struct snapshot now;

	if (watch->taken_ns && now_ns() < watch->taken_ns + SURGE_WINDOW_NS)
		return;
	/* If the module has gone, the wait for its next event says so. */
	if (client_snapshot(&now))
		return;
	stall_learn(&now);
	surge_take_reading(watch, &now, now_ns());
	for (size_t i = 0; i < watch->count && !is_done(request); i++) {
		if (!is_wanted(&request->wanted, watch->begun[i].cgroup->path))
			continue;
		print_surge(&watch->begun[i], request->json);
		request->printed++;
	}
}

static int report_next_event(struct request *request)
{
	struct event event = {};
	int err = client_next_event(&event);

	if (err == -ENOBUFS)
		notice("some events were lost: 'zpcapctl stat' has the present states");
	if (err)
		return err == -ENOBUFS || err == -EAGAIN ? 0 : err;
	if (is_wanted(&request->wanted, event.cgroup.path)) {
		stall_learn_one(&event.cgroup);
		print_event(&event, request->json);
		request->printed++;
	}
	free(event.cgroup.path);
	return 0;
}

static int follow(struct request *request)
{
	struct surge_watch watch = {};
	int err = client_subscribe();

	while (!err && !is_done(request)) {
		report_surges(request, &watch);
		err = flush_output();
		if (!err && !is_done(request))
			err = report_next_event(request) ?: flush_output();
	}
	surge_watch_free(&watch);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "json", no_argument, NULL, 'j' },
		{ "count", required_argument, NULL, 'c' },
		{});
	struct request request = {};
	int option, err = 0;

	while (!err && (option = next_argument(argc, argv, "jc:", options))) {
		if (option < 0)
			err = option;
		else if (option == 'j')
			request.json = true;
		else if (option != 'c')
			err = want(&request, &(struct target){ option, optarg });
		else if (number_parse(optarg, 1, UINT32_MAX, &request.count))
			err = error_context(-EINVAL, "count");
	}
	err = err ?: follow(&request);
	cgroup_list_free(&request.wanted);
	return err;
}

const struct command events_command = {
	.name = "events",
	.summary = "print a line when a cgroup changes state, refaults or stalls",
	.usage = "[--json] [-c COUNT] [CGROUP...]",
	.help = "Prints a line each time a cgroup changes state, and when its refaults or its\n"
		"stall time surge, until interrupted.\n\n"
		"  -j, --json             one JSON object for each event\n"
		"  -c, --count COUNT      stop after this many events\n\n"
		TARGET_HELP,
	.run = run,
};
