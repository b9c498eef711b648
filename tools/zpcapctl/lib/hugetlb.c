// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <mntent.h>
#include <stdlib.h>
#include <string.h>

#include <uapi/zpcap.h>

#include "lib/cgroup.h"
#include "lib/hugetlb.h"
#include "lib/root.h"
#include "lib/size.h"

bool hugetlb_is_charged(void)
{
	char *path = root_path("/proc/self/mounts");
	FILE *table = setmntent(path, "re");
	const struct mntent *entry;
	bool charged = false;

	free(path);
	if (!table)
		return false;
	while (!charged && (entry = getmntent(table)))
		charged = !strcmp(entry->mnt_type, "cgroup2") &&
			  hasmntopt(entry, "memory_hugetlb_accounting");
	endmntent(table);
	return charged;
}

/* The controller has a file for each size of page, such as hugetlb.2MB.current. */
static __u64 controller_bytes(const char *path)
{
	char *pattern = root_path("/sys/kernel/mm/hugepages/hugepages-*kB");
	glob_t sizes = {};
	__u64 sum = 0;

	glob(pattern, 0, NULL, &sizes);
	for (size_t i = 0; i < sizes.gl_pathc; i++) {
		__u64 kib = strtoull(strrchr(sizes.gl_pathv[i], '-') + 1, NULL, 10), bytes;
		char file[64];

		SET_TEXT(file, "hugetlb.%sB.current", size_exact_text(kib << 10).text);
		bytes = cgroup_memory_limit(path, file);
		sum += bytes == ZPCAP_NO_LIMIT ? 0 : bytes;
	}
	globfree(&sizes);
	free(pattern);
	return sum;
}

__u64 hugetlb_bytes(const char *path)
{
	char text[8192], *line;

	/* From Linux 6.13. */
	line = cgroup_read(path, "memory.stat", text, sizeof(text)) ? NULL : strstr(text, "\nhugetlb ");
	return line ? strtoull(line + strlen("\nhugetlb "), NULL, 10) : controller_bytes(path);
}
