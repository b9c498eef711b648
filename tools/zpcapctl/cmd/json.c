// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "cmd/json.h"
#include "find/workload.h"
#include "lib/fields.h"
#include "lib/stall.h"
#include "lib/text.h"

void json_put_text(const char *key, const char *text)
{
	printf(", \"%s\": ", key);
	if (text && *text)
		text_put_json(stdout, text);
	else
		fputs("null", stdout);
}

void json_put_number(const char *key, __u64 number, bool is_null)
{
	if (is_null)
		json_put_text(key, NULL);
	else
		printf(", \"%s\": %llu", key, number);
}

/* The list is empty until the ages are known. */
static void put_ages(const struct zpcap_stats *stats)
{
	json_put_number("idle_max_seconds", stats->idle_max_seconds, !stats->idle_max_seconds);
	printf(", \"idle_max_auto\": %s", stats->idle_max_auto ? "true" : "false");
	json_put_number("watch_period_seconds", stats->watch_period_seconds,
			!stats->watch_period_seconds);
	json_put_number("watched_seconds", stats->watched_seconds, !stats->watch_period_seconds);
	printf(", \"watch_too_slow\": %s", watch_too_slow(stats) ? "true" : "false");
	fputs(", \"idle\": [", stdout);
	for (int i = 0; stats->watch_period_seconds && i < ZPCAP_IDLE_AGES; i++)
		printf("%s{\"seconds\": %u, \"bytes\": %llu, \"reuse_pages_per_minute\": %u}",
		       i ? ", " : "", idle_ages[i], stats->idle_bytes[i], stats->reuse_pages[i]);
	putchar(']');
}

static void put_idle_limit(const struct tracked *cgroup)
{
	const struct zpcap_stats *stats = &cgroup->stats;
	char *path = idle_limit_path(cgroup);

	printf(", \"idle_max_never\": %s", stats->idle_max_never ? "true" : "false");
	json_put_number("idle_limit_seconds", stats->idle_limit_seconds, !stats->idle_limit_seconds);
	printf(", \"idle_limit_auto\": %s", stats->idle_limit_auto ? "true" : "false");
	json_put_number("idle_limit_id", stats->idle_limit_id, !stats->idle_limit_id);
	json_put_text("idle_limit_path", path);
	json_put_text("idle_reason", reason_name(stats->idle_reason));
	free(path);
}

void json_put_workload(const char *path)
{
	const struct container *container = workload_container(path);
	struct container_name owner = container ? container_owner(container) : (struct container_name){};

	json_put_text("name", workload_key(path).text);
	json_put_text("container_name", container ? workload_name(path).text : NULL);
	json_put_text("container_id", container ? container->id : NULL);
	json_put_text("engine", container ? engine_name(container->engine) : NULL);
	json_put_text("owner", owner.text);
}

void json_put_cgroup(const struct tracked *cgroup)
{
	const struct zpcap_stats *stats = &cgroup->stats;
	struct settings settings = settings_from_stats(stats);

	fputs("\"path\": ", stdout);
	text_put_json(stdout, cgroup->path);
	json_put_number("id", stats->id, false);
	json_put_number("parent_id", stats->parent_id, !stats->parent_id);
	json_put_workload(cgroup->path);
	json_put_text("state", state_name(stats->state));
	json_put_text("reason", reason_name(stats->reason));
	json_put_text("accounting", accounting_name(stats->accounting));
	for (const struct field *field = cgroup_fields; field->name; field++)
		json_put_number(field->name, cgroup_field(stats, field),
				cgroup_field_is_null(stats, field));
	printf(", \"cache_counted\": %s", stats->cache_counted ? "true" : "false");
	json_put_text("mode", setting_text(&settings, SETTING_MODE).text);
	json_put_number("swappiness", stats->swappiness, stats->swappiness == ZPCAP_INHERIT);
	json_put_number("effective_swappiness", stats->effective_swappiness, false);
	json_put_number("minperm", stats->minperm, false);
	json_put_number("maxperm", stats->maxperm, false);
	printf(", \"repage\": %s", stats->repage ? "true" : "false");
	json_put_number("gap_ms", stats->gap_ms, false);
	json_put_text("origin", origin_name(stats->origin));
	put_ages(stats);
	put_idle_limit(cgroup);
	printf(", \"stall_seconds\": %s", cgroup->has_stall ? stall_text(cgroup).text : "null");
	json_put_number("hold_seconds", stats->hold_seconds, !stats->hold_seconds);
}

void json_put_snapshot(const struct snapshot *snapshot)
{
	const struct zpcap_host_stats *host = &snapshot->host.stats;

	fputs("{\"cgroups\": [", stdout);
	for (size_t i = 0; i < snapshot->count; i++) {
		fputs(i ? ", {" : "{", stdout);
		json_put_cgroup(&snapshot->cgroups[i]);
		putchar('}');
	}
	printf("], \"host\": {\"accounting\": \"%s\"", accounting_name(host->accounting));
	for (const struct field *field = host_fields; field->name; field++)
		json_put_number(field->name, host_field(host, field), host_field_is_null(host, field));
	json_put_number("tracked_cgroups", host->cgroups, false);
	json_put_number("scanners", host->scanners, false);
	json_put_number("short_nodes", host->short_nodes, false);
	printf(", \"paused\": %s", host->paused ? "true" : "false");
	json_put_number("paused_seconds", host->paused_seconds, !host->paused);
	json_put_number("pause_left_seconds", host->pause_left_seconds, !host->pause_left_seconds);
	json_put_text("version", snapshot->host.version);
	puts("}}");
}
