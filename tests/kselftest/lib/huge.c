// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "huge.h"
#include "node.h"
#include "sandbox.h"

#define HUGE_ORDER	9
/* For the zones' watermarks, and for what others allocate meanwhile. */
#define MARGIN		MIB(96)

static long free_in_huge_blocks(void)
{
	const char *line = file_read("/proc/buddyinfo");
	long bytes = 0, blocks;
	int length;

	while ((line = strstr(line, "zone"))) {
		MUST(sscanf(line, "zone %*s%n", &length) == 0);
		line += length;
		for (int order = 0; sscanf(line, "%ld%n", &blocks, &length) == 1; order++) {
			if (order >= HUGE_ORDER)
				bytes += blocks * PAGE_BYTES << order;
			line += length;
		}
	}
	return bytes;
}

static bool room_made(long bytes)
{
	if (free_in_huge_blocks() >= bytes)
		return true;
	node_make_room();
	file_write("/proc/sys/vm/compact_memory", "1");
	return false;
}

void huge_make_room(long bytes)
{
	if (strstr(file_read(THP "enabled"), "[never]"))
		setting_set(THP "enabled", "madvise");
	if (!WAIT_FOR(room_made(bytes + MARGIN), 20))
		die("only %ld MiB of huge pages can be freed", free_in_huge_blocks() >> 20);
}

long huge_mapped(const struct worker *worker)
{
	return KIB(file_field(text("/proc/%d/smaps_rollup", worker->pid), "AnonHugePages"));
}

struct region *worker_map_exactly(struct worker *worker, enum memory_kind kind, long size)
{
	struct region *region;
	long before, huge;

	if (kind != MEM_THP)
		return worker_map(worker, kind, size);
	huge_make_room(size);
	before = huge_mapped(worker);
	region = worker_map(worker, kind, size);
	huge = huge_mapped(worker) - before;
	if (huge < size)
		die("only %ld of %ld KiB came in huge pages", huge >> 10, size >> 10);
	return region;
}

void huge_mount_xfs(void)
{
	MUST(!shell("modprobe -a loop xfs"));
	MUST(!shell("cd %s && truncate -s 300M image && mkfs.xfs -q image && %s",
		    scratch_path(""), "mount -t xfs -o loop image ."));
	on_cleanup(text("umount %s", scratch_path("")));
}
