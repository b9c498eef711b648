/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's log, of which a report gets only zpcap's lines and the kernel's warnings. */
#ifndef ZPCAPCTL_LOG_H
#define ZPCAPCTL_LOG_H

#include <stdbool.h>

/* Prints zpcap's last few lines. */
void log_print_past(void);

/* Prints what has come since. True if the kernel has warned of a bug. */
bool log_print_news(void);

#endif
