// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "engine/members.h"
#include "lib/util.h"

/* Newer versions extract from JSON5 too. The two functions share one parse. */
#define QUERY "SELECT CASE WHEN json_valid(?1) THEN json_extract(?1, ?2, ?3, ?4) END"

static_assert(MEMBER_COUNT == 3, "QUERY has a parameter for each");

/* It is kept, as to prepare it costs more than to run it. */
static sqlite3_stmt *prepared_query(void)
{
	static struct sqlite3_stmt *query;
	static struct sqlite3 *db;

	if (!db)
		sqlite3_open(":memory:", &db);
	if (!query)
		sqlite3_prepare_v2(db, QUERY, -1, &query, NULL);
	return query;
}

char *members_pick(const struct members *members, const char *text, size_t length)
{
	sqlite3_stmt *query = prepared_query();
	char *values = NULL;

	/* SQLite would take a NUL for the end. */
	if (!query || strlen(text) != length)
		return NULL;
	sqlite3_bind_text(query, 1, text, -1, SQLITE_STATIC);
	for (int i = 0; i < MEMBER_COUNT; i++)
		sqlite3_bind_text(query, 2 + i, format("$.%s", members->paths[i]), -1, free);
	if (sqlite3_step(query) == SQLITE_ROW && sqlite3_column_text(query, 0))
		values = must(strdup((const char *)sqlite3_column_text(query, 0)));
	sqlite3_reset(query);
	sqlite3_clear_bindings(query);
	return values;
}

static void place(json_t *object, const char *path, json_t *value)
{
	char *rest = strdupa(path);
	const char *key = strsep(&rest, ".");

	for (; rest; key = strsep(&rest, ".")) {
		if (!json_object_get(object, key))
			json_object_set_new(object, key, must(json_object()));
		object = json_object_get(object, key);
	}
	json_object_set(object, key, value);
}

json_t *members_place(const struct members *members, json_t *values)
{
	json_t *object = must(json_object());

	for (int i = 0; i < MEMBER_COUNT; i++)
		place(object, members->paths[i], json_array_get(values, i));
	return object;
}
