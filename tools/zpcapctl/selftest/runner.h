/* SPDX-License-Identifier: GPL-2.0 */
/* Runs checks side by side, and cleans up however they end. */
#ifndef ZPCAPCTL_RUNNER_H
#define ZPCAPCTL_RUNNER_H

#include "selftest/check.h"

/*
 * Gives each check its outcome, unless it could not start at all. A signal that
 * asks this process to end takes effect once the scratch cgroups are gone.
 */
int run_checks(const struct check *const *checks, size_t count,
	       const struct conditions *conditions, struct outcome *outcomes);

#endif
