// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <linux/mempolicy.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "machine.h"

#define NODE_BITS	64

void prefer_node(int node)
{
	unsigned long mask = 1UL << node;

	MUST(!syscall(SYS_set_mempolicy, MPOL_PREFERRED, &mask, NODE_BITS));
}

void migrate_to_node(pid_t pid, int node)
{
	unsigned long old = 1UL << !node, new = 1UL << node;

	MUST(syscall(SYS_migrate_pages, pid, NODE_BITS, &old, &new) >= 0);
}

uint64_t dimm_set_state(const char *state)
{
	long block_bytes = strtol(file_read("/sys/devices/system/memory/block_size_bytes"),
				  NULL, 16);
	glob_t blocks;
	long first;

	if (glob(DIMM "/physical_node*", 0, NULL, &blocks))
		die("the guest has no DIMM: it needs --dimm, and hotplug_test ejects it");
	first = strtol(file_read(text("%s/phys_index", blocks.gl_pathv[0])), NULL, 16);
	for (size_t i = 0; i < blocks.gl_pathc; i++)
		file_write(text("%s/state", blocks.gl_pathv[i]), state);
	globfree(&blocks);
	return first * block_bytes / PAGE_BYTES;
}
