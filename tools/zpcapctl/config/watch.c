// SPDX-License-Identifier: GPL-2.0
/*
 * An event says only that it is time to look. Each look compares the whole
 * configuration with the tree and the module, so a lost event, a new module or
 * a restart needs no handling of its own.
 */
#include <poll.h>
#include <search.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "config/chart.h"
#include "config/notifier.h"
#include "config/plan.h"
#include "config/source.h"
#include "config/swap_max.h"
#include "config/watch.h"
#include "engine/registry.h"
#include "lib/error.h"
#include "lib/root.h"

/* How often to check on the module, which sends no word of a reload or an unset. */
#define TICK_MS		500
/* For what nothing tells of: more RAM, or a set and an unset within one tick. */
#define STALE_SECONDS	60
/* Events come in bursts. This much delay lets one look serve many. */
#define SETTLE_MS	20

struct watcher {
	struct source source;
	int signals, events;

	/* After the last look: */
	bool complete;
	int instance;
	size_t tracked;
	__u64 stale_ns;

	/* The troubles of the last look and of this one, as tsearch() trees of text. */
	void *old_troubles, *troubles;
};

static int compare_texts(const void *a, const void *b)
{
	return strcmp(a, b);
}

/* Logs a text, unless it has lasted since the previous look. */
static void report(struct watcher *watcher, const char *text)
{
	if (tfind(text, &watcher->troubles, compare_texts))
		return;
	if (!tfind(text, &watcher->old_troubles, compare_texts))
		notice("%s", text);
	must(tsearch(must(strdup(text)), &watcher->troubles, compare_texts));
}

static void report_trouble(struct watcher *watcher)
{
	report(watcher, error_text());
}

/* Asking netlink for a family that is missing would run modprobe each time. */
static int module_instance(void)
{
	char *directory = root_path("/sys/module/" ZPCAP_GENL_NAME);
	bool is_missing = access(directory, F_OK);

	free(directory);
	if (is_missing)
		return fail(ENODEV, "waiting for the zpcap module: run 'modprobe zpcap'");
	return client_instance();
}

static int carry_out(struct watcher *watcher, const struct plan *plan)
{
	for (size_t i = 0; i < plan->count; i++) {
		const struct change *change = &plan->changes[i];
		int err;

		if (change->action == ACTION_KEEP)
			continue;
		err = change_make(change, 0);
		if (err == -ENODEV || err == -EPERM)
			return err;
		if (err == -ENOMEM || err == -EBUSY)
			watcher->complete = false;
		if (err < 0)
			report_trouble(watcher);
		if (err)
			continue;
		watcher->tracked += !change->old - (change->action == ACTION_UNSET);
		change_print(change, "");
	}
	return 0;
}

/* It takes @snapshot over. */
static int enforce(struct watcher *watcher, const struct snapshot *snapshot)
{
	struct plan plan;
	int err = plan_make(&plan, &watcher->source.config, snapshot, notifier_watch);

	if (!err) {
		chart_claim(&plan.matches);
		err = carry_out(watcher, &plan);
	}
	if (!err) {
		swap_max_apply(&plan.matches, false);
		/* A cgroup that was not unset must stay the chart's, to be tried again. */
		if (watcher->complete)
			chart_release(&plan.matches);
		if (chart_tell_pods(&plan.matches.notes))
			report_trouble(watcher);
	}
	for (size_t i = 0; i < plan.matches.notes.count; i++)
		report(watcher, plan.matches.notes.items[i]);
	plan_free(&plan);
	if (!err)
		registry_sweep();
	return err;
}

static int reconcile(struct watcher *watcher)
{
	struct snapshot snapshot;
	int err;

	watcher->instance = module_instance();
	err = watcher->instance < 0 ? watcher->instance : client_snapshot(&snapshot);
	if (err)
		return err;
	/* After the snapshot: `set --persist` writes its file first, and must not be undone. */
	source_refresh(&watcher->source);
	watcher->tracked = snapshot.count;
	if (watcher->source.has_rules)
		return enforce(watcher, &snapshot);
	snapshot_free(&snapshot);
	return 0;
}

