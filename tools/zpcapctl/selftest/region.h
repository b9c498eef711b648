/* SPDX-License-Identifier: GPL-2.0 */
/* A check's memory. Each word has a value of its own, which is never zero. */
#ifndef ZPCAPCTL_REGION_H
#define ZPCAPCTL_REGION_H

#include "lib/util.h"

struct region {
	char *start;
	size_t size;
	size_t offset;		/* within the region that it is part of */
	__u64 generation;	/* of its contents; 0 stands for zeroes */
	int fd;			/* of its file, if it has one */
};

/* Each of these is filled. */
struct region region_anon(size_t size);
struct region region_huge(size_t size);		/* as far as the kernel obliges */
struct region region_shmem(size_t size);
struct region region_file(size_t size);

/* Number @index of @parts equal parts. */
struct region region_part(const struct region *whole, size_t index, size_t parts);

void region_advise(const struct region *region, int advice);
void region_move(struct region *region);
void region_unmap(const struct region *region);

/* Writes new contents. */
void region_fill(struct region *region);
void region_touch(const struct region *region);

/* These fail the check unless the contents are right. The second allows zeroes too. */
void region_verify(const struct region *region);
void region_verify_given_up(const struct region *region);

/* Bytes in memory, mapped or not. */
size_t region_in_memory(const struct region *region);

#endif
