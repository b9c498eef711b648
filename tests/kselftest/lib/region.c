// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/uio.h>
#include <unistd.h>

#include "oracle.h"
#include "sandbox.h"
#include "worker.h"

#define PAGE_WORDS	(PAGE_BYTES / (long)sizeof(uint64_t))
#define WRITE_PAGES	64
#define POPULATE_PAGES	32

static long pages_of(const struct region *region)
{
	return region->size / PAGE_BYTES;
}

static uint64_t *page_of(const struct region *region, long page)
{
	return (uint64_t *)region->start + page * PAGE_WORDS;
}

static uint64_t first_word(const struct region *region, long page)
{
	uint64_t state = (region->seed << 32) + region->first_page + page;

	return random_next(&state);
}

void pattern_page(const struct region *region, long page, uint64_t *words)
{
	uint64_t first = first_word(region, page);

#pragma GCC unroll 16
	for (long i = 0; i < PAGE_WORDS; i++)
		words[i] = first + i;
}

long pattern_fill(struct region *region, long unused)
{
	for (long page = 0; page < pages_of(region); page++)
		pattern_page(region, page, page_of(region, page));
	return 0;
}

/*
 * One call is much cheaper than a fault for each page, under emulation. But if the watcher
 * passes between the call and the writing, it sees two uses. So both go a piece at a time.
 */
void pattern_populate(const struct region *region, long offset, long size)
{
	const long first = offset / PAGE_BYTES, end = (offset + size) / PAGE_BYTES;

	for (long page = first; page < end; page++) {
		if ((page - first) % POPULATE_PAGES == 0)
			madvise(page_of(region, page), MIN(POPULATE_PAGES, end - page) * PAGE_BYTES,
				MADV_POPULATE_WRITE);
		pattern_page(region, page, page_of(region, page));
	}
}

long pattern_touch(struct region *region, long unused)
{
	for (long page = 0; page < pages_of(region); page++)
		__atomic_load_n(page_of(region, page), __ATOMIC_RELAXED);
	return 0;
}

long pattern_check(struct region *region, long unused)
{
	long bad = 0;

	for (long page = 0; page < pages_of(region); page++) {
		uint64_t first = first_word(region, page), difference = 0;
		const uint64_t *words = page_of(region, page);

#pragma GCC unroll 16
		for (long i = 0; i < PAGE_WORDS; i++)
			difference |= words[i] ^ (first + i);
		if (difference && !bad++)
			note("page %ld of a region of kind %d is corrupt", page, region->kind);
	}
	return bad;
}

static bool is_clean_file(const struct region *region)
{
	return region->kind == MEM_FILE || region->kind == MEM_EXEC;
}

static char *reserve_addresses(long size)
{
	/* The slack aligns the range, and keeps it from merging with the next. */
	char *area = mmap(NULL, size + 2 * HUGE_BYTES, PROT_NONE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	MUST(area != MAP_FAILED);
	return area + HUGE_BYTES - (uintptr_t)area % HUGE_BYTES;
}

static void map_anonymous(struct region *region)
{
	region->start = reserve_addresses(region->size);
	MUST(!mprotect(region->start, region->size, PROT_READ | PROT_WRITE));
	MUST(!madvise(region->start, region->size,
		      region->kind == MEM_THP ? MADV_HUGEPAGE : MADV_NOHUGEPAGE));
}

static void map_descriptor(struct region *region, int fd)
{
	int access = region->kind == MEM_EXEC ? PROT_EXEC : is_clean_file(region) ? 0 : PROT_WRITE;

	region->start = mmap(NULL, region->size, PROT_READ | access, MAP_SHARED, fd,
			     region->first_page * PAGE_BYTES);
	MUST(region->start != MAP_FAILED);
	/* On newer kernels khugepaged collapses any file, which leaves it cached but unmapped. */
	if (region->kind != MEM_SHMEM)
		MUST(!madvise(region->start, region->size, MADV_NOHUGEPAGE));
}

static void write_pattern(const struct region *region, int fd)
{
	uint64_t *buffer = malloc(WRITE_PAGES * PAGE_BYTES);

	MUST(buffer);
	for (long page = 0; page < pages_of(region); page += WRITE_PAGES) {
		long count = MIN(WRITE_PAGES, pages_of(region) - page);

		for (long i = 0; i < count; i++)
			pattern_page(region, page + i, buffer + i * PAGE_WORDS);
		MUST(write(fd, buffer, count * PAGE_BYTES) == count * PAGE_BYTES);
	}
	free(buffer);
	MUST(!fsync(fd));
}

static void map_shmem(struct region *region)
{
	/* It stays open, so that others can map it by its path. */
	int fd = memfd_create("zpcap-test", MFD_CLOEXEC);

	MUST(fd >= 0 && !ftruncate(fd, region->size));
	snprintf(region->path, sizeof(region->path), "/proc/%d/fd/%d", getpid(), fd);
	map_descriptor(region, fd);
}

static void map_file(struct region *region, bool keep_cached)
{
	int fd;

	snprintf(region->path, sizeof(region->path), "%s", scratch_path("region-XXXXXX"));
	fd = mkstemp(region->path);
	MUST(fd >= 0);
	if (is_clean_file(region))
		write_pattern(region, fd);
	else
		MUST(!posix_fallocate(fd, 0, region->size));
	if (!keep_cached)
		MUST(!posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED));
	map_descriptor(region, fd);
	close(fd);
}

