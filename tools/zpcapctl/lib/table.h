/* SPDX-License-Identifier: GPL-2.0 */
/* Tables and trees on standard output, through libsmartcols. */
#ifndef ZPCAPCTL_TABLE_H
#define ZPCAPCTL_TABLE_H

#include <libsmartcols.h>

#include "lib/util.h"

struct table {
	struct libscols_table *columns;
	struct libscols_line *row;
	size_t filled;
};

/* Headings are separated by spaces. ">" before one aligns it right, "+" makes it the tree. */
void table_start(struct table *table, const char *headings);

/* Starts table->row, below @parent unless that is NULL. */
void table_add_row(struct table *table, struct libscols_line *parent);

/* Each fills the row's next cell. */
void table_put(struct table *table, const char *text);
void table_put_number(struct table *table, __u64 number);
void table_put_size(struct table *table, __u64 bytes);

/* Prints and frees it. On a narrow terminal the tree's names are shortened, never the figures. */
void table_finish(struct table *table);

#endif
