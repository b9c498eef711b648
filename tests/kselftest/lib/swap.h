/* SPDX-License-Identifier: GPL-2.0 */
/* Swap areas that last until the test ends, and what a cgroup has in swap. */
#ifndef ZPCAP_TEST_SWAP_H
#define ZPCAP_TEST_SWAP_H

#include "cgroup.h"

#define ZRAM	"/sys/block/zram0"

/* Formats a file or device, and swaps to it. */
void swap_on(const char *path);
/* Makes 64 MiB of zram the only swap. With @slow, it has the kernel's slowest compressor. */
void swap_to_zram(bool slow);
long zram_failed_writes(void);

long swap_current(const struct cgroup *cgroup);

#endif
