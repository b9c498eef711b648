// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "selftest/check.h"
#include "selftest/region.h"

#define READ_WRITE	(PROT_READ | PROT_WRITE)

/* The process, the generation and the offset, so that a wrong word tells where it came from. */
#define PROCESS_SHIFT		48
#define GENERATION_SHIFT	32

static __u64 first_word(const struct region *region)
{
	return region->generation ? (region->generation << GENERATION_SHIFT) + region->offset : 0;
}

void region_fill(struct region *region)
{
	static __u16 fills;
	__u64 *words = (__u64 *)region->start, first;

	region->generation = (__u64)(__u16)getpid() << (PROCESS_SHIFT - GENERATION_SHIFT) | ++fills;
	first = first_word(region);
	for (size_t i = 0; i < region->size / sizeof(*words); i++)
		words[i] = first + i * sizeof(*words);
}

static void verify(const struct region *region, bool may_be_zero)
{
	const __u64 *words = (const __u64 *)region->start, first = first_word(region);

	for (size_t i = 0; i < region->size / sizeof(*words); i++) {
		__u64 found = __atomic_load_n(&words[i], __ATOMIC_RELAXED);
		__u64 right = first ? first + i * sizeof(*words) : 0;

		if (found != right && (found || !may_be_zero))
			conclude(RESULT_FAILED, "DATA IS CORRUPT: offset %#zx has %#llx, not %#llx",
				 region->offset + i * sizeof(*words), found, right);
	}
}

void region_verify(const struct region *region)
{
	verify(region, false);
}

void region_verify_given_up(const struct region *region)
{
	verify(region, true);
}

void region_touch(const struct region *region)
{
	for (size_t offset = 0, page = page_size(); offset < region->size; offset += page)
		__atomic_load_n(region->start + offset, __ATOMIC_RELAXED);
}

void region_advise(const struct region *region, int advice)
{
	need(!madvise(region->start, region->size, advice), "advise the kernel on memory");
}

static char *map_fresh(size_t size, int fd)
{
	char *start = mmap(NULL, size, READ_WRITE, fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED,
			   fd, 0);

	need(start != MAP_FAILED, "map memory");
	return start;
}

static struct region filled(char *start, size_t size, int fd, int advice)
{
	struct region region = { .start = start, .size = size, .fd = fd };

	region_advise(&region, advice);
	region_fill(&region);
	return region;
}

struct region region_anon(size_t size)
{
	return filled(map_fresh(size, -1), size, -1, MADV_NOHUGEPAGE);
}

struct region region_huge(size_t size)
{
	size_t alignment = self.conditions.huge_page;
	char *area = map_fresh(size + alignment, -1);

	return filled(area + -(uintptr_t)area % alignment, size, -1, MADV_HUGEPAGE);
}

struct region region_shmem(size_t size)
{
	int fd = memfd_create("zpcap-selftest", MFD_CLOEXEC);

	need(fd >= 0 && !ftruncate(fd, size), "create shared memory");
	return filled(map_fresh(size, fd), size, fd, MADV_NOHUGEPAGE);
}

static int open_nameless(const char *directory)
{
	int fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	char *name;

	if (fd >= 0 || errno != EOPNOTSUPP)
		return fd;
	name = format("%s/zpcap-selftest.XXXXXX", directory);
	fd = mkostemp(name, O_CLOEXEC);
	if (fd >= 0)
		unlink(name);
	free(name);
	return fd;
}

struct region region_file(size_t size)
{
	int fd = open_nameless(self.conditions.directory);
	/* A write to a hole in a full file system would be a SIGBUS. */
	int err = fd < 0 ? errno : posix_fallocate(fd, 0, size);

	if (err)
		conclude(RESULT_UNFINISHED, "cannot create a file in %s (%s): name another with --dir",
			 self.conditions.directory, strerror(err));
	return filled(map_fresh(size, fd), size, fd, MADV_RANDOM);
}

struct region region_part(const struct region *whole, size_t index, size_t parts)
{
	struct region part = *whole;

	part.size /= parts;
	part.start += index * part.size;
	part.offset += index * part.size;
	return part;
}

void region_move(struct region *region)
{
	region->start = mremap(region->start, region->size, region->size,
			       MREMAP_MAYMOVE | MREMAP_FIXED, map_fresh(region->size, -1));
	need(region->start != MAP_FAILED, "move memory");
}

void region_unmap(const struct region *region)
{
	need(!munmap(region->start, region->size), "unmap memory");
}

size_t region_in_memory(const struct region *region)
{
	size_t pages = region->size / page_size(), found = 0;
	unsigned char *states = must(malloc(pages));

	need(!mincore(region->start, region->size, states), "ask which pages are in memory");
	for (size_t i = 0; i < pages; i++)
		found += states[i] & 1;
	free(states);
	return found * page_size();
}
