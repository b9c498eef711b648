/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the service tells `metrics` and `doctor`. It keeps a file locked, so that its word
 * ends with it, however it dies.
 */
#ifndef ZPCAPCTL_STATUS_H
#define ZPCAPCTL_STATUS_H

#include "lib/util.h"

/* The ways in which a cgroup can lack what the rules ask for. */
enum shortfall {
	SHORTFALL_UNIDENTIFIED,	/* its name and labels are not known, or not heeded */
	SHORTFALL_UNTRACKED,	/* a rule matches it, and the module does not have it */
	SHORTFALL_REFUSED,	/* it is tracked, but a setting could not be made */
	SHORTFALL_COUNT
};

struct status {
	size_t cgroups[SHORTFALL_COUNT];
};

/* Writes only if the figures have changed, or if the file has lost its lock. */
int status_publish(const struct status *status);

/* -ESRCH if no service is running. There is no error text. */
int status_read(struct status *status);

#endif
