// SPDX-License-Identifier: GPL-2.0
/* zpcapctl unset: stop tracking cgroups. */
#include <stdlib.h>

#include "cmd/command.h"
#include "cmd/lasting.h"
#include "config/match.h"
#include "find/target.h"
#include "find/workload.h"
#include "lib/error.h"

#define MOST_NAMED 5

static const struct rule *rule_for(const struct matches *matches, __u64 id)
{
	for (size_t i = 0; i < matches->count; i++)
		if (matches->items[i].cgroup.id == id)
			return matches->items[i].last;
	return NULL;
}

/* The service may have other rules than the files, so what it had set counts too. */
static void warn_of_return(const struct cgroup_list *list, const bool *was_configured)
{
	struct matches matches = {};
	struct config config;
	size_t count = 0;

	if (!config_load(&config, NULL)) {
		for (size_t i = 0; i < list->count && config_needs_engines(&config); i++)
			workload_learn_one(list->items[i].path);
		matches_find(&matches, &config, "/", NULL);
	}
	for (size_t i = 0; i < list->count; i++) {
		const struct rule *rule = rule_for(&matches, list->items[i].id);

		if ((!rule && !was_configured[i]) || count++ >= MOST_NAMED)
			continue;
		if (rule)
			notice("zpcap.service will set %s again, from %s:%u", list->items[i].path,
			       rule->file, rule->line);
		else
			notice("zpcap.service will set %s again, if it still has the rule for it",
			       list->items[i].path);
	}
	if (count > MOST_NAMED)
		notice("the same goes for %zu more", count - MOST_NAMED);
	if (count)
		notice("to stop all reclaim now, run 'zpcapctl pause'; to drop a rule, %s",
		       "edit its file, or use 'unset --persist' if 'set --persist' saved it");
	matches_free(&matches);
	config_free(&config);
}

static int unset_each(const struct cgroup_list *list)
{
	bool *was_configured = must(calloc(list->count + 1, sizeof(*was_configured)));
	int err = 0;

	for (size_t i = 0; i < list->count && !err; i++) {
		struct zpcap_stats stats;

		was_configured[i] = !client_get(list->items[i].id, &stats) &&
				    stats.origin == ZPCAP_ORIGIN_CONFIG;
		err = client_unset(list->items[i].id, 0);
		/* It was tracked a moment ago, so it has just been removed. */
		if (err == -ENOENT)
			err = 0;
	}
	if (!err)
		warn_of_return(list, was_configured);
	free(was_configured);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = TARGET_OPTIONS(
		{ "persist", no_argument, NULL, OPTION_FIRST_FREE },
		{});
	struct cgroup_list list = {};
	struct targets targets = {};
	bool persist = false;
	int option, err;

	while ((option = next_argument(argc, argv, "", options)) > 0) {
		if (option == OPTION_FIRST_FREE)
			persist = true;
		else
			targets_add(&targets, option);
	}
	if (!option && !targets.count)
		return refuse("no cgroup given: try 'zpcapctl unset CGROUP'");
	if (persist)
		err = option ?: lasting_unset(&targets);
	else
		err = option ?: targets_find_tracked(&targets, &list) ?: unset_each(&list);
	cgroup_list_free(&list);
	free(targets.items);
	return err;
}

const struct command unset_command = {
	.name = "unset",
	.summary = "remove a cgroup's limits and stop tracking it",
	.usage = "[--persist] CGROUP...",
	.help = "Removes the limits of cgroups and stops tracking them. zpcap.service sets those\n"
		"that the configuration matches again; 'zpcapctl pause' stops all reclaim.\n\n"
		"  --persist              also remove what 'zpcapctl set' saved for them\n\n"
		TARGET_HELP,
	.run = run,
};
