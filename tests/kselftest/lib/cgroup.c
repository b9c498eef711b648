// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cgroup.h"
#include "sandbox.h"

static void delegate_memory(const char *path, size_t length)
{
	file_write(text(CGROUP_MOUNT "%.*s/cgroup.subtree_control", (int)length, path), "+memory");
}

struct cgroup *cgroup_create_plain(const char *name)
{
	struct cgroup *cgroup = shared_alloc(sizeof(*cgroup));
	struct stat directory;

	MUST(snprintf(cgroup->path, sizeof(cgroup->path), TEST_CGROUP "/%s", name) <
	     sizeof(cgroup->path));
	MUST(!mkdir(CGROUP_MOUNT TEST_CGROUP, 0755) || errno == EEXIST);
	if (mkdir(cgroup_file(cgroup, ""), 0755) || stat(cgroup_file(cgroup, ""), &directory))
		die("creating cgroup %s: %m", cgroup->path);
	cgroup->id = directory.st_ino;
	return cgroup;
}

struct cgroup *cgroup_create(const char *name)
{
	struct cgroup *cgroup = cgroup_create_plain(name);

	for (const char *slash = cgroup->path; slash; slash = strchr(slash + 1, '/'))
		delegate_memory(cgroup->path, slash - cgroup->path);
	return cgroup;
}

const char *cgroup_file(const struct cgroup *cgroup, const char *file)
{
	return text(CGROUP_MOUNT "%s/%s", cgroup->path, file);
}

void cgroup_write(const struct cgroup *cgroup, const char *file, const char *value)
{
	file_write(cgroup_file(cgroup, file), value);
}

void cgroup_write_bytes(const struct cgroup *cgroup, const char *file, long bytes)
{
	cgroup_write(cgroup, file, text("%ld", bytes));
}

void cgroup_move(const struct cgroup *cgroup, pid_t pid)
{
	cgroup_write(cgroup, "cgroup.procs", text("%d", pid));
}

long memory_current(const struct cgroup *cgroup)
{
	return file_number(cgroup_file(cgroup, "memory.current"));
}

long memory_stat(const struct cgroup *cgroup, const char *key)
{
	return file_field(cgroup_file(cgroup, "memory.stat"), key);
}

long memory_refaults(const struct cgroup *cgroup)
{
	return memory_stat(cgroup, "workingset_refault_anon") +
	       memory_stat(cgroup, "workingset_refault_file");
}

long memory_oom_kills(const struct cgroup *cgroup)
{
	return file_field(cgroup_file(cgroup, "memory.events"), "oom_kill");
}

static bool emptied(const char *path)
{
	const char *events = file_try_read(text(CGROUP_MOUNT "%s/cgroup.events", path));

	if (!events || strstr(events, "populated 0"))
		return true;
	file_try_write(text(CGROUP_MOUNT "%s/cgroup.kill", path), "1");
	return false;
}

bool cgroup_kill_tree(const char *path, int seconds)
{
	return WAIT_FOR(emptied(path), seconds);
}

static void remove_directory(const char *path)
{
	struct dirent *entry;
	char child[PATH_MAX];
	DIR *directory;

	if (!rmdir(path) || errno == ENOENT)
		return;
	directory = opendir(path);
	MUST(directory);
	while ((entry = readdir(directory))) {
		if (entry->d_type != DT_DIR || !strcmp(entry->d_name, ".") ||
		    !strcmp(entry->d_name, ".."))
			continue;
		snprintf(child, sizeof(child), "%s/%s", path, entry->d_name);
		remove_directory(child);
	}
	closedir(directory);
	if (!WAIT_FOR(!rmdir(path), 10))
		die("removing %s: %m", path);
}

void cgroup_remove_tree(const char *path)
{
	if (!cgroup_kill_tree(path, 30))
		die("the processes in cgroup %s do not die", path);
	remove_directory(text(CGROUP_MOUNT "%s", path));
}

void cgroup_remove(const struct cgroup *cgroup)
{
	cgroup_remove_tree(cgroup->path);
}
