// SPDX-License-Identifier: GPL-2.0
/* Records which pages of its database SQLite reads, with its own cache emptied for each query. */
#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

#include "trace.h"

#define QUERIES_A_SECOND	1000
#define SCAN_PERIOD_MS		30000

static struct sqlite3 *database;
static struct trace *recording;
static long now_ms;

static ssize_t recorded_read(int fd, void *buffer, size_t size, off_t offset)
{
	if (recording && size == PAGE_BYTES)
		trace_add(recording, now_ms, offset / PAGE_BYTES);
	return pread(fd, buffer, size, offset);
}

static void execute(const char *sql)
{
	if (sqlite3_exec(database, sql, NULL, NULL, NULL))
		die("%s: %s", sql, sqlite3_errmsg(database));
}

static void create_database(long rows, long row_bytes)
{
	struct sqlite3_vfs *files = sqlite3_vfs_find(NULL);
	char path[] = "/tmp/zpcap-replay.XXXXXX";
	int fd = mkstemp(path);

	MUST(fd >= 0 && !close(fd));
	/* Which of the two it calls depends on how it was built. */
	MUST(!files->xSetSystemCall(files, "pread", (sqlite3_syscall_ptr)recorded_read));
	MUST(!files->xSetSystemCall(files, "pread64", (sqlite3_syscall_ptr)recorded_read));
	MUST(!sqlite3_open(path, &database));
	execute("PRAGMA page_size = 4096; PRAGMA locking_mode = EXCLUSIVE; "
		"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
		"CREATE TABLE items (id INTEGER PRIMARY KEY, body TEXT)");
	MUST(!unlink(path));
	execute(text("WITH RECURSIVE n(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM n LIMIT %ld)\n"
		     "INSERT INTO items SELECT id, printf('%%-%ldd', id) FROM n", rows, row_bytes));
}

static void record(struct trace *trace, uint64_t *random, long row_bytes, bool scans)
{
	/* A row takes a few bytes more than its body. */
	long rows = TRACE_PAGES * (PAGE_BYTES / (row_bytes + 10));
	sqlite3_stmt *lookup;

	create_database(rows, row_bytes);
	MUST(!sqlite3_prepare_v2(database, "SELECT CAST(body AS INTEGER) FROM items WHERE id = ?",
				 -1, &lookup, NULL));
	recording = trace;
	for (now_ms = 0; now_ms < TRACE_SECONDS * 1000L; now_ms += 1000 / QUERIES_A_SECOND) {
		long key = trace_skewed_key(rows, random);

		sqlite3_db_release_memory(database);
		if (scans && !(now_ms % SCAN_PERIOD_MS))
			execute("SELECT sum(length(body)) FROM items");
		sqlite3_bind_int64(lookup, 1, key);
		MUST(sqlite3_step(lookup) == SQLITE_ROW && sqlite3_column_int64(lookup, 0) == key);
		sqlite3_reset(lookup);
	}
	recording = NULL;
	sqlite3_finalize(lookup);
	MUST(!sqlite3_close(database));
	if (!trace->length)
		die("this SQLite reads its files in a way that cannot be recorded");
}

static void long_rows(struct trace *trace, uint64_t *random)
{
	record(trace, random, 1000, false);
}

static void short_rows(struct trace *trace, uint64_t *random)
{
	record(trace, random, 100, false);
}

static void with_scans(struct trace *trace, uint64_t *random)
{
	record(trace, random, 1000, true);
}

const struct load sqlite_loads[] = {
	{ "SQLite, skewed keys, 1,000-byte rows", long_rows },
	{ "the same, 100-byte rows", short_rows },
	{ "1,000-byte rows, and a full scan every 30 s", with_scans },
	{}
};
