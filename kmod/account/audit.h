/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_AUDIT_H
#define ZPCAP_AUDIT_H

#include <linux/types.h>

#include "core/group.h"

enum zpcap_accounting zpcap_audit_state(const struct zpcap_group *group);
void zpcap_audit_sum(void);
bool zpcap_audit_has_met(long request);
bool zpcap_audit_watch_probes(void);
void zpcap_audit_report(struct zpcap_host_stats *stats);

int zpcap_audit_start(void);
void zpcap_audit_stop(void);

#endif
