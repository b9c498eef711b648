/* SPDX-License-Identifier: GPL-2.0 */
/* What is wrong with each cgroup, so that the service logs a trouble once, and counts it while it lasts. */
#ifndef ZPCAPCTL_TROUBLES_H
#define ZPCAPCTL_TROUBLES_H

#include "config/status.h"

/* Logs @text, unless it has lasted since the last look at @path. The host's own troubles are "/"'s. */
void troubles_report(const char *path, const char *text);

/* The same for a note of a plan, which says itself what it is about. */
void troubles_report_note(const char *note);

void troubles_count(const char *path, enum shortfall shortfall);

/* Ends a look: from @top down, what was not reported or counted again is over. */
void troubles_commit(const char *top);

const struct status *troubles_status(void);

/* The notes that last, in the order of their paths. The caller frees the list. */
struct text_list troubles_notes(void);

#endif
