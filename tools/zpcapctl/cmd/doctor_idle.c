// SPDX-License-Identifier: GPL-2.0
/* What keeps idle limits from freeing memory, and how much swap they need. */
#include <stdlib.h>
#include <sys/param.h>

#include "cmd/doctor.h"
#include "cmd/obstacle.h"
#include "lib/fields.h"
#include "lib/swap.h"

#define MIB		(1ULL << 20)
#define SIZE_STEP	(64 * MIB)

/* What is half way to its idle limit, less the tracked descendants', which have their own turn. */
static __u64 bound_for_swap(const struct snapshot *snapshot, size_t index)
{
	const struct tracked *cgroup = &snapshot->cgroups[index];
	const struct tracked *end = snapshot->cgroups + snapshot->count;
	const struct zpcap_stats *stats = &cgroup->stats;
	__u64 idle, swappable = stats->anon_bytes + stats->shmem_bytes + stats->tmpfs_bytes;
	int age = 0;

	if (!stats->idle_limit_seconds || !stats->watch_period_seconds || !may_swap(cgroup))
		return 0;
	while (age + 1 < ZPCAP_IDLE_AGES && idle_ages[age + 1] <= stats->idle_limit_seconds / 2)
		age++;
	idle = stats->idle_bytes[age];
	for (const struct tracked *below = cgroup + 1;
	     below < end && cgroup_path_is_below(below->path, cgroup->path); below++) {
		if (below->stats.parent_id != stats->id)
			continue;
		idle -= MIN(idle, below->stats.idle_bytes[age]);
		swappable -= MIN(swappable, below->stats.anon_bytes + below->stats.shmem_bytes +
					    below->stats.tmpfs_bytes);
	}
	return MIN(idle, swappable);
}

static char *enlargement(const struct swap_device *swap, __u64 needed)
{
	__u64 mib = (MAX(needed, swap->bytes + MIB) / SIZE_STEP + 1) * SIZE_STEP / MIB;

	if (!swap_is_zram(swap))
		return format("enlarge that swap to %llu MiB, or lower swap_reserve_pct", mib);
	return format("enlarge zram to %llu MiB: with zram-tools, set SIZE=%llu and no PERCENT in\n"
		      REMEDY_INDENT "/etc/default/zramswap; 'systemctl restart zramswap' then applies it,\n"
		      REMEDY_INDENT "and first reads all that is in zram back into RAM", mib, mib);
}

static void check_reserve(const struct snapshot *snapshot)
{
	struct swap_device swap;
	unsigned int reserve;
	bool is_held = false;
	__u64 idle = 0, needed;
	char *remedy;

	for (size_t i = 0; i < snapshot->count; i++) {
		idle += bound_for_swap(snapshot, i);
		is_held |= snapshot->cgroups[i].stats.idle_reason == ZPCAP_REASON_SWAP_RESERVE;
	}
	if ((!idle && !is_held) || !swap_next_device(&swap))
		return;
	reserve = client_tunable_or("swap_reserve_pct", 0);
	if (reserve == 100) {
		say(WARNING, "swap", "run 'zpcapctl tune swap_reserve_pct=default'",
		    "swap_reserve_pct is 100, so idle limits use no swap");
		return;
	}
	needed = (swap.used_bytes + idle) * 100 / (100 - reserve);
	if (!is_held && needed <= swap.bytes)
		return;
	remedy = enlargement(&swap, needed);
	say(WARNING, "swap", remedy, "%s %s too small: %s of %s is used, %s more is idle, and %u%% is kept free",
	    swap.name, is_held ? "is" : "will soon be", size_text(swap.used_bytes).text,
	    size_text(swap.bytes).text, size_text(idle).text, reserve);
	free(remedy);
}

static void say_obstacle(const char *finding, const char *remedy)
{
	say(WARNING, "idle", remedy, "%s", finding);
}

void check_idle(const struct snapshot *snapshot)
{
	obstacles_tell(snapshot, say_obstacle);
	check_reserve(snapshot);
}
