// SPDX-License-Identifier: GPL-2.0
/* zpcapctl metrics: the figures in Prometheus's text format. */
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cmd/command.h"
#include "cmd/savings.h"
#include "config/config.h"
#include "config/status.h"
#include "find/workload.h"
#include "lib/absence.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "lib/stall.h"
#include "lib/text.h"

/* With --pods: more labels for each of the snapshot's cgroups. Finding them takes a while. */
static struct {
	const struct tracked *first;
	struct text_list texts;
} pod_labels;

static void put_family(FILE *out, const char *metric, enum field_kind kind, const char *help)
{
	fprintf(out, "# HELP zpcap_%s %s\n# TYPE zpcap_%s %s\n", metric, help, metric,
		kind == FIELD_COUNTER ? "counter" : "gauge");
}

/* Leaves the braces open for more labels. */
static void start_sample(FILE *out, const char *metric, const struct tracked *cgroup)
{
	fprintf(out, "zpcap_%s{cgroup=", metric);
	text_put_label(out, cgroup->path);
	if (pod_labels.first)
		fputs(pod_labels.texts.items[cgroup - pod_labels.first], out);
}

/* As cAdvisor's, which have no container for a pod's own cgroup or for its sandbox. */
static void put_pod_labels(FILE *out, const struct container *container)
{
	char *pod = strdupa(container->pod), *namespace = strsep(&pod, "/");

	if (!pod)
		return;
	fputs(",namespace=", out);
	text_put_label(out, namespace);
	fputs(",pod=", out);
	text_put_label(out, pod);
	fputs(",container=", out);
	text_put_label(out, container->kind == KIND_CONTAINER ? container->name : "");
}

static void learn_pod_labels(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct container *container = workload_container(snapshot->cgroups[i].path);
		size_t length;
		FILE *out = must(open_memstream(APPEND(pod_labels.texts.items, pod_labels.texts.count),
						&length));

		if (container)
			put_pod_labels(out, container);
		fclose(out);
	}
	pod_labels.first = snapshot->cgroups;
}

static void put_figures(FILE *out, const struct snapshot *snapshot, const struct field *field)
{
	put_family(out, field->metric, field->kind, field->help);
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct zpcap_stats *stats = &snapshot->cgroups[i].stats;

		if (cgroup_field_is_null(stats, field))
			continue;
		start_sample(out, field->metric, &snapshot->cgroups[i]);
		fprintf(out, "} %llu\n", cgroup_field(stats, field));
	}
}

static void put_states(FILE *out, const struct snapshot *snapshot)
{
	const struct tracked *end = snapshot->cgroups + snapshot->count, *cgroup;

	put_family(out, "state", FIELD_GAUGE, "1 for the state that the cgroup is in.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		for (enum zpcap_state state = 0; state <= ZPCAP_STATE_STUCK; state++) {
			start_sample(out, "state", cgroup);
			fprintf(out, ",state=\"%s\"} %d\n", state_name(state),
				cgroup->stats.state == state);
		}
	}
	put_family(out, "stuck_reason", FIELD_GAUGE, "Why nothing more can be evicted.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		if (!reason_name(cgroup->stats.reason))
			continue;
		start_sample(out, "stuck_reason", cgroup);
		fprintf(out, ",reason=\"%s\"} 1\n", reason_name(cgroup->stats.reason));
	}
	put_family(out, "cgroup_info", FIELD_GAUGE, "The cgroup's unit or container, and mode.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		struct settings settings = settings_from_stats(&cgroup->stats);

		start_sample(out, "cgroup_info", cgroup);
		fputs(",name=", out);
		text_put_label(out, workload_key(cgroup->path).text);
		fprintf(out, ",mode=\"%s\"} 1\n", setting_text(&settings, SETTING_MODE).text);
	}
}

static void put_containers(FILE *out, const struct snapshot *snapshot)
{
	put_family(out, "container_info", FIELD_GAUGE, "The container that the cgroup is in.");
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct container *container = workload_container(snapshot->cgroups[i].path);

		if (!container)
			continue;
		start_sample(out, "container_info", &snapshot->cgroups[i]);
		fputs(",container_name=", out);
		text_put_label(out, container_name(container).text);
		fputs(",container_id=", out);
		text_put_label(out, container->id);
		fputs(",owner=", out);
		text_put_label(out, container_owner(container).text);
		fprintf(out, ",engine=\"%s\"} 1\n", engine_name(container->engine) ?: "");
	}
}

static void put_seconds(FILE *out, const char *metric, const struct tracked *cgroup, __u32 seconds)
{
	if (!seconds)
		return;
	start_sample(out, metric, cgroup);
	fprintf(out, "} %u\n", seconds);
}

