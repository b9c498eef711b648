// SPDX-License-Identifier: GPL-2.0
/* zpcapctl advise: measure a cgroup's working set, and suggest a cap that holds it. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "cmd/command.h"
#include "find/target.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/table.h"
#include "lib/text.h"

/* After this many, the last bucket holds just what was never referenced. */
#define SAMPLES		(ZPCAP_IDLE_BUCKETS - 1)
#define DEFAULT_SECONDS	30
#define POLL_NS		(100 * NS_PER_MS)
#define MIB		(1ULL << 20)

struct watch {
	const struct cgroup *cgroup;
	__u64 duration_ns;
	bool json;
	sigset_t stop_signals;

	struct zpcap_stats before, after;
	struct zpcap_idle idle;
	unsigned int samples;
	__u64 taken_ns[SAMPLES + 1];	/* [0] is the reset */
};

/* Returns false if the user asks to stop first. */
static bool pause_until(const struct watch *watch, __u64 deadline_ns)
{
	for (;;) {
		__u64 now = now_ns(), left = deadline_ns > now ? deadline_ns - now : 0;
		struct timespec timeout = { left / NS_PER_SECOND, left % NS_PER_SECOND };

		if (sigtimedwait(&watch->stop_signals, NULL, &timeout) > 0)
			return false;
		if (errno != EINTR)
			return true;
	}
}

static int stopped_early(void)
{
	return fail(EINTR, "stopped before the first sample: let it run for longer");
}

static int wait_for_accounting(const struct watch *watch)
{
	struct host host;
	int err;

	while (!(err = client_get_host(&host)) && host.stats.accounting != ZPCAP_ACCOUNTING_OK) {
		if (host.stats.accounting == ZPCAP_ACCOUNTING_DEGRADED)
			return fail(EIO, "accounting is degraded: run 'zpcapctl doctor'");
		if (!pause_until(watch, now_ns() + POLL_NS))
			return stopped_early();
	}
	return err;
}

static int sample(struct watch *watch)
{
	__u64 id = watch->cgroup->id;
	int err = wait_for_accounting(watch) ?: client_get(id, &watch->before) ?:
		  client_sample_idle(id, CLIENT_RESET, &watch->idle);

	watch->taken_ns[0] = now_ns();
	while (!err && watch->samples < SAMPLES &&
	       pause_until(watch, watch->taken_ns[0] +
				  watch->duration_ns * (watch->samples + 1) / SAMPLES)) {
		err = client_sample_idle(id, 0, &watch->idle);
		watch->taken_ns[++watch->samples] = now_ns();
	}
	if (!err && !watch->samples)
		return stopped_early();
	return err ?: client_get(id, &watch->after);
}

/* A cgroup is tracked just for the watch, unless somebody gives it limits meanwhile. */
static int sample_tracked(struct watch *watch)
{
	__u64 id = watch->cgroup->id;
	struct zpcap_stats stats;
	int err = client_get(id, &stats);

	if (err != -ENOENT)
		return err ?: sample(watch);
	err = client_set(id, &(struct settings){}, 0);
	if (err)
		return err;
	err = sample(watch);
	if (!client_get(id, &stats) && stats.cap_bytes == ZPCAP_NO_LIMIT &&
	    stats.cache_max_bytes == ZPCAP_NO_LIMIT && !stats.idle_max_seconds)
		client_unset(id, 0);
	return err;
}

/* The memory that went unreferenced for the last @samples samples, or more. */
static __u64 idle_bytes(const struct watch *watch, unsigned int samples)
{
	__u64 bytes = 0;

	for (unsigned int bucket = samples; bucket < ZPCAP_IDLE_BUCKETS; bucket++)
		bytes += watch->idle.bytes[bucket];
	return bytes;
}

static double idle_seconds(const struct watch *watch, unsigned int samples)
{
	const __u64 *last = &watch->taken_ns[watch->samples];

	return (double)(*last - *(last - samples)) / NS_PER_SECOND;
}

static __u64 working_set(const struct watch *watch)
{
	return idle_bytes(watch, 0) - idle_bytes(watch, watch->samples);
}

/* Reclaim goes on to a sixteenth below the cap, and the working set must fit under that. */
static __u64 suggested_cap(const struct watch *watch)
{
	__u64 bytes = working_set(watch) + working_set(watch) / 15;
	__u64 step = bytes < 64 * MIB ? MIB / 4 : MIB;

	return bytes < ZPCAP_MIN_LIMIT ? ZPCAP_MIN_LIMIT : (bytes + step - 1) / step * step;
}

