// SPDX-License-Identifier: GPL-2.0
/* zpcapctl savings: watches the host, and for a trial tracks its services meanwhile. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/command.h"
#include "cmd/savings.h"
#include "config/borrow.h"
#include "engine/kubelet.h"
#include "find/service.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/stall.h"
#include "lib/stop.h"

/* Long enough to see what stays unused for two minutes, which is the first age of `auto`. */
#define TRIAL_NS	(180 * NS_PER_SECOND)
#define REPORT_NS	(5 * NS_PER_SECOND)
#define REDRAW_NS	(250 * NS_PER_MS)
#define BAR_WIDTH	30

struct reading {
	struct snapshot tracked, inner;
	bool has_stall;
	__u64 stall_us, taken_ns;
};

struct watch {
	__u64 duration_ns;
	struct cgroup_list outer;	/* services that are in no tracked cgroup, and hold none */
	struct cgroup_list inner;	/* untracked services in a tracked cgroup */
	size_t borrowed;		/* so many of @outer, from the first */
};

static bool any_limit(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		if (has_limit(&snapshot->cgroups[i].stats))
			return true;
	return false;
}

/* To track a service inside a tracked cgroup would make that one count and learn afresh. */
static void sort_service(struct watch *watch, const struct cgroup *service,
			 const struct snapshot *snapshot)
{
	bool is_inner = false;

	for (size_t i = 0; i < snapshot->count; i++) {
		const struct tracked *cgroup = &snapshot->cgroups[i];

		if (cgroup->stats.id == service->id || cgroup_path_is_below(cgroup->path, service->path))
			return;
		is_inner |= cgroup_path_is_below(service->path, cgroup->path);
	}
	cgroup_list_add(is_inner ? &watch->inner : &watch->outer, service->path, service->id);
}

static int find_services(struct watch *watch, const struct snapshot *snapshot)
{
	struct cgroup_list services = {};
	/* The chart is about pods, and has watched each since it started. */
	int err = kubelet_in_chart() ? 0 : service_list(&services);

	for (size_t i = 0; i < services.count; i++)
		sort_service(watch, &services.items[i], snapshot);
	cgroup_list_free(&services);
	return err;
}

static int borrow_services(struct watch *watch, size_t tracked)
{
	/* The other half of the free slots stays for the configuration. */
	size_t most = (ZPCAP_MAX_CGROUPS - tracked) / 2;
	/* Another trial may have tracked them all, and would untrack them under this one. */
	int err = watch->outer.count || borrow_is_under_way() ? borrow_begin(true) : 0;

	while (!err && watch->borrowed < watch->outer.count && watch->borrowed < most) {
		err = borrow_cgroup(watch->outer.items[watch->borrowed++].id);
		/* It has ended meanwhile, or is threaded. */
		if (err == -ENOENT || err == -EOPNOTSUPP)
			err = 0;
	}
	return err;
}

static int take_reading(const struct watch *watch, struct reading *reading)
{
	int err = client_snapshot(&reading->tracked);

	for (size_t i = 0; i < watch->inner.count; i++)
		*APPEND(reading->inner.cgroups, reading->inner.count) = (struct tracked){
			.path = must(strdup(watch->inner.items[i].path)),
			.stats.id = watch->inner.items[i].id,
		};
	stall_learn(&reading->tracked);
	stall_learn(&reading->inner);
	reading->has_stall = stall_of_host(&reading->stall_us);
	reading->taken_ns = now_ns();
	return err;
}

static void draw_progress(__u64 done_ns, __u64 duration_ns)
{
	char bar[BAR_WIDTH + 1] = {};

	memset(bar, '#', done_ns * BAR_WIDTH / duration_ns);
	fprintf(stderr, "\rWatching [%-*s] %6s left; Ctrl-C reports now", BAR_WIDTH, bar,
		span_text((duration_ns - done_ns + NS_PER_SECOND - 1) / NS_PER_SECOND).text);
}

static void wait_out(__u64 began_ns, __u64 duration_ns)
{
	__u64 end = began_ns + duration_ns;

	if (!isatty(STDERR_FILENO)) {
		stop_wait_until(end);
		return;
	}
	for (__u64 now = now_ns(); now < end; now = now_ns()) {
		draw_progress(now - began_ns, duration_ns);
		if (!stop_wait_until(now + REDRAW_NS < end ? now + REDRAW_NS : end))
			break;
	}
	fprintf(stderr, "\r%79s\r", "");
}

