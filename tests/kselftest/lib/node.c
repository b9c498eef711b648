// SPDX-License-Identifier: GPL-2.0
#include <linux/mempolicy.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "node.h"
#include "sandbox.h"

struct node_pages {
	long usable, spare;
};

/* The pages on a line of the node's own counters, if they could be won back. */
static long reclaimable_on(const char *line)
{
	static const char *const formats[] = {
		" nr_inactive_anon %ld", " nr_active_anon %ld", " nr_inactive_file %ld",
		" nr_active_file %ld", " nr_unevictable %ld", " nr_slab_reclaimable %ld",
	};
	long pages;

	for (size_t i = 0; i < sizeof(formats) / sizeof(*formats); i++)
		if (sscanf(line, formats[i], &pages) == 1)
			return pages;
	return 0;
}

static struct node_pages node_read(int node)
{
	FILE *zones = fopen("/proc/zoneinfo", "re");
	long free = 0, high = 0, managed = 0, kept, cma;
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
		sum.usable += reclaimable_on(line);
		if (sscanf(line, " nr_free_cma %ld", &cma) == 1)
			sum.spare -= cma;
		/* The last of the lines with a zone's watermarks. */
		if (sscanf(line, " protection: (%*d, %*d, %*d, %ld", &kept) == 1) {
			sum.usable += free;
			sum.spare += free - MIN(high + kept, managed);
		}
	}
	fclose(zones);
	if (!sum.usable)
		die("there is no memory on node %d", node);
	return sum;
}

long node_spare(int node)
{
	return node_read(node).spare * PAGE_BYTES;
}

long node_gap(int node)
{
	return node_read(node).usable * PAGE_BYTES / 100 *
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

/* Pages that come from a CPU's own free list lower no count, hence the loop. */
static void take_all_but(int node, long spare)
{
	long rest;

	while ((rest = node_spare(node) - spare) > MIB(1))
		MUST(mmap(NULL, MAX(rest / 4 * 3, MIB(1)), PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0) != MAP_FAILED);
}

static long leave_the_gap(struct region *none, long node)
{
	take_all_but(node, node_gap(node));
	return 0;
}

static long keep_short(struct region *none, long node)
{
	for (;;) {
		take_all_but(node, node_gap(node) / 4);
		sleep_ms(200);
	}
	return 0;
}

static struct worker *start_ballast(int node)
{
	struct worker *holder = worker_start(cgroup_create(text("ballast%d", node)));

	/* Or the fragmentation that this causes would set kswapd going. */
	setting_set("/proc/sys/vm/watermark_boost_factor", "0");
	node_bind(holder, node);
	return holder;
}

void node_fill(int node)
{
	worker_call(start_ballast(node), leave_the_gap, NULL, node);
}

void nodes_keep_short(void)
{
	for (int node = 0; !access(text("/sys/devices/system/node/node%d", node), F_OK); node++)
		worker_begin(start_ballast(node), keep_short, NULL, node);
}
