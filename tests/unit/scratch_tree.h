/* SPDX-License-Identifier: GPL-2.0 */
/* A directory of files for one test case. */
#ifndef SCRATCH_TREE_H
#define SCRATCH_TREE_H

#include <assert.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char scratch_root[32] = "/tmp/zpcap-unit.XXXXXX";

/* Makes it the working directory. */
static inline void scratch_enter(void)
{
	assert(mkdtemp(scratch_root) && !chdir(scratch_root));
}

static inline int scratch_remove(const char *name, const struct stat *status, int type,
				 struct FTW *position)
{
	return remove(name);
}

static inline void scratch_leave(void)
{
	nftw(scratch_root, scratch_remove, 16, FTW_DEPTH | FTW_PHYS);
}

/* Makes the directories that lead to the file, too. */
static inline void scratch_write_bytes(const char *name, const char *bytes, size_t length)
{
	FILE *file;

	for (const char *slash = strchr(name, '/'); slash; slash = strchr(slash + 1, '/'))
		mkdir(strndupa(name, slash - name), 0755);
	file = fopen(name, "w");
	assert(file && fwrite(bytes, 1, length, file) == length && !fclose(file));
}

static inline void scratch_write(const char *name, const char *text)
{
	scratch_write_bytes(name, text, strlen(text));
}

/* A file of the source tree: the program is in build/unit/. */
static inline const char *source_file(const char *name)
{
	static char path[2 * PATH_MAX];

	assert(realpath("/proc/self/exe", path));
	snprintf(strrchr(path, '/'), PATH_MAX, "/../../%s", name);
	return path;
}

#endif
