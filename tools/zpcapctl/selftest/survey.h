/* SPDX-License-Identifier: GPL-2.0 */
/* The host: whether the checks can run there without harm, and what a bug report needs of it. */
#ifndef ZPCAPCTL_SURVEY_H
#define ZPCAPCTL_SURVEY_H

#include "selftest/check.h"

/* Fills in the sizes and has_swap, or refuses. */
int survey_host(struct conditions *conditions);

int print_host(void);

/* One line of the report. Any text is safe. */
__printf(2, 3) void print_fact(const char *topic, const char *pattern, ...);

#endif