static int compare_readings(const struct watch *watch, struct savings *savings)
{
	struct reading first = {}, last = {};
	const struct cgroup_list all = {};
	int err = take_reading(watch, &first);

	if (!err) {
		wait_out(first.taken_ns, watch->duration_ns);
		err = take_reading(watch, &last);
	}
	if (!err) {
		savings->tracked = snapshot_changes(&last.tracked, &first.tracked, &all);
		savings->inner = snapshot_changes(&last.inner, &first.inner, &all);
		savings->seconds = (double)(last.taken_ns - first.taken_ns) / NS_PER_SECOND;
		savings->host_stall_percent = !first.has_stall || !last.has_stall ? -1 :
			100.0 * (last.stall_us - first.stall_us) / US_PER_SECOND / savings->seconds;
	}
	snapshot_free(&first.tracked);
	snapshot_free(&first.inner);
	snapshot_free(&last.tracked);
	snapshot_free(&last.inner);
	return err;
}

static int watch_host(struct watch *watch, const struct snapshot *snapshot, struct savings *savings)
{
	bool is_trial = !any_limit(snapshot);
	int err = 0;

	if (snapshot->host.stats.accounting == ZPCAP_ACCOUNTING_DEGRADED)
		return fail(EIO, "accounting is degraded: run 'zpcapctl doctor'");
	if (!snapshot->count && !watch->outer.count)
		return fail(ENOENT, "no service or container is running, so there is nothing to watch");

	stop_defer_signals();
	if ((is_trial || watch->duration_ns) && !kubelet_in_chart())
		err = borrow_services(watch, snapshot->count);
	/* What the limits save can still be told. */
	if (!is_trial && (err == -EPERM || err == -EBUSY)) {
		notice("services with no limit are left out: %s", error_text());
		err = 0;
	}
	if (!watch->duration_ns)
		watch->duration_ns = is_trial && !kubelet_in_chart() ? TRIAL_NS : REPORT_NS;
	err = err ?: compare_readings(watch, savings);
	for (size_t i = 0; i < watch->borrowed; i++)
		borrow_return(watch->outer.items[i].id);
	savings->is_trial = !any_limit(&savings->tracked);
	savings->left_out = watch->outer.count - watch->borrowed;
	return err;
}

static int report(__u64 duration_ns, bool json)
{
	struct watch watch = { .duration_ns = duration_ns };
	struct savings savings = {};
	struct snapshot snapshot;
	int err = client_snapshot(&snapshot) ?: find_services(&watch, &snapshot) ?:
		  watch_host(&watch, &snapshot, &savings);

	if (!err) {
		workload_learn(&savings.tracked);
		savings_sum(&savings);
		(json ? savings_print_json : savings_print_text)(&savings);
	}
	free(savings.rows);
	snapshot_free(&savings.tracked);
	snapshot_free(&savings.inner);
	snapshot_free(&snapshot);
	cgroup_list_free(&watch.outer);
	cgroup_list_free(&watch.inner);
	return err;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "for", required_argument, NULL, 'f' },
		{ "json", no_argument, NULL, 'j' },
		{}
	};
	__u64 duration_ns = 0;
	bool json = false;
	int option;

	while ((option = next_argument(argc, argv, "j", options)) > 0) {
		if (option == OPERAND)
			return refuse_operand(argv);
		if (option == 'f' && duration_parse(optarg, &duration_ns))
			return error_context(-EINVAL, "--for");
		json |= option == 'j';
	}
	return option ?: report(duration_ns, json);
}

const struct command savings_command = {
	.name = "savings",
	.summary = "show the RAM that is saved and its price, or what would be saved",
	.usage = "[--for TIME] [--json]",
	.help = "Shows, for each service and for the host, the RAM saved now, its price in\n"
		"refaults and stall time over 5 s, and what more is idle. With no limit set, it\n"
		"is a trial that takes nothing: it watches for 3m, and says what auto would save.\n\n"
		"      --for TIME         watch for this long, such as 30s or 10m, and also try\n"
		"                         the services that have no limit\n"
		"  -j, --json             report as JSON\n",
	.run = run,
};
