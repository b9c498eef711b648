/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stamp is an owner's count of evictions in 16 bits: a scale, and the count in
 * steps of that scale. The steps follow the owner's size, not the host's.
 */
#ifndef ZPCAP_STAMP_H
#define ZPCAP_STAMP_H

#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/types.h>

#define STAMP_COUNT_BITS	13
#define STAMP_COUNT_MASK	((1U << STAMP_COUNT_BITS) - 1)
#define STAMP_MAX_SCALE		7U
/* Each scale's steps are four times the last one's. */
#define STAMP_SCALE_BITS	2

/* A step is at most 1/16 of @size, and a stamp wraps after 128 times that size or more. */
static inline u16 zpcap_stamp(unsigned long evicted, unsigned long size)
{
	unsigned int scale = min_t(unsigned int, ilog2(size / 16 | 1) / STAMP_SCALE_BITS,
				   STAMP_MAX_SCALE);

	return scale << STAMP_COUNT_BITS | (evicted >> scale * STAMP_SCALE_BITS & STAMP_COUNT_MASK);
}

/* How many pages have been evicted since @stamp. */
static inline unsigned long zpcap_stamp_distance(u16 stamp, unsigned long evicted)
{
	unsigned int shift = (stamp >> STAMP_COUNT_BITS) * STAMP_SCALE_BITS;

	return (((evicted >> shift) - stamp) & STAMP_COUNT_MASK) << shift;
}

#endif
