/* SPDX-License-Identifier: GPL-2.0 */
/*
 * `prefetch`: prefetch.c holds the idle limits off and finds the processes, prefetch_read.c
 * brings the pages of one back, and prefetch_room.c says when to stop.
 */
#ifndef ZPCAPCTL_PREFETCH_H
#define ZPCAPCTL_PREFETCH_H

#include <sys/types.h>

#include "lib/util.h"

/* The kernel holds the process's mmap_lock for reading while it starts to read one chunk. */
#define PREFETCH_CHUNK (512UL << 10)

struct mapping {
	unsigned long start, end;
	bool is_shared;
	bool has_file;
	char object[64];	/* "OFFSET DEVICE INODE" */
	__u64 swap_bytes;
};

/* Zeroed, it has done nothing. */
struct prefetch {
	struct mapping *shared;	/* those that are done, for the processes that map them too */
	size_t nr_shared;
	char *obstacle;		/* the first limit that it stopped short of, or NULL */
};

/* There is no room for more in that cgroup. It is no error, and sets @obstacle. */
#define PREFETCH_FULL 1

/* A process that has ended is no error. @path is the cgroup that it is in. */
int prefetch_process(struct prefetch *prefetch, const char *path, pid_t pid);

/* NULL if @bytes more fit in the cgroup and on the host; else what they would come near. Free it. */
char *prefetch_obstacle(const char *path, __u64 bytes);

#endif
