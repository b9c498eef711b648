/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_PLAN_H
#define ZPCAP_PLAN_H

#include "group.h"

/* Under zpcap_lock. */
void zpcap_plan_notice(struct zpcap_group *group);
void zpcap_plan_forget(struct zpcap_group *group);

int zpcap_plan_start(void);
void zpcap_plan_stop(void);

#endif
