// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/labels.h"
#include "config/match.h"
#include "engine/kubelet.h"
#include "engine/registry.h"
#include "find/named.h"
#include "lib/error.h"

/* Else a user could fill the module with cgroups that pass for containers. */
#define MOST_PER_USER 256

struct user_count {
	uid_t uid;
	size_t containers;
};

struct user_counts {
	struct user_count *items;
	size_t count;
};

struct walk {
	const struct config *config;
	struct matches *matches;
	match_observer observer;
	struct user_counts *users;
};

/* A cgroup on the way, and the rules that fit its path so far, in their order. */
struct step {
	struct cgroup cgroup;
	size_t depth;
	size_t *rules;		/* indices */
	size_t count;
	bool seeks_containers;	/* none is above it */
};

static int enter(const struct walk *walk, const struct step *step);

/* A name that looks like a glob also means itself. */
static bool name_matches(const char *pattern, const char *name)
{
	return !strcmp(pattern, name) ||
	       (strpbrk(pattern, "*?[") && !fnmatch(pattern, name, FNM_NOESCAPE | FNM_PERIOD));
}

/* The keys that are the service's business, and not the module's. */
static void merge_policy(struct match *match, const struct rule *rule)
{
	if (rule->swap_max.given)
		match->swap_max = rule->swap_max;
	for (int key = 0; key < POLICY_COUNT; key++) {
		if (!rule->policy.of[key].given)
			continue;
		match->policy.of[key] = rule->policy.of[key];
		match->last = match->last ?: rule;
	}
}

static void merge_rule(struct match *match, const struct rule *rule)
{
	merge_policy(match, rule);
	settings_merge(&match->settings, &rule->settings);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		if (!rule->settings.of[setting].given)
			continue;
		match->source[setting] = rule;
		match->last = rule;
	}
}

static void merge_rules(const struct walk *walk, const struct step *step, struct match *match)
{
	const struct container *container = match->container;
	size_t next = 0;

	if (container && container->is_pending)
		container = NULL;
	for (size_t i = 0; i < walk->config->count && (container || next < step->count); i++) {
		const struct rule *rule = &walk->config->rules[i];
		bool fits = false;

		if (next < step->count && step->rules[next] == i) {
			fits = rule->depth == step->depth;
			next++;
		}
		if (container && rule->kind == RULE_CONTAINER)
			fits |= named_matches(rule->name, container);
		if (container && rule->kind == RULE_POD)
			fits |= named_matches_pod(rule->name, container);

		walk->matches->rule_used[i] |= fits;
		if (fits)
			merge_rule(match, rule);
		/* A pod's annotations are for its containers, and each has a swap limit of its own. */
		else if (container && rule->kind == RULE_POD && named_is_in_pod(rule->name, container))
			merge_policy(match, rule);
	}
}

static void observe(const struct walk *walk, const char *path)
{
	char *directory = format("%s%s", cgroup_mount(), path);

	if (walk->observer)
		walk->observer(directory);
	free(directory);
}

/* A percentage may be of a memory.max further in. */
static void observe_payload(const struct walk *walk, const char *path)
{
	char *payload;

	observe(walk, path);
	payload = cgroup_payload(path);
	if (payload)
		observe_payload(walk, payload);
	free(payload);
}

static bool has_share(const struct settings *settings)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (settings->of[setting].share)
			return true;
	return false;
}

/* Whether names and labels apply to it. */
static bool admit(const struct walk *walk, const struct container *container)
{
	struct user_counts *users = walk->users;
	size_t i = 0;

	if (!container->owner || container->is_pending)
		return true;
	if (container_is_lookalike(container))
		return false;
	while (i < users->count && users->items[i].uid != container->owner)
		i++;
	if (i == users->count)
		APPEND(users->items, users->count)->uid = container->owner;
	if (++users->items[i].containers == MOST_PER_USER + 1)
		text_list_add(&walk->matches->notes,
			      "user %s has over %d containers: only paths match the others",
			      container_owner(container).text, MOST_PER_USER);
	return users->items[i].containers <= MOST_PER_USER;
}

/* A runtime may put its own limit on a payload, which would then still bind. */
static void add_swap_wishes(struct matches *matches, const struct match *match)
{
	const struct setting_value *value = &match->swap_max;
	char *path = must(strdup(match->cgroup.path));
	__u64 bytes = value->number;

	if (value->share)
		bytes = (__uint128_t)cgroup_memory_ceiling(path) * value->share / SIZE_WHOLE;
	for (; path; path = cgroup_payload(path))
		*APPEND(matches->swaps, matches->swap_count) =
			(struct swap_wish){ { path, cgroup_id_or_zero(path) }, bytes };
}

