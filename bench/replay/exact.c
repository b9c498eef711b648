// SPDX-License-Identifier: GPL-2.0
/* The two yardsticks. Each gives every touch a priority, and evicts the page with the highest. */
#include <stdlib.h>

#include "rules.h"

/* A tournament: the pages are its leaves, and each node names the winner below it. */
struct contest {
	long leaves;
	long *priorities;	/* 0 for a page that is not resident */
	long *winners;
};

static void enter(struct contest *contest, long page, long priority)
{
	long *winners = contest->winners, node = contest->leaves + page;

	contest->priorities[page] = priority;
	winners[node] = page;
	while (node /= 2) {
		long left = winners[2 * node], right = winners[2 * node + 1];

		winners[node] = contest->priorities[left] >= contest->priorities[right] ? left : right;
	}
}

static long replay(const struct trace *trace, const long *priorities)
{
	/* The nodes start by naming page 0, so that leaf stays empty. */
	struct contest contest = { .leaves = trace->pages + 1 };
	enum residence *pages = calloc(contest.leaves, sizeof(*pages));
	long resident = 0, refaults = 0;

	contest.priorities = calloc(contest.leaves, sizeof(long));
	contest.winners = calloc(2 * contest.leaves, sizeof(long));
	MUST(pages && contest.priorities && contest.winners);
	for (long i = 0; i < trace->length; i++) {
		const struct touch *touch = &trace->touches[i];
		long page = touch->page + 1;

		for (; resident + (pages[page] != RESIDENT) > room_at(trace, touch); resident--) {
			pages[contest.winners[1]] = EVICTED;
			enter(&contest, contest.winners[1], 0);
		}
		refaults += pages[page] == EVICTED && touch->ms >= trace->count_ms;
		resident += pages[page] != RESIDENT;
		pages[page] = RESIDENT;
		enter(&contest, page, priorities[i]);
	}
	free(contest.winners);
	free(contest.priorities);
	free(pages);
	return refaults;
}

long replay_lru(const struct trace *trace)
{
	long refaults, *priorities = calloc(trace->length, sizeof(long));

	MUST(priorities);
	for (long i = 0; i < trace->length; i++)
		priorities[i] = trace->length - i;
	refaults = replay(trace, priorities);
	free(priorities);
	return refaults;
}

/* Belady's rule: the page goes whose next touch is furthest off. */
long replay_optimum(const struct trace *trace)
{
	long refaults, *priorities = calloc(trace->length, sizeof(long));
	long *next = calloc(trace->pages, sizeof(long));

	MUST(priorities && next);
	for (long i = trace->length; i--;) {
		priorities[i] = next[trace->touches[i].page] ?: trace->length;
		next[trace->touches[i].page] = i;
	}
	refaults = replay(trace, priorities);
	free(next);
	free(priorities);
	return refaults;
}
