// SPDX-License-Identifier: GPL-2.0
/* zpcapctl unset: stop tracking cgroups. */
#include <stdlib.h>

#include "cmd/command.h"
#include "cmd/lasting.h"
#include "find/target.h"
#include "lib/error.h"

static int unset_each(const struct cgroup_list *list)
{
	for (size_t i = 0; i < list->count; i++) {
		int err = client_unset(list->items[i].id, 0);

		/* It was tracked a moment ago, so it has just been removed. */
		if (err && err != -ENOENT)
			return err;
	}
	return 0;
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
	.help = "Removes the limits of cgroups and stops tracking them.\n\n"
		"  --persist              also remove what 'zpcapctl set' saved for them\n\n"
		TARGET_HELP,
	.run = run,
};
