// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/cgroup.h"
#include "lib/file.h"
#include "lib/root.h"
#include "lib/stall.h"

static bool parse_total(const char *text, __u64 *us)
{
	const char *total = starts_with(text, "some ") ? strstr(text, "total=") : NULL;

	*us = total ? strtoull(total + strlen("total="), NULL, 10) : 0;
	return total;
}

bool stall_of_host(__u64 *us)
{
	char text[256], *path = root_path("/proc/pressure/memory");

	read_text(path, text, sizeof(text));
	free(path);
	return parse_total(text, us);
}

void stall_learn_one(struct tracked *cgroup)
{
	char text[256] = "";

	/* In a cgroup namespace, the module's path may lead to another cgroup. */
	if (cgroup_id_or_zero(cgroup->path) == cgroup->stats.id)
		cgroup_read(cgroup->path, "memory.pressure", text, sizeof(text));
	cgroup->has_stall = parse_total(text, &cgroup->stall_us);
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
