/* SPDX-License-Identifier: GPL-2.0 */
/* All that zpcap asks of other CPUs. It leaves isolated ones alone, and waits for none. */
#ifndef ZPCAP_CPUS_H
#define ZPCAP_CPUS_H

#include <linux/sched.h>

void zpcap_keep_off_isolated(struct task_struct *thread);
void zpcap_drain_lrus(void);

int zpcap_cpus_init(void);
void zpcap_cpus_exit(void);

#endif
