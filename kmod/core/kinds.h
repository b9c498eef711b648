/* SPDX-License-Identifier: GPL-2.0 */
/* The words that every layer shares. The host's tests of the policy use them too. */
#ifndef ZPCAP_KINDS_H
#define ZPCAP_KINDS_H

#include <linux/bits.h>

#include <uapi/zpcap.h>

enum zpcap_class {
	ZPCAP_ANON,
	ZPCAP_SHMEM,
	ZPCAP_EXEC,	/* a file that is mapped executable */
	ZPCAP_FILE,
	ZPCAP_LAZYFREE,	/* anonymous pages under MADV_FREE */
	/* Nobody maps these. */
	ZPCAP_CACHE,
	ZPCAP_SWAP_CACHE,
	ZPCAP_STRANDED,	/* subpages of an anonymous large folio, kept by its mapped ones */
	ZPCAP_TMPFS,	/* and other shared memory */
	ZPCAP_NR_CLASSES
};

#define ZPCAP_SWAP_BACKED	(BIT(ZPCAP_ANON) | BIT(ZPCAP_SHMEM) | BIT(ZPCAP_TMPFS))
#define ZPCAP_RESIDENT		(BIT(ZPCAP_ANON) | BIT(ZPCAP_SHMEM) | BIT(ZPCAP_EXEC) | BIT(ZPCAP_FILE))
/* Their owner loses nothing with them, so they need no aging, and go first. */
#define ZPCAP_DISCARDABLE	(BIT(ZPCAP_LAZYFREE) | BIT(ZPCAP_SWAP_CACHE) | BIT(ZPCAP_STRANDED))

enum zpcap_aging {
	ZPCAP_AGING_CLOCK,
	ZPCAP_AGING_LINEAR,
	ZPCAP_AGING_HALVE,
};

struct zpcap_verdict {
	enum zpcap_state state;
	enum zpcap_reason reason;
};

#endif
