/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a test may change, and how it is put back.
 *
 * A test starts with the module loaded, its probes armed (see module_disarm())
 * and no cgroups or files of its own. When it ends, by success, failure, crash
 * or timeout, another process kills all that runs in its cgroups, undoes its
 * settings in reverse order, removes its cgroups and files, and ends a pause.
 */
#ifndef ZPCAP_TEST_SANDBOX_H
#define ZPCAP_TEST_SANDBOX_H

#include "util.h"

/* Writes a file in /proc or /sys, and restores its value after the test. */
void setting_set(const char *path, const char *value);
/* Runs a shell command after the test. */
void on_cleanup(const char *command);
/* Switches every swap area off until the test ends. */
void swap_off(void);
/* Does now what these three left for the end. */
void sandbox_undo(void);

/* The path of a scratch file under $ZPCAP_DISK (default /var/tmp); lasts as text() does. */
const char *scratch_path(const char *name);
/* Zeroed memory that the test and all its workers share, whenever they started. */
void *shared_alloc(size_t size);

/* For test.h. */
void sandbox_init(void);
void sandbox_enter(int timeout);
void sandbox_leave(void);

#endif
