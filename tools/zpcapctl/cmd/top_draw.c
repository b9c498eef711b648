// SPDX-License-Identifier: GPL-2.0
/* top's screen. The narrower the terminal, the fewer columns; nothing wraps. */
#include <curses.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cmd/top.h"
#include "find/workload.h"
#include "lib/fields.h"
#include "lib/text.h"

#define HEADER_LINES	2
#define FOOTER_LINES	1
#define NARROWEST_PATH	16
#define INDENT		2
#define WIDEST_BAR	42
#define ROOM_FOR_NAMES	60
#define ROOM_FOR_REASON	90

enum column_id {
	COL_PATH, COL_NAME, COL_IDLE_LIMIT, COL_SAVED, COL_RESIDENT, COL_CAP, COL_TOTAL, COL_TOTAL_MAX,
	COL_USE, COL_BAR, COL_ANON, COL_SHMEM, COL_EXEC, COL_FILE, COL_SWAP_CACHE, COL_CACHE,
	COL_IDLE_MINUTE, COL_IDLE_MINUTES, COL_IDLE_HOUR, COL_RECLAIM, COL_REFAULT, COL_STATE, COL_COUNT
};

static const struct column {
	const char *heading;
	int width;		/* at least */
	bool left;
	enum top_sort sort;	/* SORT_COUNT: none */
	__u32 idle_age;
} columns[COL_COUNT] = {
	[COL_PATH] = { "CGROUP", NARROWEST_PATH, true, SORT_PATH },
	[COL_NAME] = { "NAME", 16, true, SORT_COUNT },
	[COL_IDLE_LIMIT] = { "IDLE-LIMIT", 10, false, SORT_COUNT },
	[COL_SAVED] = { "SAVED", 7, false, SORT_SAVED },
	[COL_RESIDENT] = { "RESIDENT", 8, false, SORT_RESIDENT },
	[COL_CAP] = { "CAP", 7, false, SORT_CAP },
	[COL_TOTAL] = { "TOTAL", 7, false, SORT_COUNT },
	[COL_TOTAL_MAX] = { "TOTAL-MAX", 9, false, SORT_COUNT },
	[COL_USE] = { "USE", 5, false, SORT_USE },
	[COL_BAR] = { "OF LIMIT", 12, true, SORT_COUNT },
	[COL_ANON] = { "ANON", 7, false, SORT_COUNT },
	[COL_SHMEM] = { "SHMEM", 7, false, SORT_COUNT },
	[COL_EXEC] = { "EXEC", 7, false, SORT_COUNT },
	[COL_FILE] = { "FILE", 7, false, SORT_COUNT },
	[COL_SWAP_CACHE] = { "SWAPCACHE", 9, false, SORT_COUNT },
	[COL_CACHE] = { "CACHE", 7, false, SORT_COUNT },
	[COL_IDLE_MINUTE] = { "IDLE-1m", 7, false, SORT_COUNT, 60 },
	[COL_IDLE_MINUTES] = { "IDLE-10m", 8, false, SORT_COUNT, 600 },
	[COL_IDLE_HOUR] = { "IDLE-1h", 7, false, SORT_COUNT, 3600 },
	[COL_RECLAIM] = { "RECLAIM/s", 9, false, SORT_RECLAIM },
	[COL_REFAULT] = { "REFAULT/s", 9, false, SORT_REFAULT },
	[COL_STATE] = { "STATE", 5, true, SORT_STATE },
};

static const enum column_id by_importance[] = {
	COL_RESIDENT, COL_STATE, COL_IDLE_LIMIT, COL_TOTAL, COL_TOTAL_MAX, COL_CAP, COL_SAVED, COL_BAR,
	COL_RECLAIM, COL_REFAULT, COL_USE, COL_NAME, COL_IDLE_MINUTE, COL_ANON, COL_FILE, COL_SHMEM,
	COL_EXEC, COL_CACHE, COL_SWAP_CACHE, COL_IDLE_MINUTES, COL_IDLE_HOUR,
};

/* The letters tell the classes apart where there is no colour. */
static const struct page_class {
	const char *name;
	char letter;
	short colour;
} classes[] = {
	{ "anon", 'a', COLOR_GREEN },
	{ "shmem", 's', COLOR_MAGENTA },
	{ "exec", 'x', COLOR_CYAN },
	{ "file", 'f', COLOR_BLUE },
	{ "swapcache", 'w', COLOR_YELLOW },
	{ "cache", 'c', COLOR_BLUE },
	{ "other", 'o', COLOR_YELLOW },
};

