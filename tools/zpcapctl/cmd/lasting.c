// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "cmd/lasting.h"
#include "cmd/preview.h"
#include "cmd/shares.h"
#include "config/chart.h"
#include "config/persist.h"
#include "config/plan.h"
#include "engine/layout.h"
#include "engine/registry.h"
#include "find/unit.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/text.h"

/* Whether the next start will give it another path. */
static bool is_numbered(const char *path)
{
	const struct container *container = workload_container(path);

	return (container && (is_full_id(container->id) || container->engine == ENGINE_LIBVIRT)) ||
	       !fnmatch("*/run-[up][0-9]*", path, 0) || !fnmatch("*/session-*.scope*", path, 0) ||
	       !fnmatch("*/run-r[0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f][0-9a-f]*", path, 0);
}

static int title_of_container(const struct container *container, char **title)
{
	struct container_name name = container_name(container);

	if (*container->trouble)
		return fail(EIO, "the name of %s is not known: %s", name.text, container->trouble);
	if (!container_is_named(container) || container->kind == KIND_SANDBOX)
		return fail(ENOENT, "%s has no name, and its id will not last: %s", name.text,
			    "write a section for it; see zpcap.conf(5)");
	if (strpbrk(name.text, "*?["))
		return refuse("'%s' would be taken for a glob: rename it", name.text);
	/* With the owner, as any user can give a container of theirs the same name. */
	*title = *container->pod ? format("pod %s", name.text) :
				   format("container %s/%s", container_owner(container).text, name.text);
	return 0;
}

/* A process stands for its container though crun or libvirt runs it in a child: appends that. */
static void add_container_of(const struct target *target, struct cgroup_list *list)
{
	char *path = strdupa(list->items[list->count - 1].path);
	const char *name = strdupa(cgroup_path_name(path));
	const struct container *container;

	if (target->option != OPTION_PID || !cgroup_path_up(path))
		return;
	workload_learn_one(path);
	container = workload_container(path);
	if (container && container == registry_find(path) &&
	    !strcmp(name, container->engine == ENGINE_LIBVIRT ? "libvirt" : "container"))
		cgroup_list_add(list, path, cgroup_id_or_zero(path));
}

/* The section for a target, by what outlasts a restart. The caller frees it. */
static int title_of(const struct target *target, const char *path, char **title)
{
	const struct container *container;
	char pattern[PATH_MAX];

	if (target_is_glob(target)) {
		if (cgroup_path_parse(target->text, pattern))
			return -EINVAL;
		*title = must(strdup(pattern));
		return 0;
	}
	workload_learn_one(path);
	container = workload_container(path);
	if (container && container == registry_find(path) && !workload_is_nested(path) &&
	    !container_is_lookalike(container))
		return title_of_container(container, title);
	if (is_numbered(path))
		return refuse("%s will have another path after a restart: %s", path,
			      "name its service or container, or write a glob");
	*title = must(strdup(path));
	return 0;
}

/* Limits that were set by hand before must last too, or the file would undo them. */
static void add_earlier(__u64 id, const char *values[SETTING_COUNT],
			struct short_text texts[SETTING_COUNT])
{
	struct settings now, defaults = {};
	struct zpcap_stats stats;

	if (client_get(id, &stats) || stats.origin == ZPCAP_ORIGIN_CONFIG)
		return;
	now = settings_from_stats(&stats);
	settings_fill_defaults(&defaults);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		if (values[setting] || now.of[setting].number == defaults.of[setting].number)
			continue;
		texts[setting] = setting_is_size(setting) ? size_exact_text(now.of[setting].number) :
							    setting_text(&now, setting);
		values[setting] = texts[setting].text;
	}
}

static void note_overrides(const struct match *match, const char *title,
			   const char *const values[SETTING_COUNT])
{
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		const struct rule *rule = match->source[setting];

		if (values[setting] && rule &&
		    (strcmp(rule->title, title) != 0 || !ends_with(rule->file, PERSIST_FILE)))
			notice("%s:%u comes later, and overrides %s", rule->file,
			       rule->key_line[setting], setting_keys[setting]);
	}
}

/* A cgroup that is set by hand ignores the files, and only an unset ends that. */
static int hand_over(const struct change *change)
{
	struct change set = *change;
	int err = 0;

	if (change->action == ACTION_KEEP) {
		set.action = ACTION_SET;
		err = match_resolve(set.match) ?:
		      client_set(set.cgroup.id, &set.match->wanted, CLIENT_CHECK | CLIENT_RESET) ?:
		      client_unset(set.cgroup.id, 0);
	}
	if (!err || err == -ENOENT)
		err = change_make(&set, 0);
	return err < 0 ? err : 0;
}

/* Whether it was given by hand what is not among @values, as one of a glob's matches may be. */
static bool has_unsaved(__u64 id, const char *const values[SETTING_COUNT])
{
	struct short_text texts[SETTING_COUNT];
	const char *all[SETTING_COUNT];

	memcpy(all, values, sizeof(all));
	add_earlier(id, all, texts);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (all[setting] && !values[setting])
			return true;
	return false;
}

