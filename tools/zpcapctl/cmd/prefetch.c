// SPDX-License-Identifier: GPL-2.0
/* zpcapctl prefetch: bring a cgroup's swapped memory back before a peak, and keep it there. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <linux/ioprio.h>

#include "cmd/command.h"
#include "cmd/prefetch.h"
#include "config/borrow.h"
#include "find/target.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/text.h"

#define DEFAULT_HOLD_SECONDS	600
#define LOWEST_NICE		19
#define LOWEST_IO_LEVEL		7

/*
 * The module holds only tracked cgroups. One whose idle limit is an ancestor's is tracked for the
 * hold, since to hold the ancestor would end the saving of all its other children too.
 */
static int hold_borrowed(const struct cgroup *cgroup, __u32 seconds)
{
	int err = client_require_hold() ?: borrow_begin(false) ?: borrow_cgroup(cgroup->id);

	if (err)
		return err;
	err = client_hold(cgroup->id, seconds);
	if (err)
		borrow_return(cgroup->id);
	return err;
}

/* Lists the tracked cgroups in the subtree that need a hold. True if the cgroup must be borrowed. */
static bool find_limited(const struct snapshot *snapshot, const struct cgroup *cgroup,
			 struct cgroup_list *limited)
{
	const struct zpcap_stats *above = NULL, *own = NULL;

	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *other = &snapshot->cgroups[i];
		const struct zpcap_stats *stats = &other->stats;

		if (stats->id == cgroup->id)
			own = stats;
		else if (cgroup_path_is_below(cgroup->path, other->path))
			above = stats;
		if ((stats == own || cgroup_path_is_below(other->path, cgroup->path)) &&
		    (stats->idle_limit_seconds || stats->idle_max_seconds || stats->hold_seconds))
			cgroup_list_add(limited, other->path, stats->id);
	}
	return !own && above && (above->idle_limit_seconds || above->idle_max_seconds || above->hold_seconds);
}

/* Sets *@held if any idle limit is now kept off. */
static int hold(const struct cgroup *cgroup, __u32 seconds, bool *held)
{
	struct cgroup_list limited = {};
	struct snapshot snapshot;
	int err = client_snapshot(&snapshot);

	if (find_limited(&snapshot, cgroup, &limited) && seconds) {
		err = hold_borrowed(cgroup, seconds);
		*held = true;
	}
	for (size_t i = 0; i < limited.count && !err; i++) {
		err = client_hold(limited.items[i].id, seconds);
		*held = seconds;
		if (err == -ENOENT)
			err = 0;
	}
	cgroup_list_free(&limited);
	snapshot_free(&snapshot);
	return err;
}

/* Not the idle class: the workload may come to wait for a page that this is reading. */
static void give_way(void)
{
	setpriority(PRIO_PROCESS, 0, LOWEST_NICE);
	syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, LOWEST_IO_LEVEL));
}

/* A threaded cgroup lists no process: its domain does. */
static int fetch_members(struct prefetch *prefetch, const char *path)
{
	char *name = format("%s%s/cgroup.procs", cgroup_mount(), path), line[16];
	FILE *file = fopen(name, "re");
	int err = 0;

	if (!file && errno != ENOENT)
		err = fail(errno, "cannot read %s: %s", name, strerror(errno));
	while (file && !err && fgets(line, sizeof(line), file)) {
		pid_t pid = strtol(line, NULL, 10);

		if (pid > 0)
			err = prefetch_process(prefetch, path, pid);
		else
			err = fail(ESRCH, "%s has processes that cannot be seen from here: %s", path,
				   "run on the host");
	}
	if (file)
		fclose(file);
	free(name);
	return err == PREFETCH_FULL ? 0 : err;
}

/* One descendant's limit does not stop its siblings. */
static int fetch_subtree(struct prefetch *prefetch, const char *path)
{
	struct cgroup_list subtree = {};
	int err = 0;

	cgroup_list_add(&subtree, path, 0);
	for (size_t i = 0; i < subtree.count && !err; i++)
		err = fetch_members(prefetch, subtree.items[i].path) ?:
		      cgroup_list_children(subtree.items[i].path, &subtree);
	cgroup_list_free(&subtree);
	return err;
}

