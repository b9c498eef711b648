/* SPDX-License-Identifier: GPL-2.0 */
/* The headers in shim/ are as much of the kernel's as policy.c and score.c need on the host. */
#ifndef SHIM_LINUX_BITS_H
#define SHIM_LINUX_BITS_H

#define BIT(n)	(1UL << (n))

#endif
