/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A function that fails records one line of text, the cause and then the remedy,
 * and returns a negative errno. Its callers pass that up; only main() and
 * long-running loops print it.
 */
#ifndef ZPCAPCTL_ERROR_H
#define ZPCAPCTL_ERROR_H

#include <errno.h>

#include "lib/util.h"

#define EXIT_USAGE 2

/* What each line on standard error starts with. */
extern const char *program_name;

/* The work could not be done: exit status 1. Returns -@code. */
__printf(2, 3) int fail(int code, const char *pattern, ...);

/* Wrong usage or a wrong value: exit status 2. Returns -EINVAL. */
__printf(1, 2) int refuse(const char *pattern, ...);

/* Puts "CONTEXT: " before the recorded text. Returns @err. */
__printf(2, 3) int error_context(int err, const char *pattern, ...);

struct excerpt {
	char text[84];
};

/* For quoting what someone typed: all of it, or its start and "...". */
struct excerpt excerpt(const char *text);
struct excerpt excerpt_of(const char *text, size_t length);

const char *error_text(void);

/* Prints the recorded text on standard error, and returns its exit status. */
int error_report(void);

/* Prints a line on standard error that is no failure. */
__printf(1, 2) void notice(const char *pattern, ...);
void notice_each(const struct text_list *texts);

#endif
