// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "lib/error.h"
#include "lib/text.h"

/* Room for two paths. A longer text quotes an argument whole, and keeps only its two ends. */
#define LONGEST_TEXT	(2 * PATH_MAX + 512)
#define END_BYTES	160

const char *program_name = "zpcapctl";

static char *recorded_text;
static int recorded_status = EXIT_FAILURE;

static void record(int status, char *text)
{
	size_t length = strlen(text);

	if (length > LONGEST_TEXT)
		memmove(stpcpy(text + END_BYTES, "..."), text + length - END_BYTES, END_BYTES + 1);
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

struct excerpt excerpt_of(const char *text, size_t length)
{
	struct excerpt out;
	size_t kept = length < sizeof(out.text) ? length : sizeof(out.text) - sizeof("...");

	/* Not in the middle of a UTF-8 character. */
	while (kept && kept < length && (text[kept] & 0xc0) == 0x80)
		kept--;
	SET_TEXT(out.text, "%.*s%s", (int)kept, text, kept < length ? "..." : "");
	return out;
}

struct excerpt excerpt(const char *text)
{
	return excerpt_of(text, strlen(text));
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
