// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "lib/file_version.h"
#include "lib/root.h"

bool file_version_update(struct file_version *version, const char *file)
{
	struct file_version old = *version;
	char *path = root_path("%s", file);
	struct stat status;

	if (stat(path, &status))
		status = (struct stat){};
	free(path);
	*version = (struct file_version){ status.st_ino, status.st_size, status.st_ctim };
	return old.inode != version->inode || old.size != version->size ||
	       old.changed.tv_sec != version->changed.tv_sec ||
	       old.changed.tv_nsec != version->changed.tv_nsec;
}
