/* SPDX-License-Identifier: GPL-2.0 */
/* Noticing that a file was written, replaced or removed, without opening it. */
#ifndef ZPCAPCTL_FILE_VERSION_H
#define ZPCAPCTL_FILE_VERSION_H

#include <stdbool.h>
#include <sys/stat.h>

/* Zeroed, it stands for no file. */
struct file_version {
	ino_t inode;
	off_t size;
	struct timespec changed;
};

/* Looks at @file, which is as for root_path(), and returns whether it differs from before. */
bool file_version_update(struct file_version *version, const char *file);

#endif
