/* SPDX-License-Identifier: GPL-2.0 */
/* While the module loads: finds the kernel's functions, and makes sure that they are what we think. */
#ifndef ZPCAP_COMPAT_VET_H
#define ZPCAP_COMPAT_VET_H

#include <linux/stringify.h>
#include <linux/types.h>

struct zpcap_function {
	const char *name;
	const char *prototype;
};

/* @type is written as compat/btf.c would, but for spaces and const. */
#define ZPCAP_FUNCTION(name, type)	{ __stringify(name), __stringify(type) }

/* The forms that one function takes in different kernels, newest first. */
#define ZPCAP_VARIANTS(...)		((const struct zpcap_function []) { __VA_ARGS__, {} })

int zpcap_vet_begin(void);
int zpcap_vet_finish(void);
void zpcap_vet_abandon(void);
bool zpcap_kernel_is_tested(void);

unsigned long zpcap_symbol_address(const char *name);
const struct zpcap_function *zpcap_vet(const struct zpcap_function *variants);

#endif
