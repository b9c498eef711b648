// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "error.h"
#include "util.h"

void *must(void *allocated)
{
	if (!allocated) {
		fputs("zpcapctl: out of memory\n", stderr);
		exit(EXIT_FAILURE);
	}
	return allocated;
}

void *grow(void *array, size_t count, size_t element_size)
{
	char *bytes = array;

	/* The capacity is the next power of two, so it need not be stored. */
	if (!(count & (count - 1)))
		bytes = must(reallocarray(bytes, count ? 2 * count : 1, element_size));
	memset(bytes + count * element_size, 0, element_size);
	return bytes;
}

char *format(const char *pattern, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, pattern);
	if (vasprintf(&text, pattern, arguments) < 0)
		text = NULL;
	va_end(arguments);
	return must(text);
}

bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

bool ends_with(const char *text, const char *suffix)
{
	size_t length = strlen(text), tail = strlen(suffix);

	return length >= tail && !strcmp(text + length - tail, suffix);
}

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

static int write_and_close(int fd, mode_t mode, const char *text, size_t length)
{
	FILE *file = must(fdopen(fd, "w"));
	int err = 0;

	if (fchmod(fd, mode) || fwrite(text, 1, length, file) != length || fflush(file) ||
	    fsync(fd))
		err = errno;
	if (fclose(file) && !err)
		err = errno;
	return err;
}

int replace_file(const char *path, const char *text, size_t length)
{
	struct stat old = { .st_mode = 0644 };
	char *temporary;
	int fd, err;

	/* A rename would put a plain file in the place of /dev/null, or of a link. */
	if (!lstat(path, &old) && !S_ISREG(old.st_mode))
		return fail(EINVAL, "%s is not a regular file: name one", path);

	/* The random ending hides it from readers of *.prom and *.conf. */
	temporary = format("%s.XXXXXX", path);
	fd = mkostemp(temporary, O_CLOEXEC);
	err = fd < 0 ? errno : write_and_close(fd, old.st_mode & 0777, text, length);
	if (!err && rename(temporary, path))
		err = errno;
	if (err && fd >= 0)
		unlink(temporary);
	free(temporary);
	return err ? fail(err, "cannot write %s: %s", path, strerror(err)) : 0;
}

int lock_directory(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return fd < 0 ? -1 : flock(fd, LOCK_EX);
}

int flush_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		return fail(EIO, "cannot write the output: %s", strerror(errno));
	return 0;
}

__u64 page_size(void)
{
	return sysconf(_SC_PAGESIZE);
}

__u64 now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

void sleep_until(__u64 deadline_ns)
{
	struct timespec deadline = { deadline_ns / NS_PER_SECOND, deadline_ns % NS_PER_SECOND };

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL) == EINTR)
		;
}
