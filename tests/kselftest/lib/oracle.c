// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/kernel-page-flags.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "module.h"
#include "oracle.h"

#define PAGEMAP_PRESENT		(1ULL << 63)
#define PAGEMAP_SWAPPED		(1ULL << 62)
#define SWAP_TYPE_BITS		5
#define PAGEMAP_FRAME		((1ULL << 55) - 1)
#define KPF_RESERVED		32
#define BATCH			4096
#define MAX_FRAMES		(1L << 32)
#define MAX_PLACES		8192
#define SETTLE_SECONDS		10

/* A cgroup that holds a process, or is an ancestor of one that does. */
struct place {
	char *path;
	int parent, depth;
	struct usage own;
};

struct frame {
	uint16_t place;		/* 0: not mapped */
	bool executable;
};

enum { ROOT_PLACE = 1 };

static struct place places[MAX_PLACES];
static int place_count;
static struct frame *frames;
static uint64_t frame_limit;

/* Reads one 64-bit entry for each page. Those that cannot be read are 0. */
static void read_entries(int fd, uint64_t first, long count, uint64_t *entries)
{
	ssize_t got = pread(fd, entries, count * sizeof(*entries),
			    (off_t)(first * sizeof(*entries)));

	got = MAX(got, 0);
	memset((char *)entries + got, 0, count * sizeof(*entries) - got);
}

static uint64_t frame_of(uint64_t entry)
{
	return entry & PAGEMAP_PRESENT ? entry & PAGEMAP_FRAME : 0;
}

static int open_or_die(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		die("%s: %m", path);
	return fd;
}

static bool has_flag(uint64_t flags, int flag)
{
	return flags >> flag & 1;
}

/* A negative @flag counts every page that is present. */
long pagemap_flagged(pid_t pid, uintptr_t start, long size, int flag)
{
	int pagemap = open_or_die(text("/proc/%d/pagemap", pid));
	int kpageflags = flag < 0 ? -1 : open_or_die("/proc/kpageflags");
	uint64_t entries[BATCH], flags = 0;
	long pages = size / PAGE_BYTES, found = 0;

	for (long page = 0; page < pages; page += BATCH) {
		long count = MIN(BATCH, pages - page);

		read_entries(pagemap, start / PAGE_BYTES + page, count, entries);
		for (long i = 0; i < count; i++) {
			if (!(entries[i] & PAGEMAP_PRESENT))
				continue;
			if (flag >= 0)
				read_entries(kpageflags, frame_of(entries[i]), 1, &flags);
			found += flag < 0 || has_flag(flags, flag);
		}
	}
	if (flag >= 0)
		close(kpageflags);
	close(pagemap);
	return found * PAGE_BYTES;
}

long pagemap_present(pid_t pid, uintptr_t start, long size)
{
	return pagemap_flagged(pid, start, size, -1);
}

static uint64_t pagemap_entry(pid_t pid, uintptr_t address)
{
	int pagemap = open_or_die(text("/proc/%d/pagemap", pid));
	uint64_t entry;

	read_entries(pagemap, address / PAGE_BYTES, 1, &entry);
	close(pagemap);
	return entry;
}

uint64_t pagemap_frame(pid_t pid, uintptr_t address)
{
	return frame_of(pagemap_entry(pid, address));
}

long pagemap_swap_slot(pid_t pid, uintptr_t address)
{
	uint64_t entry = pagemap_entry(pid, address);

	return entry & PAGEMAP_SWAPPED ? (entry & PAGEMAP_FRAME) >> SWAP_TYPE_BITS : 0;
}

/* The place whose path is the first @length characters of @path. */
static int place_of(const char *path, size_t length)
{
	const char *slash;
	int parent;

	if (length <= 1)
		return ROOT_PLACE;
	for (int i = ROOT_PLACE + 1; i < place_count; i++)
		if (!strncmp(places[i].path, path, length) && !places[i].path[length])
			return i;
	slash = memrchr(path, '/', length);
	parent = place_of(path, slash ? slash - path : 0);
	MUST(place_count < MAX_PLACES);
	places[place_count] = (struct place){
		.path = strndup(path, length), .parent = parent, .depth = places[parent].depth + 1,
	};
	return place_count++;
}