static int set_by_hand(const struct cgroup *cgroup, const char *const values[SETTING_COUNT],
		       bool dry_run)
{
	struct settings settings = {};
	int err = 0;

	notice("%s has other limits that were set by hand: it ignores the files until it is unset",
	       cgroup->path);
	for (int setting = 0; setting < SETTING_COUNT && !err; setting++)
		err = values[setting] ? settings_parse(&settings, setting, values[setting]) : 0;
	err = err ?: settings_resolve(&settings, cgroup->path);
	if (dry_run)
		return err ?: preview_cgroup(cgroup, &settings, ZPCAP_ORIGIN_MANUAL);
	err = err ?: client_set(cgroup->id, &settings, 0);
	if (!err)
		shares_note(cgroup->id, &settings);
	return err == -ENOENT ? 0 : err;
}

/* Only the engines of @cgroups are waited for. */
static int plan_for(const struct cgroup_list *cgroups, const struct config *config, struct plan *plan)
{
	struct snapshot snapshot;

	for (size_t i = 0; i < cgroups->count; i++)
		workload_learn_one(cgroups->items[i].path);
	return client_snapshot(&snapshot) ?: plan_make(plan, config, &snapshot, NULL);
}

/* Brings only these cgroups into line with the files. @title and @values may be NULL. */
static int apply_to(const struct cgroup_list *cgroups, const char *title, const char *const *values)
{
	struct config config;
	struct plan plan = {};
	int err = config_load(&config, NULL) ?: plan_for(cgroups, &config, &plan);

	for (size_t i = 0; i < plan.count && !err; i++) {
		const struct change *change = &plan.changes[i];

		if (selection_has(cgroups, change->cgroup.id))
			err = values && has_unsaved(change->cgroup.id, values) ?
			      set_by_hand(&change->cgroup, values, false) : hand_over(change);
	}
	for (size_t i = 0; i < plan.matches.count && !err; i++) {
		const struct match *match = &plan.matches.items[i];

		if (!selection_has(cgroups, match->cgroup.id))
			continue;
		if (!chart_may_set(match, true))
			notice("%s ignores the node's files: the Helm chart sets its limits",
			       match->cgroup.path);
		else if (values)
			note_overrides(match, title, values);
		else
			notice("%s still has limits from %s:%u: edit that, or run 'zpcapctl pause'",
			       match->cgroup.path, match->last->file, match->last->line);
	}
	plan_free(&plan);
	config_free(&config);
	return err ? error_context(err, "the change is saved, but not in force") : 0;
}

static void preview_section(const struct persisted *file, const char *title,
			    const char *const values[SETTING_COUNT])
{
	char *safe = text_printable(title);

	printf("would save [%s] in %s\n", safe, file->path);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (values[setting])
			printf("  %s = %s\n", setting_keys[setting], values[setting]);
	free(safe);
}

/* Says what saving @file and then apply_to() would do. */
static int preview_saving(const struct persisted *file, const struct cgroup_list *cgroups,
			  const char *title, const char *const values[SETTING_COUNT])
{
	struct config config;
	struct plan plan = {};
	int err = config_load_as_if(&config, file->path, file->text) ?:
		  plan_for(cgroups, &config, &plan);

	if (!err)
		preview_section(file, title, values);
	for (size_t i = 0; i < plan.matches.count && !err; i++) {
		struct match *match = &plan.matches.items[i];

		if (!selection_has(cgroups, match->cgroup.id))
			continue;
		if (has_unsaved(match->cgroup.id, values))
			err = set_by_hand(&match->cgroup, values, true);
		else
			err = match_resolve(match) ?:
			      preview_cgroup(&match->cgroup, &match->wanted, ZPCAP_ORIGIN_CONFIG);
		note_overrides(match, title, values);
	}
	plan_free(&plan);
	config_free(&config);
	return err;
}

/* apply_to() would leave these tracked if no other section matches them. */
static int unset_manual(const struct cgroup_list *cgroups)
{
	for (size_t i = 0; i < cgroups->count; i++) {
		struct zpcap_stats stats;
		int err = client_get(cgroups->items[i].id, &stats);

		if (!err && stats.origin != ZPCAP_ORIGIN_CONFIG)
			err = client_unset(cgroups->items[i].id, 0);
		if (err && err != -ENOENT)
			return err;
	}
	return 0;
}

static bool has_any(const char *const values[SETTING_COUNT])
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (values[setting])
			return true;
	return false;
}

static bool has_section(const struct persisted *file, const char *title)
{
	for (size_t i = 0; i < file->config.count; i++)
		if (!strcmp(file->config.rules[i].title, title))
			return true;
	return false;
}

/* A section with no keys would not have them tracked, and "cap = max" must lift no other's cap. */
static int save_tracking(struct persisted *file, const char *title, const struct cgroup_list *cgroups)
{
	static const char *const no_limit[SETTING_COUNT] = { [SETTING_CAP] = "max" };
	struct zpcap_stats stats;

	for (size_t i = 0; i < cgroups->count; i++)
		if (!client_get(cgroups->items[i].id, &stats) &&
		    stats.origin == ZPCAP_ORIGIN_CONFIG && stats.cap_bytes != ZPCAP_NO_LIMIT)
			return refuse("%s has a cap from another section: give a limit, or max to lift it",
				      cgroups->items[i].path);
	return persisted_set(file, title, no_limit);
}

