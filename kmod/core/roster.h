/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_ROSTER_H
#define ZPCAP_ROSTER_H

#include "owner.h"

extern unsigned int zpcap_nr_scanners;

void zpcap_roster_init(void);
unsigned int zpcap_scanner_of(const struct zpcap_region *region);
void zpcap_roster_stay_near(unsigned int scanner);

void zpcap_roster_set_active(unsigned int slot, bool active);
unsigned int zpcap_roster_next(unsigned int slot);

void zpcap_roster_wake(void);
int zpcap_roster_ticket(void);
void zpcap_roster_wait(int ticket);

#endif