static int common_ancestor(int a, int b)
{
	while (a != b) {
		if (places[a].depth > places[b].depth)
			a = places[a].parent;
		else
			b = places[b].parent;
	}
	return a;
}

static void add_mapping(int pagemap, uint64_t first, uint64_t end, int place, bool executable)
{
	uint64_t entries[BATCH];

	for (; first < end; first += BATCH) {
		long count = (long)MIN(BATCH, end - first);

		read_entries(pagemap, first, count, entries);
		for (long i = 0; i < count; i++) {
			uint64_t pfn = frame_of(entries[i]);
			struct frame *frame;

			if (!pfn || pfn >= MAX_FRAMES)
				continue;
			frame = &frames[pfn];
			frame->place = frame->place ? common_ancestor(frame->place, place) : place;
			frame->executable |= executable;
			frame_limit = MAX(frame_limit, pfn + 1);
		}
	}
}

/* -1 if the process has gone. */
static int place_of_process(const char *pid)
{
	const char *content = file_try_read(text("/proc/%s/cgroup", pid));
	const char *path = content ? strstr(content, "0::/") : NULL;

	return path ? place_of(path + 3, strcspn(path + 3, "\n")) : -1;
}

static void add_process(const char *pid)
{
	unsigned long start, end;
	int pagemap, place = 0;
	char access[5], byte;
	FILE *maps;

	/* Most are kernel threads, and this is the cheapest way to tell. */
	if (readlink(text("/proc/%s/exe", pid), &byte, 1) < 0 && errno == ENOENT)
		return;
	pagemap = open(text("/proc/%s/pagemap", pid), O_RDONLY | O_CLOEXEC);
	if (pagemap < 0)
		return;
	maps = fopen(text("/proc/%s/maps", pid), "re");
	while (maps && fscanf(maps, "%lx-%lx %4s%*[^\n]", &start, &end, access) == 3) {
		if (start == (uintptr_t)frames && strtol(pid, NULL, 10) == getpid())
			continue;
		place = place ?: place_of_process(pid);
		if (place < 0)
			break;
		add_mapping(pagemap, start / PAGE_BYTES, end / PAGE_BYTES, place, access[2] == 'x');
	}
	if (maps)
		fclose(maps);
	close(pagemap);
}

static void count_frame(const struct frame *frame, uint64_t flags)
{
	struct usage *usage = &places[frame->place].own;

	if (has_flag(flags, KPF_ZERO_PAGE) || has_flag(flags, KPF_HUGE) ||
	    has_flag(flags, KPF_RESERVED) || has_flag(flags, KPF_NOPAGE))
		return;
	usage->resident += PAGE_BYTES;
	if (has_flag(flags, KPF_ANON))
		usage->anon += PAGE_BYTES;
	else if (has_flag(flags, KPF_SWAPBACKED))
		usage->shmem += PAGE_BYTES;
	else if (frame->executable)
		usage->exec += PAGE_BYTES;
	else
		usage->file += PAGE_BYTES;
}

/* On 6.1 only a folio's first page says that it is swap-backed. Folios are aligned. */
static uint64_t head_flags(int kpageflags, uint64_t pfn, uint64_t flags)
{
	while (pfn && has_flag(flags, KPF_COMPOUND_TAIL)) {
		pfn &= pfn - 1;
		read_entries(kpageflags, pfn, 1, &flags);
	}
	return flags;
}

static void count_frames(void)
{
	int kpageflags = open_or_die("/proc/kpageflags");
	uint64_t flags[64], first = 0, end = 0, previous = 0, head = 0;

	for (uint64_t pfn = 0; pfn < frame_limit; pfn++) {
		if (frames[pfn].place <= ROOT_PLACE)
			continue;
		if (pfn >= end) {
			first = pfn;
			end = pfn + sizeof(flags) / sizeof(*flags);
			read_entries(kpageflags, first, (long)(end - first), flags);
		}
		if (pfn != previous + 1 || !has_flag(flags[pfn - first], KPF_COMPOUND_TAIL))
			head = head_flags(kpageflags, pfn, flags[pfn - first]);
		previous = pfn;
		count_frame(&frames[pfn], flags[pfn - first] | (head & 1ULL << KPF_SWAPBACKED));
	}
	close(kpageflags);
}

