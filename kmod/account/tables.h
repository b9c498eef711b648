/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_TABLES_H
#define ZPCAP_TABLES_H

#include <linux/mm_types.h>

struct zpcap_table_reader {
	/* Runs with interrupts off, as an RCU reader. The mm is that of @owner, which is locked. */
	void (*read)(struct zpcap_table_reader *reader, struct task_struct *owner);
};

/* The mm of a process, for mmdrop(), or NULL if it has none. */
struct mm_struct *zpcap_tables_of(struct pid *pid);
int zpcap_tables_read(struct mm_struct *mm, struct zpcap_table_reader *reader);
pmd_t zpcap_tables_next(struct mm_struct *mm, unsigned long *address);
bool zpcap_tables_doubt(struct mm_struct *mm, unsigned long *address);

#endif
