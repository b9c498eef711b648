/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHIM_UAPI_LINUX_BTF_H
#define SHIM_UAPI_LINUX_BTF_H

#include <linux/btf.h>

#endif
