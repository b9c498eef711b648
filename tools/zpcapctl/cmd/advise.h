/* SPDX-License-Identifier: GPL-2.0 */
/* What `advise` reports: from the ages that the module keeps, or from a watch of its own. */
#ifndef ZPCAPCTL_ADVISE_H
#define ZPCAPCTL_ADVISE_H

#include "lib/client.h"

struct advice_row {
	double seconds;
	__u64 idle_bytes;	/* unused for that long */
	__u32 refaults;		/* pages a minute, without those; if from_ages */
	bool minor;		/* left out of the table */
};

struct advice {
	struct zpcap_stats stats;	/* at the end */
	__u64 resident_bytes;
	struct advice_row rows[ZPCAP_IDLE_BUCKETS];
	unsigned int nr_rows;
	unsigned int chosen;	/* the row that leaves the working set */
	bool from_ages;
	bool enforced;		/* a limit took pages meanwhile */
};

/* Watches a cgroup, tracked or not. A signal ends the watch early. */
int advise_watch(__u64 id, __u64 duration_ns, struct advice *advice);

#endif
