// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "config/labels.h"
#include "config/match.h"
#include "config/quota.h"
#include "engine/kubelet.h"
#include "engine/layout.h"
#include "engine/registry.h"
#include "find/named.h"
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
	if (walk->observer)
		walk->observer(path);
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
static bool admit(const struct walk *walk, const char *path, const struct container *container)
{
	struct matches *matches = walk->matches;

	if (!container->owner || container->is_pending)
		return true;
	if (container_is_lookalike(container))
		return false;
	if (quota_admit(path, container, &matches->notes))
		return true;
	text_list_add(&matches->unidentified, "%s", path);
	text_list_add(&matches->waiting, "%s", path);
	return false;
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
	if (container && *container->trouble && container->kind != KIND_POD) {
		text_list_add(&matches->notes, "%s: %s", step->cgroup.path, container->trouble);
		text_list_add(&matches->unidentified, "%s", step->cgroup.path);
	}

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

static bool may_hold_containers(const struct container *container)
{
	return !container || container->kind == KIND_NONE || container->kind == KIND_POD;
}

/* An ancestor of the top only decides which rules come down to it. */
static int pass_through(const struct walk *walk, const struct step *step, bool seeks_below)
{
	const char *top = walk->matches->top, *rest = cgroup_path_from(top, step->cgroup.path);
	struct cgroup child = { .path = must(strndup(top, strchrnul(rest, '/') - top)) };
	int err = cgroup_id(child.path, &child.id) ?: enter_child(walk, step, &child, seeks_below);

	free(child.path);
	return err == -ENOENT || err == -ENAMETOOLONG ? 0 : err;
}

static int visit(const struct walk *walk, const struct step *step,
		 const struct container *container, bool seeks_below)
{
	const char *path = step->cgroup.path;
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
	add_match(walk, step, container && admit(walk, path, container) ? container : NULL);
	/* Going on after an error would take what could not be seen for gone, and drop its caps. */
	if (leads_on)
		err = cgroup_list_children(path, &children);
	for (size_t i = 0; i < children.count && !err; i++)
		err = enter_child(walk, step, &children.items[i], seeks_below);
	cgroup_list_free(&children);
	return err;
}

static int enter(const struct walk *walk, const struct step *step)
{
	const char *path = step->cgroup.path;
	const struct container *container = step->seeks_containers ? registry_find(path) : NULL;
	bool seeks_below = step->seeks_containers && may_hold_containers(container);

	walk->matches->visits++;
	if (cgroup_path_is_below(walk->matches->top, path))
		return pass_through(walk, step, seeks_below);
	return visit(walk, step, container, seeks_below);
}

int matches_find(struct matches *matches, const struct config *config, const char *top,
		 match_observer observer)
{
	struct walk walk = { config, matches, observer };
	struct step root = { .cgroup.path = "/", .seeks_containers = config_needs_engines(config) };
	int err;

	*matches = (struct matches){
		.top = top,
		.rule_used = must(calloc(config->count + 1, sizeof(bool))),
	};
	quota_release(top);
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
	for (size_t i = 0; i < matches->swap_count; i++)
		free(matches->swaps[i].cgroup.path);
	free(matches->swaps);
	free(matches->rule_used);
	cgroup_list_free(&matches->doubtful);
	text_list_free(&matches->unidentified);
	text_list_free(&matches->waiting);
	text_list_free(&matches->notes);
	*matches = (struct matches){};
}

/* A container's percentages may be of its payload's limit, and a pod is named by its containers. */
void matches_widen(char *path)
{
	char *parent = must(strdup(path));

	while (cgroup_path_up(parent) && (cgroup_may_be_payload(path) || layout_is_pod(parent)))
		cgroup_path_up(path);
	free(parent);
}

int match_blame(int err, struct match *match, enum setting setting)
{
	const struct rule *rule = match->source[setting];

	match->blamed = setting;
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

bool match_is_in_force(struct match *match, const struct zpcap_stats *stats)
{
	struct settings now = settings_from_stats(stats);

	/* change_make() meets this error again, and reports it. */
	if (match_resolve(match))
		return false;
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (now.of[setting].number != match->wanted.of[setting].number)
			return false;
	return true;
}

bool match_is_named_outright(const struct match *match)
{
	return !strcmp(match->last->pattern, match->cgroup.path);
}

bool match_has_source(const struct match *match)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (match->source[setting])
			return true;
	return false;
}
