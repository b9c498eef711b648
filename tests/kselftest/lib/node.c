// SPDX-License-Identifier: GPL-2.0
#include <linux/mempolicy.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "node.h"
#include "sandbox.h"

/* Left to small pages, since the last huge ones would be had only by reclaim. */
#define SMALL_BALLAST	MIB(48)

struct node_pages {
	long managed, spare;
};

static struct node_pages node_read(int node)
{
	FILE *zones = fopen("/proc/zoneinfo", "re");
	long free = 0, high = 0, managed = 0, kept[4];
	struct node_pages sum = {};
	int current = -1;
	char line[256];

	MUST(zones);
	while (fgets(line, sizeof(line), zones)) {
		if (sscanf(line, "Node %d", &current) == 1 || current != node ||
		    sscanf(line, " pages free %ld", &free) == 1 ||
		    sscanf(line, " high %ld", &high) == 1 ||
		    sscanf(line, " managed %ld", &managed) == 1)
			continue;
		/* The last of a zone's lines that matter here. */
		if (sscanf(line, " protection: (%ld, %ld, %ld, %ld", &kept[0], &kept[1], &kept[2],
			   &kept[3]) == 4) {
			sum.managed += managed;
			sum.spare += free - MIN(high + kept[3], managed);
		}
	}
	fclose(zones);
	if (!sum.managed)
		die("there is no memory on node %d", node);
	return sum;
}

long node_spare(int node)
{
	return node_read(node).spare * PAGE_BYTES;
}

long node_gap(int node)
{
	return node_read(node).managed * PAGE_BYTES / 100 *
	       file_number("/sys/module/zpcap/parameters/pressure_gap_pct");
}

void node_make_room(void)
{
	sync();
	file_write("/proc/sys/vm/drop_caches", "1");
}

static long bind_memory(struct region *none, long node)
{
	unsigned long mask = 1UL << node;

	MUST(!syscall(SYS_set_mempolicy, MPOL_BIND, &mask, 8 * sizeof(mask)));
	return 0;
}

void node_bind(struct worker *worker, int node)
{
	worker_call(worker, bind_memory, NULL, node);
}

/* The hugetlb pool takes most of it: that needs no zeroing, which is slow under emulation. */
void node_squeeze(int node, long spare)
{
	const char *pool = "/sys/devices/system/node/node%d/hugepages/hugepages-2048kB/nr_hugepages";
	long huge = (node_spare(node) - spare - SMALL_BALLAST) / HUGE_BYTES, rest;
	static int calls;
	struct worker *holder = worker_start(cgroup_create(text("ballast%d", calls++)));

	if (huge > 0)
		setting_set(text(pool, node), text("%ld", file_number(text(pool, node)) + huge));
	node_bind(holder, node);
	rest = node_spare(node) - spare;
	if (rest > 0)
		region_lock(worker_reserve(holder, MEM_ANON, rest));
}