/* With no module there is no limit to remove, but there may be swap to take back. */
static int undo_all(struct watcher *watcher)
{
	struct snapshot snapshot = {};
	int err = module_instance() < 0 ? 0 : client_snapshot(&snapshot);

	puts("the chart is being uninstalled: removing its limits");
	source_empty(&watcher->source);
	watcher->complete = true;
	return err ?: enforce(watcher, &snapshot);
}

/* Fails only where trying again cannot help. */
static int look(struct watcher *watcher)
{
	int err;

	tdestroy(watcher->old_troubles, free);
	watcher->old_troubles = watcher->troubles;
	watcher->troubles = NULL;
	watcher->events = notifier_open();
	watcher->complete = true;
	watcher->stale_ns = now_ns() + STALE_SECONDS * NS_PER_SECOND;

	err = reconcile(watcher);
	if (err == -EPERM)
		return err;
	if (err) {
		report_trouble(watcher);
		watcher->complete = false;
	}
	if (notifier_commit()) {
		report_trouble(watcher);
		watcher->complete = false;
	}
	return 0;
}

static bool is_settled(const struct watcher *watcher)
{
	struct host host;

	return watcher->complete && now_ns() < watcher->stale_ns &&
	       module_instance() == watcher->instance &&
	       !client_get_host(&host) && host.stats.cgroups == watcher->tracked;
}

static int next_signal(const struct watcher *watcher)
{
	struct signalfd_siginfo received;

	return read(watcher->signals, &received, sizeof(received)) > 0 ? received.ssi_signo : 0;
}

static int serve(struct watcher *watcher)
{
	struct pollfd sources[] = {
		{ watcher->signals, POLLIN, 0 },
		{ -1, POLLIN, 0 },
		{ registry_descriptor(), POLLIN, 0 },
	};
	int err = look(watcher);
	__u64 next_tick = 0;

	while (!err) {
		/* This starts to read the records of the containers that the last look found. */
		bool due = registry_update();
		int wait_ms = due ? 0 : registry_is_pending() ? SETTLE_MS : TICK_MS, number;

		sources[1].fd = watcher->events;
		if (poll(sources, ARRAY_SIZE(sources), wait_ms) > 0)
			sleep_until(now_ns() + SETTLE_MS * NS_PER_MS);
		number = next_signal(watcher);
		if (number && number != SIGHUP)
			return chart_is_uninstalled() ? undo_all(watcher) : 0;
		if (number)
			source_reload(&watcher->source);
		if (chart_annotations_changed() || number)
			registry_expire();

		due |= notifier_drain() || number;
		due |= registry_update();
		if (!due && now_ns() >= next_tick) {
			next_tick = now_ns() + TICK_MS * NS_PER_MS;
			due = source_refresh(&watcher->source) || !is_settled(watcher);
		}
		if (due)
			err = look(watcher);
	}
	return err;
}

static int open_signals(void)
{
	sigset_t wanted;
	int fd;

	sigemptyset(&wanted);
	sigaddset(&wanted, SIGHUP);
	sigaddset(&wanted, SIGINT);
	sigaddset(&wanted, SIGTERM);
	sigprocmask(SIG_BLOCK, &wanted, NULL);
	fd = signalfd(-1, &wanted, SFD_NONBLOCK | SFD_CLOEXEC);
	return fd < 0 ? fail(errno, "cannot wait for signals: %s", strerror(errno)) : fd;
}

int watch_config(const char *file)
{
	struct watcher watcher = { .signals = open_signals() };
	int err;

	setlinebuf(stdout);
	err = watcher.signals < 0 ? watcher.signals : source_open(&watcher.source, file);
	if (err)
		return err;
	err = cgroup_mount() ? serve(&watcher) : -ENOTSUP;
	source_close(&watcher.source);
	tdestroy(watcher.old_troubles, free);
	tdestroy(watcher.troubles, free);
	return err;
}
