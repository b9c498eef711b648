/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Planning: how much must go, and from whom. Each tick compares the groups' counts with
 * their limits, and gives each pool a request and a quota, as get_scan_count() divides
 * vmscan's work. All but the first function need zpcap_lock.
 */
#ifndef ZPCAP_PLAN_H
#define ZPCAP_PLAN_H

#include "core/group.h"

int zpcap_plan_init_group(struct zpcap_group *group);
void zpcap_plan_forget(struct zpcap_group *group);
void zpcap_plan_await_audit(struct zpcap_group *group, long request);

bool zpcap_plan(bool trusted, void (*announce)(struct zpcap_group *group));
void zpcap_plan_compare(struct zpcap_group *group);
struct zpcap_verdict zpcap_plan_verdict(const struct zpcap_group *group);
enum zpcap_reason zpcap_plan_idle_reason(struct zpcap_group *root);

#endif
