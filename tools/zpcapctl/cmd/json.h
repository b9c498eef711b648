/* SPDX-License-Identifier: GPL-2.0 */
/* The JSON that scripts read. Every object is on one line. */
#ifndef ZPCAPCTL_JSON_H
#define ZPCAPCTL_JSON_H

#include "lib/client.h"

/* Prints `, "KEY": "TEXT"`, with null for a NULL or empty text. */
void json_put_text(const char *key, const char *text);
void json_put_number(const char *key, __u64 number, bool is_null);

/* The members that say what runs in a cgroup, after workload_learn(). */
void json_put_workload(const char *path);

/* A cgroup's members, without the braces. */
void json_put_cgroup(const struct tracked *cgroup);

void json_put_snapshot(const struct snapshot *snapshot);

#endif
