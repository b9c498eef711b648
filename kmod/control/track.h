/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_TRACK_H
#define ZPCAP_TRACK_H

#include "core/group.h"

/* A change of limits. A refusal changes nothing, and says why. */
struct zpcap_request {
	struct zpcap_limits limits;
	unsigned long given;	/* a bit for each enum zpcap_attr that is set there */
	bool reset;
	bool check_only;
	const char *why;
};

int zpcap_control_set(struct cgroup *cgroup, struct zpcap_request *request);
int zpcap_control_unset(u64 id, enum zpcap_origin origin, const char **why);
void zpcap_control_drop_removed(void);
int zpcap_control_hold(u64 id, unsigned int seconds, const char **why);
void zpcap_control_exit(void);

#endif
