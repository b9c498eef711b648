/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_AUDIT_H
#define ZPCAP_AUDIT_H

#include <linux/types.h>

#include <uapi/zpcap.h>

/*
 * Each of these makes the accounting "syncing" until the audit has done as
 * asked. Owing for ZPCAP_NOBODY looks for frames that should have an owner.
 * They may be called with spinlocks held, though not the scheduler's.
 */
void zpcap_audit_owe(unsigned int owner);
void zpcap_audit_owe_all(void);
void zpcap_audit_owe_reaping(void);

bool zpcap_audit_watch_probes(void);
void zpcap_audit_report(struct zpcap_host_stats *stats);

int zpcap_audit_start(void);
void zpcap_audit_stop(void);

#endif
