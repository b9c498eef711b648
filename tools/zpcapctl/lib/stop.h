/* SPDX-License-Identifier: GPL-2.0 */
/* Waits that a signal ends early, for commands that have something to undo before they exit. */
#ifndef ZPCAPCTL_STOP_H
#define ZPCAPCTL_STOP_H

#include "lib/util.h"

/* From now on, the signals that ask the program to end are taken only by stop_wait_until(). */
void stop_defer_signals(void);

/* Returns false if one of them comes first. */
bool stop_wait_until(__u64 deadline_ns);

#endif
