// SPDX-License-Identifier: GPL-2.0
/* --cache-max: the file pages that a cgroup reads and writes, and nobody maps. */

#include <fcntl.h>
#include <sys/param.h>

#include "lib/node.h"
#include "lib/stream.h"
#include "lib/test.h"

#define LIMIT		MIB(16)
#define STREAM		(10 * LIMIT)

struct held {
	long mean, peak;
	long index_low;		/* the least of the first blocks, once twice the limit has gone by */
};

/* Streams a file, and watches how much of it is in memory meanwhile. */
static struct held watch(struct region *file, enum access access)
{
	struct held held = { .index_low = INDEX };
	long samples = 0;

	*progress(file) = 0;
	worker_begin(file->worker, stream, file, access);
	MUST(WAIT_FOR(*progress(file), 30));
	do {
		long bytes;

		sleep_ms(100);
		bytes = cached(file, file->size);
		held.mean += bytes;
		held.peak = MAX(held.peak, bytes);
		samples++;
		if (*progress(file) >= 2 * LIMIT)
			held.index_low = MIN(held.index_low, cached(file, INDEX));
	} while (worker_busy(file->worker));
	worker_wait(file->worker);
	held.mean /= samples;
	note("cached over %ld samples: mean %ld KiB, peak %ld KiB", samples, held.mean >> 10,
	     held.peak >> 10);
	return held;
}

ZPCAP_TEST(a_backup_stays_near_its_limit, 120)
{
	struct tenant *backup = tenant_start("backup"), *neighbour = tenant_start("neighbour");
	struct region *kept = written(neighbour, "kept", 2 * LIMIT);
	struct region *archive = file_for(backup, "archive", STREAM);
	struct held held;

	tenant_set(backup, ZPCAP_A_CACHE_MAX, LIMIT);
	zpcap_wait_synced();
	held = watch(archive, WRITE);
	EXPECT_LE(held.mean, LIMIT * 3 / 2);
	EXPECT_LE(held.peak, LIMIT * 3);
	EXPECT_SOON(cached(archive, STREAM), <=, LIMIT, 30);

	uncache(archive);
	held = watch(archive, READ_WITH_INDEX);
	EXPECT_LE(held.mean, LIMIT * 3 / 2);
	EXPECT_LE(held.peak, LIMIT * 3);
	EXPECT_GE(held.index_low, INDEX * 95 / 100);
	EXPECT_LE(cached(archive, STREAM / 2) - cached(archive, INDEX), LIMIT / 2);

	EXPECT_SOON(cached(archive, STREAM), <=, LIMIT, 30);
	/* The early start makes room for more that never comes. */
	EXPECT_GE(cached(archive, STREAM), LIMIT * 5 / 8 - MIB(1));
	EXPECT_SOON(labs((long)zpcap_get(backup->cgroup).cache_bytes - cached(archive, STREAM)),
		    <=, MIB(1), 10);
	EXPECT_LE(memory_current(backup->cgroup), LIMIT + MIB(8));

	/* The neighbour set no limit: it keeps its cache, which is not even counted. */
	EXPECT_EQ(kept->size, cached(kept, kept->size));
	EXPECT_EQ(0, zpcap_get(neighbour->cgroup).cache_bytes);
	EXPECT_EQ(0, zpcap_get(neighbour->cgroup).scanned_pages);
}

/* Writes a file's first block over and over, as to a log's header, until progress is reset. */
static long rewrite(struct region *file, long unused)
{
	int fd = open(file->path, O_RDWR | O_CREAT, 0600);

	MUST(fd >= 0);
	*progress(file) = BLOCK;
	while (*progress(file)) {
		transfer(file, fd, 0, true);
		sleep_ms(2);
	}
	return close(fd);
}

ZPCAP_TEST(a_block_that_is_always_dirty_holds_up_no_others, 120)
{
	struct tenant *logger = tenant_start("logger");
	struct region *header = file_for(logger, "header", BLOCK), *log;

	header->worker = worker_start(logger->cgroup);
	worker_begin(header->worker, rewrite, header, 0);
	ASSERT_SOON(cached(header, BLOCK), ==, BLOCK, 20);
	tenant_set(logger, ZPCAP_A_CACHE_MAX, MIB(1));
	written(logger, "first", MIB(4));
	ASSERT_SOON(memory_stat(logger->cgroup, "file"), <=, MIB(2), 30);
	/* A disk counts as hung after 5 s. */
	EXPECT_TRUE(HOLDS_FOR(zpcap_get(logger->cgroup).reason != ZPCAP_REASON_WRITEBACK, 6));

	log = written(logger, "second", MIB(4));
	EXPECT_SOON(cached(log, log->size), <=, MIB(1), 20);
	*progress(header) = 0;
	EXPECT_EQ(0, worker_wait(header->worker));
}

ZPCAP_TEST(a_reader_never_waits_for_the_scanner, 90)
{
	struct tenant *backup = tenant_start("backup");
	struct region *archive = written(backup, "archive", 3 * LIMIT);

	/* With a scanner that cannot keep up, it is the limit that yields. */
	uncache(archive);
	tunable_set("scan_cpu_pct", "1");
	tenant_set(backup, ZPCAP_A_CACHE_MAX, MIB(4));
	zpcap_wait_synced();
	worker_call(backup->worker, stream, archive, READ);
	EXPECT_GT(cached(archive, archive->size), LIMIT);

	tunable_set("scan_cpu_pct", "50");
	EXPECT_SOON(cached(archive, archive->size), <=, MIB(4), 30);
}

ZPCAP_TEST(cache_from_before_the_limit_counts_and_mapped_pages_do_not, 90)
{
	struct tenant *tenant = tenant_with("tenant", 0, MIB(8));
	struct region *file = written(tenant, "old", LIMIT);

	tenant_set(tenant, ZPCAP_A_CACHE_MAX, MIB(4));
	EXPECT_SOON(cached(file, LIMIT), <=, MIB(4), 30);
	EXPECT_EQ(0, region_lost(tenant->file));

	/* Once unmapped, they are cache like any other. */
	region_unmap(tenant->file);
	EXPECT_SOON(cached(file, LIMIT) + cached(tenant->file, MIB(8)), <=, MIB(4), 30);
}

ZPCAP_TEST(in_pressure_mode_the_limit_waits_for_a_shortage, 90)
{
	struct tenant *lax = tenant_start("lax"), *strict = tenant_start("strict");
	struct region *lax_file, *strict_file;

	node_make_room();
	ASSERT_SOON(zpcap_host().short_nodes, ==, 0, 20);
	tenant_set(lax, ZPCAP_A_MODE, ZPCAP_MODE_PRESSURE);
	tenant_set(lax, ZPCAP_A_CACHE_MAX, MIB(4));
	tenant_set(strict, ZPCAP_A_CACHE_MAX, MIB(4));
	lax_file = written(lax, "lax", LIMIT);
	strict_file = written(strict, "strict", LIMIT);

	EXPECT_SOON(cached(strict_file, LIMIT), <=, MIB(4), 30);
	EXPECT_SOON(zpcap_get(lax->cgroup).state, ==, ZPCAP_STATE_WAITING, 10);
	EXPECT_EQ(LIMIT, cached(lax_file, LIMIT));

	nodes_keep_short();
	EXPECT_SOON(cached(lax_file, LIMIT), <=, MIB(4), 30);
	EXPECT_GE(cached(lax_file, LIMIT), MIB(3));
}

ZPCAP_TEST_MAIN
