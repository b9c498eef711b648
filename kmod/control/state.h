/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_STATE_H
#define ZPCAP_STATE_H

#include "core/group.h"

/* Under zpcap_lock. */
void zpcap_state_update(struct zpcap_group *group);
void zpcap_state_notice(struct zpcap_group *group);
void zpcap_state_refresh(struct zpcap_group *root);
void zpcap_state_acknowledge(void);

void zpcap_state_wait(unsigned long timeout);

#endif
