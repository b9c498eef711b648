// SPDX-License-Identifier: GPL-2.0
/* What `zpcapctl stat -v` shows of the scanner's work, against the page tables. */

#include "lib/tenant.h"
#include "lib/test.h"

#define PAGES(bytes)	((bytes) / PAGE_BYTES)
/* A worker's own stack and data. */
#define SLACK		64

static void capture(const struct tenant *tenant)
{
	MUST(!shell("zpcapctl stat -v %s >%s", tenant->cgroup->path, scratch_path("stat")));
}

/* The figure under a heading in the last capture, without its unit. */
static long shown(const char *heading)
{
	const char *tables = file_read(scratch_path("stat"));
	const char *cell = strstr(tables, text(" %s", heading)), *line;

	if (!cell)
		die("no column %s in:\n%s", heading, tables);
	for (line = cell; line[-1] != '\n';)
		line--;

	/* Figures are aligned with the right end of their heading. */
	cell = strchr(line, '\n') + 1 + (cell - line) + strlen(heading);
	while (cell[-1] != ' ')
		cell--;
	return strtol(cell, NULL, 10);
}

ZPCAP_TEST(the_scanner_accounts_for_its_work, 90)
{
	struct tenant *clean = tenant_with("clean", 0, MIB(8));
	struct tenant *dirty = tenant_fill(tenant_start("dirty"), MEM_DIRTY, MIB(8), 0);
	struct tenant *busy = tenant_with("busy", MIB(6), MIB(2));
	long lost;

	/* With the flusher off and little else dirty, the writing is left to zpcap. */
	setting_set("/proc/sys/vm/dirty_writeback_centisecs", "0");
	sync();
	region_fill(dirty->comp);

	tunable_set("aging", "halve");
	tunable_set("gap_ms", text("%d", 200 * slowdown()));
	region_lock(region_part(busy->comp, 0, MIB(2)));
	region_keep_hot(busy->comp);
	region_keep_hot(busy->file);
	zpcap_cap(clean->cgroup, MIB(4));
	zpcap_cap(dirty->cgroup, MIB(4));
	zpcap_cap(busy->cgroup, MIB(7));
	tenant_settle(clean);
	tenant_settle(dirty);

	capture(clean);
	lost = PAGES(MIB(8) - region_incore(clean->file));
	EXPECT_EQ(1, shown("OVER"));
	EXPECT_BETWEEN(shown("FREED"), lost, lost + SLACK);
	EXPECT_BETWEEN(shown("SCANNED"), lost, PAGES(MIB(8)));
	EXPECT_LE(shown("REFERENCED") + shown("AGED") + shown("QUEUED"), SLACK);
	EXPECT_EQ(0, shown("REFAULTED"));

	capture(dirty);
	lost = PAGES(MIB(8) - region_incore(dirty->comp));
	EXPECT_BETWEEN(shown("FREED"), lost, lost + SLACK);
	EXPECT_BETWEEN(shown("QUEUED"), 1, lost + SLACK);

	ASSERT_SOON(zpcap_get(busy->cgroup).state, ==, ZPCAP_STATE_HOT, 30);
	ASSERT_SOON(zpcap_get(busy->cgroup).locked_bytes, ==, MIB(2), 10);
	capture(busy);
	EXPECT_EQ(6, shown("ANON"));
	EXPECT_EQ(2, shown("LOCKED"));
	EXPECT_BETWEEN(shown("COMP%"), 74, 77);
	EXPECT_BETWEEN(shown("FILE%"), 23, 26);
	EXPECT_GE(shown("PASSES"), 1);
	EXPECT_BETWEEN(shown("REFERENCED"), PAGES(MIB(6)), shown("SCANNED"));
	EXPECT_LE(shown("FREED"), SLACK);

	/* Pages that were busy have to age before they go. */
	worker_cool(busy->worker);
	tenant_settle(busy);
	lost = PAGES(MIB(8) - tenant_mapped(busy));
	zpcap_track(busy->cgroup);
	region_touch(busy->file);
	region_touch(busy->comp);
	capture(busy);
	EXPECT_GE(shown("AGED"), lost);
	EXPECT_BETWEEN(shown("REFAULTED"), lost / 2, lost * 3 / 2 + SLACK);
}

ZPCAP_TEST_MAIN
