/* SPDX-License-Identifier: GPL-2.0 */
/* The services and containers that run on the host, tracked or not. */
#ifndef ZPCAPCTL_SERVICE_H
#define ZPCAPCTL_SERVICE_H

#include "lib/cgroup.h"

/* Appends them. None is inside another, and none is empty. */
int service_list(struct cgroup_list *list);

#endif