static void add_match(const struct walk *walk, const struct step *step,
		      const struct container *container)
{
	struct match match = { .cgroup = step->cgroup, .container = container };
	struct matches *matches = walk->matches;
	bool may_have_labels, has_labels;

	if (container && (container->is_pending || *container->trouble))
		cgroup_list_add(&matches->doubtful, step->cgroup.path, step->cgroup.id);
	if (container && *container->trouble && container->kind != KIND_POD)
		text_list_add(&matches->notes, "%s: %s", step->cgroup.path, container->trouble);

	merge_rules(walk, step, &match);
	may_have_labels = container && container->is_recorded && container->kind == KIND_CONTAINER;
	has_labels = may_have_labels && match.policy.of[POLICY_LABELS].number;
	if (walk->observer && (has_labels || has_share(&match.settings) || match.swap_max.given))
		observe_payload(walk, step->cgroup.path);
	if (match.swap_max.given)
		add_swap_wishes(matches, &match);
	/* A pod's author cannot see the configuration, and must be told. */
	if (may_have_labels && !has_labels && kubelet_in_chart())
		labels_note_unheeded(container, step->cgroup.path, &matches->notes);
	if (has_labels)
		match.labelled = labels_weigh(container, step->cgroup.path, &match.policy,
					      &match.settings, &matches->notes);
	if (!settings_any(&match.settings) && !settings_any(&match.labelled))
		return;
	settings_fill_defaults(&match.settings);
	match.cgroup.path = must(strdup(match.cgroup.path));
	*APPEND(matches->items, matches->count) = match;
}

static int enter_child(const struct walk *walk, const struct step *parent,
		       const struct cgroup *cgroup, bool seeks_containers)
{
	struct step child = { *cgroup, parent->depth + 1, .seeks_containers = seeks_containers };
	int err = 0;

	for (size_t i = 0; i < parent->count; i++) {
		const struct rule *rule = &walk->config->rules[parent->rules[i]];

		if (rule->depth > parent->depth &&
		    name_matches(rule->names[parent->depth], cgroup_path_name(cgroup->path)))
			*APPEND(child.rules, child.count) = parent->rules[i];
	}
	if (child.count || seeks_containers)
		err = enter(walk, &child);
	free(child.rules);
	return err;
}

static int enter(const struct walk *walk, const struct step *step)
{
	const char *path = step->cgroup.path;
	const struct container *container = step->seeks_containers ? registry_find(path) : NULL;
	bool seeks_below = step->seeks_containers &&
			   (!container || container->kind == KIND_NONE || container->kind == KIND_POD);
	bool leads_on = seeks_below, shares = false;
	struct cgroup_list children = {};
	int err = 0;

	for (size_t i = 0; i < step->count; i++) {
		const struct rule *rule = &walk->config->rules[step->rules[i]];

		leads_on |= rule->depth > step->depth;
		shares |= has_share(&rule->settings) || rule->swap_max.share;
	}
	if (leads_on || shares)
		observe(walk, path);
	add_match(walk, step, container && admit(walk, container) ? container : NULL);
	/* Going on after an error would take what could not be seen for gone, and drop its caps. */
	if (leads_on)
		err = cgroup_list_children(path, &children);
	for (size_t i = 0; i < children.count && !err; i++)
		err = enter_child(walk, step, &children.items[i], seeks_below);
	cgroup_list_free(&children);
	return err;
}

int matches_find(struct matches *matches, const struct config *config, match_observer observer)
{
	struct user_counts users = {};
	struct walk walk = { config, matches, observer, &users };
	struct step root = { .cgroup.path = "/", .seeks_containers = config_needs_engines(config) };
	int err;

	*matches = (struct matches){ .rule_used = must(calloc(config->count + 1, sizeof(bool))) };
	for (size_t i = 0; i < config->count; i++)
		*APPEND(root.rules, root.count) = i;
	err = cgroup_id(root.cgroup.path, &root.cgroup.id) ?: enter(&walk, &root);
	free(root.rules);
	free(users.items);
	return err;
}

void matches_free(struct matches *matches)
{
	for (size_t i = 0; i < matches->count; i++)
		free(matches->items[i].cgroup.path);
	free(matches->items);
	for (size_t i = 0; i < matches->swap_count; i++)
		free(matches->swaps[i].cgroup.path);
	free(matches->swaps);
	free(matches->rule_used);
	cgroup_list_free(&matches->doubtful);
	text_list_free(&matches->notes);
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
		if (settings_resolve(&one, match->cgroup.path))
			return match_blame(MATCH_UNFIT, match, setting);
		match->settings.of[setting] = one.of[setting];
	}
	match->wanted = match->settings;
	settings_merge(&match->wanted, &match->labelled);
	return 0;
}
