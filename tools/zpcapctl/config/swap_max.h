/* SPDX-License-Identifier: GPL-2.0 */
/* The key swap-max. The module has no part in it: it is the cgroup's own memory.swap.max. */
#ifndef ZPCAPCTL_SWAP_MAX_H
#define ZPCAPCTL_SWAP_MAX_H

#include "config/match.h"

/* A note that has this is about swap-max, and its pod is told. */
#define SWAP_MAX_WITHHELD "swap-max is withheld"

/*
 * Writes the files that differ from what @matches wants, and gives their old values back to
 * those that no rule names any more. Prints each change, and returns how many there were.
 * What cannot be done becomes one of the notes.
 */
size_t swap_max_apply(struct matches *matches, bool only_check);

#endif
