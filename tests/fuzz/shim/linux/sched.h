/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHIM_LINUX_SCHED_H
#define SHIM_LINUX_SCHED_H

/* The kernel's brings this in. */
#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))

#endif
