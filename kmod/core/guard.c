// SPDX-License-Identifier: GPL-2.0
/* See guard.h. */

#include <linux/math64.h>
#include <linux/minmax.h>

#include "core/guard.h"

/* Refaults must go on for so long, or come twice so far apart: one scan is no thrashing. */
#define PATIENCE	3
/* Within a window, three in five pages come back if they stay away for about a minute. */
#define LONGEST_WINDOW	180
#define SHORTEST_GAP	4U
/* Fewer refaults than this part of the pool, within these bounds, say too little. */
#define EVIDENCE_SHIFT	6
#define MIN_EVIDENCE	256UL
#define MAX_EVIDENCE	2048UL

static void set_gap(struct zpcap_guard *guard, unsigned int gap)
{
	guard->gap = gap < SHORTEST_GAP ? 0 : min(gap, ZPCAP_LONGEST_GUARD);
	guard->held = 0;
	guard->passed = 0;
}

/*
 * While the limit is not met, the gap costs nothing: idle pages still go. It narrows
 * once the limit is met, or when it only delays pages that go in the end.
 */
static void relax(struct zpcap_guard *guard, const struct zpcap_guard_facts *facts)
{
	guard->held += facts->elapsed;
	guard->passed += facts->latest.evicted;
	if (facts->streaming)
		set_gap(guard, guard->gap / 2);
	else if (guard->held >= 2 * guard->gap)
		set_gap(guard, guard->passed >= facts->excess ? guard->gap / 2 : guard->gap);
}

/* The latest evictions are left out, as they have had no time to come back. */
static bool thrashing(const struct zpcap_guard *guard, unsigned long evidence)
{
	return guard->watched > PATIENCE && guard->window.futile >= evidence &&
	       guard->window.futile * 5 >= guard->window.evicted * 3;
}

/* Call about once a second. True if a new window begins now. */
bool zpcap_guard_update(struct zpcap_guard *guard, const struct zpcap_guard_facts *facts)
{
	unsigned long evidence = clamp(facts->size >> EVIDENCE_SHIFT, MIN_EVIDENCE, MAX_EVIDENCE);
	struct zpcap_turnover *window = &guard->window;
	bool raised;

	relax(guard, facts);
	guard->away += (u64)(window->evicted - min(window->evicted, window->futile)) * facts->elapsed;
	window->near += facts->latest.near;
	window->futile += facts->latest.futile;
	guard->watched += guard->watched ? facts->elapsed : !!window->near;

	raised = facts->latest.futile && thrashing(guard, evidence);
	if (raised) {
		/* By Little's law, this is the mean time for which a page stayed away. */
		u64 away = div64_u64(guard->away, window->futile) + 1;

		/* It had been unused for the gap, or for the few seconds that eviction takes. */
		set_gap(guard, min_t(u64, 2 * (away + max(guard->gap, SHORTEST_GAP / 2)),
				     ZPCAP_LONGEST_GUARD));
	}
	window->evicted += facts->latest.evicted;

	/* Evictions that have paid off must not hide later ones that do not. */
	if (!raised && guard->watched <= LONGEST_WINDOW &&
	    window->evicted <= 2 * window->near + evidence)
		return false;
	*window = (struct zpcap_turnover){};
	guard->watched = 0;
	guard->away = 0;
	return true;
}
