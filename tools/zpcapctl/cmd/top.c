// SPDX-License-Identifier: GPL-2.0
/* zpcapctl top: the tracked cgroups, live. */
#include <curses.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/command.h"
#include "cmd/top.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/fields.h"

struct reading {
	struct snapshot snapshot;
	__u64 taken_ns;		/* 0 if it failed */
};

/* A failure is shown and outlived: the module may be back in a moment. */
static int take_reading(struct top *top, struct reading *last)
{
	struct reading now = {};
	int err = client_snapshot(&now.snapshot);

	free(top->trouble);
	top->trouble = err ? must(strdup(error_text())) : NULL;
	now.taken_ns = err ? 0 : now_ns();
	top->seconds = !err && last->taken_ns ?
		       (double)(now.taken_ns - last->taken_ns) / NS_PER_SECOND : 0;
	snapshot_free(&top->changes);
	top->changes = snapshot_changes(&now.snapshot, &last->snapshot, &(struct cgroup_list){});
	workload_learn(&top->changes);
	snapshot_free(&last->snapshot);
	*last = now;
	return err;
}

static void take_key(struct top *top, int key)
{
	switch (key) {
	case 's':
	case '>':
	case KEY_RIGHT:
		top->sort = (top->sort + 1) % SORT_COUNT;
		break;
	case '<':
	case KEY_LEFT:
		top->sort = (top->sort + SORT_COUNT - 1) % SORT_COUNT;
		break;
	case 'r':
		top->reversed = !top->reversed;
		break;
	case 't':
		top->flat = !top->flat;
		break;
	case 'j':
	case KEY_DOWN:
		top->first_shown++;
		break;
	case 'k':
	case KEY_UP:
		top->first_shown--;
		break;
	case KEY_NPAGE:
		top->first_shown += top_page_rows();
		break;
	case KEY_PPAGE:
		top->first_shown -= top_page_rows();
		break;
	case KEY_HOME:
		top->first_shown = 0;
		break;
	case KEY_END:
		top->first_shown = top->changes.count;
		break;
	}
}

static void interact(struct top *top, struct reading *last, __u64 interval_ns)
{
	__u64 due = now_ns() + interval_ns;
	int key = ERR;

	/* Once the terminal has hung up, getch() no longer waits. */
	while (key != 'q' && key != 'Q' && isatty(STDIN_FILENO)) {
		__u64 now = now_ns();

		if (now >= due) {
			take_reading(top, last);
			due = now + interval_ns;
		}
		top_arrange(top);
		top_draw(top);
		timeout((due - now) / NS_PER_MS + 1);
		key = getch();
		take_key(top, key);
	}
}

static int show(struct top *top, struct reading *last, __u64 interval_ns)
{
	SCREEN *screen;

	if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		return fail(ENOTTY, "top needs a terminal: for a pipe, use 'zpcapctl stat -i 1'");
	screen = newterm(NULL, stdout, stdin);
	if (!screen)
		return fail(ENOTTY, "the terminal type '%s' is unknown: set TERM, to xterm perhaps",
			    getenv("TERM") ?: "");
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	top_start_colours();
	interact(top, last, interval_ns);
	endwin();
	delscreen(screen);
	return 0;
}

static int parse_sort(const char *text, enum top_sort *sort)
{
	for (*sort = 0; *sort < SORT_COUNT; ++*sort)
		if (!strcasecmp(text, top_sort_names[*sort]))
			return 0;
	return refuse("cannot sort by '%s': see 'zpcapctl top --help'", text);
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "interval", required_argument, NULL, 'i' },
		{ "sort", required_argument, NULL, 's' },
		{}
	};
	__u64 interval_ns = NS_PER_SECOND;
	struct reading last = {};
	struct top top = {};
	int option, err;

	while ((option = next_argument(argc, argv, "i:s:", options)) > 0) {
		if (option == OPERAND)
			return refuse_operand(argv);
		if (option == 'i' && duration_parse(optarg, &interval_ns))
			return error_context(-EINVAL, "interval");
		if (option == 's' && parse_sort(optarg, &top.sort))
			return -EINVAL;
	}
	err = option ?: take_reading(&top, &last) ?: show(&top, &last, interval_ns);
	snapshot_free(&last.snapshot);
	snapshot_free(&top.changes);
	free(top.trouble);
	free(top.rows);
	free(top.order);
	return err;
}

const struct command top_command = {
	.name = "top",
	.summary = "watch the limits and the saving, full screen",
	.usage = "[-i SECONDS] [-s KEY]",
	.help = "Shows the cgroup tree with its limits, the RAM saved, sizes, rates and states.\n\n"
		"  -i, --interval SECONDS between readings; 1 by default\n"
		"  -s, --sort KEY         resident, cap, use, saved, reclaim, refault, state, path\n\n"
		"Keys: q quits; s, left and right choose the order; r reverses it;\n"
		"t switches between tree and list; up, down, PgUp, PgDn, Home and End scroll.\n",
	.run = run,
};