void top_start_colours(void)
{
	if (!has_colors() || *(getenv("NO_COLOR") ?: ""))
		return;
	start_color();
	use_default_colors();
	/* Each pair has its colour's number. */
	for (short colour = COLOR_RED; colour <= COLOR_CYAN; colour++)
		init_pair(colour, colour, -1);
}

int top_page_rows(void)
{
	return MAX(LINES - HEADER_LINES - FOOTER_LINES, 1);
}

static void put_text(int y, int x, int width, const char *text, bool left, attr_t look)
{
	char *fitted = text_fit(text, MAX(width, 0));

	attrset(look);
	mvaddstr(y, left ? x : x + width - (int)text_width(fitted), fitted);
	attrset(A_NORMAL);
	free(fitted);
}

/* Continues a line with a phrase, if all of it fits. */
static void put_phrase(int y, int *x, const char *text, attr_t look)
{
	int width = text_width(text);

	if (*x + width <= COLS)
		put_text(y, *x, width, text, true, look);
	*x += width + 2;
}

static const char *row_label(const struct top_row *row)
{
	return cgroup_path_from(row->cgroup->path, row->parent ? row->parent->cgroup->path : NULL);
}

static struct short_text state_label(const struct top_row *row)
{
	struct short_text label = state_text(&row->cgroup->stats);

	if (getmaxx(stdscr) < ROOM_FOR_REASON)
		*strchrnul(label.text, ':') = '\0';
	return label;
}

static struct short_text idle_limit_label(const struct zpcap_stats *stats)
{
	if (stats->hold_seconds && stats->idle_limit_seconds)
		return (struct short_text){ "on hold" };
	return idle_limit_text(stats);
}

/* A kind of limit that no cgroup has takes no room from the others. */
static bool is_of_use(enum column_id id, const struct snapshot *snapshot)
{
	if (id == COL_IDLE_LIMIT)
		return any_idle_limit(snapshot);
	if (id == COL_TOTAL || id == COL_TOTAL_MAX)
		return any_total_limit(snapshot);
	if (id != COL_CAP && id != COL_USE && id != COL_BAR)
		return true;
	for (size_t i = 0; i < snapshot->count; i++)
		if (tightest_use(&snapshot->cgroups[i].stats).limit != ZPCAP_NO_LIMIT)
			return true;
	return !any_idle_limit(snapshot);
}

/* Gives a width to each column that fits, and 0 to the others. */
static void lay_out(const struct top *top, int widths[COL_COUNT])
{
	int wanted[COL_COUNT], room = COLS - NARROWEST_PATH, longest = 0, name = 0, extra;
	int hidden_name = 0;

	for (int id = 0; id < COL_COUNT; id++)
		wanted[id] = columns[id].width;
	for (size_t i = 0; i < top->changes.count; i++) {
		const struct top_row *row = &top->rows[i];
		int state = strlen(state_label(row).text);
		int idle_limit = strlen(idle_limit_label(&row->cgroup->stats).text);

		longest = MAX(longest, (int)(INDENT * row->depth + text_width(row_label(row))));
		wanted[COL_STATE] = MAX(wanted[COL_STATE], state);
		wanted[COL_IDLE_LIMIT] = MAX(wanted[COL_IDLE_LIMIT], idle_limit);
		name = name ?: *workload_name(row->cgroup->path).text;
		if (workload_container(row->cgroup->path))
			hidden_name = MAX(hidden_name, (int)strlen(workload_name(row->cgroup->path).text));
	}
	/* A container's path does not say what it is, so its name comes before most figures. */
	if (hidden_name && COLS >= ROOM_FOR_NAMES) {
		widths[COL_NAME] = MIN(MAX(hidden_name, (int)strlen("NAME")), COLS / 5);
		room -= widths[COL_NAME] + 1;
		name = 0;
	}

	for (size_t i = 0; i < ARRAY_SIZE(by_importance); i++) {
		enum column_id id = by_importance[i];
		/* No path is cut short for the last two. */
		int for_paths = id == COL_IDLE_MINUTES || id == COL_IDLE_HOUR ?
				MAX(longest - NARROWEST_PATH, 0) : 0;

		if ((id == COL_NAME && !name) || !is_of_use(id, &top->changes))
			continue;
		if (wanted[id] + 1 + for_paths > room)
			break;
		widths[id] = wanted[id];
		room -= wanted[id] + 1;
	}
	/* What is left goes to long paths first, then to the bar. */
	extra = widths[COL_BAR] ? room - MAX(longest - NARROWEST_PATH, 0) : 0;
	extra = MAX(MIN(extra, WIDEST_BAR - widths[COL_BAR]), 0);
	widths[COL_BAR] += extra;
	widths[COL_PATH] = NARROWEST_PATH + room - extra;
}

