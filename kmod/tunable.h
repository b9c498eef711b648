/* SPDX-License-Identifier: GPL-2.0 */
/* The module's parameters, but for caps=. Their meanings are in tunable.c. */
#ifndef ZPCAP_TUNABLE_H
#define ZPCAP_TUNABLE_H

#include <linux/compiler.h>
#include <linux/types.h>

#define ZPCAP_MAX_SCANNERS	16
#define ZPCAP_TUNABLE_LEN	32

enum zpcap_tunable_id {
	ZPCAP_TUNE_HOOK,
	ZPCAP_TUNE_SCANNERS,
	ZPCAP_TUNE_AGING,
	ZPCAP_TUNE_GAP_MS,
	ZPCAP_TUNE_SCAN_CPU_PCT,
	ZPCAP_TUNE_AUDIT_CPU_PCT,
	ZPCAP_TUNE_PRESSURE_GAP_PCT,
	ZPCAP_TUNE_THRASH_GUARD,
	ZPCAP_NR_TUNABLES
};

enum zpcap_hook_kind {
	ZPCAP_HOOK_KPROBE,
	ZPCAP_HOOK_FTRACE,
};

struct zpcap_tunable {
	const char *name;
	const char *help;
	const char *unit;
	const char *choices;	/* "a|b|c" for values 0, 1, 2; else it is a number */
	const char *refusal;
	unsigned int min, max;
	unsigned int standard, boot, value;
	bool load_only;
};

extern struct zpcap_tunable zpcap_tunables[ZPCAP_NR_TUNABLES];

static inline unsigned int zpcap_tunable(enum zpcap_tunable_id id)
{
	return READ_ONCE(zpcap_tunables[id].value);
}

int zpcap_tunables_init(void);
int zpcap_tunable_set(const char *name, const char *text, bool check_only, const char **why);
void zpcap_tunable_format(const struct zpcap_tunable *tunable, unsigned int value,
			  char text[ZPCAP_TUNABLE_LEN]);

#endif