void oracle_snapshot(void)
{
	DIR *processes = opendir("/proc");
	struct dirent *entry;

	/* Indexed by pfn, and so sparse. */
	frames = mmap(NULL, MAX_FRAMES * sizeof(*frames), PROT_READ | PROT_WRITE,
		      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	MUST(processes && frames != MAP_FAILED);
	/* This keeps it a mapping of its own, which add_process() passes over. */
	MUST(!madvise(frames, MAX_FRAMES * sizeof(*frames), MADV_DONTFORK));
	frame_limit = 0;
	while (place_count > ROOT_PLACE + 1)
		free(places[--place_count].path);
	place_count = ROOT_PLACE + 1;

	while ((entry = readdir(processes)))
		if (entry->d_name[0] >= '1' && entry->d_name[0] <= '9')
			add_process(entry->d_name);
	closedir(processes);
	count_frames();
	munmap(frames, MAX_FRAMES * sizeof(*frames));
}

struct usage oracle_usage(const struct cgroup *cgroup)
{
	size_t length = strlen(cgroup->path);
	struct usage sum = {};

	for (int i = ROOT_PLACE + 1; i < place_count; i++) {
		const struct place *place = &places[i];

		if (strncmp(place->path, cgroup->path, length) != 0 ||
		    (place->path[length] && place->path[length] != '/'))
			continue;
		sum.resident += place->own.resident;
		sum.anon += place->own.anon;
		sum.shmem += place->own.shmem;
		sum.exec += place->own.exec;
		sum.file += place->own.file;
	}
	return sum;
}

long oracle_resident(const struct cgroup *cgroup)
{
	oracle_snapshot();
	return oracle_usage(cgroup).resident;
}

static bool close_to(uint64_t counted, long truth)
{
	return labs((long)counted - truth) <= truth / 1000 + KIB(64);
}

static bool matches(const struct cgroup *cgroup, bool complain)
{
	struct zpcap_stats stats = zpcap_get(cgroup);
	struct usage truth = oracle_usage(cgroup);

	if (close_to(stats.resident_bytes, truth.resident) &&
	    close_to(stats.anon_bytes, truth.anon) && close_to(stats.shmem_bytes, truth.shmem) &&
	    close_to(stats.exec_bytes, truth.exec) && close_to(stats.file_bytes, truth.file) &&
	    stats.resident_bytes ==
	    stats.anon_bytes + stats.shmem_bytes + stats.exec_bytes + stats.file_bytes)
		return true;
	if (complain) {
		note("%s, in KiB (resident = anon + shmem + exec + file):", cgroup->path);
		note("  zpcap   %llu = %llu + %llu + %llu + %llu", stats.resident_bytes >> 10,
		     stats.anon_bytes >> 10, stats.shmem_bytes >> 10, stats.exec_bytes >> 10,
		     stats.file_bytes >> 10);
		note("  pagemap %ld = %ld + %ld + %ld + %ld", truth.resident >> 10,
		     truth.anon >> 10, truth.shmem >> 10, truth.exec >> 10, truth.file >> 10);
	}
	return false;
}

static bool all_match(const struct cgroup *const *cgroups, bool complain)
{
	enum zpcap_accounting accounting = zpcap_host().accounting;
	bool agreed = accounting == ZPCAP_ACCOUNTING_OK;

	if (!agreed && !complain)
		return false;
	if (!agreed)
		note("accounting is still in state %d", accounting);
	oracle_snapshot();
	for (; *cgroups; cgroups++)
		agreed &= matches(*cgroups, complain);
	return agreed;
}

bool oracle_agrees(const struct cgroup *const *cgroups)
{
	return WAIT_FOR(all_match(cgroups, false), SETTLE_SECONDS) || all_match(cgroups, true);
}
