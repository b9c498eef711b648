// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/size.h"
#include "lib/table.h"
#include "lib/text.h"

#define GAP		"  "
#define INDENT		2
#define NARROWEST_NAME	14

void table_start(struct table *table, const char *headings)
{
	char *copy = must(strdup(headings)), *rest = copy, *heading;

	*table = (struct table){ .columns = must(scols_new_table()) };
	/* Cells are made safe here: the library's way would garble systemd's \x2d. */
	scols_table_enable_noencoding(table->columns, true);
	scols_table_set_termforce(table->columns, SCOLS_TERMFORCE_NEVER);
	scols_table_set_column_separator(table->columns, GAP);
	while ((heading = strsep(&rest, " "))) {
		int flags = *heading == '>' ? SCOLS_FL_RIGHT : *heading == '+' ? SCOLS_FL_TREE : 0;

		must(scols_table_new_column(table->columns, heading + !!flags, 0, flags));
	}
	free(copy);
}

void table_add_row(struct table *table, struct libscols_line *parent)
{
	table->row = must(scols_table_new_line(table->columns, parent));
	table->filled = 0;
}

void table_put(struct table *table, const char *text)
{
	scols_line_refer_data(table->row, table->filled++, text_printable(*text ? text : "-"));
}

void table_put_number(struct table *table, __u64 number)
{
	scols_line_refer_data(table->row, table->filled++, format("%llu", number));
}

void table_put_size(struct table *table, __u64 bytes)
{
	table_put(table, size_text(bytes).text);
}

static const char *cell_text(struct libscols_line *row, size_t column)
{
	return scols_cell_get_data(scols_line_get_cell(row, column)) ?: "";
}

static size_t column_width(struct libscols_table *columns, struct libscols_iter *rows, size_t n)
{
	struct libscols_cell *heading = scols_column_get_header(scols_table_get_column(columns, n));
	size_t widest = strlen(scols_cell_get_data(heading));
	struct libscols_line *row;

	scols_reset_iter(rows, SCOLS_ITER_FORWARD);
	while (!scols_table_next_line(columns, rows, &row)) {
		size_t width = text_width(cell_text(row, n));

		if (width > widest)
			widest = width;
	}
	return widest;
}

static void shorten_tree(struct libscols_table *columns)
{
	struct libscols_iter *rows = must(scols_new_iter(SCOLS_ITER_FORWARD));
	long room = scols_table_get_termwidth(columns);
	struct libscols_line *row;

	for (size_t n = 1; n < scols_table_get_ncols(columns); n++)
		room -= column_width(columns, rows, n) + strlen(GAP);
	scols_reset_iter(rows, SCOLS_ITER_FORWARD);
	while (!scols_table_next_line(columns, rows, &row)) {
		long width = room;

		for (struct libscols_line *up = row; (up = scols_line_get_parent(up));)
			width -= INDENT;
		if (width < NARROWEST_NAME)
			width = NARROWEST_NAME;
		scols_line_refer_data(row, 0, text_fit(cell_text(row, 0), width));
	}
	scols_free_iter(rows);
}

void table_finish(struct table *table)
{
	if (scols_table_is_tree(table->columns) && isatty(STDOUT_FILENO))
		shorten_tree(table->columns);
	scols_print_table(table->columns);
	scols_unref_table(table->columns);
}
