// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "sandbox.h"
#include "stream.h"

#define RATE	MIB(48)		/* each second */
/* In a mapping with room for a huge page, khugepaged could collapse the file and charge it to us. */
#define WINDOW	KIB(2044)

struct streamed {
	struct region file;
	long done;		/* bytes of the current pass */
};

long *progress(struct region *file)
{
	return &((struct streamed *)file)->done;
}

struct region *file_for(const struct tenant *tenant, const char *name, long size)
{
	struct region *file = shared_alloc(sizeof(struct streamed));

	*file = (struct region){ .worker = tenant->worker, .kind = MEM_FILE, .size = size };
	snprintf(file->path, sizeof(file->path), "%s", *name == '/' ? name : scratch_path(name));
	return file;
}

void transfer(const struct region *file, int fd, long offset, bool writing)
{
	static uint64_t block[BLOCK / sizeof(uint64_t)];

	/* One word a block tells lost or misplaced data, at no cost in speed. */
	block[0] = writing ? offset + 1 : 0;
	MUST((writing ? pwrite(fd, block, BLOCK, offset) : pread(fd, block, BLOCK, offset)) == BLOCK);
	if (block[0] != offset + 1)
		die("%s is corrupt at %ld", file->path, offset);
}

long stream(struct region *file, long access)
{
	int fd = open(file->path, O_RDWR | O_CREAT, 0600);

	MUST(fd >= 0);
	for (long offset = 0; offset < file->size; offset += BLOCK) {
		double start = now();

		transfer(file, fd, offset, access == WRITE);
		if (access == READ_WITH_INDEX)
			transfer(file, fd, offset % INDEX, false);
		*progress(file) = offset + BLOCK;
		sleep_until(start + (double)BLOCK * slowdown() / RATE);
	}
	close(fd);
	return 0;
}

long cached(const struct region *file, long size)
{
	int fd = open(file->path, O_RDONLY | O_CREAT, 0600);
	unsigned char present[WINDOW / PAGE_BYTES];
	long bytes = 0;

	for (long offset = 0; offset < size; offset += WINDOW) {
		long length = MIN(size - offset, WINDOW);
		char *map = mmap(NULL, length, PROT_READ, MAP_SHARED, fd, offset);

		MUST(map != MAP_FAILED && !mincore(map, length, present) && !munmap(map, length));
		for (long page = 0; page < length / PAGE_BYTES; page++)
			bytes += (present[page] & 1) * PAGE_BYTES;
	}
	close(fd);
	return bytes;
}

void uncache(const struct region *file)
{
	int fd = open(file->path, O_RDONLY);

	MUST(fd >= 0 && !fdatasync(fd) && !posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED));
	close(fd);
}

struct region *written(const struct tenant *tenant, const char *name, long size)
{
	struct region *file = file_for(tenant, name, size);

	worker_call(tenant->worker, stream, file, WRITE);
	return file;
}
