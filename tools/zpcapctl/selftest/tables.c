// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>
#include <linux/kernel-page-flags.h>

#include "lib/cgroup.h"
#include "selftest/check.h"
#include "selftest/tables.h"

#define PAGEMAP_PRESENT	(1ULL << 63)
#define PAGEMAP_FRAME	((1ULL << 55) - 1)
#define BATCH		256UL

/* One for each mapping of a frame. The array is kept, or looking would change the counts. */
static struct {
	__u64 *frames;
	size_t count, room;
} mappings;

static int open_table(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		conclude(RESULT_UNFINISHED, "cannot read %s: %m", path);
	return fd;
}

/* What lies past the table's end reads as 0. */
static void read_entries(int fd, __u64 first, size_t count, __u64 *entries)
{
	memset(entries, 0, count * sizeof(*entries));
	need(pread(fd, entries, count * sizeof(*entries), first * sizeof(*entries)) >= 0,
	     "read the page tables");
}

static void add_mapping(__u64 frame)
{
	if (mappings.count == mappings.room) {
		mappings.room = 2 * mappings.room ?: BATCH;
		mappings.frames = must(reallocarray(mappings.frames, mappings.room, sizeof(frame)));
	}
	mappings.frames[mappings.count++] = frame;
}

static void add_range(int pagemap, __u64 start, __u64 end)
{
	__u64 entries[BATCH], last = end / page_size();

	for (__u64 page = start / page_size(); page < last; page += BATCH) {
		size_t count = MIN(BATCH, last - page);

		read_entries(pagemap, page, count, entries);
		for (size_t i = 0; i < count; i++)
			if (entries[i] & PAGEMAP_PRESENT)
				add_mapping(entries[i] & PAGEMAP_FRAME);
	}
}

static void add_process(long pid)
{
	char path[64], *line = NULL, *rest;
	size_t length = 0;
	int pagemap;
	FILE *maps;

	snprintf(path, sizeof(path), "/proc/%ld/pagemap", pid);
	pagemap = open_table(path);
	snprintf(path, sizeof(path), "/proc/%ld/maps", pid);
	maps = must(fdopen(open_table(path), "r"));
	while (getline(&line, &length, maps) > 0) {
		__u64 start = strtoull(line, &rest, 16);

		add_range(pagemap, start, strtoull(rest + 1, NULL, 16));
	}
	free(line);
	fclose(maps);
	close(pagemap);
}

static int compare_frames(const void *first, const void *second)
{
	const __u64 *a = first, *b = second;

	return (*a > *b) - (*a < *b);
}

static void list_mappings(void)
{
	char pids[128], *next = pids;
	long pid;

	mappings.count = 0;
	need(!cgroup_read(self.cgroup, "cgroup.procs", pids, sizeof(pids)), "list its processes");
	while ((pid = strtol(next, &next, 10)))
		add_process(pid);
	if (!mappings.count)
		conclude(RESULT_UNFINISHED, "its cgroup lists no process: something has moved it");
	qsort(mappings.frames, mappings.count, sizeof(*mappings.frames), compare_frames);
}

static void count_frame(struct usage *usage, __u64 flags)
{
	if (flags & 1ULL << KPF_ANON) {
		usage->anon += page_size();
		usage->huge += flags & 1ULL << KPF_THP ? page_size() : 0;
	} else if (flags & 1ULL << KPF_SWAPBACKED) {
		usage->shmem += page_size();
	} else {
		usage->file += page_size();
	}
}

/* The end of the mappings, from number @first on, whose frames are next to each other. */
static size_t end_of_run(size_t first)
{
	const __u64 *frames = mappings.frames;
	size_t end = first + 1;

	while (end < mappings.count && frames[end] - frames[end - 1] <= 1 &&
	       frames[end] - frames[first] < BATCH)
		end++;
	return end;
}

struct usage tables_usage(void)
{
	int count_table = open_table("/proc/kpagecount"), flag_table = open_table("/proc/kpageflags");
	__u64 unseen[BATCH], flags[BATCH];
	struct usage usage = {};

	list_mappings();
	for (size_t i = 0, end; i < mappings.count; i = end) {
		__u64 first = mappings.frames[i];
		size_t length;

		end = end_of_run(i);
		length = mappings.frames[end - 1] - first + 1;
		read_entries(count_table, first, length, unseen);
		read_entries(flag_table, first, length, flags);
		for (size_t j = i; j < end; j++)
			unseen[mappings.frames[j] - first]--;
		for (size_t j = 0; j < length; j++)
			if (!unseen[j])
				count_frame(&usage, flags[j]);
	}
	close(count_table);
	close(flag_table);
	return usage;
}

size_t tables_mapped(const struct region *region)
{
	int pagemap = open_table("/proc/self/pagemap");

	mappings.count = 0;
	add_range(pagemap, (uintptr_t)region->start, (uintptr_t)region->start + region->size);
	close(pagemap);
	return mappings.count * page_size();
}
