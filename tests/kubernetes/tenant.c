// SPDX-License-Identifier: GPL-2.0
/*
 * tenant [KIND=MIB]...
 *
 * What the test's pods run, their sandboxes too. It makes /data/ready once it holds its memory:
 *
 *	heap	written once; after SIGUSR1, it makes /data/intact if that is unchanged
 *	cache	a file that is written once, after which it makes /data/written
 *	shm	a file in /shm
 *	cold	a mapped file that is read once
 *	hot	a mapped file that is read every second
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE	4096L
#define MIB	(1L << 20)

struct area {
	long *words;
	long pages;
};

static long *first_word(const struct area *area, long page)
{
	return area->words + page * PAGE / sizeof(long);
}

static struct area map(long mib, int flags, int fd)
{
	struct area area = {
		mmap(NULL, mib * MIB, PROT_READ | PROT_WRITE, flags, fd, 0), mib * MIB / PAGE
	};

	if (area.words == MAP_FAILED)
		err(1, "mmap");
	return area;
}

static struct area make_heap(long mib)
{
	struct area heap = map(mib, MAP_PRIVATE | MAP_ANONYMOUS, -1);

	for (long page = 0; page < heap.pages; page++)
		*first_word(&heap, page) = ~page;
	return heap;
}

static int make_file(const char *path, long mib)
{
	int fd = open(path, O_RDWR | O_CREAT | O_TRUNC, 0644);
	static char block[64 << 10];

	if (fd < 0)
		err(1, "%s", path);
	for (long done = 0; done < mib * MIB; done += sizeof(block))
		if (write(fd, block, sizeof(block)) != sizeof(block))
			err(1, "%s", path);
	fsync(fd);
	return fd;
}

static void make_cache(long mib)
{
	close(make_file("/data/cache", mib));
	close(make_file("/data/written", 0));
}

static void check_heap(const struct area *heap)
{
	for (long page = 0; page < heap->pages; page++)
		if (*first_word(heap, page) != ~page)
			errx(1, "page %ld of the heap has changed", page);
	close(make_file("/data/intact", 0));
}

static void read_zeroes(const struct area *file)
{
	for (long page = 0; page < file->pages; page++)
		if (*first_word(file, page))
			errx(1, "page %ld of the file has changed", page);
}

int main(int argc, char **argv)
{
	struct area heap = {}, cold = {}, hot = {};
	sigset_t awaited;

	sigemptyset(&awaited);
	sigaddset(&awaited, SIGTERM);
	sigaddset(&awaited, SIGUSR1);
	sigprocmask(SIG_BLOCK, &awaited, NULL);
	for (int i = 1; i < argc; i++) {
		char *size = argv[i], *kind = strsep(&size, "=");
		long mib = size ? strtol(size, NULL, 10) : 0;

		if (!strcmp(kind, "heap"))
			heap = make_heap(mib);
		else if (!strcmp(kind, "cache"))
			make_cache(mib);
		else if (!strcmp(kind, "cold"))
			cold = map(mib, MAP_SHARED, make_file("/data/cold", mib));
		else if (!strcmp(kind, "shm"))
			close(make_file("/shm/file", mib));
		else if (!strcmp(kind, "hot"))
			hot = map(mib, MAP_SHARED, make_file("/data/hot", mib));
		else
			errx(1, "unknown kind of memory: %s", kind);
	}
	read_zeroes(&cold);
	read_zeroes(&hot);
	if (argc > 1)
		close(make_file("/data/ready", 0));

	for (;;) {
		int number = sigtimedwait(&awaited, NULL, hot.pages ? &(struct timespec){ 1, 0 } : NULL);

		if (number == SIGTERM)
			return 0;
		if (number == SIGUSR1)
			check_heap(&heap);
		read_zeroes(&hot);
	}
}
