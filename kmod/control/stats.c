// SPDX-License-Identifier: GPL-2.0
/* Puts the counters into the form that netlink and the tracepoints hand out. */

#include "account/audit.h"
#include "account/refault.h"
#include "age/age.h"
#include "control/savings.h"
#include "control/stats.h"
#include "core/budget.h"
#include "core/memcg.h"
#include "core/pause.h"
#include "core/pressure.h"
#include "core/scanners.h"
#include "core/tunable.h"
#include "plan/plan.h"

static u64 bytes(const struct zpcap_counts *counts, unsigned int counter)
{
	return (u64)zpcap_pages(counts, counter) << PAGE_SHIFT;
}

static void report_usage(struct zpcap_stats *stats, const struct zpcap_group *group)
{
	struct zpcap_usage usage = zpcap_usage_of(group);

	stats->has_total = usage.known;
	stats->total_bytes = (u64)usage.total << PAGE_SHIFT;
	stats->unmapped_bytes = (u64)usage.unmapped << PAGE_SHIFT;
	stats->slab_bytes = (u64)usage.frameless[ZPCAP_SLAB] << PAGE_SHIFT;
	stats->zswap_bytes = (u64)usage.frameless[ZPCAP_ZSWAP] << PAGE_SHIFT;
	stats->kernel_bytes = (u64)usage.kernel << PAGE_SHIFT;
}

void zpcap_stats_fill(struct zpcap_stats *stats, struct zpcap_group *group)
{
	const struct zpcap_pool *pool = &group->pools[ZPCAP_RESIDENT_POOL];
	const struct zpcap_limits *limits = &group->limits;
	const struct zpcap_counts *total = &group->total;
	u64 file_refaults = total->of[ZPCAP_FILE_REFAULTS] + total->of[ZPCAP_READ_REFAULTS];
	struct zpcap_stall stall;

	*stats = (struct zpcap_stats){
		.id = group->id,
		.parent_id = zpcap_parent(group)->id,
		.cap_bytes = limits->bytes[ZPCAP_CAP],
		.cache_max_bytes = limits->bytes[ZPCAP_CACHE_MAX],
		.mode = limits->mode,
		.origin = limits->origin,
		.swappiness = limits->swappiness,
		.effective_swappiness = zpcap_group_swappiness(group),
		.minperm = limits->minperm,
		.maxperm = limits->maxperm,
		.repage = limits->repage,
		.gap_ms = pool->active ? pool->sc.gap_ms : zpcap_tunable(ZPCAP_TUNE_GAP_MS),
		.state = group->verdict.state,
		.reason = group->verdict.reason,
		.resident_bytes = (u64)zpcap_mapped_pages(total) << PAGE_SHIFT,
		.anon_bytes = bytes(total, ZPCAP_ANON) + bytes(total, ZPCAP_LAZYFREE),
		.shmem_bytes = bytes(total, ZPCAP_SHMEM),
		.exec_bytes = bytes(total, ZPCAP_EXEC),
		.file_bytes = bytes(total, ZPCAP_FILE),
		.locked_bytes = bytes(total, ZPCAP_LOCKED),
		.cache_bytes = bytes(total, ZPCAP_CACHE),
		.pending_bytes = bytes(total, ZPCAP_PENDING),
		.over_count = group->over_count,
		.passes = total->of[ZPCAP_PASSES],
		.scanned_pages = total->of[ZPCAP_SCANNED],
		.referenced_pages = total->of[ZPCAP_REFERENCED],
		.aged_pages = total->of[ZPCAP_AGED],
		.queued_pages = total->of[ZPCAP_WRITTEN],
		.reclaimed_bytes = bytes(total, ZPCAP_FREED),
		.refault_pages = total->of[ZPCAP_COMP_REFAULTS] + file_refaults,
		.refault_comp_pages = total->of[ZPCAP_COMP_REFAULTS],
		.refault_file_pages = file_refaults,
		.swap_cache_bytes = bytes(total, ZPCAP_SWAP_CACHE),
		.stranded_bytes = bytes(total, ZPCAP_STRANDED),
		.total_max_bytes = limits->bytes[ZPCAP_TOTAL_MAX],
		.cache_counted = group->counts_cache,
		.tmpfs_bytes = bytes(total, ZPCAP_TMPFS),
		.accounting = zpcap_audit_state(group),
		.paused = zpcap_paused(),
		.idle_reason = zpcap_plan_idle_reason(group),
	};
	stats->has_stall = zpcap_cgroup_stall(group->cgroup, &stall);
	stats->stall_us = stall.memory_us;
	report_usage(stats, group);
	zpcap_savings_report(stats, group);
	zpcap_ages_report(stats, group);
	zpcap_idle_limit_report(stats, group);
}

void zpcap_stats_fill_host(struct zpcap_host_stats *stats)
{
	zpcap_audit_sum();
	*stats = (struct zpcap_host_stats){
		.cgroups = zpcap_nr_groups,
		.scanners = zpcap_nr_scanners,
		.short_nodes = zpcap_nr_groups ? nodes_weight(zpcap_pressure.short_nodes) : 0,
		.shared_bytes = (u64)zpcap_mapped_pages(&zpcap_shared.own) << PAGE_SHIFT,
		.scan_cpu_ns = zpcap_budget_total(),
		.table_bytes = zpcap_table_bytes() + zpcap_refault_bytes(),
		.saved_bytes = zpcap_savings_of_host(),
	};
	zpcap_audit_report(stats);
	zpcap_pause_report(stats);
}