/* A page that was read back keeps its place in swap, so memory.swap.current alone does not fall. */
static __u64 only_in_swap(const char *path)
{
	static const char key[] = "\nswapcached ";
	__u64 swap = cgroup_memory_limit(path, "memory.swap.current"), cached;
	char stat[4096], *line;

	if (swap == BYTES_UNKNOWN || cgroup_read(path, "memory.stat", stat, sizeof(stat)))
		return BYTES_UNKNOWN;
	line = strstr(stat, key);
	cached = line ? strtoull(line + strlen(key), NULL, 10) : 0;
	return swap - MIN(swap, cached);
}

/* A hold does not cover limits on size. */
static void warn_of_size_limits(const char *path)
{
	char *at = must(strdup(path));
	struct zpcap_stats stats;

	do {
		__u64 id = cgroup_id_or_zero(at);
		struct use use;

		if (!id || client_get(id, &stats))
			continue;
		use = tightest_use(&stats);
		if (use.bytes > use.limit || stats.state == ZPCAP_STATE_OVER)
			notice("warning: %s is over a limit on size, so zpcap will evict pages again: %s",
			       at, "raise that limit for the peak");
	} while (cgroup_path_up(at));
	free(at);
}

static void print_outcome(const char *path, __u64 before, __u32 held_seconds)
{
	char *printable = text_printable(path);
	__u64 after = only_in_swap(path);

	if (before == BYTES_UNKNOWN || after == BYTES_UNKNOWN)
		printf("%s: prefetched.", printable);
	else
		printf("%s: brought back %s of %s in swap.", printable,
		       size_text(before - MIN(before, after)).text, size_text(before).text);
	if (held_seconds)
		printf(" Idle limits stay off it for %s.", span_text(held_seconds).text);
	putchar('\n');
	free(printable);
}

static int prefetch_cgroup(const struct cgroup *cgroup, __u32 seconds)
{
	__u64 before = only_in_swap(cgroup->path);
	struct prefetch prefetch = {};
	bool held = false;
	/* The second hold counts the time from the end, however long the reading took. */
	int err = hold(cgroup, seconds, &held) ?: fetch_subtree(&prefetch, cgroup->path) ?:
		  hold(cgroup, seconds, &held);

	if (!err) {
		print_outcome(cgroup->path, before, held ? seconds : 0);
		if (prefetch.obstacle)
			notice("warning: stopped short of %s; the rest stays in swap", prefetch.obstacle);
		warn_of_size_limits(cgroup->path);
	}
	free(prefetch.obstacle);
	free(prefetch.shared);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "hold", required_argument, NULL, OPTION_FIRST_FREE },
		{});
	__u32 seconds = DEFAULT_HOLD_SECONDS;
	struct cgroup_list list = {};
	struct target target = {};
	int option, err;

	while ((option = next_argument(argc, argv, "", options)) > 0) {
		if (option == OPTION_FIRST_FREE) {
			if (hold_parse(optarg, &seconds))
				return error_context(-EINVAL, "--hold");
		} else {
			if (target.text)
				return refuse_operand(argv);
			target = (struct target){ option, optarg };
		}
	}
	if (!option && !target.text)
		return refuse("no cgroup given: try 'zpcapctl prefetch CGROUP'");
	err = option ?: target_find(&target, &list);
	if (!err)
		give_way();
	for (size_t i = 0; i < list.count && !err; i++)
		err = prefetch_cgroup(&list.items[i], seconds);
	cgroup_list_free(&list);
	return err;
}

const struct command prefetch_command = {
	.name = "prefetch",
	.summary = "bring a cgroup's swapped memory back before a peak",
	.usage = "CGROUP [--hold TIME]",
	.help = "Reads a cgroup's swapped memory back at low priority, while it keeps running.\n"
		"It stops short of memory.high, memory.max and the host's available memory.\n\n"
		"  --hold TIME            keep idle limits off it for TIME: 10m by default, and\n"
		"                         at most 1d; 0 ends an earlier hold\n\n"
		TARGET_HELP,
	.run = run,
};
