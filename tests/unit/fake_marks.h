/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Extended attributes of the scratch tree's cgroups, as files in them, since trusted ones need
 * root. A test that includes this is linked with --wrap for each of the three calls.
 */
#ifndef FAKE_MARKS_H
#define FAKE_MARKS_H

#include <fcntl.h>

#include "fake_host.h"

ssize_t fake_getxattr(const char *path, const char *name, char *value, size_t size)
	__asm__("__wrap_getxattr");
int fake_setxattr(const char *path, const char *name, const char *value, size_t size, int flags)
	__asm__("__wrap_setxattr");
int fake_removexattr(const char *path, const char *name) __asm__("__wrap_removexattr");

ssize_t fake_getxattr(const char *path, const char *name, char *value, size_t size)
{
	return readlink(text("%s/%s", path, name), value, size);
}

/* A link, as that appears whole. */
int fake_setxattr(const char *path, const char *name, const char *value, size_t size, int flags)
{
	const char *temporary = text("%s/new-%d", path, getpid());

	return symlink(text("%.*s", (int)size, value), temporary) ?:
	       rename(temporary, text("%s/%s", path, name));
}

int fake_removexattr(const char *path, const char *name)
{
	return unlink(text("%s/%s", path, name));
}

static inline bool has_mark(const char *path, const char *name)
{
	char value[64];

	return fake_getxattr(text("cgroup%s", path), text("trusted.zpcap.%s", name), value,
			     sizeof(value)) >= 0;
}

#endif
