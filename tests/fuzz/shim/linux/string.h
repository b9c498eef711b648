/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHIM_LINUX_STRING_H
#define SHIM_LINUX_STRING_H

#include <stdio.h>
#include <string.h>

/* Only a newer glibc has one. */
#define strlcat append_within

static inline void append_within(char *text, const char *more, size_t size)
{
	size_t length = strlen(text);

	snprintf(text + length, size - length, "%s", more);
}

#endif
