/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_PARAMETER_H
#define ZPCAP_PARAMETER_H

#include "core/tunable.h"

#define ZPCAP_TUNABLE_LEN	32

struct zpcap_tunable {
	const char *name;
	const char *help;
	const char *unit;
	const char *choices;	/* "a|b|c" for values 0, 1, 2; else it is a number */
	const char *refusal;
	unsigned int min, max;
	unsigned int standard, boot;
	bool given;		/* at load */
	bool load_only;
};

extern struct zpcap_tunable zpcap_tunables[ZPCAP_NR_TUNABLES];

static inline unsigned int zpcap_tunable_value(const struct zpcap_tunable *tunable)
{
	return zpcap_tunable(tunable - zpcap_tunables);
}

int zpcap_tunables_init(void);
int zpcap_tunable_set(const char *name, const char *text, bool check_only, const char **why);
void zpcap_tunable_format(const struct zpcap_tunable *tunable, unsigned int value,
			  char text[ZPCAP_TUNABLE_LEN]);

#endif
