/* SPDX-License-Identifier: GPL-2.0 */
/* The lines below a table of cgroups: what makes its figures doubtful, or keeps limits from acting. */
#ifndef ZPCAPCTL_NOTES_H
#define ZPCAPCTL_NOTES_H

#include "lib/client.h"

void print_notes(const struct snapshot *snapshot);

#endif
