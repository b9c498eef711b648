/* SPDX-License-Identifier: GPL-2.0 */
/* `set --persist` and `unset --persist`. */
#ifndef ZPCAPCTL_LASTING_H
#define ZPCAPCTL_LASTING_H

#include "find/target.h"

/* @values are the settings as they were typed, or NULL. The module has checked them. */
int lasting_set(const struct target *target, const struct cgroup_list *found,
		const char *const values[SETTING_COUNT], bool dry_run);

/* The targets need not be running. */
int lasting_unset(const struct targets *targets);

/* After a plain `set`: says so if a restart will take the cgroup, and its limits, away. */
void lasting_remind(const struct target *target, const char *path);

#endif
