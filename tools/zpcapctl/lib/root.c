// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>

#include "lib/root.h"

static char root[PATH_MAX];

void root_use(const char *directory)
{
	snprintf(root, sizeof(root), "%s", directory);
}

char *root_path(const char *pattern, ...)
{
	va_list arguments;
	char *path, *whole;

	va_start(arguments, pattern);
	path = vformat(pattern, arguments);
	va_end(arguments);
	whole = format("%s%s", root, path);
	free(path);
	return whole;
}
