/* SPDX-License-Identifier: GPL-2.0 */
/* Reads functions' prototypes from the kernel's description of its own types. */
#ifndef ZPCAP_COMPAT_BTF_H
#define ZPCAP_COMPAT_BTF_H

#include <linux/types.h>

#define ZPCAP_PROTOTYPE_LEN	256

struct zpcap_btf;

struct zpcap_btf *zpcap_btf_open(const u8 *data, size_t size);
void zpcap_btf_close(struct zpcap_btf *btf);
u32 zpcap_btf_next_function(const struct zpcap_btf *btf, const char *name, u32 last);
void zpcap_btf_prototype(const struct zpcap_btf *btf, u32 function, char text[ZPCAP_PROTOTYPE_LEN]);

#endif
