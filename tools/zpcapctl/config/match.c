// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/match.h"
#include "lib/error.h"

struct walk {
	const struct config *config;
	struct matches *matches;
	match_observer observer;
};

/* A cgroup on the way, and the rules that fit its path so far, in their order. */
struct step {
	struct cgroup cgroup;
	size_t depth;
	size_t *rules;		/* indices */
	size_t count;
};

static int enter(const struct walk *walk, const struct step *step);

/* A name that looks like a glob also means itself. */
static bool name_matches(const char *pattern, const char *name)
{
	return !strcmp(pattern, name) ||
	       (strpbrk(pattern, "*?[") && !fnmatch(pattern, name, FNM_NOESCAPE | FNM_PERIOD));
}

static void merge_rule(struct match *match, const struct rule *rule)
{
	settings_merge(&match->settings, &rule->settings);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		if (!rule->settings.of[setting].given)
			continue;
		match->source[setting] = rule;
		match->last = rule;
	}
}

static void add_match(const struct walk *walk, const struct step *step)
{
	struct match match = { .cgroup = step->cgroup };

	for (size_t i = 0; i < step->count; i++) {
		const struct rule *rule = &walk->config->rules[step->rules[i]];

		if (rule->depth != step->depth)
			continue;
		walk->matches->rule_used[step->rules[i]] = true;
		merge_rule(&match, rule);
	}
	if (!match.last)
		return;
	settings_fill_defaults(&match.settings);
	match.cgroup.path = must(strdup(match.cgroup.path));
	*APPEND(walk->matches->items, walk->matches->count) = match;
}

static int enter_child(const struct walk *walk, const struct step *parent,
		       const struct dirent *entry)
{
	struct step child = { .cgroup.id = entry->d_ino, .depth = parent->depth + 1 };
	int err;

	for (size_t i = 0; i < parent->count; i++) {
		const struct rule *rule = &walk->config->rules[parent->rules[i]];

		if (rule->depth > parent->depth &&
		    name_matches(rule->names[parent->depth], entry->d_name))
			*APPEND(child.rules, child.count) = parent->rules[i];
	}
	if (!child.count)
		return 0;
	child.cgroup.path = format("%s/%s", parent->depth ? parent->cgroup.path : "", entry->d_name);
	err = enter(walk, &child);
	free(child.cgroup.path);
	free(child.rules);
	return err;
}

static int is_child(const struct dirent *entry)
{
	return entry->d_type == DT_DIR && strcmp(entry->d_name, ".") != 0 &&
	       strcmp(entry->d_name, "..") != 0;
}

static int enter_children(const struct walk *walk, const struct step *step, const char *directory)
{
	struct dirent **entries;
	int count = scandir(directory, &entries, is_child, alphasort), err = 0;

	if (count < 0 && errno == ENOENT)
		return 0;
	/* Going on would take what could not be seen for gone, and drop its caps. */
	if (count < 0)
		return fail(errno, "cannot read %s: %s", directory, strerror(errno));
	for (int i = 0; i < count; i++) {
		err = err ?: enter_child(walk, step, entries[i]);
		free(entries[i]);
	}
	free(entries);
	return err;
}

static int enter(const struct walk *walk, const struct step *step)
{
	char *directory = format("%s%s", cgroup_mount(), step->cgroup.path);
	bool leads_on = false, has_share = false;
	int err = 0;

	for (size_t i = 0; i < step->count; i++) {
		const struct rule *rule = &walk->config->rules[step->rules[i]];

		leads_on |= rule->depth > step->depth;
		for (int setting = 0; setting < SETTING_COUNT; setting++)
			has_share |= rule->settings.of[setting].share != 0;
	}
	if (walk->observer && (leads_on || has_share))
		walk->observer(directory);
	add_match(walk, step);
	if (leads_on)
		err = enter_children(walk, step, directory);
	free(directory);
	return err;
}

int matches_find(struct matches *matches, const struct config *config, match_observer observer)
{
	struct walk walk = { config, matches, observer };
	struct step root = { .cgroup.path = "/" };
	int err;

	*matches = (struct matches){ .rule_used = must(calloc(config->count + 1, sizeof(bool))) };
	for (size_t i = 0; i < config->count; i++)
		*APPEND(root.rules, root.count) = i;
	err = cgroup_id(root.cgroup.path, &root.cgroup.id) ?: enter(&walk, &root);
	free(root.rules);
	return err;
}

void matches_free(struct matches *matches)
{
	for (size_t i = 0; i < matches->count; i++)
		free(matches->items[i].cgroup.path);
	free(matches->items);
	free(matches->rule_used);
	*matches = (struct matches){};
}

int match_blame(int err, const struct match *match, enum setting setting)
{
	const struct rule *rule = match->source[setting];

	return error_context(err, "%s:%u: %s", (rule ?: match->last)->file,
			     rule ? rule->key_line[setting] : match->last->line,
			     match->cgroup.path);
}

int match_resolve(struct match *match)
{
	const struct rule *min = match->source[SETTING_MINPERM];
	const struct rule *max = match->source[SETTING_MAXPERM];
	int err = settings_check(&match->settings);

	if (err)
		return match_blame(err, match,
				   !max || (min && min > max) ? SETTING_MINPERM : SETTING_MAXPERM);

	/* One at a time, to know which line is at fault. */
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		struct settings one = {};

		one.of[setting] = match->settings.of[setting];
		err = settings_resolve(&one, match->cgroup.path);
		if (err)
			return match_blame(err, match, setting);
		match->settings.of[setting] = one.of[setting];
	}
	return 0;
}
