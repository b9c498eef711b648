// SPDX-License-Identifier: GPL-2.0
/* Tracks and untracks cgroups, and sets their limits. */

#include "account/arming.h"
#include "account/audit.h"
#include "account/moves.h"
#include "account/owed.h"
#include "clock/clock.h"
#include "control/state.h"
#include "control/track.h"
#include "control/untracked.h"
#include "evict/evict.h"
#include "plan/plan.h"
#include "trace.h"

/* Well within the spare slots. */
#define DYING_IN_A_ROUND	128

static const struct zpcap_limits default_limits = {
	.bytes = { ZPCAP_NO_LIMIT, ZPCAP_NO_LIMIT, ZPCAP_NO_LIMIT },
	.swappiness = ZPCAP_INHERIT,
	.minperm = ZPCAP_DEFAULT_MINPERM,
	.maxperm = ZPCAP_DEFAULT_MAXPERM,
	.repage = ZPCAP_DEFAULT_REPAGE,
};

static bool limits_cache(const struct zpcap_limits *limits)
{
	return limits->bytes[ZPCAP_CACHE_MAX] != ZPCAP_NO_LIMIT ||
	       limits->bytes[ZPCAP_TOTAL_MAX] != ZPCAP_NO_LIMIT ||
	       (limits->idle_max && limits->idle_max != ZPCAP_IDLE_NEVER);
}

static bool under_limit_on_cache(const struct zpcap_group *group)
{
	for (; group != &zpcap_host; group = zpcap_parent(group))
		if (limits_cache(&group->limits))
			return true;
	return false;
}

static unsigned long cached_pages(struct zpcap_group *group)
{
	zpcap_group_sum(group);
	return zpcap_class_pages(&group->own, BIT(ZPCAP_CACHE) | BIT(ZPCAP_TMPFS));
}

/* Whether anything was charged to a group before the hooks could see its latest change. */
static bool charged_already(const struct zpcap_group *group)
{
	/* Pairs with the atomic operation that charges a page before a hook sees it. */
	smp_mb();
	return zpcap_usage_total(group) || !cgroup_parent(group->cgroup);
}

static void recount_cache(struct zpcap_group *group, const struct zpcap_group *going)
{
	bool counts = under_limit_on_cache(group);

	if (counts == group->counts_cache)
		return;
	WRITE_ONCE(group->counts_cache, counts);
	if (counts && charged_already(group))
		zpcap_owe_cache(group);
	else if (!counts && group != going && cached_pages(group))
		zpcap_owe_frames_of(group->slot, group);
}

static void install_limits(struct zpcap_group *group, const struct zpcap_limits *limits, bool going)
{
	int change = limits_cache(limits) - limits_cache(&group->limits);
	bool had_total = zpcap_has_limit(group, ZPCAP_TOTAL_MAX);
	struct zpcap_group *below;

	group->limits = *limits;
	WRITE_ONCE(group->limited, zpcap_has_limit(group, ZPCAP_CAP) || limits_cache(limits));
	zpcap_arming_count_cache_limits(change);
	zpcap_for_each_in_subtree(below, group) {
		zpcap_group_stir(below);
		if (change)
			recount_cache(below, going ? group : NULL);
	}
	if (!had_total)
		zpcap_plan_await_audit(group, zpcap_owed_last_for(group));
}

static void track(struct zpcap_group *group, struct cgroup *cgroup)
{
	struct zpcap_group *parent = zpcap_group_find(cgroup);

	group->limits = default_limits;
	group->counts_cache = parent->counts_cache;
	zpcap_group_link(group, cgroup);
	/* It may have gone before the probe could find it. */
	set_bit(group->slot, zpcap_removed);

	/* No hook has seen the pages that are mapped already. */
	if (zpcap_nr_groups == 1) {
		zpcap_owe_all();
		return;
	}
	if (charged_already(group))
		zpcap_owe_frames_of(parent->slot, group);
	if (cgroup_is_populated(cgroup))
		zpcap_owe_members(group);
}

static void untrack(struct zpcap_group *group)
{
	struct zpcap_group *parent = zpcap_parent(group);
	bool populated = cgroup_is_populated(group->cgroup);
	bool leaves_frames;
	/* A child that was tracked just now may not have been given its unmapped frames yet. */
	bool child_waits = !list_empty(&group->children) &&
			   zpcap_audit_state(group) != ZPCAP_ACCOUNTING_OK;

	install_limits(group, &default_limits, true);
	zpcap_plan_forget(group);
	zpcap_group_unlink(group);
	trace_zpcap_untrack(group->id);

	leaves_frames = populated ||
			(parent != &zpcap_host &&
			 zpcap_class_pages(&group->own, BIT(ZPCAP_NR_CLASSES) - 1));
	if (child_waits)
		zpcap_owe_all();
	if (populated && parent == &zpcap_host)
		zpcap_owe_frames_of(ZPCAP_SHARED, NULL);
	/* Otherwise no count waits for it, and the audit's next round is soon enough. */
	if (leaves_frames || !zpcap_nr_groups || zpcap_nr_dying >= DYING_IN_A_ROUND)
		zpcap_owe_reaping(leaves_frames ? parent : NULL);
}

