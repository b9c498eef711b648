// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>

#include "cmd/doctor.h"
#include "lib/text.h"

static unsigned int problems;

void say(enum verdict verdict, const char *topic, const char *remedy, const char *pattern, ...)
{
	static const char *const marks[] = { "ok", "warn", "FAIL" };
	char finding[2 * PATH_MAX + 256], *safe;
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(finding, sizeof(finding), pattern, arguments);
	va_end(arguments);
	safe = text_printable(finding);
	printf("%-4s  %-9s %s\n", marks[verdict], topic, safe);
	if (verdict != GOOD)
		printf("%16sremedy: %s\n", "", remedy);
	problems += verdict == PROBLEM;
	free(safe);
}

unsigned int problems_said(void)
{
	return problems;
}
