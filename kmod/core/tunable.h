/* SPDX-License-Identifier: GPL-2.0 */
/* The values of the module's parameters. control/parameter.c defines and sets them. */
#ifndef ZPCAP_TUNABLE_H
#define ZPCAP_TUNABLE_H

#include <linux/compiler.h>
#include <linux/types.h>

#define ZPCAP_MAX_SCANNERS	16

enum zpcap_tunable_id {
	ZPCAP_TUNE_HOOK,
	ZPCAP_TUNE_SCANNERS,
	ZPCAP_TUNE_AGING,
	ZPCAP_TUNE_GAP_MS,
	ZPCAP_TUNE_SCAN_CPU_PCT,
	ZPCAP_TUNE_AUDIT_CPU_PCT,
	ZPCAP_TUNE_PRESSURE_GAP_PCT,
	ZPCAP_TUNE_THRASH_GUARD,
	ZPCAP_TUNE_WATCH_CPU_PCT,
	ZPCAP_TUNE_AUTO_BUDGET,
	ZPCAP_TUNE_AUTO_FIRST_AGE,
	ZPCAP_TUNE_SWAP_RESERVE_PCT,
	ZPCAP_TUNE_AUTO_STALL_BUDGET,
	ZPCAP_NR_TUNABLES
};

enum zpcap_hook_kind {
	ZPCAP_HOOK_KPROBE,
	ZPCAP_HOOK_FTRACE,
};

extern unsigned int zpcap_tunable_values[ZPCAP_NR_TUNABLES];

static inline unsigned int zpcap_tunable(enum zpcap_tunable_id id)
{
	return READ_ONCE(zpcap_tunable_values[id]);
}

#endif
