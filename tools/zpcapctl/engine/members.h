/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Picks a few members out of a large JSON text. Most of a record is of no interest, and SQLite
 * passes over it for a tenth of what Jansson takes to build it.
 */
#ifndef ZPCAPCTL_MEMBERS_H
#define ZPCAPCTL_MEMBERS_H

#include <jansson.h>

#define MEMBER_COUNT 3

/* Each is KEY, KEY.KEY or deeper, of letters. */
struct members {
	const char *paths[MEMBER_COUNT];
};

/* An array of their values, as JSON, with null for each that is missing. NULL if @text is no JSON. */
char *members_pick(const struct members *members, const char *text, size_t length);

/* An object that has each of those @values where the text had it. */
json_t *members_place(const struct members *members, json_t *values);

#endif
