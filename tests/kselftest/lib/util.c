// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "util.h"

#define FORMAT_INTO(buffer, format)					\
	do {								\
		va_list args;						\
									\
		va_start(args, format);					\
		vsnprintf(buffer, sizeof(buffer), format, args);	\
		va_end(args);						\
	} while (0)

void note(const char *format, ...)
{
	char line[1024];

	FORMAT_INTO(line, format);
	dprintf(STDOUT_FILENO, "# %s\n", line);
}

void die(const char *format, ...)
{
	char line[1024];

	FORMAT_INTO(line, format);
	note("fatal: %s", line);
	_exit(EXIT_FAILURE);
}

const char *text(const char *format, ...)
{
	static __thread char ring[16][1024];
	static __thread unsigned int next;
	unsigned int slot = next++ % 16;

	FORMAT_INTO(ring[slot], format);
	return ring[slot];
}

const char *env_or(const char *name, const char *fallback)
{
	const char *value = getenv(name);

	return value && *value ? value : fallback;
}

double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

void sleep_ms(long ms)
{
	struct timespec left = { ms / 1000, ms % 1000 * 1000000 };

	while (nanosleep(&left, &left) && errno == EINTR)
		;
}

void poll_pause(double began)
{
	long ms = (long)((now() - began) * 2000);

	sleep_ms(MIN(MAX(ms, POLL_MS), 10L * POLL_MS));
}

int slowdown(void)
{
	long factor = strtol(env_or("ZPCAP_SLOWDOWN", "1"), NULL, 10);

	return factor > 1 ? (int)factor : 1;
}

const char *file_try_read(const char *path)
{
	static __thread char content[16384];
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t length = 0, got;

	if (fd < 0)
		return NULL;
	while ((got = read(fd, content + length, sizeof(content) - 1 - length)) > 0)
		length += got;
	close(fd);
	content[length] = '\0';
	return got < 0 ? NULL : content;
}

const char *file_read(const char *path)
{
	const char *content = file_try_read(path);

	if (!content)
		die("reading %s: %m", path);
	return content;
}

long file_number(const char *path)
{
	return strtol(file_read(path), NULL, 0);
}

long file_field(const char *path, const char *key)
{
	size_t length = strlen(key);

	for (const char *line = file_read(path); line; line = strchr(line, '\n')) {
		line += *line == '\n';
		if (!strncmp(line, key, length) && strspn(line + length, ": \t"))
			return strtol(line + length + strspn(line + length, ": \t"), NULL, 10);
	}
	die("%s has no field %s", path, key);
}

int file_try_write(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC), error = 0;

	if (fd < 0)
		return -errno;
	if (write(fd, value, strlen(value)) < 0)
		error = -errno;
	close(fd);
	return error;
}

void file_write(const char *path, const char *value)
{
	int error = file_try_write(path, value);

	if (error)
		die("writing '%s' to %s: %s", value, path, strerror(-error));
}

int shell(const char *format, ...)
{
	char command[PATH_MAX];
	int status;

	FORMAT_INTO(command, format);
	status = system(command);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* A Weyl sequence, scrambled by two rounds of multiply and shift. */
uint64_t random_next(uint64_t *state)
{
	uint64_t value = *state += 0x9e3779b97f4a7c15;

	for (int round = 0; round < 2; round++)
		value = (value ^ value >> 32) * 0xd6e8feb86659fd93;
	return value ^ value >> 32;
}
