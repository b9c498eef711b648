// SPDX-License-Identifier: GPL-2.0
/*
 * Rules that a module could follow. Each sample reads and clears the accessed
 * bits of the resident pages, and ranks them. Evictions follow that ranking,
 * with no delay, and spare a page whose bit is set again. An evicted page's
 * history is forgotten.
 */
#include <math.h>
#include <stdlib.h>

#include "age/score.h"
#include "rules.h"

#define HALF_LIFE_SECONDS	64.0

struct page {
	enum residence residence;
	bool accessed, known;
	struct zpcap_history history;
	double count, score;
	uint64_t place;		/* in memory, which is all that orders equals */
};

struct memory {
	struct page *pages, **ranking;
	long nr_pages, resident, ranked, next;
	unsigned int sampled_at;
	struct zpcap_histogram histogram;
	double (*score)(const struct memory *memory, const struct page *page);
	uint64_t random;
};

static int by_score(const void *a, const void *b)
{
	const struct page *first = *(struct page *const *)a, *second = *(struct page *const *)b;

	if (first->score != second->score)
		return first->score < second->score ? -1 : 1;
	return first->place < second->place ? -1 : 1;
}

static void sample(struct memory *memory, unsigned int now)
{
	unsigned int elapsed = now - memory->sampled_at;
	double fading = exp2(elapsed / -HALF_LIFE_SECONDS);

	memory->ranked = 0;
	for (struct page *page = memory->pages; page < memory->pages + memory->nr_pages; page++) {
		if (page->residence != RESIDENT)
			continue;
		if (page->known) {
			zpcap_histogram_add(&memory->histogram,
					    zpcap_history_bucket(page->history, now, elapsed),
					    1, elapsed, page->accessed);
			page->history = zpcap_history_extend(page->history, now, page->accessed);
		} else {
			page->history = zpcap_history_begin(now);
		}
		page->count = page->count * fading + page->accessed;
		page->known = true;
		page->accessed = false;
		memory->ranking[memory->ranked++] = page;
	}
	memory->sampled_at = now;
	zpcap_histogram_update(&memory->histogram);
	for (long i = 0; i < memory->ranked; i++)
		memory->ranking[i]->score = memory->score(memory, memory->ranking[i]);
	qsort(memory->ranking, memory->ranked, sizeof(struct page *), by_score);
	memory->next = 0;
}

/* When every ranked page is gone or in use, any page will do. */
static void evict_one(struct memory *memory)
{
	struct page *page;

	do {
		page = memory->next < memory->ranked ? memory->ranking[memory->next] :
		       &memory->pages[random_next(&memory->random) % memory->nr_pages];
	} while ((memory->next++ < memory->ranked && page->accessed) || page->residence != RESIDENT);
	*page = (struct page){ .residence = EVICTED };
	memory->resident--;
}

static long replay(const struct trace *trace, int period,
		   double (*score)(const struct memory *memory, const struct page *page))
{
	struct memory memory = {
		.pages = calloc(trace->pages, sizeof(struct page)),
		.ranking = calloc(trace->pages, sizeof(struct page *)),
		.nr_pages = trace->pages,
		.score = score,
	};
	long refaults = 0;

	MUST(memory.pages && memory.ranking);
	for (long i = 0; i < trace->length; i++) {
		const struct touch *touch = &trace->touches[i];
		struct page *page = &memory.pages[touch->page];

		while (touch->ms / 1000 >= memory.sampled_at + period)
			sample(&memory, memory.sampled_at + period);
		while (memory.resident + (page->residence != RESIDENT) > room_at(trace, touch))
			evict_one(&memory);
		if (page->residence != RESIDENT) {
			refaults += page->residence == EVICTED && touch->ms >= trace->count_ms;
			page->residence = RESIDENT;
			page->place = random_next(&memory.random);
			memory.resident++;
		}
		page->accessed = true;
	}
	free(memory.ranking);
	free(memory.pages);
	return refaults;
}

static double youth(const struct memory *memory, const struct page *page)
{
	return -(double)zpcap_history_age(page->history, memory->sampled_at);
}

static double count(const struct memory *memory, const struct page *page)
{
	return page->count;
}

static double learned(const struct memory *memory, const struct page *page)
{
	return zpcap_score(&memory->histogram,
			   zpcap_history_bucket(page->history, memory->sampled_at, 0));
}

long replay_age_alone(const struct trace *trace, int period)
{
	return replay(trace, period, youth);
}

long replay_count(const struct trace *trace, int period)
{
	return replay(trace, period, count);
}

long replay_learned(const struct trace *trace, int period)
{
	return replay(trace, period, learned);
}
