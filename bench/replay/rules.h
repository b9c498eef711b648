/* SPDX-License-Identifier: GPL-2.0 */
/* Ways to choose what to evict. Each replays a trace, and returns the refaults that count. */
#ifndef ZPCAP_REPLAY_RULES_H
#define ZPCAP_REPLAY_RULES_H

#include "trace.h"

/* These know of every touch: exact.c. */
long replay_lru(const struct trace *trace);
long replay_optimum(const struct trace *trace);

/* These see one accessed bit for each page, every @period seconds: sampled.c. */
long replay_age_alone(const struct trace *trace, int period);
long replay_count(const struct trace *trace, int period);
long replay_learned(const struct trace *trace, int period);

enum residence { UNBORN, RESIDENT, EVICTED };

static inline long room_at(const struct trace *trace, const struct touch *touch)
{
	return touch->ms < trace->limit_ms ? trace->pages : trace->room;
}

#endif