int lasting_set(const struct target *target, const struct cgroup_list *found,
		const char *const typed[SETTING_COUNT], bool dry_run)
{
	struct short_text texts[SETTING_COUNT];
	const char *values[SETTING_COUNT];
	struct cgroup_list cgroups = {};
	struct persisted file = {};
	char *title = NULL;
	int err;

	assert(found->count);
	for (size_t i = 0; i < found->count; i++)
		cgroup_list_add(&cgroups, found->items[i].path, found->items[i].id);
	add_container_of(target, &cgroups);
	err = title_of(target, cgroups.items[cgroups.count - 1].path, &title) ?:
	      (dry_run ? persisted_read(&file) : persisted_open(&file));

	memcpy(values, typed, sizeof(values));
	for (size_t i = 0; i < cgroups.count && !err && !target_is_glob(target); i++)
		add_earlier(cgroups.items[i].id, values, texts);
	if (!err && !has_any(values) && !has_section(&file, title))
		err = save_tracking(&file, title, &cgroups);
	err = err ?: persisted_set(&file, title, values);
	if (dry_run)
		err = err ?: preview_saving(&file, &cgroups, title, values);
	else
		err = err ?: persisted_save(&file) ?: apply_to(&cgroups, title, values);
	/* The container now has what its child was given by hand. */
	if (!err && !dry_run && cgroups.count > found->count)
		err = unset_manual(found);
	cgroup_list_free(&cgroups);
	persisted_close(&file);
	free(title);
	return err;
}

/* For a target that is not running, all there is to go by is what was typed. */
static bool is_section_of(const struct rule *rule, const struct target *target)
{
	char path[PATH_MAX], *unit;
	const char *slash;
	bool found;

	if (target->option == OPERAND)
		return !cgroup_path_parse(target->text, path) && !strcmp(path, rule->title);
	if (target->option == OPTION_CONTAINER && rule->kind != RULE_PATH) {
		slash = rule->kind == RULE_CONTAINER ? strchr(rule->name, '/') : NULL;
		return !strcmp(rule->name, target->text) || (slash && !strcmp(slash + 1, target->text));
	}
	if (target->option != OPTION_UNIT || rule->kind != RULE_PATH)
		return false;
	unit = unit_full_name(target->text);
	found = !strcmp(unit_of(rule->pattern), unit);
	free(unit);
	return found;
}

static int guess_title(const struct persisted *file, const struct target *target, char **title)
{
	for (size_t i = 0; i < file->config.count; i++) {
		const struct rule *rule = &file->config.rules[i];

		if (!is_section_of(rule, target))
			continue;
		if (*title && strcmp(*title, rule->title) != 0)
			return refuse("'%s' is ambiguous, as it matches [%s] and [%s]: be more exact",
				      target->text, *title, rule->title);
		*title = *title ?: must(strdup(rule->title));
	}
	return 0;
}

static int remove_section(struct persisted *file, const struct target *target,
			  struct cgroup_list *running)
{
	int err = target_find(target, running);
	char *title = NULL, *as_typed;

	if (err && err != -ENOENT)
		return err;
	if (!err)
		add_container_of(target, running);
	/* What has no lasting name may still have a section that was written by hand. */
	if (err || title_of(target, running->items[running->count - 1].path, &title))
		err = guess_title(file, target, &title);
	/* So may what has one; but any other section of that name is another owner's. */
	as_typed = format("container %s", target->text);
	if (title && !has_section(file, title) && target->option == OPTION_CONTAINER &&
	    has_section(file, as_typed)) {
		free(title);
		title = must(strdup(as_typed));
	}
	if (!err && (!title || !has_section(file, title)))
		err = fail(ENOENT, "%s has no section for %s: check the name, or leave out --persist",
			   file->path, title ?: target->text);
	err = err ?: persisted_remove(file, title);
	free(as_typed);
	free(title);
	return err;
}

int lasting_unset(const struct targets *targets)
{
	struct cgroup_list running = {};
	struct persisted file;
	int err = persisted_open(&file);

	for (size_t i = 0; i < targets->count && !err; i++)
		err = remove_section(&file, &targets->items[i], &running);
	err = err ?: persisted_save(&file);
	/* With no module there is nothing more to remove. */
	if (!err && running.count && client_instance() != -ENODEV)
		err = unset_manual(&running) ?: apply_to(&running, NULL, NULL);
	persisted_close(&file);
	cgroup_list_free(&running);
	return err;
}

void lasting_remind(const struct target *target, const char *path)
{
	const char *name = cgroup_path_name(path);
	struct container guess;

	if (target->option == OPTION_UNIT || target->option == OPTION_CONTAINER ||
	    ends_with(name, ".service") || (layout_guess(path, &guess) && guess.kind))
		notice("this lasts until %s is restarted: add --persist to keep it",
		       target->option == OPTION_CONTAINER ? target->text : unit_of(path));
}
