// SPDX-License-Identifier: GPL-2.0
/* The module's reader of BTF. The input is a .BTF section. */
#include <linux/err.h>

#include "compat/btf.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	/* Those of seeds/btf/prototypes.c, and the name of one whose own is out of bounds. */
	static const char *const names[] = { "plain", "varied", "none", "" };
	struct zpcap_btf *btf = zpcap_btf_open(data, size);
	char text[ZPCAP_PROTOTYPE_LEN];

	if (IS_ERR(btf))
		return 0;
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++) {
		for (u32 id = 0; (id = zpcap_btf_next_function(btf, names[i], id));) {
			zpcap_btf_prototype(btf, id, text);
			assert(strlen(text) < sizeof(text));
		}
	}
	zpcap_btf_close(btf);
	return 0;
}
