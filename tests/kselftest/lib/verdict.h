/* SPDX-License-Identifier: GPL-2.0 */
/* Waiting for zpcap to have done all that it will for a cgroup. Include it after test.h. */
#ifndef ZPCAP_TEST_VERDICT_H
#define ZPCAP_TEST_VERDICT_H

#include "module.h"

/* Why the cgroup is stuck, or ZPCAP_REASON_NONE if it is not. */
static inline enum zpcap_reason stuck_reason(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.state == ZPCAP_STATE_STUCK ? stats.reason : ZPCAP_REASON_NONE;
}

/* Within its cap, with nothing on its way out. */
static inline bool cap_reached(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.state == ZPCAP_STATE_OK && !stats.pending_bytes &&
	       stats.resident_bytes + stats.swap_cache_bytes + stats.stranded_bytes <= stats.cap_bytes;
}

/* At rest, with memory.current at most 5% above the total limit. */
static inline bool total_held(const struct cgroup *cgroup)
{
	struct zpcap_stats stats = zpcap_get(cgroup);

	return stats.state == ZPCAP_STATE_OK && !stats.pending_bytes &&
	       memory_current(cgroup) <= stats.total_max_bytes * 21 / 20;
}

/* And not by taking all there was. */
#define EXPECT_HELD(tenant)								\
	do {										\
		const struct cgroup *__cgroup = (tenant);				\
											\
		EXPECT_SOON(total_held(__cgroup), ==, true, 30);			\
		EXPECT_GE(memory_current(__cgroup), zpcap_get(__cgroup).total_max_bytes / 2);	\
		zpcap_show(__cgroup);							\
	} while (0)

#define EXPECT_STUCK(cgroup, reason)	EXPECT_SOON(stuck_reason(cgroup), ==, reason, 20)
#define EXPECT_CAP_REACHED(cgroup)	EXPECT_SOON(cap_reached(cgroup), ==, true, 20)

#endif