static void draw_path(int y, int width, const struct top_row *row)
{
	int levels = MIN((int)row->depth, width / 2 / INDENT), x = levels * INDENT;
	const struct top_row *up = row;

	for (int at = x - INDENT; at >= 0; at -= INDENT, up = up->parent) {
		if (up == row) {
			mvaddch(y, at, row->has_later_sibling ? ACS_LTEE : ACS_LLCORNER);
			addch(ACS_HLINE);
		} else if (up->has_later_sibling) {
			mvaddch(y, at, ACS_VLINE);
		}
	}
	put_text(y, x, width - x, row_label(row), true, A_NORMAL);
}

/* The whole bar is the limit. Above it, the bar is all that counts and "|" marks the limit. */
static void draw_bar(int y, int x, int width, const struct zpcap_stats *stats)
{
	struct use use = tightest_use(stats);
	const __u64 bytes[ARRAY_SIZE(classes)] = {
		stats->anon_bytes, stats->shmem_bytes, stats->exec_bytes, stats->file_bytes,
		stats->swap_cache_bytes, use.is_total ? stats->cache_bytes + stats->tmpfs_bytes : 0,
		use.bytes,
	};
	bool capped = use.limit != ZPCAP_NO_LIMIT;
	double whole = MAX(use.bytes, capped ? use.limit : 1), sum = 0;
	int cells = width - 2, filled = 0;

	mvaddch(y, x, capped ? '[' : ' ');
	for (size_t i = 0; i < ARRAY_SIZE(classes); i++) {
		sum = MIN(sum + bytes[i], use.bytes);
		for (; filled < cells && filled + 0.5 < sum / whole * cells; filled++)
			addch(classes[i].letter | COLOR_PAIR(classes[i].colour) |
			      (capped ? A_BOLD : A_DIM));
	}
	mvaddch(y, x + width - 1, capped ? ']' : ' ');
	if (use.bytes > use.limit)
		mvaddch(y, x + 1 + MIN((int)(use.limit / whole * cells), cells - 1),
			'|' | COLOR_PAIR(COLOR_RED) | A_BOLD);
}

static struct short_text figure(const struct top_row *row, enum column_id id)
{
	const struct zpcap_stats *stats = &row->cgroup->stats;
	const __u64 sizes[COL_COUNT] = {
		[COL_RESIDENT] = stats->resident_bytes,
		[COL_CAP] = stats->cap_bytes,
		[COL_ANON] = stats->anon_bytes,
		[COL_SHMEM] = stats->shmem_bytes,
		[COL_EXEC] = stats->exec_bytes,
		[COL_FILE] = stats->file_bytes,
		[COL_SWAP_CACHE] = stats->swap_cache_bytes,
		[COL_TOTAL_MAX] = stats->total_max_bytes,
		[COL_RECLAIM] = row->reclaim_rate,
	};
	struct use use = tightest_use(stats);
	struct short_text out;

	if (columns[id].idle_age)
		return idle_text(stats, columns[id].idle_age);
	if (id == COL_IDLE_LIMIT)
		return idle_limit_label(stats);
	if (id == COL_SAVED)
		return known_text(stats->saved_bytes);
	if (id == COL_CACHE)
		return measured_text(stats->cache_bytes, stats->cache_counted);
	if (id == COL_TOTAL)
		return measured_text(stats->total_bytes, stats->has_total);
	if (id == COL_USE && use.bytes / 99 > use.limit)
		return (struct short_text){ ">99x" };
	if (id == COL_USE)
		return percent_text(use.bytes, use.limit);
	if (id != COL_REFAULT)
		return size_text(sizes[id]);
	snprintf(out.text, sizeof(out.text), "%.0f", row->refault_rate);
	return out;
}

static attr_t state_look(enum zpcap_state state)
{
	if (state == ZPCAP_STATE_OK)
		return A_NORMAL;
	return A_BOLD | COLOR_PAIR(state >= ZPCAP_STATE_HOT ? COLOR_RED : COLOR_YELLOW);
}

