// SPDX-License-Identifier: GPL-2.0
/*
 * When the service looks, and where. An event says only which subtree needs a look. The whole
 * tree gets one for new rules, a new module or lost events, and now and then for what nothing
 * tells of.
 */
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "config/census.h"
#include "config/chart.h"
#include "config/look.h"
#include "config/notifier.h"
#include "config/troubles.h"
#include "config/watch.h"
#include "engine/kubelet.h"
#include "engine/registry.h"
#include "lib/absence.h"
#include "lib/error.h"

/* How often to check on the module, which sends no word of a reload or an unset. */
#define TICK_MS			500
/* Events come in bursts. This much delay lets one look serve many. */
#define SETTLE_MS		20
/* For what nothing tells of: more RAM, or a set and an unset within one tick. */
#define STALE_MS		60000
/*
 * Looks that no event asks for are spaced out by the cgroups that they visit, so that their
 * share of a CPU does not grow with the host. A visit takes about 0.1 ms.
 */
#define STALE_MS_PER_VISIT	40
#define RETRY_MS_PER_VISIT	10

struct watcher {
	struct source source;
	int signals;
	int instance;			/* of the module; positive while there is one */
	bool doubts_census;		/* the module's count differed at the last tick */

	/* The tops of the subtrees that need a look: */
	struct text_list changed;	/* now */
	struct text_list unfinished;	/* at retry_ns */

	__u64 tick_ns, retry_ns, stale_ns;
};

static __u64 in_ms(__u64 ms)
{
	return now_ns() + ms * NS_PER_MS;
}

static void want_whole_look(struct watcher *watcher)
{
	text_list_add(&watcher->changed, "/");
}

/* Asking netlink for a family that is missing would run modprobe each time. */
static int module_instance(void)
{
	if (module_is_live()) {
		int instance = client_instance();

		if (instance > 0 || module_is_live())
			return instance;
	}
	return fail(ENODEV, "waiting for the zpcap module: run 'modprobe zpcap'");
}

static int compare_paths(const void *first, const void *second)
{
	return cgroup_path_compare(*(char *const *)first, *(char *const *)second);
}

static void tell_pods(void)
{
	struct text_list notes = troubles_notes();

	if (chart_tell_pods(&notes))
		troubles_report("/", error_text());
	text_list_free(&notes);
}

/* Empties @paths, and looks once at all that they bear on. Gives the number of visits. */
static int look_at_each(struct watcher *watcher, struct text_list *paths, size_t *visits)
{
	struct looks looks = { .source = &watcher->source, .unfinished = &watcher->unfinished };
	struct text_list tops = *paths;
	const char *last = NULL;
	int err = 0;

	*paths = (struct text_list){};
	for (size_t i = 0; i < tops.count; i++)
		matches_widen(tops.items[i]);
	qsort(tops.items, tops.count, sizeof(*tops.items), compare_paths);
	/* A module that comes gets a look at the whole tree. */
	for (size_t i = 0; i < tops.count && watcher->instance > 0 && !err; i++) {
		if (last && cgroup_path_is_within(tops.items[i], last))
			continue;
		last = tops.items[i];
		err = look_at(&looks, last);
	}
	if (last && !strcmp(last, "/")) {
		watcher->stale_ns = in_ms(MAX(STALE_MS, looks.visits * STALE_MS_PER_VISIT));
		/* Each reader is a fork, whose cost grows with the heap. */
		malloc_trim(0);
	}
	if (last && kubelet_in_chart())
		tell_pods();
	text_list_free(&tops);
	*visits = looks.visits;
	return err;
}

static int look_where_due(struct watcher *watcher)
{
	size_t visits;
	int err = 0;

	if (!watcher->unfinished.count)
		watcher->retry_ns = in_ms(TICK_MS);
	if (watcher->changed.count)
		err = look_at_each(watcher, &watcher->changed, &visits);
	if (!err && watcher->unfinished.count && now_ns() >= watcher->retry_ns) {
		err = look_at_each(watcher, &watcher->unfinished, &visits);
		watcher->retry_ns = in_ms(MAX(TICK_MS, visits * RETRY_MS_PER_VISIT));
	}
	return err;
}

/* A cgroup that has just been removed also makes the counts differ, until its event is taken. */
static void check_census(struct watcher *watcher)
{
	struct host host;
	bool differs = client_get_host(&host) || host.stats.cgroups != census_count();

	if (differs && watcher->doubts_census && census_compare(&watcher->changed))
		want_whole_look(watcher);
	watcher->doubts_census = differs && !watcher->doubts_census;
	if (watcher->doubts_census)
		watcher->tick_ns = in_ms(SETTLE_MS);
}

static void tick(struct watcher *watcher)
{
	int instance = module_instance();

	watcher->tick_ns = in_ms(TICK_MS);
	if (instance < 0 && instance != watcher->instance)
		notice("%s", error_text());
	if (source_refresh(&watcher->source) || instance != watcher->instance ||
	    (instance > 0 && now_ns() >= watcher->stale_ns))
		want_whole_look(watcher);
	else if (instance > 0)
		check_census(watcher);
	watcher->instance = instance;
	/* One that was given a file is not the service that the system's configuration needs. */
	if (!watcher->source.file && status_publish(troubles_status()))
		troubles_report("/", error_text());
}

static int undo_all(struct watcher *watcher)
{
	struct looks looks = { .source = &watcher->source, .unfinished = &watcher->unfinished };

	puts("the chart is being uninstalled: removing its limits");
	return look_undo_all(&looks, module_instance() >= 0);
}

/* Returns the signal that has come, or 0. */
static int wait_for_news(const struct watcher *watcher)
{
	struct pollfd sources[] = {
		{ watcher->signals, POLLIN, 0 },
		{ notifier_descriptor(), POLLIN, 0 },
		{ registry_descriptor(), POLLIN, 0 },
	};
	__u64 now = now_ns(), wait_ms = 0;
	struct signalfd_siginfo received;

	if (!watcher->changed.count && now < watcher->tick_ns)
		wait_ms = howmany(watcher->tick_ns - now, NS_PER_MS);
	if (registry_is_pending())
		wait_ms = MIN(wait_ms, SETTLE_MS);
	if (poll(sources, ARRAY_SIZE(sources), wait_ms) > 0)
		sleep_until(in_ms(SETTLE_MS));
	return read(watcher->signals, &received, sizeof(received)) > 0 ? received.ssi_signo : 0;
}

static int serve(struct watcher *watcher)
{
	int err = 0;

	while (!err) {
		int number = wait_for_news(watcher);

		if (number && number != SIGHUP)
			return chart_is_uninstalled() ? undo_all(watcher) : 0;
		if (number) {
			source_reload(&watcher->source);
			want_whole_look(watcher);
		}
		if (chart_annotations_changed() || number)
			registry_expire();
		notifier_drain(&watcher->changed);
		registry_update(&watcher->changed);
		err = look_where_due(watcher);
		/* After the looks, so that the census knows of the cgroups that have gone. */
		if (now_ns() >= watcher->tick_ns)
			tick(watcher);
		/* This starts to read the records of the containers that the looks found. */
		registry_update(&watcher->changed);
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
	registry_reuse_readers();
	err = cgroup_mount() ? serve(&watcher) : -ENOTSUP;
	source_close(&watcher.source);
	text_list_free(&watcher.changed);
	text_list_free(&watcher.unfinished);
	return err;
}
