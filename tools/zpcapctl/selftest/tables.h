/* SPDX-License-Identifier: GPL-2.0 */
/* What the page tables say, without asking zpcap. */
#ifndef ZPCAPCTL_TABLES_H
#define ZPCAPCTL_TABLES_H

#include "selftest/region.h"

/* In bytes. */
struct usage {
	__u64 anon, shmem, file;	/* the last includes programs */
	__u64 huge;			/* part of anon */
};

/* The frames that this check's cgroup maps, and that nobody else does. */
struct usage tables_usage(void);

/* The bytes of a region that this process has mapped. */
size_t tables_mapped(const struct region *region);

#endif
