// SPDX-License-Identifier: GPL-2.0
/* Reads one process's swapped pages into the swap cache, where a fault finds them without I/O. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/pidfd.h>
#include <sys/uio.h>
#include <unistd.h>

#include "cmd/prefetch.h"
#include "lib/error.h"
#include "lib/root.h"

#define PAGEMAP_SWAPPED	(1ULL << 62)
#define CHUNK_ENTRIES	(PREFETCH_CHUNK / 4096)

struct process {
	struct prefetch *prefetch;
	const char *cgroup;
	pid_t pid;
	int pidfd, pagemap;
	struct mapping *mappings;	/* those that have swap */
	size_t count;
};

static int fail_for(const struct process *process, const char *action)
{
	if (errno == ESRCH || errno == ENOENT)
		return -ESRCH;
	if (errno == EPERM || errno == EACCES)
		return fail(EPERM, "permission denied to %s process %d: run this as root", action,
			    process->pid);
	return fail(errno, "cannot %s process %d: %s", action, process->pid, strerror(errno));
}

/* "START-END PERMISSIONS OFFSET DEVICE INODE NAME". False for the lines of figures. */
static bool parse_heading(const char *line, struct mapping *mapping)
{
	char permissions[5], offset[17], device[17], inode[21], *rest;
	unsigned long start = strtoul(line, &rest, 16), end;

	if (*rest != '-')
		return false;
	end = strtoul(rest + 1, &rest, 16);
	if (sscanf(rest, "%4s %16s %16s %20s", permissions, offset, device, inode) != 4)
		return false;
	*mapping = (struct mapping){
		.start = start,
		.end = end,
		.is_shared = strchr(permissions, 's'),
		.has_file = strcmp(device, "00:00") != 0,
	};
	SET_TEXT(mapping->object, "%s %s %s", offset, device, inode);
	return true;
}

static int read_mappings(struct process *process)
{
	char *path = root_path("/proc/%d/smaps", process->pid), *line = NULL;
	FILE *file = fopen(path, "re");
	int err = file ? 0 : fail_for(process, "look at");
	struct mapping mapping = {};
	size_t size = 0;

	while (file && getline(&line, &size, file) > 0) {
		if (parse_heading(line, &mapping) || !starts_with(line, "Swap:"))
			continue;
		mapping.swap_bytes = strtoull(line + strlen("Swap:"), NULL, 10) << 10;
		if (mapping.swap_bytes)
			*APPEND(process->mappings, process->count) = mapping;
	}
	if (file)
		fclose(file);
	free(line);
	free(path);
	return err;
}

static bool has_room(const struct process *process, __u64 bytes)
{
	char *obstacle = prefetch_obstacle(process->cgroup, bytes);

	if (!obstacle)
		return true;
	if (process->prefetch->obstacle)
		free(obstacle);
	else
		process->prefetch->obstacle = obstacle;
	return false;
}

static struct iovec remote_range(unsigned long start, size_t length)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr): it is another process's address */
	return (struct iovec){ (void *)start, length };
}

static int advise(const struct process *process, unsigned long start, size_t length)
{
	struct iovec range = remote_range(start, length);

	/* The process may have unmapped the range meanwhile, or mapped something else there. */
	if (process_madvise(process->pidfd, &range, 1, MADV_WILLNEED, 0) >= 0 || errno == ENOMEM ||
	    errno == EBADF)
		return 0;
	return fail_for(process, "prefetch for");
}

/* Faults a page in, and waits for it without the process's mmap_lock. It may have gone. */
static void touch(const struct process *process, unsigned long address)
{
	char byte;
	struct iovec here = { &byte, 1 }, there = remote_range(address, 1);

	process_vm_readv(process->pid, &here, 1, &there, 1, 0);
}