static long create(struct region *region, long populate)
{
	if (region->kind == MEM_ANON || region->kind == MEM_THP)
		map_anonymous(region);
	else if (region->kind == MEM_SHMEM)
		map_shmem(region);
	else
		map_file(region, populate);
	if (!populate)
		return 0;
	if (is_clean_file(region))
		return pattern_touch(region, 0);
	pattern_populate(region, 0, region->size);
	return 0;
}

static struct region *begin_create(struct worker *worker, enum memory_kind kind, long size,
				   bool populate)
{
	struct region *region = shared_alloc(sizeof(*region));

	*region = (struct region){
		.worker = worker, .kind = kind, .size = size, .seed = (uintptr_t)region,
	};
	worker_begin(worker, create, region, populate);
	return region;
}

struct region *worker_map_begin(struct worker *worker, enum memory_kind kind, long size)
{
	return begin_create(worker, kind, size, true);
}

struct region *worker_map(struct worker *worker, enum memory_kind kind, long size)
{
	struct region *region = begin_create(worker, kind, size, true);

	worker_wait(worker);
	return region;
}

struct region *worker_reserve(struct worker *worker, enum memory_kind kind, long size)
{
	struct region *region = begin_create(worker, kind, size, false);

	worker_wait(worker);
	return region;
}

static long attach(struct region *region, long unused)
{
	int fd = open(region->path, O_RDWR | O_CLOEXEC);

	MUST(fd >= 0);
	map_descriptor(region, fd);
	close(fd);
	return pattern_touch(region, 0);
}

struct region *worker_share(struct worker *worker, const struct region *region)
{
	struct region *view = region_in(region, worker);

	worker_call(worker, attach, view, 0);
	return view;
}

struct region *region_part(const struct region *region, long offset, long size)
{
	struct region *view = shared_alloc(sizeof(*view));

	MUST(offset % PAGE_BYTES == 0 && offset + size <= region->size);
	*view = *region;
	view->start += offset;
	view->first_page += offset / PAGE_BYTES;
	view->size = size;
	return view;
}

struct region *region_in(const struct region *region, struct worker *child)
{
	struct region *view = region_part(region, 0, region->size);

	view->worker = child;
	return view;
}

static long unmap(struct region *region, long unused)
{
	MUST(!munmap(region->start, region->size));
	return 0;
}

static long advise(struct region *region, long advice)
{
	return madvise(region->start, region->size, (int)advice) ? -errno : 0;
}

static long lock(struct region *region, long unused)
{
	MUST(!mlock(region->start, region->size));
	return 0;
}

static long remap(struct region *region, long size)
{
	region->start = mremap(region->start, region->size, size, MREMAP_MAYMOVE | MREMAP_FIXED,
			       reserve_addresses(size));
	MUST(region->start != MAP_FAILED);
	region->size = size;
	return 0;
}

long pattern_incore(struct region *region, long unused)
{
	unsigned char present[1024];
	long bytes = 0;

	for (long page = 0; page < pages_of(region); page += sizeof(present)) {
		long count = MIN((long)sizeof(present), pages_of(region) - page);

		MUST(!mincore(page_of(region, page), count * PAGE_BYTES, present));
		for (long i = 0; i < count; i++)
			bytes += (present[i] & 1) * PAGE_BYTES;
	}
	return bytes;
}

void region_fill(struct region *region)
{
	worker_call(region->worker, pattern_fill, region, 0);
}

void region_touch(struct region *region)
{
	worker_call(region->worker, pattern_touch, region, 0);
}

bool region_intact(struct region *region)
{
	return !worker_call(region->worker, pattern_check, region, 0);
}

void region_unmap(struct region *region)
{
	worker_call(region->worker, unmap, region, 0);
}

int region_advise(struct region *region, int advice)
{
	return (int)worker_call(region->worker, advise, region, advice);
}

void region_lock(struct region *region)
{
	worker_call(region->worker, lock, region, 0);
}

void region_remap(struct region *region, long size)
{
	worker_call(region->worker, remap, region, size);
}

long region_incore(struct region *region)
{
	return worker_call(region->worker, pattern_incore, region, 0);
}

long region_mapped(const struct region *region)
{
	return pagemap_present(region->worker->pid, (uintptr_t)region->start, region->size);
}

long region_flagged(const struct region *region, int flag)
{
	return pagemap_flagged(region->worker->pid, (uintptr_t)region->start, region->size, flag);
}

void region_fill_remotely(const struct region *region)
{
	uint64_t words[PAGE_WORDS];

	for (long page = 0; page < pages_of(region); page++) {
		struct iovec from = { words, PAGE_BYTES }, to = { page_of(region, page), PAGE_BYTES };

		pattern_page(region, page, words);
		MUST(process_vm_writev(region->worker->pid, &from, 1, &to, 1, 0) == PAGE_BYTES);
	}
}
