// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "config/notifier.h"
#include "lib/cgroup.h"
#include "lib/error.h"
#include "lib/path_map.h"

#define CONTROL_FILE "cgroup.subtree_control"

/* Whether a cgroup's children have the memory controller. */
enum control { CONTROL_UNKNOWN, CONTROL_OFF, CONTROL_ON };

struct watch {
	int descriptor;		/* inotify's; -1 if it gave none */
	int failure;		/* then the errno */
	enum control control;	/* at the last write to CONTROL_FILE */
	bool is_named;		/* since the last commit */
	char path[];
};

static struct path_map by_path;
static void *by_descriptor;	/* a tsearch() tree */
static int inotify = -1;

int notifier_open(void)
{
	if (inotify < 0)
		inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (inotify >= 0)
		return 0;
	return fail(errno, "cannot use inotify, so the cgroups are polled: %s; %s", strerror(errno),
		    "raise fs.inotify.max_user_instances");
}

int notifier_descriptor(void)
{
	return inotify;
}

static int compare_descriptors(const void *first, const void *second)
{
	const struct watch *a = first, *b = second;

	return a->descriptor - b->descriptor;
}

/* On cgroupfs a watch outlives its directory, and would pin it for ever. */
static void release(struct watch *watch)
{
	if (watch->descriptor < 0)
		return;
	inotify_rm_watch(inotify, watch->descriptor);
	tdelete(watch, &by_descriptor, compare_descriptors);
	watch->descriptor = -1;
}

static struct watch *add_watch(const char *path)
{
	size_t size = strlen(path) + 1;
	struct watch *watch = must(calloc(1, sizeof(*watch) + size));

	watch->descriptor = -1;
	memcpy(watch->path, path, size);
	path_map_put(&by_path, path, watch);
	return watch;
}

void notifier_watch(const char *path)
{
	struct watch *watch;
	char *directory;
	int descriptor;

	if (inotify < 0)
		return;
	watch = path_map_get(&by_path, path) ?: add_watch(path);
	directory = format("%s%s", cgroup_mount(), path);
	descriptor = inotify_add_watch(inotify, directory,
				       IN_CREATE | IN_DELETE | IN_MODIFY | IN_ONLYDIR);
	watch->failure = descriptor < 0 && errno != ENOENT && errno != ENAMETOOLONG ? errno : 0;
	watch->is_named = true;
	free(directory);
	if (descriptor == watch->descriptor)
		return;

	/* It is new, or another cgroup has taken the name. */
	release(watch);
	watch->descriptor = descriptor;
	watch->control = CONTROL_UNKNOWN;
	if (descriptor >= 0)
		must(tsearch(watch, &by_descriptor, compare_descriptors));
}

int notifier_commit(const char *top, struct text_list *unwatched)
{
	struct path_records watches = path_map_subtree(&by_path, top);
	int code = 0;

	for (size_t i = 0; i < watches.count; i++) {
		struct watch *watch = watches.items[i];

		if (!watch->is_named) {
			release(watch);
			path_map_remove(&by_path, watch->path);
			free(watch);
			continue;
		}
		watch->is_named = false;
		if (watch->failure) {
			code = watch->failure;
			text_list_add(unwatched, "%s", watch->path);
		}
	}
	free(watches.items);
	if (code == ENOSPC)
		return fail(code, "inotify has no watches left: raise fs.inotify.max_user_watches");
	return code ? fail(code, "cannot watch a cgroup: %s", strerror(code)) : 0;
}

/* For each container, runc and crun write to that file in every ancestor, and change nothing. */
static bool control_has_changed(struct watch *watch)
{
	enum control old = watch->control;
	char controllers[256] = "";

	cgroup_read(watch->path, CONTROL_FILE, controllers, sizeof(controllers));
	watch->control = strstr(controllers, "memory") ? CONTROL_ON : CONTROL_OFF;
	return watch->control != old;
}

static void take_event(const struct inotify_event *event, struct text_list *changed)
{
	const struct watch key = { .descriptor = event->wd };
	struct watch **found = tfind(&key, &by_descriptor, compare_descriptors), *watch;

	if (event->mask & IN_Q_OVERFLOW) {
		notice("inotify's queue overflowed: reading the tree again");
		text_list_add(changed, "/");
	}
	if (!found || !event->len)
		return;
	watch = *found;
	if (event->mask & IN_ISDIR)
		text_list_add(changed, "%s/%s", watch->path[1] ? watch->path : "", event->name);
	else if (!strcmp(event->name, "memory.max") || !strcmp(event->name, "memory.swap.max") ||
		 (!strcmp(event->name, CONTROL_FILE) && control_has_changed(watch)))
		text_list_add(changed, "%s", watch->path);
}

void notifier_drain(struct text_list *changed)
{
	_Alignas(struct inotify_event) char buffer[16384];
	ssize_t length;

	while ((length = read(inotify, buffer, sizeof(buffer))) > 0) {
		for (ssize_t at = 0; at < length;) {
			const struct inotify_event *event = (struct inotify_event *)&buffer[at];

			take_event(event, changed);
			at += sizeof(*event) + event->len;
		}
	}
}
