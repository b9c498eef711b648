// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "config/notifier.h"
#include "lib/error.h"

struct watches {
	int *items;
	size_t count;
};

static struct watches committed, named;
static int inotify = -1, open_errno, watch_errno;

int notifier_open(void)
{
	if (inotify < 0)
		inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	open_errno = inotify < 0 ? errno : 0;
	return inotify;
}

void notifier_watch(const char *directory)
{
	int watch = inotify_add_watch(inotify, directory,
				      IN_CREATE | IN_DELETE | IN_MODIFY | IN_ONLYDIR);

	if (watch >= 0)
		*APPEND(named.items, named.count) = watch;
	else if (errno != ENOENT && errno != ENAMETOOLONG)
		watch_errno = errno;
}

static int compare_watches(const void *first, const void *second)
{
	const int *a = first, *b = second;

	return *a - *b;
}

int notifier_commit(void)
{
	int code = watch_errno;
	size_t next = 0;

	if (named.count)
		qsort(named.items, named.count, sizeof(int), compare_watches);
	/* On cgroupfs a watch outlives its directory, and would pin it for ever. */
	for (size_t i = 0; i < committed.count; i++) {
		while (next < named.count && named.items[next] < committed.items[i])
			next++;
		if (next == named.count || named.items[next] != committed.items[i])
			inotify_rm_watch(inotify, committed.items[i]);
	}
	free(committed.items);
	committed = named;
	named = (struct watches){};
	watch_errno = 0;

	if (open_errno)
		return fail(open_errno, "cannot use inotify, so the cgroups are polled: %s; %s",
			    strerror(open_errno), "raise fs.inotify.max_user_instances");
	if (code == ENOSPC)
		return fail(code, "inotify has no watches left: raise fs.inotify.max_user_watches");
	return code ? fail(code, "cannot watch a cgroup: %s", strerror(code)) : 0;
}

static bool matters(const struct inotify_event *event)
{
	if (event->mask & IN_Q_OVERFLOW) {
		notice("inotify's queue overflowed: reading the tree again");
		return true;
	}
	if (event->mask & (IN_CREATE | IN_DELETE))
		return true;
	/* The last makes the children's memory.max come and go. */
	return event->len && (!strcmp(event->name, "memory.max") ||
			      !strcmp(event->name, "memory.swap.max") ||
			      !strcmp(event->name, "cgroup.subtree_control"));
}

bool notifier_drain(void)
{
	_Alignas(struct inotify_event) char buffer[16384];
	bool changed = false;
	ssize_t length;

	while ((length = read(inotify, buffer, sizeof(buffer))) > 0) {
		for (ssize_t at = 0; at < length;) {
			const struct inotify_event *event = (struct inotify_event *)&buffer[at];

			changed |= matters(event);
			at += sizeof(*event) + event->len;
		}
	}
	return changed;
}
