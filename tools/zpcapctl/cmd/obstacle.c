// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "cmd/obstacle.h"
#include "lib/fields.h"
#include "lib/hugetlb.h"
#include "lib/swap.h"

/* A swap limit with less room than this counts as used up. */
#define LEAST_ALLOWANCE (1ULL << 20)

/* The module's reasons come first, by their own numbers. These refine no-swap. */
enum {
	NO_DEVICE = ZPCAP_REASON_INCOMPRESSIBLE + 1,
	SWAP_FORBIDDEN,
	ALLOWANCE_USED,
	SWAP_FULL,
	KIND_COUNT
};

static const struct {
	const char *cause, *remedy;
} kinds[KIND_COUNT] = {
	[ZPCAP_REASON_NO_SWAP] = {
		"swap refuses writes, or a cgroup below it may not swap",
		"check zram's mem_limit, the kernel's log, and memory.swap.max of its descendants" },
	[ZPCAP_REASON_SWAPPINESS] = { "its swappiness is 0", "set --swappiness above 0" },
	[ZPCAP_REASON_MLOCKED] = {
		"it is locked", "have the workload lock less with mlock or SHM_LOCK" },
	[ZPCAP_REASON_PINNED] = {
		"it is pinned, lent to pipes, under I/O or merged by KSM",
		"none is needed, as it goes once the workload lets go of it" },
	[ZPCAP_REASON_WRITEBACK] = {
		"it cannot be written out",
		"look for a slow or hung disk, or for failed writes in the kernel's log" },
	[ZPCAP_REASON_PROTECTED] = {
		"memory.min or memory.low protects it", "lower that protection, if it should go" },
	[ZPCAP_REASON_SWAP_RESERVE] = {
		"swap is down to the share that swap_reserve_pct keeps free",
		"enlarge zram or swap to the size that 'zpcapctl doctor' gives" },
	[ZPCAP_REASON_NO_AGES] = {
		"watch_cpu_pct is 0, so no page has an age",
		"run 'zpcapctl tune watch_cpu_pct=default'" },
	[ZPCAP_REASON_INCOMPRESSIBLE] = {
		"it does not compress, so it would take as much room in zram",
		"none is needed; to free it all the same, swap to a disk, with or without zswap" },
	[NO_DEVICE] = {
		"the host has no swap device, so only file pages can go",
		"add swap, or zram with 'apt install zram-tools'" },
	[SWAP_FORBIDDEN] = {
		"memory.swap.max is 0",
		"raise it: MemorySwapMax= in systemd, --memory-swap in Docker and Podman" },
	[ALLOWANCE_USED] = {
		"memory.swap.max or memory.swap.high is used up", "raise that limit" },
	[SWAP_FULL] = { "swap is full", "enlarge zram, or add swap" },
};

static bool forbids_swap(const char *path)
{
	return !cgroup_memory_limit(path, "memory.swap.max");
}

static bool has_used_allowance(const char *path)
{
	__u64 used = cgroup_memory_limit(path, "memory.swap.current");

	return used != ZPCAP_NO_LIMIT &&
	       (used + LEAST_ALLOWANCE > cgroup_memory_limit(path, "memory.swap.max") ||
		used + LEAST_ALLOWANCE > cgroup_memory_limit(path, "memory.swap.high"));
}

static char *nearest_that(bool (*test)(const char *path), const char *path)
{
	char *at = must(strdup(path));

	do {
		if (test(at))
			return at;
	} while (cgroup_path_up(at));
	free(at);
	return NULL;
}

bool may_swap(const struct tracked *cgroup)
{
	char *forbidder = nearest_that(forbids_swap, cgroup->path);
	bool allowed = !forbidder && cgroup->stats.effective_swappiness;

	free(forbidder);
	return allowed;
}

/* Sets @culprit where one cgroup's setting is the cause. */
static int kind_of(const struct tracked *cgroup, const struct swap_device *swap, char **culprit)
{
	enum zpcap_reason reason = cgroup->stats.idle_reason;

	if (reason != ZPCAP_REASON_NO_SWAP)
		return reason < (int)NO_DEVICE ? reason : ZPCAP_REASON_NONE;
	if (!swap->bytes)
		return NO_DEVICE;
	*culprit = nearest_that(forbids_swap, cgroup->path);
	if (*culprit)
		return SWAP_FORBIDDEN;
	*culprit = nearest_that(has_used_allowance, cgroup->path);
	if (*culprit)
		return ALLOWANCE_USED;
	return swap_is_full(swap) ? SWAP_FULL : ZPCAP_REASON_NO_SWAP;
}

/* A cgroup's reason may be a descendant's, where the cause is better known. */
static bool has_it_from_below(const struct snapshot *snapshot, size_t index)
{
	const struct tracked *cgroup = &snapshot->cgroups[index];
	const struct tracked *end = snapshot->cgroups + snapshot->count;

	for (const struct tracked *below = cgroup + 1;
	     below < end && cgroup_path_is_below(below->path, cgroup->path); below++)
		if (below->stats.idle_reason == cgroup->stats.idle_reason)
			return true;
	return false;
}

struct group {
	const struct tracked *first;
	char *culprit;		/* for the first, or NULL */
	size_t count;
};

static void tell_group(const struct group *group, int kind, obstacle_teller tell)
{
	char more[48] = "", *finding;

	if (group->count > 1)
		SET_TEXT(more, " and %zu more", group->count - 1);
	finding = format("idle memory of %s%s stays (%s): %s%s%s", group->first->path, more,
			 reason_name(group->first->stats.idle_reason), kinds[kind].cause,
			 group->culprit ? " in " : "", group->culprit ?: "");
	tell(finding, kinds[kind].remedy);
	free(finding);
}

void obstacles_tell(const struct snapshot *snapshot, obstacle_teller tell)
{
	struct group groups[KIND_COUNT] = {};
	struct swap_device swap;

	swap_next_device(&swap);
	for (size_t i = 0; i < snapshot->count; i++) {
		char *culprit = NULL;
		int kind = kind_of(&snapshot->cgroups[i], &swap, &culprit);

		if (!kinds[kind].cause || (kind == ZPCAP_REASON_NO_SWAP && has_it_from_below(snapshot, i)) ||
		    groups[kind].count++) {
			free(culprit);
			continue;
		}
		groups[kind].first = &snapshot->cgroups[i];
		groups[kind].culprit = culprit;
	}
	for (int kind = 0; kind < KIND_COUNT; kind++) {
		if (groups[kind].first)
			tell_group(&groups[kind], kind, tell);
		free(groups[kind].culprit);
	}
}

bool hugetlb_tell(const struct snapshot *snapshot, obstacle_teller tell)
{
	bool any = false;

	if (!any_total_limit(snapshot) || !hugetlb_is_charged())
		return false;
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];
		__u64 limit = cgroup->stats.total_max_bytes;
		__u64 bytes = limit == ZPCAP_NO_LIMIT ? 0 : hugetlb_bytes(cgroup->path);
		char *finding;

		if (!bytes)
			continue;
		finding = format("total-max of %s is %s, and counts %s of hugetlb pages, which never go",
				 cgroup->path, size_text(limit).text, size_text(bytes).text);
		tell(finding, "leave room for them in it, or use --idle-max or a cap, which leave them out");
		free(finding);
		any = true;
	}
	return any;
}
