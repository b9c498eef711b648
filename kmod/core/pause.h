/* SPDX-License-Identifier: GPL-2.0 */
/* The operator's switch that stops all reclaim. Counting and aging go on. */
#ifndef ZPCAP_PAUSE_H
#define ZPCAP_PAUSE_H

#include "core/kinds.h"

bool zpcap_paused(void);

/* Under zpcap_lock. */
void zpcap_pause(unsigned int seconds);
void zpcap_resume(void);
void zpcap_pause_report(struct zpcap_host_stats *stats);

#endif
