/* SPDX-License-Identifier: GPL-2.0 */
/* What `set --dry-run` prints. */
#ifndef ZPCAPCTL_PREVIEW_H
#define ZPCAPCTL_PREVIEW_H

#include "lib/cgroup.h"
#include "lib/settings.h"

/* A line on what these settings, resolved, would change if they came from @origin. */
int preview_cgroup(const struct cgroup *cgroup, const struct settings *settings,
		   enum zpcap_origin origin);

#endif
