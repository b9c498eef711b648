// SPDX-License-Identifier: GPL-2.0
/* Has its cgroup charged for memory of one kind, prints "ready", and holds it until killed. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load.h"

#define RANDOM_READS	2500

static void read_at_random(const char *path, long bytes)
{
	char *map = load_map(path, bytes);
	uint64_t random = 1;

	for (int i = 0; i < RANDOM_READS; i++)
		__atomic_load_n(map + random_next(&random) % bytes, __ATOMIC_RELAXED);
}

static void half_touch_a_memfd(long bytes)
{
	int fd = memfd_create("charge", 0);
	char *map;

	MUST(fd >= 0 && !posix_fallocate(fd, 0, bytes));
	map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	MUST(map != MAP_FAILED);
	memset(map, 1, bytes / 2);
}

static void look_up_missing_names(const char *directory, long count)
{
	int self = getpid();
	char name[32];

	MUST(!chdir(directory));
	while (count--) {
		snprintf(name, sizeof(name), "%d-%ld", self, count);
		MUST(access(name, F_OK));
	}
}

/* Two fifths of each page is noise. */
static void fill_heap(long bytes)
{
	uint64_t *words = (uint64_t *)load_map("anon", bytes), random = 1;
	const long per_page = PAGE_BYTES / sizeof(*words);

	for (long i = 0; i < bytes / (long)sizeof(*words); i++)
		if (i % per_page < per_page * 2 / 5)
			words[i] = random_next(&random);
}

/* One zero page in each 2 MiB takes a page table and nothing else. */
static void make_page_tables(long bytes)
{
	long size = bytes / PAGE_BYTES * MIB(2);
	char *area = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	MUST(area != MAP_FAILED && !madvise(area, size, MADV_NOHUGEPAGE));
	for (long offset = 0; offset < size; offset += MIB(2))
		__atomic_load_n(area + offset, __ATOMIC_RELAXED);
}

int main(int argc, char **argv)
{
	const char *kind = argc > 2 ? argv[1] : "";

	if (argc == 4 && !strcmp(kind, "reads"))
		read_at_random(argv[2], MIB(load_number(argv[3])));
	else if (argc == 4 && !strcmp(kind, "names"))
		look_up_missing_names(argv[2], load_number(argv[3]));
	else if (!strcmp(kind, "memfd"))
		half_touch_a_memfd(MIB(load_number(argv[2])));
	else if (!strcmp(kind, "heap"))
		fill_heap(MIB(load_number(argv[2])));
	else if (!strcmp(kind, "tables"))
		make_page_tables(MIB(load_number(argv[2])));
	else
		die("usage: charge reads FILE MIB | names DIRECTORY COUNT | memfd|heap|tables MIB");
	puts("ready");
	fflush(stdout);
	return pause();
}