static bool removed(const struct cgroup *cgroup)
{
	return !(READ_ONCE(cgroup->self.flags) & CSS_ONLINE);
}

void zpcap_control_drop_removed(void)
{
	struct zpcap_group *group;
	unsigned int slot;

	for_each_set_bit(slot, zpcap_removed, ZPCAP_NR_SLOTS) {
		/* Fully ordered: a removal after the test below sets it again. */
		test_and_clear_bit(slot, zpcap_removed);
		group = zpcap_group_at(slot);
		if (group && group->cgroup && removed(group->cgroup))
			untrack(group);
	}
}

static struct zpcap_limits merge(struct zpcap_limits limits, const struct zpcap_request *request)
{
	const struct zpcap_limits *new = &request->limits;

	if (request->given & BIT(ZPCAP_A_CAP))
		limits.bytes[ZPCAP_CAP] = new->bytes[ZPCAP_CAP];
	if (request->given & BIT(ZPCAP_A_CACHE_MAX))
		limits.bytes[ZPCAP_CACHE_MAX] = new->bytes[ZPCAP_CACHE_MAX];
	if (request->given & BIT(ZPCAP_A_TOTAL_MAX))
		limits.bytes[ZPCAP_TOTAL_MAX] = new->bytes[ZPCAP_TOTAL_MAX];
	if (request->given & BIT(ZPCAP_A_MODE))
		limits.mode = new->mode;
	if (request->given & BIT(ZPCAP_A_SWAPPINESS))
		limits.swappiness = new->swappiness;
	if (request->given & BIT(ZPCAP_A_MINPERM))
		limits.minperm = new->minperm;
	if (request->given & BIT(ZPCAP_A_MAXPERM))
		limits.maxperm = new->maxperm;
	if (request->given & BIT(ZPCAP_A_REPAGE))
		limits.repage = new->repage;
	if (request->given & BIT(ZPCAP_A_IDLE_MAX))
		limits.idle_max = new->idle_max;
	limits.origin = new->origin;
	return limits;
}

static const char *bad_value(const struct zpcap_limits *limits)
{
	if (limits->bytes[ZPCAP_CAP] < ZPCAP_MIN_LIMIT)
		return "a cap must be at least 1 MiB";
	if (limits->bytes[ZPCAP_CACHE_MAX] < ZPCAP_MIN_LIMIT)
		return "a cache limit must be at least 1 MiB";
	if (limits->bytes[ZPCAP_TOTAL_MAX] < ZPCAP_MIN_LIMIT)
		return "a total limit must be at least 1 MiB";
	if (limits->mode > ZPCAP_MODE_PRESSURE)
		return "the mode must be always or pressure";
	if (limits->origin > ZPCAP_ORIGIN_CONFIG)
		return "the origin must be manual or config";
	if (limits->swappiness > ZPCAP_MAX_SWAPPINESS && limits->swappiness != ZPCAP_INHERIT)
		return "swappiness must be from 0 to 200";
	if (limits->minperm > 100 || limits->maxperm > 100)
		return "minperm and maxperm must be from 0 to 100";
	if (limits->minperm > limits->maxperm)
		return "minperm must not be above maxperm";
	if (limits->repage > 1)
		return "repage must be on or off";
	if (limits->idle_max && limits->idle_max != ZPCAP_IDLE_AUTO &&
	    limits->idle_max != ZPCAP_IDLE_NEVER &&
	    (limits->idle_max < ZPCAP_MIN_IDLE_MAX || limits->idle_max > ZPCAP_MAX_IDLE_MAX))
		return "an idle limit must be from 2 seconds to a day";
	return NULL;
}

static int refuse(const char **why, int err, const char *text)
{
	*why = text;
	return err;
}

static int check_origin(const struct zpcap_group *group, enum zpcap_origin origin, const char **why)
{
	if (group && origin == ZPCAP_ORIGIN_CONFIG && group->limits.origin != origin)
		return refuse(why, -EEXIST, "this cgroup's limits were set by hand");
	return 0;
}

#define NEEDS_CONTROLLER \
	"needs the memory controller: add +memory to the parent's cgroup.subtree_control"

static bool asks_for(const struct zpcap_request *request, enum zpcap_attr attribute,
		     enum zpcap_limit_id id)
{
	return request->given & BIT(attribute) && request->limits.bytes[id] != ZPCAP_NO_LIMIT;
}

static const char *lacks_controller(struct cgroup *cgroup, const struct zpcap_request *request)
{
	bool has_it = rcu_access_pointer(cgroup->subsys[memory_cgrp_id]);
	bool total = asks_for(request, ZPCAP_A_TOTAL_MAX, ZPCAP_TOTAL_MAX);

	if (total && !cgroup_parent(cgroup))
		return "the root cgroup has no memory.current: put the total limit on one below it";
	if (has_it)
		return NULL;
	if (total)
		return "a total limit " NEEDS_CONTROLLER;
	return asks_for(request, ZPCAP_A_CACHE_MAX, ZPCAP_CACHE_MAX) ?
	       "a cache limit " NEEDS_CONTROLLER : NULL;
}