/* Fills @addresses with the swapped pages of a chunk. Returns how many, or -1 if it cannot tell. */
static int find_swapped(const struct process *process, unsigned long start, size_t length,
			unsigned long addresses[CHUNK_ENTRIES])
{
	__u64 entries[CHUNK_ENTRIES], page = page_size();
	ssize_t got = pread(process->pagemap, entries, length / page * sizeof(*entries),
			    start / page * sizeof(*entries));
	int count = 0;

	if (got <= 0)
		return -1;
	for (size_t i = 0; i < got / sizeof(*entries); i++)
		if (entries[i] & PAGEMAP_SWAPPED)
			addresses[count++] = start + i * page;
	return count;
}

/* A heap may reserve terabytes, so this passes over the chunks that have nothing in swap. */
static int fetch_private(const struct process *process, const struct mapping *mapping)
{
	__u64 found = 0;
	int err = 0;

	for (unsigned long at = mapping->start; !err && at < mapping->end && found < mapping->swap_bytes;
	     at += PREFETCH_CHUNK) {
		size_t length = MIN(PREFETCH_CHUNK, mapping->end - at);
		unsigned long addresses[CHUNK_ENTRIES];
		int count = find_swapped(process, at, length, addresses);

		if (count < 0)
			return -ESRCH;
		if (!count)
			continue;
		if (!has_room(process, count * page_size()))
			return PREFETCH_FULL;
		found += count * page_size();
		/* For a file's mapping the advice would read the file, and not the written copies. */
		if (mapping->has_file)
			for (int i = 0; i < count - 1; i++)
				touch(process, addresses[i]);
		else
			err = advise(process, at, length);
		/* Waiting for the last keeps the disk's queue short for the workload's own reads. */
		if (!err)
			touch(process, addresses[count - 1]);
	}
	return err;
}

static bool was_fetched(const struct prefetch *prefetch, const struct mapping *mapping)
{
	for (size_t i = 0; i < prefetch->nr_shared; i++) {
		const struct mapping *done = &prefetch->shared[i];

		if (!strcmp(done->object, mapping->object) &&
		    done->end - done->start >= mapping->end - mapping->start)
			return true;
	}
	return false;
}

/* Page tables do not show which pages of shared memory are in swap. */
static int fetch_shared(const struct process *process, const struct mapping *mapping)
{
	struct prefetch *prefetch = process->prefetch;
	int err = 0;

	if (was_fetched(prefetch, mapping))
		return 0;
	for (unsigned long at = mapping->start; !err && at < mapping->end; at += PREFETCH_CHUNK) {
		size_t length = MIN(PREFETCH_CHUNK, mapping->end - at);

		err = has_room(process, length) ? advise(process, at, length) : PREFETCH_FULL;
	}
	if (!err)
		*APPEND(prefetch->shared, prefetch->nr_shared) = *mapping;
	return err;
}

static int fetch_mappings(struct process *process)
{
	char *path = root_path("/proc/%d/pagemap", process->pid);
	int err;

	process->pagemap = open(path, O_RDONLY | O_CLOEXEC);
	err = process->pagemap < 0 ? fail_for(process, "look at") : 0;
	free(path);
	if (err)
		return err;
	for (size_t i = 0; i < process->count && !err; i++) {
		const struct mapping *mapping = &process->mappings[i];

		err = mapping->is_shared ? fetch_shared(process, mapping) : fetch_private(process, mapping);
	}
	close(process->pagemap);
	return err;
}

int prefetch_process(struct prefetch *prefetch, const char *path, pid_t pid)
{
	struct process process = { prefetch, path, pid, .pidfd = pidfd_open(pid, 0) };
	int err;

	/* Older kernels say EINVAL of a process that is being reaped. */
	if (process.pidfd < 0)
		err = errno == EINVAL ? -ESRCH : fail_for(&process, "open");
	else
		err = read_mappings(&process);
	if (!err && process.count)
		err = fetch_mappings(&process);
	if (process.pidfd >= 0)
		close(process.pidfd);
	free(process.mappings);
	return err == -ESRCH ? 0 : err;
}
