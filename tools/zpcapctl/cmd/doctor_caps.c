// SPDX-License-Identifier: GPL-2.0
/* Limits that are not met, that cannot act, or that miss most of what is charged. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cmd/doctor.h"
#include "cmd/obstacle.h"
#include "cmd/shares.h"
#include "lib/fields.h"

/* Below this much, what a cap leaves out is no matter. */
#define SMALL_CHARGE	(16ULL << 20)

/* Says so if the kernel's own limit on the cgroup or an ancestor acts before ours can. */
static bool is_pointless(const struct tracked *cgroup, const char *name, __u64 ours)
{
	static const char *const files[] = { "memory.high", "memory.max" };
	char *at = must(strdup(cgroup->path));
	bool found = false;

	do {
		for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
			__u64 limit = cgroup_memory_limit(at, files[i]);

			if (limit == ZPCAP_NO_LIMIT || ours == ZPCAP_NO_LIMIT || limit > ours)
				continue;
			say(WARNING, "caps", "lower zpcap's limit, or raise the kernel's",
			    "%s: a %s of %s is pointless, as %s of %s is %s", cgroup->path, name,
			    size_text(ours).text, files[i], at, size_text(limit).text);
			found = true;
		}
	} while (!found && cgroup_path_up(at));
	free(at);
	return found;
}

static const char *remedy_for(const struct zpcap_stats *stats)
{
	switch (stats->reason) {
	case ZPCAP_REASON_NO_SWAP:
		return "add swap, or raise memory.swap.high or .max (ancestors' too) or the limit;\n"
		       REMEDY_INDENT "swap also refuses writes with zram at its mem_limit, a failing disk,\n"
		       REMEDY_INDENT "or zswap full and memory.zswap.writeback 0";
	case ZPCAP_REASON_SWAPPINESS:
		return "set --swappiness above 0, or raise the limit";
	case ZPCAP_REASON_MLOCKED:
		return "raise the limit above what the workload locks with mlock or SHM_LOCK";
	case ZPCAP_REASON_PINNED:
		return "raise the limit above what the workload pins, lends to pipes or has under I/O";
	case ZPCAP_REASON_WRITEBACK:
		return "look for a slow or hung disk, or for failed file writes in the kernel's log";
	case ZPCAP_REASON_PROTECTED:
		return "lower memory.min or memory.low of the cgroups below it, or raise the limit";
	case ZPCAP_REASON_KERNEL:
		return "raise total-max above its page tables, sockets and other kernel memory,\n"
		       REMEDY_INDENT "which memory.stat lists";
	case ZPCAP_REASON_ZSWAP:
		return "set memory.zswap.writeback to 1 (Linux 6.12), or memory.zswap.max below the limit";
	case ZPCAP_REASON_SHARED:
		return "raise total-max, or put it on a cgroup that holds all who map those pages";
	case ZPCAP_REASON_KHUGEPAGED:
		return "khugepaged rejoins huge pages faster than their parts can be aged: in\n"
		       REMEDY_INDENT "/sys/kernel/mm/transparent_hugepage, raise khugepaged/scan_sleep_millisecs\n"
		       REMEDY_INDENT "or set enabled to madvise";
	default:
		return "raise the limit: 'zpcapctl advise' suggests one";
	}
}

static bool is_unmet(const struct tracked *cgroup)
{
	const struct zpcap_stats *stats = &cgroup->stats;
	char swap_cache[64] = "";

	if ((stats->state != ZPCAP_STATE_STUCK && stats->state != ZPCAP_STATE_HOT) ||
	    stats->reason == REASON_NO_CONTROLLER)
		return false;
	if (capped_bytes(stats) <= stats->cap_bytes && stats->total_bytes > stats->total_max_bytes) {
		say(WARNING, "caps", remedy_for(stats), "%s is %s, at %s under a total-max of %s",
		    cgroup->path, state_text(stats).text, size_text(stats->total_bytes).text,
		    size_text(stats->total_max_bytes).text);
		return true;
	}
	if (stats->swap_cache_bytes)
		snprintf(swap_cache, sizeof(swap_cache), " (%s of it swap cache)",
			 size_text(stats->swap_cache_bytes).text);
	say(WARNING, "caps", remedy_for(stats), "%s is %s, at %s%s under a cap of %s", cgroup->path,
	    state_text(stats).text, size_text(capped_bytes(stats)).text, swap_cache,
	    size_text(stats->cap_bytes).text);
	return true;
}