static int check(struct cgroup *cgroup, const struct zpcap_group *group,
		 const struct zpcap_limits *limits, struct zpcap_request *request)
{
	const char **why = &request->why;

	*why = bad_value(limits);
	if (*why)
		return -EINVAL;
	if (removed(cgroup))
		return refuse(why, -ENOENT, "no such cgroup");
	if (READ_ONCE(cgroup->dom_cgrp) != cgroup)
		return refuse(why, -EOPNOTSUPP,
			      "a threaded cgroup has no memory of its own: cap its threaded domain");
	*why = lacks_controller(cgroup, request);
	if (*why)
		return -EOPNOTSUPP;
	if (group)
		return check_origin(group, limits->origin, why);

	/* Removed cgroups must not keep their successors out. */
	if (zpcap_nr_groups == ZPCAP_MAX_CGROUPS)
		zpcap_control_drop_removed();
	if (zpcap_nr_groups == ZPCAP_MAX_CGROUPS)
		return refuse(why, -ENOSPC, "at most " __stringify(ZPCAP_MAX_CGROUPS)
			      " cgroups can be tracked: unset one first");
	if (!zpcap_slot_available())
		return refuse(why, -EBUSY, "too many cgroups are still being untracked: try again");
	return 0;
}

/* Takes over *@spare if the cgroup was not tracked. -EAGAIN if it needs probes, as *@cache says. */
static int set_locked(struct cgroup *cgroup, struct zpcap_request *request,
		      struct zpcap_group **spare, bool *cache)
{
	struct zpcap_group *group = zpcap_group_by_id(cgroup_id(cgroup));
	struct zpcap_limits limits;
	int err;

	limits = merge(group && !request->reset ? group->limits : default_limits, request);
	err = check(cgroup, group, &limits, request);
	if (err || request->check_only)
		return err;
	if (!group && !*spare)
		return refuse(&request->why, -ENOMEM, "out of memory");
	*cache = limits_cache(&limits);
	if (!zpcap_arming_ready(*cache))
		return -EAGAIN;

	if (!group) {
		group = *spare;
		*spare = NULL;
		track(group, cgroup);
		zpcap_untracked_recall(group, limits.origin);
	}
	install_limits(group, &limits, false);
	zpcap_state_notice(group);
	return 0;
}

static struct zpcap_group *alloc_group(struct cgroup *cgroup)
{
	struct zpcap_group *group = zpcap_group_alloc(cgroup);

	if (group && (zpcap_age_init_group(group) || zpcap_evict_init_group(group) ||
		      zpcap_clock_init_group(group) || zpcap_plan_init_group(group))) {
		zpcap_group_put(group);
		return NULL;
	}
	return group;
}

int zpcap_control_set(struct cgroup *cgroup, struct zpcap_request *request)
{
	/* An allocation may have to wait for memory, and reclaim needs the lock. */
	struct zpcap_group *spare = request->check_only ? NULL : alloc_group(cgroup);
	bool cache, armed = false;
	int err;

	mutex_lock(&zpcap_lock);
	while ((err = set_locked(cgroup, request, &spare, &cache)) == -EAGAIN) {
		/* The lock is dropped meanwhile, so the request is then checked again. */
		err = zpcap_arming_arm(cache);
		armed = true;
		if (err) {
			request->why = "the kernel refused to arm the probes";
			break;
		}
	}
	/* The audit then disarms what nobody needs. */
	if (err && armed)
		zpcap_owe_reaping(NULL);
	mutex_unlock(&zpcap_lock);
	zpcap_group_put(spare);
	return err;
}

int zpcap_control_unset(u64 id, enum zpcap_origin origin, const char **why)
{
	struct zpcap_group *group;
	int err;

	mutex_lock(&zpcap_lock);
	group = zpcap_group_by_id(id);
	err = group ? check_origin(group, origin, why) :
		      refuse(why, -ENOENT, "this cgroup is not tracked");
	if (!err && origin == ZPCAP_ORIGIN_MANUAL)
		zpcap_untracked_remember(group);
	if (!err)
		untrack(group);
	mutex_unlock(&zpcap_lock);
	return err;
}

int zpcap_control_hold(u64 id, unsigned int seconds, const char **why)
{
	struct zpcap_group *group, *below;

	if (seconds > ZPCAP_MAX_HOLD)
		return refuse(why, -EINVAL, "a hold must not last more than a day");
	mutex_lock(&zpcap_lock);
	group = zpcap_group_by_id(id);
	if (group) {
		group->held_until = ktime_get_seconds() + seconds;
		zpcap_for_each_in_subtree(below, group)
			zpcap_group_stir(below);
	}
	mutex_unlock(&zpcap_lock);
	return group ? 0 : refuse(why, -ENOENT, "this cgroup is not tracked");
}

/* No thread runs any more, and no request can come. */
void zpcap_control_exit(void)
{
	mutex_lock(&zpcap_lock);
	while (zpcap_nr_groups)
		untrack(zpcap_group_first(&zpcap_host));
	zpcap_untracked_forget_all();
	mutex_unlock(&zpcap_lock);
}
