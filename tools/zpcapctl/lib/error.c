// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdlib.h>

#include "lib/error.h"
#include "lib/text.h"

const char *program_name = "zpcapctl";

static char *recorded_text;
static int recorded_status = EXIT_FAILURE;

static void record(int status, char *text)
{
	free(recorded_text);
	recorded_text = text;
	recorded_status = status;
}

int fail(int code, const char *pattern, ...)
{
	va_list arguments;

	va_start(arguments, pattern);
	record(EXIT_FAILURE, vformat(pattern, arguments));
	va_end(arguments);
	return -code;
}

int refuse(const char *pattern, ...)
{
	va_list arguments;

	va_start(arguments, pattern);
	record(EXIT_USAGE, vformat(pattern, arguments));
	va_end(arguments);
	return -EINVAL;
}

int error_context(int err, const char *pattern, ...)
{
	va_list arguments;
	char *context;

	va_start(arguments, pattern);
	context = vformat(pattern, arguments);
	va_end(arguments);
	record(recorded_status, format("%s: %s", context, error_text()));
	free(context);
	return err;
}

const char *error_text(void)
{
	return recorded_text ?: "";
}

int error_report(void)
{
	notice("%s", error_text());
	return recorded_status;
}

void notice(const char *pattern, ...)
{
	va_list arguments;
	char *text, *safe;

	va_start(arguments, pattern);
	text = vformat(pattern, arguments);
	va_end(arguments);
	safe = text_printable(text);
	fflush(stdout);
	fprintf(stderr, "%s: %s\n", program_name, safe);
	free(safe);
	free(text);
}

void notice_each(const struct text_list *texts)
{
	for (size_t i = 0; i < texts->count; i++)
		notice("%s", texts->items[i]);
}
