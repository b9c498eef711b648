// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "lib/text.h"
#include "lib/util.h"

#define REPLACEMENT	"\xef\xbf\xbd"
#define ELLIPSIS	"..."

/* These count as printable, yet reorder the rest of the line. */
static bool changes_direction(wchar_t c)
{
	return (c >= 0x202a && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
}

/* The length of the first character if the locale can show it, else 0. */
static size_t printable_length(const char *text, size_t *width)
{
	mbstate_t state = {};
	size_t length;
	wchar_t c;

	*width = 1;
	length = mbrtowc(&c, text, strnlen(text, MB_CUR_MAX), &state);
	if (length > MB_CUR_MAX || !iswprint(c) || changes_direction(c))
		return 0;
	*width = wcwidth(c);
	return length;
}

char *text_printable(const char *text)
{
	char *safe = must(malloc(4 * strlen(text) + 1)), *end = safe;

	while (*text) {
		size_t width, length = printable_length(text, &width);

		if (length)
			end = mempcpy(end, text, length);
		else
			end += sprintf(end, "\\x%02x", (unsigned char)*text);
		text += length ?: 1;
	}
	*end = '\0';
	return safe;
}

/* Steps over one character, and adds its columns to @total. */
static const char *advance(const char *text, size_t *total)
{
	size_t width, length = printable_length(text, &width);

	*total += width;
	return text + (length ?: 1);
}

size_t text_width(const char *text)
{
	size_t total = 0;

	while (*text)
		text = advance(text, &total);
	return total;
}

char *text_fit(const char *text, size_t width)
{
	const char *dots = width > strlen(ELLIPSIS) ? ELLIPSIS : "";
	char *safe = text_printable(text), *fitted;
	size_t total = text_width(safe), room = width - strlen(dots);
	size_t head_width = 0, passed = 0;
	const char *head_end = safe, *tail = safe;

	if (total <= width)
		return safe;

	/* The end of a path says more than its start, so it gets two thirds. */
	while (*tail && head_width + total - passed > room) {
		tail = advance(tail, &passed);
		if (passed <= room / 3) {
			head_end = tail;
			head_width = passed;
		}
	}
	fitted = format("%.*s%s%s", (int)(head_end - safe), safe, dots, tail);
	free(safe);
	return fitted;
}

/* The length of the first character if it is well-formed UTF-8, else 0. */
static size_t utf8_length(const unsigned char *bytes)
{
	static const unsigned int smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
	unsigned int c = bytes[0] & (0x7f >> length);

	if (bytes[0] < 0x80)
		return 1;
	if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
		return 0;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (bytes[i] & 0x3f);
	}
	if (c < smallest[length] || c > 0x10ffff || (c >= 0xd800 && c <= 0xdfff))
		return 0;
	return length;
}

/* The code of a C0 or C1 control character or DEL, else 0. */
static unsigned int control_code(const unsigned char *bytes, size_t length)
{
	if (length == 1 && (bytes[0] < ' ' || bytes[0] == 0x7f))
		return bytes[0];
	return length == 2 && bytes[0] == 0xc2 && bytes[1] < 0xa0 ? bytes[1] : 0;
}

static void put_quoted(FILE *out, const char *text, bool has_unicode_escapes)
{
	fputc('"', out);
	while (*text) {
		const unsigned char *bytes = (const unsigned char *)text;
		size_t length = utf8_length(bytes);
		unsigned int control = control_code(bytes, length);

		if (control && has_unicode_escapes) {
			fprintf(out, "\\u%04x", control);
		} else if (control || !length || starts_with(text, REPLACEMENT)) {
			/* A real U+FFFD is spelt out too, or two names could collide. */
			fprintf(out, REPLACEMENT "%02x", bytes[0]);
			length = 1;
		} else {
			if (*text == '"' || *text == '\\')
				fputc('\\', out);
			fwrite(text, 1, length, out);
		}
		text += length;
	}
	fputc('"', out);
}

void text_put_json(FILE *out, const char *text)
{
	put_quoted(out, text, true);
}

void text_put_label(FILE *out, const char *text)
{
	put_quoted(out, text, false);
}
