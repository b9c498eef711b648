/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SCAN_H
#define ZPCAP_SCAN_H

#include "budget.h"
#include "survey.h"

struct zpcap_scanner {
	unsigned int number;
	struct task_struct *thread;
	struct zpcap_budget budget;
	struct zpcap_survey survey;
};

extern unsigned int zpcap_nr_scanners;

unsigned int zpcap_scanner_of(const struct zpcap_region *region);
void zpcap_scan_set_active(unsigned int slot, bool active);
void zpcap_scan_wake(void);

int zpcap_scan_start(void);
void zpcap_scan_stop(void);

/* hands.c */
bool zpcap_hands_turn(struct zpcap_scanner *scanner, struct zpcap_group *group,
		      enum zpcap_pool_id id);

#endif
