// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "engine/registry.h"
#include "find/named.h"
#include "find/workload.h"
#include "lib/error.h"

/* How long a container that was found waits to learn of a namesake. */
#define NAMESAKE_WAIT_MS 1000
/* A user can have any number of records, each of them slow to read. */
#define USERS_WAIT_MS (2ULL * REGISTRY_PATIENCE_MS)

/* Whoever can make a cgroup can name it, so the less trusted never outrank the more. */
enum rank {
	NOT_IT,
	HOST_EXACT,
	HOST_ID_START,
	HOST_UNRECORDED_EXACT,
	HOST_UNRECORDED_ID_START,
	USER_EXACT,
	USER_ID_START,
	USER_UNRECORDED,
	NESTED,
};

static bool glob_matches(const char *pattern, const char *text)
{
	return !strcmp(pattern, text) || !fnmatch(pattern, text, FNM_NOESCAPE | FNM_PATHNAME);
}

static bool is_owner(const char *pattern, size_t length, const struct container *container)
{
	char *owner = must(strndup(pattern, length)), *number = format("%u", container->owner);
	bool found = glob_matches(owner, container_owner(container).text) || !strcmp(owner, number);

	free(number);
	free(owner);
	return found;
}

static bool is_called(const struct container *container, const char *name)
{
	return *name && (!strcmp(name, container->name) || !strcmp(name, container->alias));
}

bool named_matches(const char *pattern, const struct container *container)
{
	const char *slash = strchr(pattern, '/'), *name = slash ? slash + 1 : pattern;

	if (slash && !is_owner(pattern, slash - pattern, container))
		return false;
	/* Whoever limits every container does not mean virtual machines. */
	if (container->kind == KIND_MACHINE)
		return is_called(container, name);
	return container->kind == KIND_CONTAINER &&
	       (glob_matches(name, container->name) ||
		(*container->alias && glob_matches(name, container->alias)));
}

bool named_is_in_pod(const char *pattern, const struct container *container)
{
	return container->kind == KIND_CONTAINER && *container->pod &&
	       glob_matches(pattern, container->pod);
}

bool named_matches_pod(const char *pattern, const struct container *container)
{
	return container->kind != KIND_SANDBOX && *container->pod &&
	       glob_matches(pattern, container_name(container).text);
}

static bool has_name(const struct container *container, const char *wanted)
{
	const char *slash = strchr(wanted, '/');

	if (!container_is_named(container))
		return false;
	if (!strcmp(wanted, container_name(container).text))
		return true;
	if (slash && (strpbrk(wanted, "*?[") || !is_owner(wanted, slash - wanted, container)))
		return false;
	return container->kind != KIND_SANDBOX && is_called(container, slash ? slash + 1 : wanted);
}

static unsigned int rank_container(const char *path, const char *wanted)
{
	const struct container *container = registry_find(path);
	bool exact, is_trusted;

	if (!container)
		return NOT_IT;
	exact = has_name(container, wanted) || !strcasecmp(container->id, wanted);
	/* A name that is also an id must be given whole, unless a runtime was run by hand. */
	if (!exact && (strncasecmp(container->id, wanted, strlen(wanted)) != 0 ||
		       (container->is_recorded && !is_full_id(container->id))))
		return NOT_IT;
	if (workload_is_nested(path))
		return NESTED;
	/* An empty one is what an earlier run of a guest left behind. */
	is_trusted = *container->id ? container->is_recorded : !cgroup_is_empty(path);
	if (container->owner)
		return !is_trusted ? USER_UNRECORDED : exact ? USER_EXACT : USER_ID_START;
	if (!is_trusted)
		return exact ? HOST_UNRECORDED_EXACT : HOST_UNRECORDED_ID_START;
	return exact ? HOST_EXACT : HOST_ID_START;
}

/* Whether the engines that have yet to answer need not be waited for. */
static bool is_decided(const struct cgroup_list *all, const char *wanted, __u64 waited_ms)
{
	bool is_late = waited_ms > NAMESAKE_WAIT_MS;
	bool awaits_host = false, awaits_user = false;
	unsigned int best = UINT_MAX;

	for (size_t i = 0; i < all->count; i++) {
		const struct container *container = registry_find(all->items[i].path);
		unsigned int rank = wanted ? rank_container(all->items[i].path, wanted) : NOT_IT;

		if (container && container->is_pending) {
			awaits_host |= !container->owner;
			awaits_user |= container->owner != 0;
		}
		if (rank && rank < best)
			best = rank;
	}
	if (awaits_host)
		return is_late && best == HOST_EXACT;
	return !awaits_user || best == HOST_EXACT || (is_late && best != UINT_MAX) ||
	       waited_ms > USERS_WAIT_MS;
}

/* @wanted may be NULL. The registry gives up on a hung engine, so this ends. */
static int list_for(const char *wanted, struct cgroup_list *list)
{
	__u64 began = now_ns();
	struct cgroup_list all = {};
	int err = cgroup_list_all(&all);

	while (!is_decided(&all, wanted, (now_ns() - began) / NS_PER_MS))
		registry_wait(5 * REGISTRY_STEP_MS);
	for (size_t i = 0; i < all.count; i++) {
		const struct container *container = registry_find(all.items[i].path);

		if (container && *container_name(container).text)
			cgroup_list_add(list, all.items[i].path, all.items[i].id);
	}
	cgroup_list_free(&all);
	return err;
}

int named_list(struct cgroup_list *list)
{
	return list_for(NULL, list);
}

/* A user's "db" does not win over the host's id db41..., but nor is it passed over in silence. */
static int check_short_id(const struct cgroup_list *all, const char *wanted, const char *chosen)
{
	unsigned int rank = rank_container(chosen, wanted);

	if (strlen(wanted) >= SHORT_ID_LENGTH ||
	    (rank != HOST_ID_START && rank != HOST_UNRECORDED_ID_START))
		return 0;
	for (size_t i = 0; i < all->count; i++) {
		const char *path = all->items[i].path;

		if (rank_container(path, wanted) == USER_EXACT)
			return refuse("'%s' is ambiguous, as it matches %s and %s: %s", wanted, chosen,
				      path, "give more of the id, or USER/NAME");
	}
	return 0;
}

static int fail_to_find(const struct cgroup_list *all, const char *wanted)
{
	for (size_t i = 0; i < all->count; i++) {
		const struct container *container = registry_find(all->items[i].path);

		if (container && *container->trouble && !workload_is_nested(all->items[i].path))
			return fail(ENOENT, "no running container is known as '%s', but %s", wanted,
				    container->trouble);
	}
	return fail(ENOENT, "no running container has the name '%s', or an id that starts so: %s",
		    wanted, "'zpcapctl stat --containers' lists them");
}

int named_find(const char *wanted, struct cgroup_list *list)
{
	/* Kubernetes prints ids as containerd://ID, and Docker names as /NAME. */
	const char *scheme_end = strstr(wanted, "://");
	struct cgroup_list all = {};
	int err;

	wanted = scheme_end ? scheme_end + strlen("://") : wanted + (*wanted == '/');
	if (!*wanted)
		return refuse("--container: the name or id is empty: give one");
	err = list_for(wanted, &all) ?: choose_best(&all, rank_container, wanted, list) ?:
	      check_short_id(&all, wanted, list->items[list->count - 1].path);
	if (err == -ENOENT)
		fail_to_find(&all, wanted);
	cgroup_list_free(&all);
	return err;
}