static void draw_row(int y, const int widths[COL_COUNT], const struct top_row *row)
{
	const struct zpcap_stats *stats = &row->cgroup->stats;

	for (int id = 0, x = 0; id < COL_COUNT; id++) {
		int width = widths[id];

		if (!width)
			continue;
		if (id == COL_PATH)
			draw_path(y, width, row);
		else if (id == COL_NAME)
			put_text(y, x, width, workload_name(row->cgroup->path).text, true, A_NORMAL);
		else if (id == COL_BAR)
			draw_bar(y, x, width, stats);
		else if (id == COL_STATE)
			put_text(y, x, width, state_label(row).text, true, state_look(stats->state));
		else
			put_text(y, x, width, figure(row, id).text, false, A_NORMAL);
		x += width + 1;
	}
}

static void draw_headings(const struct top *top, const int widths[COL_COUNT])
{
	mvhline(1, 0, ' ' | A_REVERSE, COLS);
	for (int id = 0, x = 0; id < COL_COUNT; id++) {
		const struct column *column = &columns[id];

		if (!widths[id])
			continue;
		put_text(1, x, widths[id], column->heading, column->left,
			 column->sort == top->sort ? A_BOLD | A_UNDERLINE : A_REVERSE);
		x += widths[id] + 1;
	}
}

static void draw_summary(const struct top *top)
{
	const struct zpcap_host_stats *host = &top->changes.host.stats;
	char text[64];
	int x = 0;

	/* First, so that the narrowest terminal has it. */
	if (host->paused)
		put_phrase(0, &x, "PAUSED", A_BOLD | A_REVERSE | COLOR_PAIR(COLOR_RED));
	if (host->saved_bytes == BYTES_UNKNOWN)
		SET_TEXT(text, "zpcap: %zu tracked", top->changes.count);
	else
		SET_TEXT(text, "zpcap: %s saved, %zu tracked", size_text(host->saved_bytes).text,
			 top->changes.count);
	put_phrase(0, &x, text, A_BOLD);
	if (host->paused)
		put_phrase(0, &x, pause_text(host).text, A_BOLD | COLOR_PAIR(COLOR_RED));
	snprintf(text, sizeof(text), "accounting %s", accounting_name(host->accounting));
	put_phrase(0, &x, text, host->accounting == ZPCAP_ACCOUNTING_DEGRADED ?
				A_BOLD | COLOR_PAIR(COLOR_RED) : A_NORMAL);
	snprintf(text, sizeof(text), "cpu %.1f%%",
		 top->seconds ? 100.0 * host->scan_cpu_ns / NS_PER_SECOND / top->seconds : 0);
	put_phrase(0, &x, text, A_NORMAL);
	for (size_t i = 0; i < ARRAY_SIZE(classes); i++) {
		snprintf(text, sizeof(text), "%c=%s", classes[i].letter, classes[i].name);
		put_phrase(0, &x, text, A_BOLD | COLOR_PAIR(classes[i].colour));
	}
}

static void draw_footer(const struct top *top, long shown)
{
	char text[64];
	int x = 0;

	put_phrase(LINES - 1, &x, "q quit", A_NORMAL);
	snprintf(text, sizeof(text), "s sort: %s", top_sort_names[top->sort]);
	put_phrase(LINES - 1, &x, text, A_NORMAL);
	put_phrase(LINES - 1, &x, "r reverse", top->reversed ? A_BOLD : A_NORMAL);
	put_phrase(LINES - 1, &x, top->flat ? "t tree" : "t flat", A_NORMAL);
	snprintf(text, sizeof(text), "up/down: %ld-%ld of %zu", top->first_shown + 1,
		 top->first_shown + shown, top->changes.count);
	if (shown < (long)top->changes.count)
		put_phrase(LINES - 1, &x, text, A_NORMAL);
}

void top_draw(struct top *top)
{
	long count = top->changes.count, shown = MIN(count, top_page_rows());
	int widths[COL_COUNT] = {};

	top->first_shown = MAX(MIN(top->first_shown, count - shown), 0);
	lay_out(top, widths);
	erase();
	if (top->trouble)
		put_text(0, 0, COLS, top->trouble, true, A_BOLD | COLOR_PAIR(COLOR_RED));
	else
		draw_summary(top);
	draw_headings(top, widths);
	for (long i = 0; i < shown && HEADER_LINES + i < LINES; i++)
		draw_row(HEADER_LINES + i, widths, top->order[top->first_shown + i]);
	if (!count && !top->trouble)
		put_text(HEADER_LINES, 0, COLS, "No cgroup is tracked.", true, A_NORMAL);
	if (getmaxy(stdscr) > HEADER_LINES + FOOTER_LINES)
		draw_footer(top, shown);
	refresh();
}
