// SPDX-License-Identifier: GPL-2.0
/* Whether more fits, without making the kernel reclaim, throttle or kill. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cmd/prefetch.h"
#include "lib/cgroup.h"
#include "lib/client.h"
#include "lib/file.h"
#include "lib/root.h"

#define LARGEST_MARGIN (1ULL << 30)

/* The workload allocates meanwhile, and the peak is still to come. */
static __u64 margin_of(__u64 limit)
{
	return MIN(limit / 16, LARGEST_MARGIN);
}

static char *cgroup_obstacle(const char *path, __u64 bytes)
{
	static const char *const files[] = { "memory.high", "memory.max" };

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		__u64 limit = cgroup_memory_limit(path, files[i]), used;

		if (limit == ZPCAP_NO_LIMIT)
			continue;
		used = cgroup_memory_limit(path, "memory.current");
		if (used != ZPCAP_NO_LIMIT && used + bytes + margin_of(limit) > limit)
			return format("%s of %s, which is %s", files[i], path, size_text(limit).text);
	}
	return NULL;
}

static __u64 meminfo_bytes(const char *meminfo, const char *key)
{
	const char *line = strstr(meminfo, key);

	return line ? strtoull(line + strlen(key), NULL, 10) << 10 : 0;
}

static char *host_obstacle(__u64 bytes)
{
	char meminfo[256], *path = root_path("/proc/meminfo");
	__u64 available;

	read_text(path, meminfo, sizeof(meminfo));
	free(path);
	available = meminfo_bytes(meminfo, "MemAvailable:");
	if (available >= bytes + margin_of(meminfo_bytes(meminfo, "MemTotal:")))
		return NULL;
	return format("the host's available memory, of which %s is left", size_text(available).text);
}

char *prefetch_obstacle(const char *path, __u64 bytes)
{
	char *at = must(strdup(path)), *obstacle;

	do {
		obstacle = cgroup_obstacle(at, bytes);
	} while (!obstacle && cgroup_path_up(at));
	free(at);
	return obstacle ?: host_obstacle(bytes);
}
