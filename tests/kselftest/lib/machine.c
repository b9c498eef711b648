// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <linux/mempolicy.h>
#include <stdlib.h>
#include <string.h>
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

#define BLOCKS	"/sys/devices/system/memory/"

/* The lowest memory block that is offline, or -1. */
static long first_offline_block(void)
{
	long first = -1;
	glob_t blocks;

	MUST(!glob(BLOCKS "memory[0-9]*", 0, NULL, &blocks));
	for (size_t i = 0; i < blocks.gl_pathc; i++) {
		const char *state = file_try_read(text("%s/online", blocks.gl_pathv[i]));
		long index = strtol(blocks.gl_pathv[i] + strlen(BLOCKS "memory"), NULL, 10);

		if (state && state[0] == '0' && (first < 0 || index < first))
			first = index;
	}
	globfree(&blocks);
	return first;
}

/* The module is the top of memory, and is offline until a test's first call. */
static long first_dimm_block(void)
{
	static long first;

	if (first)
		return first;
	if (!dimm_can_be_ejected())
		MUST(!shell("modprobe virtio_mem"));
	if (!WAIT_FOR(first_offline_block() > 0, 10))
		die("the guest has no DIMM: it needs --dimm, and hotplug_test ejects it");
	first = first_offline_block();
	return first;
}

int dimm_node(void)
{
	return !access(text(BLOCKS "memory%ld/node1", first_dimm_block()), F_OK);
}

bool dimm_can_be_ejected(void)
{
	return !access(DIMM, F_OK);
}

uint64_t dimm_set_state(const char *state)
{
	long block_bytes = strtol(file_read(BLOCKS "block_size_bytes"), NULL, 16);
	long first = first_dimm_block();

	for (long block = first; !access(text(BLOCKS "memory%ld", block), F_OK); block++)
		if (!strcmp(state, "offline") == !!file_number(text(BLOCKS "memory%ld/online", block)))
			file_write(text(BLOCKS "memory%ld/state", block), state);
	return first * block_bytes / PAGE_BYTES;
}
