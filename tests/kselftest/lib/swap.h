/* SPDX-License-Identifier: GPL-2.0 */
/* Swap areas that last until the test ends, and what a cgroup has in swap. */
#ifndef ZPCAP_TEST_SWAP_H
#define ZPCAP_TEST_SWAP_H

#include "cgroup.h"

#define ZRAM		"/sys/block/zram0"
#define ZRAM_DEVICE	"/dev/zram0"
#define SWAP_DISK	env_or("ZPCAP_SWAP", "")

/* Formats a file or device, and swaps to it. */
void swap_on(const char *path);
/* Makes 64 MiB of zram the only swap. With @slow, it has the kernel's slowest compressor. */
void swap_to_zram(bool slow);
void swap_to_zram_of(long bytes);
long zram_failed_writes(void);

/* Bytes of an active swap area that are free, by /proc/swaps. */
long swap_free(const char *path);
long swap_current(const struct cgroup *cgroup);

#endif
