// SPDX-License-Identifier: GPL-2.0
/* See pause.h. */

#include <linux/jiffies.h>

#include "core/group.h"
#include "core/pause.h"

#define FOR_EVER	((u64)S64_MAX)

/* In 64-bit jiffies, which never wrap. */
static u64 began_at, ends_at;

bool zpcap_paused(void)
{
	return time_is_after_jiffies64(READ_ONCE(ends_at));
}

/* With 0 @seconds, until zpcap_resume(). A pause that is under way gets the new end. */
void zpcap_pause(unsigned int seconds)
{
	u64 now = get_jiffies_64();

	lockdep_assert_held(&zpcap_lock);

	if (!zpcap_paused())
		began_at = now;
	WRITE_ONCE(ends_at, seconds ? now + (u64)seconds * HZ : FOR_EVER);
	pr_info("reclaim is paused\n");
}

void zpcap_resume(void)
{
	lockdep_assert_held(&zpcap_lock);

	if (zpcap_paused())
		pr_info("reclaim is resumed\n");
	WRITE_ONCE(ends_at, 0);
}

void zpcap_pause_report(struct zpcap_host_stats *stats)
{
	u64 now = get_jiffies_64();

	lockdep_assert_held(&zpcap_lock);

	stats->paused = now < ends_at;
	if (!stats->paused)
		return;
	stats->paused_seconds = (now - began_at) / HZ;
	if (ends_at != FOR_EVER)
		stats->pause_left_seconds = DIV_ROUND_UP(ends_at - now, HZ);
}
