/* SPDX-License-Identifier: GPL-2.0 */
/* What `top` shows: top_rows.c orders it, top_draw.c draws it, top.c takes the keys. */
#ifndef ZPCAPCTL_TOP_H
#define ZPCAPCTL_TOP_H

#include "lib/client.h"

enum top_sort {
	SORT_RESIDENT,
	SORT_CAP,
	SORT_USE,
	SORT_SAVED,
	SORT_RECLAIM,
	SORT_REFAULT,
	SORT_STATE,
	SORT_PATH,
	SORT_COUNT
};

struct top_row {
	const struct tracked *cgroup;
	const struct top_row *parent;	/* NULL at the top, and in a flat list */
	unsigned int depth;
	bool has_later_sibling;
	double reclaim_rate;	/* bytes a second */
	double refault_rate;	/* pages a second */
};

struct top {
	struct snapshot changes;	/* counters are their rise over @seconds */
	double seconds;			/* 0 until there have been two readings */
	char *trouble;			/* why the last reading failed, or NULL */

	enum top_sort sort;
	bool reversed, flat;
	long first_shown;

	struct top_row *rows;		/* in the order of @changes */
	struct top_row **order;		/* as shown */
};

extern const char *const top_sort_names[SORT_COUNT];

/* Makes rows and order anew. */
void top_arrange(struct top *top);

void top_start_colours(void);

/* How many rows fit on the screen. */
int top_page_rows(void);

/* Also keeps first_shown within the list. */
void top_draw(struct top *top);

#endif
