// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/cgroup.h"
#include "lib/stall.h"

void stall_learn_one(struct tracked *cgroup)
{
	const char *total = NULL;
	char text[256];

	/* In a cgroup namespace, the module's path may lead to another cgroup. */
	if (cgroup_id_or_zero(cgroup->path) == cgroup->stats.id &&
	    !cgroup_read(cgroup->path, "memory.pressure", text, sizeof(text)) &&
	    starts_with(text, "some "))
		total = strstr(text, "total=");
	cgroup->has_stall = total;
	cgroup->stall_us = total ? strtoull(total + strlen("total="), NULL, 10) : 0;
}

void stall_learn(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->count; i++)
		stall_learn_one(&snapshot->cgroups[i]);
}

struct short_text stall_text(const struct tracked *cgroup)
{
	struct short_text out;

	SET_TEXT(out.text, "%llu.%06llu", cgroup->stall_us / US_PER_SECOND,
		 cgroup->stall_us % US_PER_SECOND);
	return out;
}
