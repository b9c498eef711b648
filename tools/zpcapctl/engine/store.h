/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the files of an engine, which may belong to any user. */
#ifndef ZPCAPCTL_STORE_H
#define ZPCAPCTL_STORE_H

#include <jansson.h>
#include <limits.h>
#include <sys/types.h>

#include "engine/members.h"
#include "lib/util.h"

#define STORE_JSON_BYTES (8 << 20)

struct owner {
	uid_t uid;
	char name[64], home[PATH_MAX];	/* empty if they are not known */
};

/*
 * A directory of an engine. Links are followed in @base, which only root can
 * have chosen, and nowhere below it.
 */
struct store {
	uid_t uid;
	char base[PATH_MAX], below[PATH_MAX];
};

struct owner owner_find(uid_t uid);

/* An absolute path that the owner chose, or that is the same on every host. */
struct store store_at(const struct owner *owner, const char *path);
struct store store_in_home(const struct owner *owner, const char *path);

/*
 * Reads a regular file of the store's owner, and ends it with a NUL. -ENOENT if
 * there is none; any other failure has an error text. The caller frees it.
 */
int store_read(const struct store *store, const char *file, size_t most, char **bytes,
	       size_t *length);

/* Whether there is anything of that name, even a link. */
bool store_has(const struct store *store, const char *file);

/* Gives the names in a directory, in byte order and without hidden ones. Fails as store_read(). */
int store_list(const struct store *store, const char *directory, struct text_list *names);

/* As store_read(), for JSON. The caller drops the reference. */
__printf(3, 4) int store_read_json(const struct store *store, json_t **json, const char *pattern, ...);

/* As store_read_json(), but it gives only those members, and for far less. */
__printf(4, 5) int store_read_members(const struct store *store, const struct members *members,
				      json_t **json, const char *pattern, ...);

/* NULL if it is not JSON, or would take too much memory. It changes @text. */
json_t *store_parse_json(char *text, size_t length, json_error_t *error);

/* A member that is a string, else "". */
const char *text_in(const json_t *object, const char *key);

#endif
