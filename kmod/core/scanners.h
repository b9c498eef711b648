/* SPDX-License-Identifier: GPL-2.0 */
/* Which scanner covers which memory, and which groups have work for them. */
#ifndef ZPCAP_SCANNERS_H
#define ZPCAP_SCANNERS_H

#include "owner.h"

extern unsigned int zpcap_nr_scanners;

void zpcap_scanners_init(void);
unsigned int zpcap_scanner_of(const struct zpcap_region *region);
void zpcap_scanners_stay_near(unsigned int scanner);

void zpcap_scanners_set_active(unsigned int slot, bool active);
unsigned int zpcap_scanners_next(unsigned int slot);

void zpcap_scanners_wake(void);
int zpcap_scanners_ticket(void);
void zpcap_scanners_wait(int ticket);

#endif
