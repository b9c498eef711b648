// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/status.h"
#include "engine/kubelet.h"
#include "lib/error.h"
#include "lib/exchange.h"
#include "lib/file.h"
#include "lib/root.h"

#define STATUS_FILE "/run/zpcapctl-service/status"

static int locked = -1;
static struct status published;

/* Any user may take a read lock, so the write lock is taken before others can open the file. */
static int fill(int fd, const struct status *status)
{
	struct flock lock = { .l_type = F_WRLCK };

	if (fcntl(fd, F_OFD_SETLK, &lock))
		return -1;
	for (int shortfall = 0; shortfall < SHORTFALL_COUNT; shortfall++)
		if (dprintf(fd, "%zu\n", status->cgroups[shortfall]) < 0)
			return -1;
	return fchmod(fd, 0644);
}

static int replace(const char *path, const struct status *status)
{
	char *temporary = format("%s.XXXXXX", path);
	int fd = mkostemp(temporary, O_CLOEXEC), unwanted = locked, err = 0;

	if (fd < 0 || fill(fd, status) || rename(temporary, path)) {
		err = fail(errno, "cannot write %s, so the service will seem to be down: %s", path,
			   strerror(errno));
		unwanted = fd;
		if (fd >= 0)
			unlink(temporary);
	} else {
		locked = fd;
		published = *status;
	}
	if (unwanted >= 0)
		close(unwanted);
	free(temporary);
	return err;
}

int status_publish(const struct status *status)
{
	struct status found;
	char *path;
	int err;

	if (locked >= 0 && !memcmp(status, &published, sizeof(*status)) && !status_read(&found))
		return 0;
	path = root_path("%s", kubelet_in_chart() ? EXCHANGE_STATUS : STATUS_FILE);
	err = make_parent(path) ?: replace(path, status);
	free(path);
	return err;
}

static int read_locked(int fd, struct status *status)
{
	struct flock probe = { .l_type = F_RDLCK };
	char text[128] = "", *at = text;

	if (fcntl(fd, F_OFD_GETLK, &probe) || read(fd, text, sizeof(text) - 1) < 0)
		return -errno;
	for (int shortfall = 0; shortfall < SHORTFALL_COUNT; shortfall++)
		status->cgroups[shortfall] = strtoul(at, &at, 10);
	return probe.l_type == F_UNLCK ? -ESRCH : 0;
}

static int read_file(const char *file, struct status *status)
{
	char *path = root_path("%s", file);
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	int err = fd >= 0 ? read_locked(fd, status) : errno == ENOENT ? -ESRCH : -errno;

	if (fd >= 0)
		close(fd);
	free(path);
	return err;
}

int status_read(struct status *status)
{
	static const char *const files[] = { EXCHANGE_STATUS, STATUS_FILE };
	int err = -ESRCH;

	/* Each twice, as the service may replace the file between the opening and the test. */
	for (size_t i = 0; i < 2 * ARRAY_SIZE(files) && err == -ESRCH; i++)
		err = read_file(files[i % ARRAY_SIZE(files)], status);
	return err;
}
