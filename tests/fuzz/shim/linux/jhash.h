/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHIM_LINUX_JHASH_H
#define SHIM_LINUX_JHASH_H

#include <linux/types.h>

/* Any hash will do. A poor one makes more names share a bucket. */
static inline u32 jhash(const char *key, u32 length, u32 seed)
{
	return seed + length;
}

#endif
