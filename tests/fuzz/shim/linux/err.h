/* SPDX-License-Identifier: GPL-2.0 */
/* With the unit tests' shim/, these are as much of the kernel's headers as btf.c needs. */
#ifndef SHIM_LINUX_ERR_H
#define SHIM_LINUX_ERR_H

#include <errno.h>

#define ERR_PTR(error)	((void *)(long)(error))
#define IS_ERR(pointer)	((unsigned long)(pointer) >= -4095UL)

#endif
