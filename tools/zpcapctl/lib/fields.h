/* SPDX-License-Identifier: GPL-2.0 */
/* The module's figures by name, for every output format. */
#ifndef ZPCAPCTL_FIELDS_H
#define ZPCAPCTL_FIELDS_H

#include "lib/cgroup.h"
#include "lib/client.h"

enum field_kind {
	FIELD_GAUGE,
	FIELD_LIMIT,	/* a gauge, or ZPCAP_NO_LIMIT */
	FIELD_BILLED,	/* a gauge that needs the memory controller */
	FIELD_CACHED,	/* a gauge that needs a cache, total or idle limit */
	FIELD_OPTIONAL,	/* a gauge, or BYTES_UNKNOWN */
	FIELD_COUNTER,	/* only rises */
};

/* A __u64 in struct zpcap_stats or struct zpcap_host_stats. */
struct field {
	const char *name;
	size_t offset;
	enum field_kind kind;
	const char *metric;	/* its Prometheus name, after "zpcap_" */
	const char *help;
};

/* Each ends with a nameless entry. */
extern const struct field cgroup_fields[], host_fields[];

/* The ages of idle_bytes[] in struct zpcap_stats. */
extern const __u32 idle_ages[ZPCAP_IDLE_AGES];

/* The memory unused for @age, which is one of those; or "-" until it is known. */
struct short_text idle_text(const struct zpcap_stats *stats, __u32 age);
/* Whether pages are looked at too seldom for the idle limit, and so stay well beyond it. */
bool watch_too_slow(const struct zpcap_stats *stats);

/* The cgroup that has the idle limit in force; NULL for none, or if it is not visible. Free it. */
char *idle_limit_path(const struct tracked *cgroup);

/* "5m", "auto:2m", "never" or "off": the cgroup's own idle limit, and the one in force. */
struct short_text idle_max_text(const struct zpcap_stats *stats);
struct short_text idle_limit_text(const struct zpcap_stats *stats);

/* Whether the one in force is an ancestor's. */
bool idle_limit_is_inherited(const struct zpcap_stats *stats);

bool any_idle_limit(const struct snapshot *snapshot);
bool has_size_limit(const struct zpcap_stats *stats);

/* Whether it has a limit on size, or is under an idle limit. */
bool has_limit(const struct zpcap_stats *stats);

/* "idle auto:2m, cap 512M" or "none". An ancestor's idle limit is in parentheses. Free it. */
char *limits_text(const struct zpcap_stats *stats);

/* "paused for 5m", with ", 25m left" if it ends by itself. */
struct short_text pause_text(const struct zpcap_host_stats *host);

__u64 cgroup_field(const struct zpcap_stats *stats, const struct field *field);
bool cgroup_field_is_null(const struct zpcap_stats *stats, const struct field *field);
__u64 host_field(const struct zpcap_host_stats *stats, const struct field *field);
bool host_field_is_null(const struct zpcap_host_stats *stats, const struct field *field);

/*
 * A copy of the selected cgroups, whose counters are their rise since @earlier.
 * A cgroup that is new keeps its totals.
 */
struct snapshot snapshot_changes(const struct snapshot *now, const struct snapshot *earlier,
				 const struct cgroup_list *selection);

/* What the cap applies to: resident memory, unmapped swap cache and stranded frames. */
__u64 capped_bytes(const struct zpcap_stats *stats);

/* The cap or the total limit, whichever the cgroup fills more of; else a cap of ZPCAP_NO_LIMIT. */
struct use {
	__u64 bytes, limit;
	bool is_total;
};

struct use tightest_use(const struct zpcap_stats *stats);

bool any_total_limit(const struct snapshot *snapshot);

/* What memory.current has beyond all the figures: mostly pages that others map too. */
__u64 other_bytes(const struct zpcap_stats *stats);

/* A size, or "-" if it is not @measured. */
struct short_text measured_text(__u64 bytes, bool measured);

/* A size, or "-" for BYTES_UNKNOWN. */
struct short_text known_text(__u64 bytes);

/* memory.current, or the resident size where there is none. */
__u64 memory_bytes(const struct zpcap_stats *stats);

const char *origin_name(enum zpcap_origin origin);
const char *state_name(enum zpcap_state state);
const char *accounting_name(enum zpcap_accounting accounting);

/* NULL for ZPCAP_REASON_NONE. */
const char *reason_name(enum zpcap_reason reason);

/* "over", or "stuck:no-swap". */
struct short_text state_text(const struct zpcap_stats *stats);

/* "42%", or "-" of nothing or of no limit. */
struct short_text percent_text(__u64 part, __u64 whole);

#endif
