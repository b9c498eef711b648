// SPDX-License-Identifier: GPL-2.0
/* One query of a private copy of Podman's database, which any user may have written. */
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "engine/record.h"
#include "lib/error.h"

/* Far more than a scan of the table takes. */
#define MOST_STEPS 1000000

static int give_up(void *unused)
{
	return 1;
}

/* The schema could put a view that computes anything in the table's place. */
static int distrust(sqlite3 *db)
{
	sqlite3_limit(db, SQLITE_LIMIT_LENGTH, STORE_JSON_BYTES);
	sqlite3_progress_handler(db, MOST_STEPS, give_up, NULL);
	return sqlite3_db_config(db, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL) ?:
	       sqlite3_db_config(db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL) ?:
	       sqlite3_db_config(db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL) ?:
	       sqlite3_drop_modules(db, NULL) ?:
	       sqlite3_exec(db, "PRAGMA cell_size_check = ON", NULL, NULL, NULL);
}

static int take_row(sqlite3_stmt *query, json_t **config)
{
	char *text = must(strdup((const char *)sqlite3_column_text(query, 0) ?: ""));

	*config = store_parse_json(text, strlen(text), NULL);
	free(text);
	return *config ? SQLITE_DONE : SQLITE_CORRUPT;
}

int podman_query(char *database, size_t length, const char *id, json_t **config)
{
	sqlite3_stmt *query = NULL;
	sqlite3 *db = NULL;
	int status;

	*config = NULL;
	status = sqlite3_open(":memory:", &db) ?:
		 sqlite3_deserialize(db, "main", (unsigned char *)database, length, length,
				     SQLITE_DESERIALIZE_READONLY) ?: distrust(db) ?:
		 sqlite3_prepare_v2(db, "SELECT JSON FROM ContainerConfig WHERE ID = ?", -1, &query,
				    NULL) ?:
		 sqlite3_bind_text(query, 1, id, -1, NULL) ?: sqlite3_step(query);
	if (status == SQLITE_ROW)
		status = take_row(query, config);
	sqlite3_finalize(query);
	sqlite3_close(db);
	if (status != SQLITE_DONE)
		return fail(EBADMSG, "cannot read Podman's db.sql: %s", sqlite3_errstr(status));
	return *config ? 0 : fail(ENODATA, "cannot read Podman's db.sql: it lacks the container");
}
