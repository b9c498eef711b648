// SPDX-License-Identifier: GPL-2.0
/* zpcapctl set: track cgroups and set their limits. */
#include <stdlib.h>
#include <string.h>

#include "cmd/command.h"
#include "cmd/lasting.h"
#include "cmd/obstacle.h"
#include "cmd/preview.h"
#include "cmd/shares.h"
#include "config/persist.h"
#include "find/target.h"
#include "lib/error.h"
#include "lib/fields.h"

enum { OPTION_PERSIST = OPTION_FIRST_FREE, OPTION_DRY_RUN, OPTION_SETTING };

struct request {
	struct target target;
	struct settings settings;
	const char *values[SETTING_COUNT];	/* as typed */
	bool persist, dry_run;
};

static int take_value(struct request *request, enum setting setting, const char *value)
{
	request->values[setting] = value;
	return settings_parse(&request->settings, setting, value);
}

/* Which operand is the cap depends on whether an option, maybe a later one, names the cgroup. */
static int take_operands(struct request *request, const struct targets *operands)
{
	size_t used = 0;

	if (!request->target.text && !operands->count)
		return refuse("no cgroup given: try 'zpcapctl set CGROUP 512M'");
	if (!request->target.text)
		request->target = operands->items[used++];
	if (operands->count > used + 1)
		return refuse("too many arguments, from '%s' on: %s", operands->items[used + 1].text,
			      "give one cgroup and one cap, and quote a glob or a size with a space");
	if (operands->count == used)
		return 0;
	return take_value(request, SETTING_CAP, operands->items[used].text);
}

static int parse(int argc, char **argv, struct request *request)
{
	struct option options[TARGET_OPTION_COUNT + 2 + SETTING_COUNT + 1] = TARGET_OPTIONS(
		{ "persist", no_argument, NULL, OPTION_PERSIST },
		{ "dry-run", no_argument, NULL, OPTION_DRY_RUN });
	struct targets operands = {};
	int option, err = 0;

	for (int i = 0; i < SETTING_COUNT; i++)
		options[TARGET_OPTION_COUNT + 2 + i] =
			(struct option){ setting_keys[i], required_argument, NULL, OPTION_SETTING + i };

	while (!err && (option = next_argument(argc, argv, "", options))) {
		if (option < 0)
			err = option;
		else if (option == OPERAND)
			targets_add(&operands, option);
		else if (option == OPTION_PERSIST)
			request->persist = true;
		else if (option == OPTION_DRY_RUN)
			request->dry_run = true;
		else if (option >= OPTION_SETTING)
			err = take_value(request, option - OPTION_SETTING, optarg);
		else if (request->target.text)
			err = refuse("more than one of --pid, --unit and --container: give one");
		else
			request->target = (struct target){ option, optarg };
	}
	err = err ?: take_operands(request, &operands) ?: settings_check(&request->settings);
	free(operands.items);
	return err;
}

static int set_each(struct request *request, const struct cgroup_list *list,
		    enum client_flags flags)
{
	for (size_t i = 0; i < list->count; i++) {
		const struct cgroup *cgroup = &list->items[i];
		int err = settings_resolve(&request->settings, cgroup->path) ?:
			  client_set(cgroup->id, &request->settings, flags);

		/* One of a glob's matches may end at any moment. */
		if (err == -ENOENT && list->count > 1)
			continue;
		/* Anyone may ask. Only the module's own checks are lost. */
		if (err == -EPERM && request->dry_run)
			continue;
		if (err == -ENODEV || err == -EPERM)
			return err;
		if (err)
			return error_context(err, "%s", cgroup->path);
		if (!(flags & CLIENT_CHECK))
			shares_note(cgroup->id, &request->settings);
	}
	return 0;
}

static int preview_each(struct request *request, const struct cgroup_list *list)
{
	int err = 0;

	for (size_t i = 0; i < list->count && !err; i++)
		err = settings_resolve(&request->settings, list->items[i].path) ?:
		      preview_cgroup(&list->items[i], &request->settings, ZPCAP_ORIGIN_MANUAL);
	return err;
}

/* The module checks one cgroup at a time, so cannot tell that they will not all fit. */
static int check_room(const struct cgroup_list *list)
{
	struct zpcap_stats stats;
	struct host host;
	size_t total;
	int err = client_get_host(&host);

	if (err)
		return err;
	total = host.stats.cgroups + list->count;
	for (size_t i = 0; i < list->count && total > ZPCAP_MAX_CGROUPS; i++)
		total -= !client_get(list->items[i].id, &stats);
	if (total > ZPCAP_MAX_CGROUPS)
		return fail(ENOSPC, "that makes %zu tracked cgroups, and the limit is %d: %s",
			    total, ZPCAP_MAX_CGROUPS, "narrow the glob, or unset some");
	return 0;
}

