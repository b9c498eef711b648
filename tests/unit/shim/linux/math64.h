/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHIM_LINUX_MATH64_H
#define SHIM_LINUX_MATH64_H

#include <linux/types.h>

static inline __u64 div64_u64(__u64 dividend, __u64 divisor)
{
	return dividend / divisor;
}

static inline __u64 mul_u64_u64_div_u64(__u64 a, __u64 b, __u64 divisor)
{
	return (__uint128_t)a * b / divisor;
}

#endif
