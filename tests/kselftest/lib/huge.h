/* SPDX-License-Identifier: GPL-2.0 */
/* Huge pages for tests that need them: the kernel quietly makes do with small ones. */
#ifndef ZPCAP_TEST_HUGE_H
#define ZPCAP_TEST_HUGE_H

#include "worker.h"

#define THP	"/sys/kernel/mm/transparent_hugepage/"

/* Switches THP on if it is off, and sees to it that @bytes of huge pages are free. */
void huge_make_room(long bytes);
/* Puts XFS over the scratch directory: ext4 has no large folios on older kernels. */
void huge_mount_xfs(void);
/* Bytes of anonymous memory that the worker maps with huge page-table entries. */
long huge_mapped(const struct worker *worker);
/* As worker_map(), but all of a MEM_THP region is huge. Nothing may be reclaiming it yet. */
struct region *worker_map_exactly(struct worker *worker, enum memory_kind kind, long size);

#endif