static void print_json(const struct watch *watch)
{
	fputs("{\"path\": ", stdout);
	text_put_json(stdout, watch->cgroup->path);
	printf(", \"seconds\": %.2f, \"resident_bytes\": %llu",
	       idle_seconds(watch, watch->samples), idle_bytes(watch, 0));
	printf(", \"working_set_bytes\": %llu, \"suggested_cap_bytes\": %llu, \"idle\": [",
	       working_set(watch), suggested_cap(watch));
	for (unsigned int samples = 1; samples <= watch->samples; samples++)
		printf("%s{\"seconds\": %.2f, \"bytes\": %llu}", samples > 1 ? ", " : "",
		       idle_seconds(watch, samples), idle_bytes(watch, samples));
	puts("]}");
}

static void put_idle_row(struct table *table, const struct watch *watch, unsigned int samples)
{
	char *time = format("%.1fs", idle_seconds(watch, samples));

	table_add_row(table, NULL);
	table_put(table, time);
	table_put_size(table, idle_bytes(watch, samples));
	table_put(table, percent_text(idle_bytes(watch, samples), idle_bytes(watch, 0)).text);
	free(time);
}

static void print_text(const struct watch *watch)
{
	char *path = text_printable(watch->cgroup->path);
	struct table table;

	printf("%s: %s resident\n\n", path, size_text(idle_bytes(watch, 0)).text);
	table_start(&table, ">IDLE-FOR >MEMORY >SHARE");
	for (unsigned int samples = 1; samples < watch->samples; samples *= 2)
		put_idle_row(&table, watch, samples);
	put_idle_row(&table, watch, watch->samples);
	table_finish(&table);
	printf("\nWorking set: %s in %.1f seconds\n", size_text(working_set(watch)).text,
	       idle_seconds(watch, watch->samples));
	printf("Suggested cap: %.10gM\n", (double)suggested_cap(watch) / MIB);
	free(path);
}

static void print_caveats(const struct watch *watch)
{
	const struct zpcap_stats *stats = &watch->after;
	__u64 swap_backed = stats->anon_bytes + stats->shmem_bytes;
	struct sysinfo system;

	if (stats->scanned_pages != watch->before.scanned_pages)
		notice("a limit was being enforced meanwhile, so the true working set may be larger");
	if (stats->locked_bytes > suggested_cap(watch))
		notice("%s is mlocked, and stays whatever the cap",
		       size_text(stats->locked_bytes).text);
	if (swap_backed > suggested_cap(watch) && !sysinfo(&system) && !system.freeswap)
		notice("%s can go only to swap, and none is free", size_text(swap_backed).text);
}

/* They are taken between samples, so that a cgroup tracked for the watch is not left so. */
static void hold_stop_signals(sigset_t *held)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT };
	struct sigaction action;

	sigemptyset(held);
	/* Blocking a signal that nohup ignores would let it through. */
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (!sigaction(signals[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(held, signals[i]);
	sigprocmask(SIG_BLOCK, held, NULL);
}

static int advise(struct watch *watch, const struct cgroup_list *list)
{
	int err;

	if (list->count > 1)
		return refuse("%zu cgroups match: name one", list->count);
	watch->cgroup = &list->items[0];
	hold_stop_signals(&watch->stop_signals);
	if (isatty(STDERR_FILENO) && client_instance() > 0)
		notice("watching for %g seconds; Ctrl-C reports sooner",
		       (double)watch->duration_ns / NS_PER_SECOND);
	err = sample_tracked(watch);
	if (err)
		return err == -ENOENT ? error_context(err, "%s", watch->cgroup->path) : err;
	if (watch->json)
		print_json(watch);
	else
		print_text(watch);
	print_caveats(watch);
	return 0;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "duration", required_argument, NULL, 'd' },
		{ "json", no_argument, NULL, 'j' },
		{});
	struct watch watch = { .duration_ns = DEFAULT_SECONDS * NS_PER_SECOND };
	struct cgroup_list list = {};
	struct target target = {};
	int option, err;

	while ((option = next_argument(argc, argv, "d:j", options)) > 0) {
		if (option == 'j') {
			watch.json = true;
		} else if (option == 'd') {
			if (duration_parse(optarg, &watch.duration_ns))
				return error_context(-EINVAL, "duration");
		} else {
			if (target.text)
				return refuse_operand(argv);
			target = (struct target){ option, optarg };
		}
	}
	if (!option && !target.text)
		return refuse("no cgroup given: try 'zpcapctl advise CGROUP'");
	err = option ?: target_find(&target, &list) ?: advise(&watch, &list);
	cgroup_list_free(&list);
	return err;
}

const struct command advise_command = {
	.name = "advise",
	.summary = "measure a cgroup's working set and suggest a cap",
	.usage = "CGROUP [-d SECONDS] [--json]",
	.help = "Watches which pages a cgroup uses, evicts none, and suggests a cap.\n\n"
		"  -d, --duration SECONDS how long to watch; 30 by default; also 5m or 1h\n"
		"  -j, --json             report as JSON\n\n"
		TARGET_HELP,
	.run = run,
};
