// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/borrow.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

#define LOCK_FILE "/run/zpcapctl-borrow.lock"

/* Each locks one byte of that file. */
enum { BORROWERS, TRIAL };

static struct flock byte_lock(short type, int byte)
{
	return (struct flock){ .l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1 };
}

int borrow_begin(bool is_trial)
{
	struct flock shared = byte_lock(F_RDLCK, BORROWERS), alone = byte_lock(F_WRLCK, TRIAL);
	char *path = root_path(LOCK_FILE);
	int err = make_parent(path);
	int fd = err ? -1 : open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

	if (fd < 0 && errno == EACCES)
		err = fail(EPERM, "permission denied: run this as root, as it has to track cgroups");
	else if (!err && (fd < 0 || fcntl(fd, F_SETLK, &shared)))
		err = fail(errno, "cannot lock %s: %s", path, strerror(errno));
	else if (!err && is_trial && fcntl(fd, F_SETLK, &alone))
		err = fail(EBUSY, "another trial is running: wait until it ends");
	free(path);
	return err;
}

bool borrow_is_under_way(void)
{
	struct flock probe = byte_lock(F_WRLCK, BORROWERS);
	char *path = root_path(LOCK_FILE);
	int fd = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	bool locked = fd >= 0 && !fcntl(fd, F_GETLK, &probe) && probe.l_type != F_UNLCK;

	if (fd >= 0)
		close(fd);
	free(path);
	return locked;
}

int borrow_cgroup(__u64 id)
{
	int err = client_set(id, &(struct settings){}, CLIENT_CONFIG);

	return err == -EEXIST ? 0 : err;
}

bool looks_borrowed(const struct zpcap_stats *stats)
{
	struct settings now = settings_from_stats(stats), defaults = {};

	settings_fill_defaults(&defaults);
	for (int setting = 0; setting < SETTING_COUNT; setting++)
		if (now.of[setting].number != defaults.of[setting].number)
			return false;
	return stats->origin == ZPCAP_ORIGIN_CONFIG;
}

void borrow_return(__u64 id)
{
	struct zpcap_stats stats;

	if (!client_get(id, &stats) && looks_borrowed(&stats) && !stats.hold_seconds)
		client_unset(id, CLIENT_CONFIG);
}
