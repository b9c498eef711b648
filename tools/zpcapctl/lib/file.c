// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

#define LOCK_FILE "/run/zpcapctl.lock"

int read_text(const char *path, char *text, size_t size)
{
	FILE *file = fopen(path, "re");
	size_t length;
	int err;

	text[0] = '\0';
	if (!file)
		return -errno;
	length = fread(text, 1, size - 1, file);
	err = ferror(file) ? -errno : 0;
	fclose(file);
	if (length && text[length - 1] == '\n')
		length--;
	text[length] = '\0';
	return err;
}

/* As far as this process may: any can choose among its own groups. Sets errno. */
static int give_away(int fd, const struct stat *old)
{
	struct stat new;

	if (!fstat(fd, &new) && new.st_uid == old->st_uid && new.st_gid == old->st_gid)
		return 0;
	if (!fchown(fd, old->st_uid, old->st_gid) || !fchown(fd, -1, old->st_gid))
		return 0;
	/* EINVAL is for an owner from outside the user namespace. */
	return errno == EPERM || errno == EINVAL ? 0 : -1;
}

/* @old is the file that it is to replace, or NULL. */
static int write_and_close(int fd, const struct stat *old, const char *text, size_t length)
{
	FILE *file = must(fdopen(fd, "w"));
	int err = 0;

	if (fchmod(fd, old ? old->st_mode & 0777 : 0644) || (old && give_away(fd, old)) ||
	    fwrite(text, 1, length, file) != length || fflush(file) || fsync(fd))
		err = errno;
	if (fclose(file) && !err)
		err = errno;
	return err;
}

int replace_file(const char *path, const char *text, size_t length)
{
	struct stat old;
	bool exists = !lstat(path, &old);
	char *temporary;
	int fd, err;

	/* A rename would put a plain file in the place of /dev/null, or of a link. */
	if (exists && !S_ISREG(old.st_mode))
		return fail(EINVAL, "%s is not a regular file: name one", path);

	/* The random ending hides it from readers of *.prom and *.conf. */
	temporary = format("%s.XXXXXX", path);
	fd = mkostemp(temporary, O_CLOEXEC);
	err = fd < 0 ? errno : write_and_close(fd, exists ? &old : NULL, text, length);
	if (!err && rename(temporary, path))
		err = errno;
	if (err && fd >= 0)
		unlink(temporary);
	free(temporary);
	return err ? fail(err, "cannot write %s: %s", path, strerror(err)) : 0;
}

int make_parent(const char *path)
{
	char *directory = must(strndup(path, strrchr(path, '/') - path));
	int err = 0;

	if (mkdir(directory, 0755) && errno != EEXIST)
		err = fail(errno, "cannot make %s: %s", directory, strerror(errno));
	free(directory);
	return err;
}

int mount_keeping_mode(const char *type, const char *directory)
{
	struct stat before;

	/* Closed to others at first, as the default may let anyone write. */
	if (stat(directory, &before) || mount(type, directory, type, 0, "mode=700"))
		return -1;
	return chmod(directory, before.st_mode & ALLPERMS);
}

int lock_configuration(void)
{
	char *path = root_path(LOCK_FILE);
	int err = make_parent(path);
	int fd = err ? -1 : open(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

	if (!err && (fd < 0 || flock(fd, LOCK_EX)))
		err = fail(errno, "cannot lock %s: %s", path, strerror(errno));
	free(path);
	return err;
}

int flush_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		return fail(EIO, "cannot write the output: %s", strerror(errno));
	return 0;
}