static void put_ages(FILE *out, const struct snapshot *snapshot)
{
	const struct tracked *end = snapshot->cgroups + snapshot->count, *cgroup;

	put_family(out, "idle_max_seconds", FIELD_GAUGE, "The age at which pages are reclaimed.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++)
		put_seconds(out, "idle_max_seconds", cgroup, cgroup->stats.idle_max_seconds);
	put_family(out, "watch_period_seconds", FIELD_GAUGE, "The time between looks at a page.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++)
		put_seconds(out, "watch_period_seconds", cgroup, cgroup->stats.watch_period_seconds);
	put_family(out, "watch_too_slow", FIELD_GAUGE, "1 if that is too long for the idle limit.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		if (!cgroup->stats.idle_max_seconds)
			continue;
		start_sample(out, "watch_too_slow", cgroup);
		fprintf(out, "} %d\n", watch_too_slow(&cgroup->stats));
	}
	put_family(out, "idle_bytes", FIELD_GAUGE, "Memory unused for at least so many seconds.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		for (int i = 0; cgroup->stats.watch_period_seconds && i < ZPCAP_IDLE_AGES; i++) {
			start_sample(out, "idle_bytes", cgroup);
			fprintf(out, ",seconds=\"%u\"} %llu\n", idle_ages[i],
				cgroup->stats.idle_bytes[i]);
		}
	}
}

static void put_idle_limits(FILE *out, const struct snapshot *snapshot)
{
	const struct tracked *end = snapshot->cgroups + snapshot->count, *cgroup;

	put_family(out, "idle_limit_seconds", FIELD_GAUGE, "The idle limit in force, maybe inherited.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++)
		put_seconds(out, "idle_limit_seconds", cgroup, cgroup->stats.idle_limit_seconds);
	put_family(out, "hold_seconds", FIELD_GAUGE, "The time until idle limits apply again.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++)
		put_seconds(out, "hold_seconds", cgroup, cgroup->stats.hold_seconds);
	put_family(out, "idle_reason", FIELD_GAUGE, "Why idle memory stays under an idle limit.");
	for (cgroup = snapshot->cgroups; cgroup != end; cgroup++) {
		if (!reason_name(cgroup->stats.idle_reason))
			continue;
		start_sample(out, "idle_reason", cgroup);
		fprintf(out, ",reason=\"%s\"} 1\n", reason_name(cgroup->stats.idle_reason));
	}
}

static void put_stalls(FILE *out, const struct snapshot *snapshot)
{
	put_family(out, "stall_seconds_total", FIELD_COUNTER, "Time that some task waited for memory.");
	for (size_t i = 0; i < snapshot->count; i++) {
		if (!snapshot->cgroups[i].has_stall)
			continue;
		start_sample(out, "stall_seconds_total", &snapshot->cgroups[i]);
		fprintf(out, "} %s\n", stall_text(&snapshot->cgroups[i]).text);
	}
}

static void put_predictions(FILE *out, const struct snapshot *snapshot)
{
	struct savings savings = { .tracked = *snapshot, .seconds = 1 };

	savings_sum(&savings);
	put_family(out, "auto_would_save_bytes", FIELD_GAUGE, "Of mapped memory, with no idle limit set.");
	for (size_t i = 0; i < savings.count; i++) {
		if (savings.rows[i].auto_bytes == BYTES_UNKNOWN)
			continue;
		start_sample(out, "auto_would_save_bytes", savings.rows[i].cgroup);
		fprintf(out, "} %llu\n", savings.rows[i].auto_bytes);
	}
	free(savings.rows);
}

static void put_gauge(FILE *out, const char *metric, __u64 value, const char *help)
{
	put_family(out, metric, FIELD_GAUGE, help);
	fprintf(out, "zpcap_%s %llu\n", metric, value);
}

static void put_host(FILE *out, const struct host *host)
{
	put_family(out, "module_info", FIELD_GAUGE, "The module's version.");
	fputs("zpcap_module_info{version=", out);
	text_put_label(out, host->version);
	fputs("} 1\n", out);

	put_family(out, "accounting", FIELD_GAUGE, "1 for the state that accounting is in.");
	for (enum zpcap_accounting state = 0; state <= ZPCAP_ACCOUNTING_DEGRADED; state++)
		fprintf(out, "zpcap_accounting{state=\"%s\"} %d\n", accounting_name(state),
			host->stats.accounting == state);
	put_gauge(out, "tracked_cgroups", host->stats.cgroups, "Cgroups that are tracked.");
	put_gauge(out, "short_nodes", host->stats.short_nodes, "NUMA nodes short of memory.");
	put_gauge(out, "paused", host->stats.paused, "1 while all reclaim is paused.");
	if (host->stats.paused)
		put_gauge(out, "paused_seconds", host->stats.paused_seconds, "How long the pause has lasted.");
	if (host->stats.pause_left_seconds)
		put_gauge(out, "pause_left_seconds", host->stats.pause_left_seconds,
			  "The time until the pause ends by itself.");

	for (const struct field *field = host_fields; field->name; field++) {
		__u64 value = host_field(&host->stats, field);

		if (host_field_is_null(&host->stats, field))
			continue;
		put_family(out, field->metric, field->kind, field->help);
		if (ends_with(field->name, "_ns"))
			fprintf(out, "zpcap_%s %llu.%09llu\n", field->metric, value / NS_PER_SECOND,
				value % NS_PER_SECOND);
		else
			fprintf(out, "zpcap_%s %llu\n", field->metric, value);
	}
}

static void put_absence(FILE *out)
{
	struct absence absence = absence_find();

	put_family(out, "down_info", FIELD_GAUGE, "Why the module is not loaded.");
	fprintf(out, "zpcap_down_info{reason=\"%s\",detail=", absence.reason);
	text_put_label(out, absence.detail);
	fputs("} 1\n", out);
}

static void put_config(FILE *out)
{
	struct config config;
	int err = config_load(&config, NULL);

	/* This user may not be able to tell. */
	if (err != -EACCES)
		put_gauge(out, "config_valid", !err, "1 if the configuration has no mistake.");
	if (!err)
		put_gauge(out, "config_sections", config.count, "Sections in the configuration.");
	config_free(&config);
}

static void put_service(FILE *out)
{
	struct status status;
	int err = status_read(&status);

	if (!err || err == -ESRCH)
		put_gauge(out, "service_up", !err, "1 if the service that applies the configuration runs.");
	if (err)
		return;
	put_gauge(out, "unidentified_cgroups", status.cgroups[SHORTFALL_UNIDENTIFIED],
		  "Containers whose names and labels the service cannot learn or heed.");
	put_gauge(out, "untracked_cgroups", status.cgroups[SHORTFALL_UNTRACKED],
		  "Cgroups that a rule matches, and that the service could not track.");
	put_gauge(out, "refused_cgroups", status.cgroups[SHORTFALL_REFUSED],
		  "Tracked cgroups for which a setting of the rules was refused.");
}

/* @snapshot is NULL if the module is not loaded. */
static void put_metrics(FILE *out, const struct snapshot *snapshot)
{
	put_gauge(out, "metrics_timestamp_seconds", time(NULL), "When these figures were read.");
	put_config(out);
	put_service(out);
	if (!snapshot)
		put_absence(out);
	put_gauge(out, "up", !!snapshot, "1 if the module is loaded.");
	if (!snapshot)
		return;
	put_host(out, &snapshot->host);
	put_states(out, snapshot);
	put_containers(out, snapshot);
	put_ages(out, snapshot);
	put_idle_limits(out, snapshot);
	put_stalls(out, snapshot);
	put_predictions(out, snapshot);
	for (const struct field *field = cgroup_fields; field->name; field++)
		put_figures(out, snapshot, field);
}

static int save_metrics(const char *path, const struct snapshot *snapshot)
{
	size_t length;
	char *text;
	FILE *out = must(open_memstream(&text, &length));
	int err;

	put_metrics(out, snapshot);
	fclose(out);
	err = replace_file(path, must(text), length);
	free(text);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "output", required_argument, NULL, 'o' },
		{ "pods", no_argument, NULL, 'p' },
		{}
	};
	struct snapshot snapshot;
	const char *path = "-";
	int option, err;
	bool pods = false;

	while ((option = next_argument(argc, argv, "o:", options)) == 'o' || option == 'p') {
		if (option == 'o')
			path = optarg;
		pods |= option == 'p';
	}
	if (option)
		return option < 0 ? option : refuse_operand(argv);
	if (!*path)
		return refuse("the output file's name is empty: give one that ends in .prom");

	err = client_snapshot(&snapshot);
	stall_learn(&snapshot);
	workload_learn(&snapshot);
	if (pods)
		learn_pod_labels(&snapshot);
	if (!strcmp(path, "-")) {
		if (!err)
			put_metrics(stdout, &snapshot);
	} else if (!err || err == -ENODEV) {
		/* Left alone, the old file would go on saying that all is well. */
		err = save_metrics(path, err ? NULL : &snapshot) ?: err;
	}
	text_list_free(&pod_labels.texts);
	snapshot_free(&snapshot);
	return err;
}

const struct command metrics_command = {
	.name = "metrics",
	.summary = "print the figures for Prometheus",
	.usage = "[-o FILE] [--pods]",
	.help = "Prints every figure in Prometheus's text format.\n\n"
		"  -o, --output FILE      replace FILE atomically, for node_exporter's textfile\n"
		"                         collector; with no module it says zpcap_up 0, and why\n"
		"  --pods                 add the labels namespace, pod and container\n",
	.run = run,
};
