// SPDX-License-Identifier: GPL-2.0
/* How much of the host's swap zpcap may fill. */

#include <linux/swap.h>

#include "compat/kernel.h"
#include "core/swap.h"
#include "core/tunable.h"

/* The kernel takes slots in batches, and so a few more than are asked for. */
#define SLOT_BATCH	128L

/*
 * Nobody can choose a page's device: the kernel fills those of the highest priority
 * first, in turns. So the room ends when any of those is down to its reserve.
 */
static long room_above_reserve(unsigned int percent)
{
	struct zpcap_swap_device device;
	int highest = INT_MIN;
	unsigned int type;
	long room = 0, own;

	for (type = 0; zpcap_swap_device(type, &device); type++) {
		if (device.free <= 0 || device.priority < highest)
			continue;
		own = device.free - device.size * percent / 100 - SLOT_BATCH;
		room = device.priority > highest ? own : min(room, own);
		highest = device.priority;
	}
	return room;
}

/* In pages. An idle limit leaves a reserve, for whoever really runs short of memory. */
long zpcap_swap_room(bool for_idle)
{
	unsigned int percent = for_idle ? zpcap_tunable(ZPCAP_TUNE_SWAP_RESERVE_PCT) : 0;

	return percent ? room_above_reserve(percent) : get_nr_swap_pages();
}