static bool is_charged_far_more(const struct tracked *cgroup)
{
	const struct zpcap_stats *stats = &cgroup->stats;
	__u64 beyond = stats->total_bytes - stats->cap_bytes;

	if (stats->state != ZPCAP_STATE_OK || stats->total_max_bytes != ZPCAP_NO_LIMIT ||
	    stats->total_bytes <= stats->cap_bytes)
		return false;
	/* That much was meant. */
	if (stats->cache_max_bytes != ZPCAP_NO_LIMIT)
		beyond -= MIN(beyond, stats->cache_bytes);
	if (beyond < MAX(stats->cap_bytes, SMALL_CHARGE))
		return false;
	say(WARNING, "caps", "set --total-max to limit all of it; 'zpcapctl stat -v' shows what it is",
	    "%s is ok under a cap of %s, but is charged for %s", cgroup->path,
	    size_text(stats->cap_bytes).text, size_text(stats->total_bytes).text);
	return true;
}

static bool has_lost_controller(const struct tracked *cgroup)
{
	if (!lacks_controller(&cgroup->stats))
		return false;
	say(WARNING, "caps", "add +memory to the parent's cgroup.subtree_control",
	    "%s has lost the memory controller, so its %s does nothing", cgroup->path,
	    cgroup->stats.total_max_bytes != ZPCAP_NO_LIMIT ? "total-max" : "cache-max");
	return true;
}

/* Returns whether a percentage that was set by hand would now give another limit. */
static bool has_stale_share(const struct tracked *cgroup, enum setting setting, size_t *fresh)
{
	struct settings then = settings_from_stats(&cgroup->stats), share = {}, now;

	share.of[setting].share = shares_find(&cgroup->stats, setting);
	now = share;
	if (!share.of[setting].share || settings_resolve(&now, cgroup->path))
		return false;
	if (now.of[setting].number == then.of[setting].number) {
		++*fresh;
		return false;
	}
	say(WARNING, "caps", "set it again; with --persist, zpcap.service makes it follow",
	    "%s: a %s of %s was set by hand, and does not follow memory.max: it is %s, not %s",
	    cgroup->path, setting_keys[setting], setting_text(&share, setting).text,
	    setting_text(&then, setting).text, setting_text(&now, setting).text);
	return true;
}

static void say_hugetlb(const char *finding, const char *remedy)
{
	say(WARNING, "caps", remedy, "%s", finding);
}

static bool is_watched_too_slowly(const struct tracked *cgroup)
{
	if (!watch_too_slow(&cgroup->stats))
		return false;
	say(WARNING, "caps", "raise watch_cpu_pct with 'zpcapctl tune', or lengthen the idle limit",
	    "%s is looked at every %s, too seldom for an idle-max of %s", cgroup->path,
	    age_text(cgroup->stats.watch_period_seconds).text,
	    age_text(cgroup->stats.idle_max_seconds).text);
	return true;
}

void check_caps(const struct snapshot *snapshot)
{
	size_t fresh_shares = 0;
	bool any = false;

	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];

		any |= is_pointless(cgroup, "cap", cgroup->stats.cap_bytes);
		any |= is_pointless(cgroup, "total-max", cgroup->stats.total_max_bytes);
		any |= is_unmet(cgroup);
		any |= is_charged_far_more(cgroup);
		any |= has_lost_controller(cgroup);
		any |= is_watched_too_slowly(cgroup);
		for (int setting = 0; setting < SETTING_COUNT; setting++)
			any |= has_stale_share(cgroup, setting, &fresh_shares);
	}
	any |= hugetlb_tell(snapshot, say_hugetlb);
	if (fresh_shares)
		say(GOOD, "caps", NULL, "percentages set by hand, which will not follow memory.max: %zu",
		    fresh_shares);
	if (!any)
		say(GOOD, "caps", NULL, "%zu tracked; none is stuck, hot or above a kernel limit",
		    snapshot->count);
}
