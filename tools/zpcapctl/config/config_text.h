/* SPDX-License-Identifier: GPL-2.0 */
/* A configuration file's text, however an editor saved it. */
#ifndef ZPCAPCTL_CONFIG_TEXT_H
#define ZPCAPCTL_CONFIG_TEXT_H

#include <stdbool.h>
#include <stddef.h>

#define CONFIG_MAX_BYTES (1 << 20)

/*
 * Gives UTF-8 with "\n" line ends, plain spaces and plain quotes. Bytes of a
 * legacy code page pass through. The caller frees the text.
 */
int config_text_read(const char *file, size_t most, char **text);

bool config_text_is_utf8(const char *text);

/* Whether it is one line that would be read back as it is. */
bool config_text_is_plain(const char *text);

#endif
