// SPDX-License-Identifier: GPL-2.0
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "config/config_text.h"
#include "lib/error.h"

struct bytes {
	char *data;	/* with a NUL after the last */
	size_t length;
};

/* What editors and web pages put in the place of plain text. None grows. */
static const struct {
	const char *found, *meant;
} lookalikes[] = {
	{ "\r\r\n", "\n" },	/* converted to CRLF twice */
	{ "\r\n", "\n" },
	{ "\r", "\n" },
	{ "\x1a", "" },		/* DOS's end of file */
	{ "\ufeff", "" },	/* a byte-order mark; joined files have several */
	{ "\u200b", "" },	/* a space of no width */
	{ "\u00a0", " " },
	{ "\u202f", " " },
	{ "\u2018", "'" },
	{ "\u2019", "'" },
	{ "\u201c", "\"" },
	{ "\u201d", "\"" },
};

/* Reads no more than it takes to know: the file may be endless. */
static int read_bytes(const char *file, size_t most, struct bytes *raw)
{
	FILE *stream = fopen(file, "re");
	int err = 0;

	if (!stream)
		return fail(errno, "cannot read %s: %s", file, strerror(errno));
	raw->length = fread(raw->data, 1, most + 1, stream);
	if (ferror(stream))
		err = fail(errno, "cannot read %s: %s", file, strerror(errno));
	else if (raw->length > most)
		err = refuse("%s is over %zu MiB, too large for a configuration: %s", file,
			     most >> 20, "check the name, or use globs");
	fclose(stream);
	return err;
}

/* With no byte-order mark, the first character is ASCII and its zeros tell. */
static const char *wide_encoding(const struct bytes *raw)
{
	const char *start = raw->data;

	if (raw->length < 2)
		return NULL;
	if (raw->length >= 4 && !memcmp(start, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (raw->length >= 4 && !memcmp(start, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (starts_with(start, "\xff\xfe") || (start[0] && !start[1]))
		return "UTF-16LE";
	if (starts_with(start, "\xfe\xff") || (!start[0] && start[1]))
		return "UTF-16BE";
	return NULL;
}

/* On failure, @out has what came before the fault. */
static bool convert(const char *to, const char *from, struct bytes in, struct bytes *out)
{
	iconv_t converter = iconv_open(to, from);
	size_t room = 4 * in.length;
	char *end = must(calloc(1, room + 1));
	bool whole = false;

	out->data = end;
	if (converter != (iconv_t)-1) {
		whole = iconv(converter, &in.data, &in.length, &end, &room) != (size_t)-1;
		iconv_close(converter);
	}
	out->length = end - out->data;
	return whole;
}

bool config_text_is_utf8(const char *text)
{
	struct bytes wide;
	bool valid = convert("WCHAR_T", "UTF-8", (struct bytes){ (char *)text, strlen(text) }, &wide);

	free(wide.data);
	return valid;
}

static void replace_lookalikes(char *text)
{
	char *end = text;

	while (*text) {
		/* None starts with a printable ASCII character. */
		size_t i = *text >= ' ' && *text <= '~' ? ARRAY_SIZE(lookalikes) : 0;

		while (i < ARRAY_SIZE(lookalikes) && !starts_with(text, lookalikes[i].found))
			i++;
		if (i == ARRAY_SIZE(lookalikes)) {
			*end++ = *text++;
			continue;
		}
		text += strlen(lookalikes[i].found);
		end = mempcpy(end, lookalikes[i].meant, strlen(lookalikes[i].meant));
	}
	*end = '\0';
}

bool config_text_is_plain(const char *text)
{
	for (size_t i = 0; i < ARRAY_SIZE(lookalikes); i++)
		if (strstr(text, lookalikes[i].found))
			return false;
	return !strchr(text, '\n');
}

static unsigned int last_line(const char *text)
{
	unsigned int line = 1;

	for (; *text; text++)
		line += *text == '\n';
	return line;
}

static int decode(const char *file, struct bytes *text)
{
	const char *encoding = wide_encoding(text);
	struct bytes raw = *text;
	bool whole = true;

	if (encoding) {
		whole = convert("UTF-8", encoding, raw, text);
		free(raw.data);
	}
	whole = whole && strlen(text->data) == text->length;
	replace_lookalikes(text->data);
	if (!whole)
		return refuse("%s:%u: this is not %s text: save the file as UTF-8", file,
			      last_line(text->data), encoding ?: "plain");
	return 0;
}

int config_text_read(const char *file, size_t most, char **text)
{
	struct bytes content = { .data = must(calloc(1, most + 2)) };
	int err = read_bytes(file, most, &content) ?: decode(file, &content);

	*text = err ? NULL : must(strdup(content.data));
	free(content.data);
	return err;
}
