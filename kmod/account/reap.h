/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_REAP_H
#define ZPCAP_REAP_H

#include "core/budget.h"

void zpcap_reap(struct zpcap_budget *budget);

#endif
