// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "config/census.h"
#include "config/chart.h"
#include "config/look.h"
#include "config/notifier.h"
#include "config/plan.h"
#include "config/swap_max.h"
#include "config/troubles.h"
#include "engine/registry.h"
#include "lib/error.h"

/* The rules were read again, so what was matched is void. */
#define RULES_CHANGED 1

static void come_back_to(struct looks *looks, const char *path)
{
	text_list_add(looks->unfinished, "%s", path);
}

static int make_change(const struct change *change)
{
	const struct cgroup *cgroup = &change->cgroup;
	struct text_list refusals = {};
	int err = change_make_most(change, 0, &refusals);
	bool is_tracked = change->old || !err;

	for (size_t i = 0; i < refusals.count; i++)
		troubles_report(cgroup->path, refusals.items[i]);
	if (change->action == ACTION_SET && (err < 0 || refusals.count))
		troubles_count(cgroup->path, is_tracked ? SHORTFALL_REFUSED : SHORTFALL_UNTRACKED);
	text_list_free(&refusals);
	if (err)
		return err;
	if (change->action == ACTION_UNSET)
		census_remove(cgroup->id);
	else
		census_add(cgroup->id, cgroup->path);
	change_print(change, "");
	return 0;
}

/* Clears @is_complete if a change is worth another try. */
static int carry_out(struct looks *looks, const struct plan *plan, bool *is_complete)
{
	for (size_t i = 0; i < plan->count; i++) {
		const struct change *change = &plan->changes[i];
		int err = change->action == ACTION_KEEP ? 0 : make_change(change);

		if (err == -ENODEV || err == -EPERM)
			return err;
		if (err < 0)
			troubles_report(change->cgroup.path, error_text());
		if (err == -ENOMEM || err == -EBUSY) {
			*is_complete = false;
			come_back_to(looks, plan->matches.top);
		}
		if (err == -ENOSPC)
			come_back_to(looks, change->cgroup.path);
	}
	return 0;
}

static void record_troubles(struct looks *looks, const struct matches *matches)
{
	for (size_t i = 0; i < matches->notes.count; i++)
		troubles_report_note(matches->notes.items[i]);
	for (size_t i = 0; i < matches->unidentified.count; i++)
		troubles_count(matches->unidentified.items[i], SHORTFALL_UNIDENTIFIED);
	for (size_t i = 0; i < matches->waiting.count; i++)
		come_back_to(looks, matches->waiting.items[i]);
}

static int enforce(struct looks *looks, struct plan *plan)
{
	bool is_complete = true;
	int err;

	chart_claim(&plan->matches);
	err = carry_out(looks, plan, &is_complete);
	if (err)
		return err;
	swap_max_apply(&plan->matches, false);
	/* A cgroup that was not unset must stay the chart's, to be tried again. */
	if (is_complete)
		chart_release(&plan->matches);
	record_troubles(looks, &plan->matches);
	registry_sweep(plan->matches.top);
	return 0;
}

/* It takes @snapshot over. */
static int enforce_everywhere(struct looks *looks, const struct snapshot *snapshot)
{
	struct plan plan;
	int err = plan_make(&plan, &looks->source->config, snapshot, notifier_watch);

	looks->visits += plan.matches.visits;
	if (!err) {
		census_locate(&plan.matches);
		err = enforce(looks, &plan);
	}
	plan_free(&plan);
	return err;
}

static int reconcile_all(struct looks *looks)
{
	struct snapshot snapshot;
	int err;

	if (notifier_open()) {
		troubles_report("/", error_text());
		come_back_to(looks, "/");
	}
	err = client_snapshot(&snapshot);
	if (err)
		return err;
	/* After the snapshot: `set --persist` writes its file first, and must not be undone. */
	source_refresh(looks->source);
	census_reset(&snapshot);
	if (looks->source->has_rules)
		return enforce_everywhere(looks, &snapshot);
	snapshot_free(&snapshot);
	return 0;
}

static int reconcile_subtree(struct looks *looks, const char *top)
{
	struct plan plan = {};
	int err;

	if (!looks->source->has_rules)
		return 0;
	err = matches_find(&plan.matches, &looks->source->config, top, notifier_watch) ?:
	      census_snapshot(&plan.matches, &plan.snapshot);
	looks->visits += plan.matches.visits;
	/* After the snapshot, as above. */
	if (!err && source_refresh(looks->source))
		err = RULES_CHANGED;
	if (!err) {
		plan_compare(&plan);
		err = enforce(looks, &plan);
	}
	plan_free(&plan);
	return err;
}

/* It keeps the watches and troubles of a look that failed, which may not have seen everything. */
static void conclude(struct looks *looks, const char *top, int err)
{
	if (err) {
		troubles_report(top, error_text());
		come_back_to(looks, top);
		return;
	}
	if (notifier_commit(top, looks->unfinished))
		troubles_report("/", error_text());
	troubles_commit(top);
}

int look_at(struct looks *looks, const char *top)
{
	int err = strcmp(top, "/") != 0 ? reconcile_subtree(looks, top) : reconcile_all(looks);

	if (err == RULES_CHANGED)
		return look_at(looks, "/");
	if (err == -EPERM)
		return err;
	conclude(looks, top, err);
	return 0;
}

/* With no module there is no limit to remove, but there may be swap to take back. */
int look_undo_all(struct looks *looks, bool has_module)
{
	struct snapshot snapshot = {};
	int err = has_module ? client_snapshot(&snapshot) : 0;

	source_empty(looks->source);
	return err ?: enforce_everywhere(looks, &snapshot);
}
