/* SPDX-License-Identifier: GPL-2.0 */
/* Repeatable random cases for property tests. $ZPCAP_SEED picks another series. */
#ifndef ZPCAP_UNIT_RANDOM_H
#define ZPCAP_UNIT_RANDOM_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ROUNDS 20000

#define PICK(array) ((array)[random_below(sizeof(array) / sizeof(*(array)))])

static __attribute__((constructor)) void random_seed(void)
{
	srand48(strtol(getenv("ZPCAP_SEED") ?: "1", NULL, 0));
}

static inline unsigned long long random_bits(void)
{
	return (unsigned long long)mrand48() << 32 | (unsigned int)mrand48();
}

static inline unsigned long long random_below(unsigned long long bound)
{
	return random_bits() % bound;
}

/* Fewer than @size characters: from @alphabet, or any bytes if that is NULL. */
static inline void random_text(char *text, size_t size, const char *alphabet)
{
	size_t length = random_below(size);

	for (size_t i = 0; i < length; i++)
		text[i] = alphabet ? alphabet[random_below(strlen(alphabet))] :
				     (char)(1 + random_below(255));
	text[length] = '\0';
}

#endif
