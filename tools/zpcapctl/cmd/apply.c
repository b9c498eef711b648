// SPDX-License-Identifier: GPL-2.0
/* zpcapctl apply: make the caps match the configuration. */
#include "cmd/command.h"
#include "config/chart.h"
#include "config/plan.h"
#include "config/swap_max.h"
#include "config/watch.h"
#include "engine/kubelet.h"
#include "lib/error.h"

static int validate(const struct plan *plan, bool only_check)
{
	if (plan->tracked_after > ZPCAP_MAX_CGROUPS)
		return fail(ENOSPC, "the rules need %zu tracked cgroups, over the limit of %d: %s",
			    plan->tracked_after, ZPCAP_MAX_CGROUPS, "narrow the globs");
	for (size_t i = 0; i < plan->count; i++) {
		int err = change_make(&plan->changes[i], CLIENT_CHECK);

		/* Only the module's own checks are lost. */
		if (only_check && (err == -ENODEV || err == -EPERM))
			continue;
		/* A full module has room once the plan's unsets are done. */
		if (err < 0 && err != -ENOSPC && err != MATCH_UNFIT)
			return err;
	}
	return 0;
}

static int carry_out(struct plan *plan, bool only_check)
{
	bool changed = false;

	if (!only_check)
		chart_claim(&plan->matches);
	for (size_t i = 0; i < plan->count; i++) {
		const struct change *change = &plan->changes[i];
		struct text_list refusals = {};
		int err = change_make_most(change, only_check ? CLIENT_CHECK : 0, &refusals);

		for (size_t j = 0; j < refusals.count; j++)
			notice("%s (this setting is passed over)", refusals.items[j]);
		text_list_free(&refusals);
		if (err == CHANGE_MOOT)
			continue;
		if (err && !only_check)
			return err;
		change_print(change, only_check ? "would " : "");
		changed |= change->action != ACTION_KEEP;
	}
	changed |= swap_max_apply(&plan->matches, only_check);
	if (!only_check)
		chart_release(&plan->matches);
	if (!changed)
		puts("nothing to change");
	return 0;
}

/* A misspelt path looks just like a service that is not running, so say it. */
static void note_unused_rules(const struct config *config, const struct matches *matches)
{
	for (size_t i = 0; i < config->count; i++) {
		const struct rule *rule = &config->rules[i];

		if (!matches->rule_used[i])
			notice("%s:%u: no cgroup matches %s at present", rule->file, rule->line,
			       rule->title);
	}
}

static int apply_once(const struct config *config, bool only_check)
{
	struct snapshot snapshot;
	struct plan plan;
	int err = client_snapshot(&snapshot);
	bool no_module = err == -ENODEV;

	if (err && !(only_check && no_module))
		return err;
	err = plan_make_whole(&plan, config, &snapshot) ?: validate(&plan, only_check) ?:
	      carry_out(&plan, only_check);
	if (!err) {
		notice_each(&config->warnings);
		notice_each(&plan.matches.notes);
		note_unused_rules(config, &plan.matches);
	}
	if (!err && no_module)
		notice("the zpcap module is not loaded: run 'modprobe zpcap' before applying this");
	plan_free(&plan);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "check", no_argument, NULL, 'c' },
		{ "watch", no_argument, NULL, 'w' },
		{ "kubernetes", no_argument, NULL, 'k' },
		{}
	};
	bool check = false, watch = false;
	const char *file = NULL;
	struct config config;
	int option, err;

	while ((option = next_argument(argc, argv, "", options))) {
		if (option < 0)
			return option;
		if (option == OPERAND && file)
			return refuse_operand(argv);
		if (option == OPERAND)
			file = optarg;
		check |= option == 'c';
		watch |= option == 'w';
		if (option == 'k')
			kubelet_enter_chart();
	}
	if (check && watch)
		return refuse("--check changes nothing, so there is nothing to --watch: give one");
	if (watch)
		return watch_config(file);

	err = config_load(&config, file) ?: apply_once(&config, check);
	config_free(&config);
	return err;
}

const struct command apply_command = {
	.name = "apply",
	.summary = "make the caps match the configuration",
	.usage = "[--check | --watch] [--kubernetes] [FILE]",
	.help = "Makes the caps match " CONFIG_FILE " and " CONFIG_FILE ".d/*.conf, or FILE\n"
		"alone. Caps from an earlier apply that no rule gives any more are dropped;\n"
		"those set by hand stay. After a mistake, nothing is changed.\n\n"
		"  --check       show what would change\n"
		"  --watch       keep running: follow cgroups and memory.max, reload on SIGHUP\n"
		"  --kubernetes  act for the Helm chart, whose pod runs this\n\n"
		"See also: man zpcap.conf\n",
	.run = run,
};
