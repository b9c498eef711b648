// SPDX-License-Identifier: GPL-2.0
/* zpcapctl selftest: try the loaded module on this kernel, and print what a bug report needs. */
#include <string.h>
#include <sys/stat.h>

#include "cmd/command.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "selftest/checks.h"
#include "selftest/log.h"
#include "selftest/runner.h"
#include "selftest/scratch.h"
#include "selftest/survey.h"

#define DEFAULT_DIRECTORY	"/var/tmp"
/* Stopping the checks and cleaning up may take 4 s more. */
#define TIME_FOR_CHECKS_NS	(25 * NS_PER_SECOND)

static const struct check all_checks[] = {
	{ "counts", check_counts },
	{ "fork", check_fork },
	{ "anon", check_anon },
	{ "shmem", check_shmem },
	{ "no-swap", check_no_swap },
	{ "file", check_file },
	{ "lazy-free", check_lazy_free },
	{ "huge", check_huge },
	{ "hot", check_hot },
};

struct request {
	const struct check *checks[ARRAY_SIZE(all_checks)];
	size_t count;
	struct conditions conditions;
};

static int choose(struct request *request, const char *name)
{
	for (size_t i = 0; i < request->count; i++)
		if (!strcmp(request->checks[i]->name, name))
			return 0;
	for (size_t i = 0; i < ARRAY_SIZE(all_checks); i++) {
		if (!strcmp(all_checks[i].name, name)) {
			request->checks[request->count++] = &all_checks[i];
			return 0;
		}
	}
	return refuse("unknown check '%s': see 'zpcapctl selftest --help'", name);
}

static int choose_directory(struct request *request, const char *path)
{
	struct stat status;

	if (stat(path, &status))
		return refuse("--dir: cannot use '%s': %s", path, strerror(errno));
	if (!S_ISDIR(status.st_mode))
		return refuse("--dir: '%s' is not a directory", path);
	request->conditions.directory = path;
	return 0;
}

static int parse(int argc, char **argv, struct request *request)
{
	static const struct option options[] = { { "dir", required_argument, NULL, 'd' }, {} };
	int option, err;

	while ((option = next_argument(argc, argv, "", options)) > 0) {
		err = option == OPERAND ? choose(request, optarg) : choose_directory(request, optarg);
		if (err)
			return err;
	}
	if (!request->count)
		for (; request->count < ARRAY_SIZE(all_checks); request->count++)
			request->checks[request->count] = &all_checks[request->count];
	return option;
}

static void print_figures(const struct zpcap_stats *stats)
{
	printf("%16sstate=%s accounting=%s", "", state_text(stats).text,
	       accounting_name(stats->accounting));
	for (const struct field *field = cgroup_fields; field->name; field++)
		if (!cgroup_field_is_null(stats, field) && cgroup_field(stats, field))
			printf(" %s=%llu", field->name, cgroup_field(stats, field));
	putchar('\n');
}

static void print_outcome(const struct check *check, const struct outcome *outcome)
{
	static const char *const marks[] = {
		[RESULT_PASSED] = "ok", [RESULT_SKIPPED] = "skip",
		[RESULT_FAILED] = "FAIL", [RESULT_UNFINISHED] = "ERROR",
	};
	char topic[32];

	snprintf(topic, sizeof(topic), "%-6s%s", marks[outcome->result], check->name);
	print_fact(topic, "%s", outcome->text);
	if (outcome->result == RESULT_PASSED || outcome->result == RESULT_SKIPPED)
		return;
	print_fact("", "while %s", outcome->step);
	if (outcome->stats.id)
		print_figures(&outcome->stats);
}

/* @err is that of the cleaning up. */
static int print_verdict(const struct request *request, const struct outcome *outcomes, __u64 began,
			 int err)
{
	unsigned int tally[RESULT_UNFINISHED + 1] = {};

	for (size_t i = 0; i < request->count; i++) {
		print_outcome(request->checks[i], &outcomes[i]);
		tally[outcomes[i].result]++;
	}
	if (log_print_news()) {
		print_fact("FAIL  kernel", "it has warned meanwhile");
		tally[RESULT_FAILED]++;
	}
	printf("\n%u passed, %u failed, %u unfinished, %u skipped, in %.1f s\n", tally[RESULT_PASSED],
	       tally[RESULT_FAILED], tally[RESULT_UNFINISHED], tally[RESULT_SKIPPED],
	       (double)(now_ns() - began) / NS_PER_SECOND);

	if (err && tally[RESULT_FAILED])
		error_report();
	if (tally[RESULT_FAILED])
		return fail(EIO, "the selftest failed: unload the module, and report all of this output");
	if (!err && (tally[RESULT_UNFINISHED] || !tally[RESULT_PASSED]))
		return fail(EAGAIN, "the selftest came to no verdict: see the reasons above");
	return err;
}

static int run(int argc, char **argv)
{
	__u64 began = now_ns();
	struct request request = {
		.conditions = { .directory = DEFAULT_DIRECTORY, .deadline = began + TIME_FOR_CHECKS_NS },
	};
	struct outcome outcomes[ARRAY_SIZE(all_checks)] = {};
	int err = parse(argc, argv, &request) ?: survey_host(&request.conditions) ?: print_host();

	if (err)
		return err;
	log_print_past();
	putchar('\n');
	/* Should the kernel crash, this much has been seen. */
	err = flush_output() ?: run_checks(request.checks, request.count, &request.conditions, outcomes);
	if (outcomes[0].result == RESULT_NONE)
		return err;
	return print_verdict(&request, outcomes, began, err);
}

const struct command selftest_command = {
	.name = "selftest",
	.summary = "try counting and reclaim on this kernel, in a scratch cgroup",
	.usage = "[--dir DIRECTORY] [CHECK...]",
	.help = "Checks the counts against the page tables, that a cap takes the right pages, and\n"
		"that they come back intact. Prints what a bug report needs. Takes under 30 s, in\n"
		"the cgroup " SCRATCH_CGROUP ", and changes nothing else. Exits with 1 unless it passes.\n\n"
		"  --dir DIRECTORY   on a disk, for a nameless file (default " DEFAULT_DIRECTORY ")\n\n"
		"Checks (default all): counts fork anon shmem no-swap file lazy-free huge hot\n",
	.run = run,
};
