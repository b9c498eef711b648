/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_SWAP_H
#define ZPCAP_SWAP_H

#include <linux/types.h>

long zpcap_swap_room(bool for_idle);

#endif