static bool has_share(const struct request *request)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (request->settings.of[setting].share)
			return true;
	return false;
}

static void warn_of_doubts(const struct request *request, const struct cgroup_list *list)
{
	if (!strcmp(list->items[0].path, "/") && settings_limit(&request->settings))
		notice("warning: " ROOT_LIMIT_WARNING);
	if (has_share(request) && !request->persist)
		notice("a percentage is worked out once, and does not follow memory.max: %s",
		       "with --persist it does");
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		const char *value = request->values[setting];
		char *doubt = value ? setting_doubt(&request->settings, setting, value) : NULL;

		if (doubt)
			notice("warning: %s", doubt);
		free(doubt);
	}
}

static void warn_of_obstacle(const char *finding, const char *remedy)
{
	notice("warning: %s; remedy: %s", finding, remedy);
}

/* "off" is easily taken for an exemption. */
static void warn_of_inherited(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];
		char *source;

		if (!idle_limit_is_inherited(&cgroup->stats) || !cgroup->stats.idle_limit_seconds)
			continue;
		source = idle_limit_path(cgroup);
		notice("%s is still under the idle limit of %s: --idle-max never exempts it",
		       cgroup->path, source ?: "an ancestor");
		free(source);
		return;
	}
}

/* Says where the limits will not do what they seem to. They are set all the same. */
static void warn_of_outcome(const struct request *request, const struct cgroup_list *list)
{
	const struct setting_value *idle_max = &request->settings.of[SETTING_IDLE_MAX];
	struct snapshot set = {};

	for (size_t i = 0; i < list->count; i++) {
		struct tracked cgroup = { .path = list->items[i].path };

		if (!client_get(list->items[i].id, &cgroup.stats))
			*APPEND(set.cgroups, set.count) = cgroup;
	}
	obstacles_tell(&set, warn_of_obstacle);
	hugetlb_tell(&set, warn_of_obstacle);
	if (idle_max->given && !idle_max->number)
		warn_of_inherited(&set);
	if (set.count && set.cgroups[0].stats.paused)
		notice("warning: reclaim is paused, so no limit acts: 'zpcapctl resume' ends the pause");
	/* The paths are the list's. */
	free(set.cgroups);
}

static int carry_out(struct request *request, const struct cgroup_list *list)
{
	int err = 0;

	/* If one of several would be refused, none is changed. */
	if (list->count > 1 || request->persist || request->dry_run)
		err = set_each(request, list, CLIENT_CHECK) ?: check_room(list);
	if (err)
		return err;
	if (request->persist)
		return lasting_set(&request->target, list, request->values, request->dry_run);
	if (request->dry_run)
		return preview_each(request, list);
	if (has_share(request))
		shares_prune();
	return set_each(request, list, 0);
}

static int run(int argc, char **argv)
{
	struct cgroup_list list = {};
	struct request request = {};
	int err = parse(argc, argv, &request) ?: target_find(&request.target, &list) ?:
		  carry_out(&request, &list);

	if (!err)
		warn_of_doubts(&request, &list);
	if (!err && !request.dry_run)
		warn_of_outcome(&request, &list);
	if (!err && !request.dry_run && !request.persist && !target_is_glob(&request.target))
		lasting_remind(&request.target, list.items[0].path);
	cgroup_list_free(&list);
	return err;
}

const struct command set_command = {
	.name = "set",
	.summary = "track a cgroup and set its limits",
	.usage = "CGROUP [CAP] [OPTION...]",
	.help = "Tracks a cgroup and sets its limits. What is left out keeps its value.\n\n"
		"CAP and SIZE: 512M, 1.5G, 80% (of the nearest memory.max, else of RAM),\n"
		"or max for no limit on size. A limit on / covers the whole host.\n\n"
		"  --idle-max AGE|off     reclaim what is unused for AGE, such as 90s, 5m or 2h\n"
		"  --idle-max auto        let zpcap choose that age, by the stall that it causes\n"
		"  --idle-max never       exempt it from its ancestors' idle limits too\n"
		"  --persist              keep it after a restart or reboot, by writing it to\n"
		"                         " PERSIST_FILE "\n"
		"  --dry-run              show what would change, and change nothing\n"
		"  --mode always|pressure reclaim at once, or only when the host is short\n"
		"  --swappiness 0..200    weight of anonymous pages, or inherit; at 0, zpcap\n"
		"                         swaps none out, though the kernel still may\n"
		"  --total-max SIZE       limit on all that it is charged for: memory.current\n"
		"  --cache-max SIZE       limit on file cache that nobody maps\n"
		"  --minperm PCT          take both kinds of page up to this share of file data\n"
		"  --maxperm PCT          above this share, take file data before all else\n"
		"  --repage on|off        between the two, let refault rates decide\n\n"
		TARGET_HELP,
	.run = run,
};
