/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_PLAN_H
#define ZPCAP_PLAN_H

#include "core/group.h"

/* Under zpcap_lock. */
bool zpcap_plan(bool trusted);
void zpcap_plan_compare(struct zpcap_group *group);
struct zpcap_verdict zpcap_plan_verdict(const struct zpcap_group *group);
void zpcap_plan_forget(struct zpcap_group *group);

#endif
