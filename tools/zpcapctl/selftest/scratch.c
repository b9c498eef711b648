// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/cgroup.h"
#include "lib/client.h"
#include "lib/error.h"
#include "selftest/scratch.h"

#define EXIT_TIME_NS	(2 * NS_PER_SECOND)
#define PAUSE_NS	(10 * NS_PER_MS)
#define MAX_OPEN_DIRS	4

static int open_file(const char *path, const char *file)
{
	char *name = format("%s%s/%s", cgroup_mount(), path, file);
	int fd = open(name, O_WRONLY | O_CLOEXEC);

	free(name);
	return fd;
}

int scratch_write(const char *path, const char *file, const char *text)
{
	int fd = open_file(path, file), err;

	if (fd < 0)
		return -errno;
	err = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return err;
}

static int make(const char *path)
{
	char *name = format("%s%s", cgroup_mount(), path);
	int err = mkdir(name, 0755) && errno != EEXIST ? errno : 0;

	free(name);
	return err ? fail(err, "cannot create cgroup %s: %s", path, strerror(err)) : 0;
}

/* By hand, so that no glob in zpcap.conf gives it a limit. */
static int track(const char *path, __u64 *id)
{
	return cgroup_id(path, id) ?: client_set(*id, &(struct settings){}, CLIENT_RESET);
}

/*
 * Only root can open this file, and the lock ends with the process. Closing any
 * descriptor of the file would end it too, so the one is kept for the kill.
 */
static int kill_file = -1;

static int lock(void)
{
	struct flock whole = { .l_type = F_WRLCK };
	char state[64];

	kill_file = open_file(SCRATCH_CGROUP, "cgroup.kill");
	if (kill_file < 0 && errno != ENOENT && errno != ENODEV)
		return fail(errno, "cannot use cgroup %s: %s", SCRATCH_CGROUP, strerror(errno));
	/* The other run may have removed the cgroup since. */
	if (kill_file < 0 || fcntl(kill_file, F_SETLK, &whole) ||
	    cgroup_read(SCRATCH_CGROUP, "cgroup.events", state, sizeof(state)))
		return fail(EBUSY, "another selftest is running: wait for it to end");
	return 0;
}

static bool becomes_empty(void)
{
	__u64 deadline = now_ns() + EXIT_TIME_NS;
	char state[64];

	while (!cgroup_read(SCRATCH_CGROUP, "cgroup.events", state, sizeof(state)) &&
	       strstr(state, "populated 1")) {
		if (now_ns() > deadline)
			return false;
		sleep_until(now_ns() + PAUSE_NS);
	}
	return true;
}

static int remove_descendant(const char *name, const struct stat *status, int type,
			     struct FTW *place)
{
	return type == FTW_DP && place->level ? rmdir(name) : 0;
}

static int remove_cgroups(bool top_too)
{
	char *name = format("%s%s", cgroup_mount(), SCRATCH_CGROUP);
	int err = 0;

	if (nftw(name, remove_descendant, MAX_OPEN_DIRS, FTW_DEPTH | FTW_PHYS) ||
	    (top_too && rmdir(name)))
		err = fail(errno, "cannot clear cgroup %s: %s", SCRATCH_CGROUP, strerror(errno));
	free(name);
	return err;
}

int scratch_create(void)
{
	int err = make(SCRATCH_CGROUP) ?: lock();
	__u64 id = 0;

	if (err)
		return err;
	/* A killed run's processes die with it, so these would be somebody else's. */
	if (!becomes_empty())
		return fail(EBUSY, "cgroup %s has processes in it: move them elsewhere",
			    SCRATCH_CGROUP);
	err = remove_cgroups(false) ?: track(SCRATCH_CGROUP, &id);
	if (err) {
		remove_cgroups(true);
		return err;
	}
	/* The checks can do without. */
	scratch_write(SCRATCH_CGROUP, "cgroup.subtree_control", "+memory");
	return 0;
}

int scratch_remove(void)
{
	if (write(kill_file, "1", 1) < 0 || !becomes_empty())
		return fail(EBUSY, "the processes in cgroup %s do not end: see the kernel's log",
			    SCRATCH_CGROUP);
	return remove_cgroups(true);
}

int scratch_enter(const char *path, __u64 *id)
{
	int err = make(path) ?: track(path, id);

	if (err)
		return err;
	err = scratch_write(path, "cgroup.procs", "0");
	return err ? fail(-err, "cannot enter cgroup %s: %s", path, strerror(-err)) : 0;
}
