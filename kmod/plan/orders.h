/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_ORDERS_H
#define ZPCAP_ORDERS_H

#include "plan/pool.h"

bool zpcap_pool_command(struct zpcap_pool *pool);

#endif
