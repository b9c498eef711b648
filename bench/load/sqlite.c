// SPDX-License-Identifier: GPL-2.0
/*
 * Reads the whole of a memory-mapped SQLite database once, as a report or a
 * backup would, and then looks rows up by their keys. Without SECONDS it runs
 * for ever, and prints each second's count, median and p99 in milliseconds.
 */
#include <sqlite3.h>

#include "load.h"

#define SCAN_SECONDS	30

static struct sqlite3 *database;
static sqlite3_stmt *lookup, *scan;
static long rows, key, rate;

static sqlite3_stmt *compile(const char *sql)
{
	sqlite3_stmt *statement;

	if (sqlite3_prepare_v2(database, sql, -1, &statement, NULL))
		die("%s: %s", sql, sqlite3_errmsg(database));
	return statement;
}

static long answer(sqlite3_stmt *statement)
{
	long value;

	if (sqlite3_step(statement) != SQLITE_ROW)
		die("%s: %s", sqlite3_sql(statement), sqlite3_errmsg(database));
	value = sqlite3_column_int64(statement, 0);
	sqlite3_reset(statement);
	return value;
}

static void choose_key(long request)
{
	key = load_key(rows, request / rate) + 1;
	if (request && request % (SCAN_SECONDS * rate) == 0 && load_keys_are("scan"))
		MUST(answer(scan) == rows);
}

static void serve(long request)
{
	sqlite3_bind_int64(lookup, 1, key);
	if (answer(lookup) != key)
		die("row %ld reads back wrong", key);
}

int main(int argc, char **argv)
{
	struct load load = { .prepare = choose_key, .serve = serve };

	if (argc != 3 && argc != 4)
		die("usage: sqlite DATABASE RATE [SECONDS]");
	rate = load_number(argv[2]);
	load.rate = rate;
	load.seconds = argc == 4 ? load_number(argv[3]) : 1;
	load.requests = load.rate * load.seconds;

	if (sqlite3_open_v2(argv[1], &database, SQLITE_OPEN_READONLY, NULL))
		die("%s: %s", argv[1], sqlite3_errmsg(database));
	MUST(answer(compile("PRAGMA mmap_size = 1073741824")) > 0);
	scan = compile("SELECT count(*) FROM items");
	rows = answer(scan);
	lookup = compile("SELECT CAST(body AS INTEGER) FROM items WHERE id = ?");

	if (argc == 3)
		load_show(&load);
	load_run(&load);
	load_report("");
	return 0;
}
