/* SPDX-License-Identifier: GPL-2.0 */
/* What each target defines for libFuzzer. A failed assert() is a finding too. */
#ifndef FUZZ_H
#define FUZZ_H

#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Up to the first NUL, in a block of just that size. The caller frees it. */
static inline char *input_text(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);

	assert(text);
	return text;
}

#endif
