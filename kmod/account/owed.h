/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_OWED_H
#define ZPCAP_OWED_H

#include <linux/wait.h>

/*
 * Each of these makes the accounting "syncing" until the audit has done as
 * asked. Owing for ZPCAP_NOBODY looks for frames that should have an owner.
 * They may be called with spinlocks held, though not the scheduler's.
 */
void zpcap_audit_owe(unsigned int owner);
void zpcap_audit_owe_all(void);
void zpcap_audit_owe_reaping(void);

/* For the audit's thread. */
extern wait_queue_head_t zpcap_owed_wait;
long zpcap_owed_requests(void);
long zpcap_owed_take(unsigned long *suspects);

#endif
