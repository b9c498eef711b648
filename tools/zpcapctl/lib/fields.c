// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/fields.h"

#define CGROUP(member, kind, metric, help) \
	{ #member, offsetof(struct zpcap_stats, member), FIELD_##kind, metric, help }
#define HOST(member, kind, metric, help) \
	{ #member, offsetof(struct zpcap_host_stats, member), FIELD_##kind, metric, help }

const struct field cgroup_fields[] = {
	CGROUP(cap_bytes, LIMIT, "cap_bytes", "The cap on resident memory plus swap cache."),
	CGROUP(cache_max_bytes, LIMIT, "cache_max_bytes", "The limit on unmapped file cache."),
	CGROUP(total_max_bytes, LIMIT, "total_max_bytes", "The limit on memory.current."),
	CGROUP(total_bytes, BILLED, "total_bytes", "All that is charged: memory.current."),
	CGROUP(resident_bytes, GAUGE, "resident_bytes", "Memory mapped by this subtree alone."),
	CGROUP(anon_bytes, GAUGE, "anon_bytes", "Resident anonymous memory."),
	CGROUP(shmem_bytes, GAUGE, "shmem_bytes", "Resident shared memory and tmpfs."),
	CGROUP(exec_bytes, GAUGE, "exec_bytes", "Resident executable text."),
	CGROUP(file_bytes, GAUGE, "file_bytes", "Resident file data."),
	CGROUP(locked_bytes, GAUGE, "locked_bytes", "Resident memory that is mlocked."),
	CGROUP(cache_bytes, GAUGE, "cache_bytes", "Unmapped file cache, under a limit that covers it."),
	CGROUP(tmpfs_bytes, CACHED, "tmpfs_bytes", "Unmapped tmpfs, under a limit that covers it."),
	CGROUP(unmapped_bytes, BILLED, "unmapped_bytes", "Charged cache and tmpfs that nobody maps."),
	CGROUP(slab_bytes, BILLED, "slab_bytes", "Charged slab that can be reclaimed."),
	CGROUP(zswap_bytes, BILLED, "zswap_bytes", "Charged memory of zswap."),
	CGROUP(kernel_bytes, BILLED, "kernel_bytes", "Other charged kernel memory, sockets too."),
	CGROUP(swap_cache_bytes, GAUGE, "swap_cache_bytes",
	       "Unmapped swap cache, which counts towards the cap."),
	CGROUP(stranded_bytes, GAUGE, "stranded_bytes",
	       "Unmapped parts of huge pages, which count towards the cap."),
	CGROUP(pending_bytes, GAUGE, "pending_bytes", "Memory unmapped but not yet freed."),
	CGROUP(over_count, COUNTER, "over_total", "Times the cgroup went over a limit."),
	CGROUP(passes, COUNTER, "passes_total", "Passes of the scanner."),
	CGROUP(scanned_pages, COUNTER, "scanned_pages_total", "Pages the scanner looked at."),
	CGROUP(referenced_pages, COUNTER, "referenced_pages_total", "Pages found in use."),
	CGROUP(aged_pages, COUNTER, "aged_pages_total", "Unused pages that were aged and kept."),
	CGROUP(queued_pages, COUNTER, "queued_pages_total", "Pages queued for writing."),
	CGROUP(reclaimed_bytes, COUNTER, "reclaimed_bytes_total",
	       "Memory evicted so far, before what zram or zswap takes to hold it."),
	CGROUP(refault_pages, COUNTER, "refault_pages_total", "Evicted pages that came back."),
	CGROUP(refault_comp_pages, COUNTER, "refault_comp_pages_total",
	       "Refaults of anonymous memory, shared memory and text."),
	CGROUP(refault_file_pages, COUNTER, "refault_file_pages_total", "Refaults of file data."),
	CGROUP(saved_bytes, OPTIONAL, "saved_bytes",
	       "An estimate of the RAM that zpcap saves now, net of zram and zswap."),
	CGROUP(swap_bytes, OPTIONAL, "swap_bytes", "What is in swap: memory.swap.current."),
	CGROUP(swap_ram_bytes, OPTIONAL, "swap_ram_bytes",
	       "An estimate of the RAM that its swap takes in zram and zswap."),
	{}
};

const struct field host_fields[] = {
	HOST(shared_bytes, GAUGE, "shared_bytes", "Memory shared across tenants, never reclaimed."),
	HOST(missed_probes, COUNTER, "missed_probes_total", "Probe hits that were lost."),
	HOST(audit_corrections, COUNTER, "audit_corrections_total", "Owners the audit corrected."),
	HOST(scan_cpu_ns, COUNTER, "scan_cpu_seconds_total", "CPU time of all zpcap threads."),
	HOST(audit_cpu_ns, COUNTER, "audit_cpu_seconds_total", "The audit's part of the CPU time."),
	HOST(table_bytes, GAUGE, "table_bytes", "Memory used by zpcap's tables."),
	HOST(saved_bytes, OPTIONAL, "host_saved_bytes",
	     "The RAM saved in all tracked cgroups, each counted once."),
	{}
};

const __u32 idle_ages[ZPCAP_IDLE_AGES] = ZPCAP_IDLE_SECONDS;

struct short_text idle_text(const struct zpcap_stats *stats, __u32 age)
{
	for (int i = 0; stats->watch_period_seconds && i < ZPCAP_IDLE_AGES; i++)
		if (idle_ages[i] == age)
			return size_text(stats->idle_bytes[i]);
	return (struct short_text){ "-" };
}

/* `auto` keeps its age above two periods by itself, and a second's period can read as two. */
bool watch_too_slow(const struct zpcap_stats *stats)
{
	return stats->idle_max_seconds && !stats->idle_max_auto && stats->watch_period_seconds > 2 &&
	       stats->watch_period_seconds > stats->idle_max_seconds / 2;
}

char *idle_limit_path(const struct tracked *cgroup)
{
	__u64 id = cgroup->stats.idle_limit_id;
	char *at;

	if (!id)
		return NULL;
	at = must(strdup(cgroup->path));
	if (id == cgroup->stats.id)
		return at;
	while (cgroup_path_up(at))
		if (cgroup_id_or_zero(at) == id)
			return at;
	free(at);
	return NULL;
}

static struct short_text limit_text(__u32 seconds, bool is_auto, bool is_never)
{
	struct short_text out;

	SET_TEXT(out.text, "%s%s", is_auto ? "auto:" : "",
		 age_text(is_never ? ZPCAP_IDLE_NEVER : seconds).text);
	return out;
}

struct short_text idle_max_text(const struct zpcap_stats *stats)
{
	return limit_text(stats->idle_max_seconds, stats->idle_max_auto, stats->idle_max_never);
}

struct short_text idle_limit_text(const struct zpcap_stats *stats)
{
	/* An older module tells only of the cgroup's own. */
	if (!stats->idle_limit_id)
		return idle_max_text(stats);
	return limit_text(stats->idle_limit_seconds, stats->idle_limit_auto,
			  !stats->idle_limit_seconds && !stats->idle_limit_auto);
}

bool idle_limit_is_inherited(const struct zpcap_stats *stats)
{
	return stats->idle_limit_id && stats->idle_limit_id != stats->id;
}

bool any_idle_limit(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		if (snapshot->cgroups[i].stats.idle_limit_id || snapshot->cgroups[i].stats.idle_max_seconds)
			return true;
	return false;
}

bool has_size_limit(const struct zpcap_stats *stats)
{
	return (stats->cap_bytes & stats->total_max_bytes & stats->cache_max_bytes) != ZPCAP_NO_LIMIT;
}

bool has_limit(const struct zpcap_stats *stats)
{
	return has_size_limit(stats) || stats->idle_limit_seconds || stats->idle_max_seconds;
}

char *limits_text(const struct zpcap_stats *stats)
{
	static const char *const names[] = { "cap", "total", "cache" };
	const __u64 sizes[] = { stats->cap_bytes, stats->total_max_bytes, stats->cache_max_bytes };
	const char *separator = "";
	size_t length;
	char *text;
	FILE *out = must(open_memstream(&text, &length));

	if (stats->idle_limit_id || stats->idle_max_seconds || stats->idle_max_never) {
		fprintf(out, idle_limit_is_inherited(stats) ? "(idle %s)" : "idle %s",
			idle_limit_text(stats).text);
		fputs(stats->hold_seconds ? " on hold" : "", out);
		separator = ", ";
	}
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		if (sizes[i] == ZPCAP_NO_LIMIT)
			continue;
		fprintf(out, "%s%s %s", separator, names[i], size_text(sizes[i]).text);
		separator = ", ";
	}
	fputs(!*separator ? "none" : stats->mode == ZPCAP_MODE_PRESSURE ? " if short" : "", out);
	fclose(out);
	return must(text);
}

struct short_text pause_text(const struct zpcap_host_stats *host)
{
	struct short_text out;

	if (host->pause_left_seconds)
		SET_TEXT(out.text, "paused for %s, %s left", span_text(host->paused_seconds).text,
			 span_text(host->pause_left_seconds).text);
	else
		SET_TEXT(out.text, "paused for %s", span_text(host->paused_seconds).text);
	return out;
}

static __u64 value_at(const char *base, const struct field *field)
{
	__u64 value;

	memcpy(&value, base + field->offset, sizeof(value));
	return value;
}

__u64 cgroup_field(const struct zpcap_stats *stats, const struct field *field)
{
	return value_at((const char *)stats, field);
}

bool cgroup_field_is_null(const struct zpcap_stats *stats, const struct field *field)
{
	switch (field->kind) {
	case FIELD_LIMIT:
	case FIELD_OPTIONAL:
		return cgroup_field(stats, field) == ZPCAP_NO_LIMIT;
	case FIELD_BILLED:
		return !stats->has_total;
	case FIELD_CACHED:
		return !stats->cache_counted;
	default:
		return false;
	}
}

__u64 host_field(const struct zpcap_host_stats *stats, const struct field *field)
{
	return value_at((const char *)stats, field);
}

bool host_field_is_null(const struct zpcap_host_stats *stats, const struct field *field)
{
	return field->kind == FIELD_OPTIONAL && host_field(stats, field) == BYTES_UNKNOWN;
}

static void subtract(const struct field *field, char *later, const char *earlier)
{
	for (; field->name; field++) {
		__u64 now = value_at(later, field), then = value_at(earlier, field);

		/* One that fell has started again from zero. */
		if (field->kind == FIELD_COUNTER && now >= then)
			now -= then;
		memcpy(later + field->offset, &now, sizeof(now));
	}
}

struct snapshot snapshot_changes(const struct snapshot *now, const struct snapshot *earlier,
				 const struct cgroup_list *selection)
{
	struct snapshot changes = { .host = now->host };

	subtract(host_fields, (char *)&changes.host.stats, (const char *)&earlier->host.stats);
	for (size_t i = 0; i < now->count; i++) {
		const struct tracked *cgroup = &now->cgroups[i], *before;
		struct tracked *copy;

		if (!selection_has(selection, cgroup->stats.id))
			continue;
		copy = APPEND(changes.cgroups, changes.count);
		*copy = *cgroup;
		copy->path = must(strdup(cgroup->path));
		before = snapshot_find(earlier, cgroup->path, cgroup->stats.id);
		if (before)
			subtract(cgroup_fields, (char *)&copy->stats, (const char *)&before->stats);
		if (before && copy->stall_us >= before->stall_us)
			copy->stall_us -= before->stall_us;
	}
	return changes;
}

__u64 capped_bytes(const struct zpcap_stats *stats)
{
	return stats->resident_bytes + stats->swap_cache_bytes + stats->stranded_bytes;
}

struct use tightest_use(const struct zpcap_stats *stats)
{
	struct use cap = { capped_bytes(stats), stats->cap_bytes, false };
	struct use total = { stats->total_bytes, stats->total_max_bytes, true };

	if (!stats->has_total || total.limit == ZPCAP_NO_LIMIT)
		return cap;
	return (double)cap.bytes / cap.limit > (double)total.bytes / total.limit ? cap : total;
}

bool any_total_limit(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		if (snapshot->cgroups[i].stats.total_max_bytes != ZPCAP_NO_LIMIT)
			return true;
	return false;
}

__u64 other_bytes(const struct zpcap_stats *stats)
{
	__u64 known = capped_bytes(stats) + stats->unmapped_bytes + stats->slab_bytes +
		      stats->zswap_bytes + stats->kernel_bytes;

	return stats->total_bytes > known ? stats->total_bytes - known : 0;
}

struct short_text measured_text(__u64 bytes, bool measured)
{
	return measured ? size_text(bytes) : (struct short_text){ "-" };
}

struct short_text known_text(__u64 bytes)
{
	return measured_text(bytes, bytes != BYTES_UNKNOWN);
}

__u64 memory_bytes(const struct zpcap_stats *stats)
{
	return stats->has_total ? stats->total_bytes : capped_bytes(stats);
}

const char *origin_name(enum zpcap_origin origin)
{
	return origin == ZPCAP_ORIGIN_CONFIG ? "config" : "manual";
}

/* A newer module may have values that this tool has no name for. */
#define NAME_IN(names, value) ((value) < ARRAY_SIZE(names) ? (names)[value] : "unknown")

const char *state_name(enum zpcap_state state)
{
	static const char *const names[] = {
		[ZPCAP_STATE_OK] = "ok",
		[ZPCAP_STATE_OVER] = "over",
		[ZPCAP_STATE_WAITING] = "waiting",
		[ZPCAP_STATE_HOT] = "hot",
		[ZPCAP_STATE_STUCK] = "stuck",
	};

	return NAME_IN(names, state);
}

const char *reason_name(enum zpcap_reason reason)
{
	static const char *const names[] = {
		[ZPCAP_REASON_NO_SWAP] = "no-swap",
		[ZPCAP_REASON_SWAPPINESS] = "swappiness",
		[ZPCAP_REASON_MLOCKED] = "mlocked",
		[ZPCAP_REASON_PINNED] = "pinned",
		[ZPCAP_REASON_WRITEBACK] = "writeback",
		[ZPCAP_REASON_PROTECTED] = "protected",
		[ZPCAP_REASON_KERNEL] = "kernel",
		[ZPCAP_REASON_ZSWAP] = "zswap",
		[ZPCAP_REASON_SHARED] = "shared",
		[ZPCAP_REASON_SWAP_RESERVE] = "swap-reserve",
		[ZPCAP_REASON_NO_AGES] = "no-ages",
		[ZPCAP_REASON_INCOMPRESSIBLE] = "incompressible",
		[ZPCAP_REASON_KHUGEPAGED] = "khugepaged",
	};

	return reason == REASON_NO_CONTROLLER ? "no-controller" : NAME_IN(names, reason);
}

const char *accounting_name(enum zpcap_accounting accounting)
{
	static const char *const names[] = {
		[ZPCAP_ACCOUNTING_OK] = "ok",
		[ZPCAP_ACCOUNTING_SYNCING] = "syncing",
		[ZPCAP_ACCOUNTING_DEGRADED] = "degraded",
	};

	return NAME_IN(names, accounting);
}

struct short_text state_text(const struct zpcap_stats *stats)
{
	const char *reason = reason_name(stats->reason);
	struct short_text out;

	snprintf(out.text, sizeof(out.text), "%s%s%s", state_name(stats->state), reason ? ":" : "",
		 reason ?: "");
	return out;
}

struct short_text percent_text(__u64 part, __u64 whole)
{
	struct short_text out = { "-" };

	if (whole && whole != ZPCAP_NO_LIMIT)
		snprintf(out.text, sizeof(out.text), "%.0f%%", 100.0 * part / whole);
	return out;
}
