// SPDX-License-Identifier: GPL-2.0
/* How much of the host's swap zpcap may fill, and how fast. */

#include <linux/swap.h>

#include "compat/kernel.h"
#include "core/swap.h"
#include "core/tunable.h"

/* The kernel takes slots in batches, and so a few more than are asked for. */
#define SLOT_BATCH	128L

/* Nobody can choose a page's device: the kernel fills those of the highest priority, in turns. */
struct next_devices {
	long room;	/* the least that any has above its reserve */
	bool in_ram;	/* all are */
};

static struct next_devices next_devices(unsigned int reserve_pct)
{
	struct zpcap_swap_device device;
	struct next_devices next = {};
	int highest = INT_MIN;
	unsigned int type;

	for (type = 0; zpcap_swap_device(type, &device); type++) {
		if (device.free <= 0 || device.priority < highest)
			continue;
		if (device.priority > highest)
			next = (struct next_devices){ LONG_MAX, true };
		highest = device.priority;
		next.room = min(next.room, device.free - device.size * reserve_pct / 100 - SLOT_BATCH);
		next.in_ram &= device.in_ram;
	}
	return next;
}

/* In pages. An idle limit leaves a reserve, for whoever really runs short of memory. */
long zpcap_swap_room(bool for_idle)
{
	unsigned int percent = for_idle ? zpcap_tunable(ZPCAP_TUNE_SWAP_RESERVE_PCT) : 0;

	return percent ? next_devices(percent).room : get_nr_swap_pages();
}

/* Whether the next pages would go to zram. */
bool zpcap_swap_in_ram(void)
{
	return next_devices(0).in_ram;
}

struct zpcap_swap_use zpcap_swap_use(void)
{
	struct zpcap_swap_device device;
	struct zpcap_swap_use use = {};
	unsigned long in_ram = 0;
	unsigned int type;

	for (type = 0; zpcap_swap_device(type, &device); type++) {
		unsigned long slots = max(device.size - device.free, 0L);

		use.slots += slots;
		in_ram += device.in_ram ? slots : 0;
	}
	use.zram = min(zpcap_zsmalloc_pages(), in_ram);
	return use;
}

/* The pages a second that io.max lets @memcg write to swap. 0 if there is no limit. May sleep. */
unsigned long zpcap_swap_rate_limit(struct mem_cgroup *memcg)
{
	u64 bytes = zpcap_swap_in_ram() ? U64_MAX : zpcap_write_limit(memcg->css.cgroup);

	return bytes == U64_MAX ? 0 : max(bytes >> PAGE_SHIFT, 1ULL);
}
