/* SPDX-License-Identifier: GPL-2.0 */
/* Reading, replacing and locking files. */
#ifndef ZPCAPCTL_FILE_H
#define ZPCAPCTL_FILE_H

#include <stddef.h>

/* Reads a short file, less its final newline. Returns 0 or -errno, with no error text. */
int read_text(const char *path, char *text, size_t size);

/*
 * Replaces a file, so that a reader sees the old text or the new and never a part.
 * It keeps the mode, and the owner unless this process may not give a file away.
 */
int replace_file(const char *path, const char *text, size_t length);

/* Makes the directory that a file is to go in, if there is none. */
int make_parent(const char *path);

/* Mounts a file system with no device, and gives its root the directory's mode. Sets errno. */
int mount_keeping_mode(const char *type, const char *directory);

/* Waits for other zpcapctl processes that write, and holds them off until this one ends. */
int lock_configuration(void);

/* Reports output that could not be written, as on a full disk. */
int flush_output(void);

#endif
