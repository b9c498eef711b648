/* SPDX-License-Identifier: GPL-2.0 */
/* hugetlb pages, which some hosts count in memory.current. Nothing can reclaim them. */
#ifndef ZPCAPCTL_HUGETLB_H
#define ZPCAPCTL_HUGETLB_H

#include "lib/util.h"

/* Whether cgroup v2 is mounted with memory_hugetlb_accounting. */
bool hugetlb_is_charged(void);

/* Of a cgroup and its descendants. 0 if neither memory.stat nor the hugetlb controller tells. */
__u64 hugetlb_bytes(const char *path);

#endif
