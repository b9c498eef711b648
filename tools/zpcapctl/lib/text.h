/* SPDX-License-Identifier: GPL-2.0 */
/* A cgroup's name is any bytes its creator likes. These keep it from being more than text. */
#ifndef ZPCAPCTL_TEXT_H
#define ZPCAPCTL_TEXT_H

#include <stdio.h>

/* For terminals: \xNN replaces what the locale cannot show. The caller frees the result. */
char *text_printable(const char *text);

/* Like text_printable(), with "..." for the middle of what is over @width columns wide. */
char *text_fit(const char *text, size_t width);

/* The columns that printable text takes. */
size_t text_width(const char *text);

/*
 * A quoted JSON string, and a quoted Prometheus label value. Both must be UTF-8,
 * so a stray byte becomes U+FFFD and two hex digits. Different texts stay different.
 */
void text_put_json(FILE *out, const char *text);
void text_put_label(FILE *out, const char *text);

#endif
