// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "config/borrow.h"
#include "config/chart.h"
#include "config/labels.h"
#include "config/plan.h"
#include "engine/kubelet.h"
#include "engine/registry.h"
#include "lib/error.h"

static int compare_ids(const void *first, const void *second)
{
	const struct tracked *a = first, *b = second;

	return (a->stats.id > b->stats.id) - (a->stats.id < b->stats.id);
}

/* By id, since a cgroup namespace makes our paths differ from the module's. */
static const struct tracked *find_tracked(const struct plan *plan, __u64 id)
{
	const struct tracked key = { .stats.id = id };

	if (!plan->snapshot.count)
		return NULL;
	return bsearch(&key, plan->snapshot.cgroups, plan->snapshot.count, sizeof(key), compare_ids);
}

/* The module refuses these. That is no mistake where only a glob caught one. */
static bool is_stray_threaded(const struct match *match)
{
	char type[32];

	return !match_is_named_outright(match) &&
	       !cgroup_read(match->cgroup.path, "cgroup.type", type, sizeof(type)) &&
	       !strcmp(type, "threaded");
}

static void add_unsets(struct plan *plan)
{
	const struct tracked *cgroups = plan->snapshot.cgroups;
	bool *matched = must(calloc(plan->snapshot.count + 1, sizeof(*matched)));
	bool any_borrower = borrow_is_under_way();

	for (size_t i = 0; i < plan->matches.count; i++) {
		const struct tracked *old = find_tracked(plan, plan->matches.items[i].cgroup.id);

		if (old)
			matched[old - cgroups] = true;
	}
	for (size_t i = 0; i < plan->matches.doubtful.count; i++) {
		const struct tracked *old = find_tracked(plan, plan->matches.doubtful.items[i].id);

		if (old)
			matched[old - cgroups] = true;
	}
	for (size_t i = 0; i < plan->snapshot.count; i++) {
		if (matched[i] || cgroups[i].stats.origin != ZPCAP_ORIGIN_CONFIG ||
		    !chart_may_unset(&cgroups[i]))
			continue;
		if (!kubelet_in_chart() && looks_borrowed(&cgroups[i].stats) &&
		    (any_borrower || cgroups[i].stats.hold_seconds)) {
			text_list_add(&plan->matches.waiting, "%s", cgroups[i].path);
			continue;
		}
		*APPEND(plan->changes, plan->count) = (struct change){
			.action = ACTION_UNSET,
			.cgroup = { cgroups[i].path, cgroups[i].stats.id },
			.old = &cgroups[i],
		};
		plan->tracked_after--;
	}
	free(matched);
}

/* Whether the sections that still match would lift a limit that is in force. */
static bool would_loosen(const struct match *match, enum setting setting, __u64 now)
{
	struct settings new = {};

	if (!setting_is_size(setting))
		return setting == SETTING_IDLE_MAX && now;
	new.of[setting] = match->settings.of[setting];
	return !settings_resolve(&new, match->cgroup.path) && new.of[setting].number > now;
}

/* They may come from a rule or label that cannot be matched just now. */
static void keep_unexplained(struct match *match, const struct tracked *old)
{
	struct settings now = settings_from_stats(&old->stats);

	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (!match->source[setting] || would_loosen(match, setting, now.of[setting].number))
			match->settings.of[setting] = now.of[setting];
}

/* The module takes all or nothing, and a label must not cost a cgroup the operator's limits. */
static void drop_refused_labels(struct plan *plan, struct match *match)
{
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		struct settings one = {};
		int err;

		one.of[setting] = match->labelled.of[setting];
		if (!one.of[setting].given)
			continue;
		err = client_set(match->cgroup.id, &one, CLIENT_CHECK);
		if (err != -EOPNOTSUPP && err != CLIENT_TOO_OLD && err != -EINVAL)
			continue;
		labels_note(&plan->matches.notes, match->container, match->cgroup.path, setting,
			    "is ignored: %s", error_text());
		match->labelled.of[setting].given = false;
	}
}

static void add_set(struct plan *plan, struct match *match)
{
	const struct tracked *old = find_tracked(plan, match->cgroup.id);
	struct change change = { ACTION_SET, match->cgroup, match, old };
	const struct container *container = match->container;

	if (old && old->stats.origin != ZPCAP_ORIGIN_CONFIG) {
		change.action = ACTION_KEEP;
		*APPEND(plan->changes, plan->count) = change;
		return;
	}
	if (old && container && container->is_pending)
		return;
	if (old && container && *container->trouble && !container->is_recorded)
		keep_unexplained(match, old);
	if (old ? match_is_in_force(match, &old->stats) : is_stray_threaded(match))
		return;
	if (!chart_may_set(match, old)) {
		text_list_add(&plan->matches.notes, "%s: %s sets its limits", match->cgroup.path,
			      kubelet_in_chart() ? "the node's own service" : "the Helm chart");
		/* The chart lets go of a cgroup a moment after it has unset it. */
		if (!old)
			text_list_add(&plan->matches.waiting, "%s", match->cgroup.path);
		return;
	}
	if (settings_any(&match->labelled)) {
		drop_refused_labels(plan, match);
		if (old ? match_is_in_force(match, &old->stats) :
			  !match_has_source(match) && !settings_any(&match->labelled))
			return;
	}
	*APPEND(plan->changes, plan->count) = change;
	plan->tracked_after += !old;
}

void plan_compare(struct plan *plan)
{
	struct snapshot *snapshot = &plan->snapshot;

	plan->tracked_after = snapshot->count;
	if (snapshot->count)
		qsort(snapshot->cgroups, snapshot->count, sizeof(struct tracked), compare_ids);
	add_unsets(plan);
	for (size_t i = 0; i < plan->matches.count; i++)
		add_set(plan, &plan->matches.items[i]);
}

int plan_make(struct plan *plan, const struct config *config, const struct snapshot *snapshot,
	      match_observer observer)
{
	int err;

	*plan = (struct plan){ .snapshot = *snapshot };
	err = matches_find(&plan->matches, config, "/", observer);
	if (!err)
		plan_compare(plan);
	return err;
}

int plan_make_whole(struct plan *plan, const struct config *config, const struct snapshot *snapshot)
{
	struct matches first;

	/* This only finds out what to ask. An error will come again. */
	if (config_needs_engines(config)) {
		matches_find(&first, config, "/", NULL);
		matches_free(&first);
		registry_wait(2 * REGISTRY_PATIENCE_MS);
	}
	return plan_make(plan, config, snapshot, NULL);
}

void plan_free(struct plan *plan)
{
	free(plan->changes);
	matches_free(&plan->matches);
	snapshot_free(&plan->snapshot);
}
