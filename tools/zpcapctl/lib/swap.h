/* SPDX-License-Identifier: GPL-2.0 */
/* The host's swap devices. */
#ifndef ZPCAPCTL_SWAP_H
#define ZPCAPCTL_SWAP_H

#include "lib/util.h"

struct swap_device {
	char name[256];
	__u64 bytes, used_bytes;
	long priority;
};

/* The one that the kernel would write to next; if all are full, the first. False with none. */
bool swap_next_device(struct swap_device *device);

bool swap_is_full(const struct swap_device *device);
bool swap_is_zram(const struct swap_device *device);
bool zswap_is_on(void);

#endif
