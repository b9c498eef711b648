// SPDX-License-Identifier: GPL-2.0
/* The checks of what a cap takes and leaves, and that no data is lost by it. */
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "selftest/check.h"
#include "selftest/checks.h"
#include "selftest/expect.h"
#include "selftest/tables.h"

#define SLICES			16
#define RECYCLING_NS		(2 * NS_PER_SECOND)
#define RECYCLING_PAUSE_NS	(5 * NS_PER_MS)

static void skip_without_swap(void)
{
	if (!self.conditions.has_swap)
		conclude(RESULT_SKIPPED, "the host has too little swap, or none");
}

/* On tmpfs, also behind an overlay, its pages are no file data. */
static struct region file_or_skip(void)
{
	__u64 before = tables_usage().shmem;
	struct region file = region_file(self.conditions.unit);

	if (tables_usage().shmem > before + file.size / 2)
		conclude(RESULT_SKIPPED, "%s is not on a disk: name another with --dir",
			 self.conditions.directory);
	return file;
}

static void evict(const struct region *region, bool may_swap)
{
	impose_cap(may_swap);
	expect_gone(region);
	lift_cap();
	expect_counts();
}

/* The second time, swap or the file has an old copy of each page, which must not come back. */
static __noreturn void evict_twice(struct region region, bool may_swap)
{
	step("evicting new pages");
	expect_counts();
	evict(&region, may_swap);
	region_verify(&region);

	step("evicting pages that were read back and written again");
	region_fill(&region);
	expect_counts();
	evict(&region, may_swap);
	region_verify(&region);
	conclude(RESULT_PASSED, "pages go to %s and come back intact", may_swap ? "swap" : "disk");
}

void check_anon(void)
{
	skip_without_swap();
	evict_twice(region_anon(self.conditions.unit), true);
}

void check_shmem(void)
{
	skip_without_swap();
	evict_twice(region_shmem(self.conditions.unit), true);
}

void check_file(void)
{
	step("writing a file");
	evict_twice(file_or_skip(), false);
}

void check_no_swap(void)
{
	struct region heap = region_anon(self.conditions.unit);
	size_t before = tables_mapped(&heap), after;

	step("capping memory that may not be swapped");
	impose_cap(false);
	expect_stuck();
	after = tables_mapped(&heap);
	if (after < before - before / 8)
		conclude(RESULT_FAILED, "%zu KiB were taken", (before - after) >> 10);
	expect_counts();
	region_verify(&heap);
	conclude(RESULT_PASSED, "pages that have nowhere to go stay");
}

/* Gives slices up and writes them again at random, as an allocator does. */
static void recycle(struct region *arena)
{
	__u64 until = now_ns() + RECYCLING_NS;
	struct region slices[SLICES];
	bool given_up[SLICES] = {};

	region_fill(arena);
	for (int i = 0; i < SLICES; i++)
		slices[i] = region_part(arena, i, SLICES);
	while (now_ns() < until) {
		int i = random() % SLICES;

		if (given_up[i]) {
			region_verify_given_up(&slices[i]);
			region_fill(&slices[i]);
		} else {
			region_verify(&slices[i]);
			region_advise(&slices[i], MADV_FREE);
		}
		given_up[i] = !given_up[i];
		sleep_until(now_ns() + RECYCLING_PAUSE_NS);
	}
	for (int i = 0; i < SLICES; i++)
		if (!given_up[i])
			region_verify(&slices[i]);
}

void check_lazy_free(void)
{
	struct region given_up = region_anon(self.conditions.unit);
	struct region reused = region_anon(self.conditions.unit);

	step("evicting pages under MADV_FREE");
	region_advise(&given_up, MADV_FREE);
	region_advise(&reused, MADV_FREE);
	region_fill(&reused);
	impose_cap(self.conditions.has_swap);
	expect_gone(&given_up);
	region_verify_given_up(&given_up);

	step("evicting pages that were written after MADV_FREE");
	if (self.conditions.has_swap)
		expect_gone(&reused);
	else
		expect_stuck();
	region_verify(&reused);

	step("writing pages under MADV_FREE while they are evicted");
	recycle(&reused);
	lift_cap();
	expect_counts();
	conclude(RESULT_PASSED, "pages under MADV_FREE go, and keep what is written again");
}

static struct region huge_or_skip(void)
{
	size_t huge_page = self.conditions.huge_page;
	struct region heap;

	if (!huge_page)
		conclude(RESULT_SKIPPED, "the kernel has no transparent huge pages");
	if (huge_page > MAX_HUGE_PAGE)
		conclude(RESULT_SKIPPED, "a huge page has %zu MiB: too many to try", huge_page >> 20);
	heap = region_huge(MAX(self.conditions.unit, 2 * huge_page));
	if (tables_usage().huge < heap.size)
		conclude(RESULT_SKIPPED, "transparent huge pages are off, or too few are free");
	return heap;
}

void check_huge(void)
{
	struct region heap = huge_or_skip();
	size_t halves = 2 * heap.size / self.conditions.huge_page;
	struct region hole = region_part(&heap, halves - 1, halves);
	bool has_swap = self.conditions.has_swap;

	step("mapping huge pages");
	expect_counts();

	step("unmapping half of a huge page");
	region_advise(&hole, MADV_DONTNEED);
	hole.generation = 0;
	heap.size -= hole.size;
	expect_counts();

	step("evicting huge pages");
	impose_cap(has_swap);
	if (has_swap)
		expect_gone(&heap);
	else
		expect_stuck();
	lift_cap();
	expect_counts();
	region_verify(&heap);
	region_verify(&hole);
	conclude(RESULT_PASSED, "huge pages count by their mapped parts%s",
		 has_swap ? ", and come back from swap intact" : "; none was swapped, for lack of swap");
}

static struct region evictable(void)
{
	return self.conditions.has_swap ? region_anon(self.conditions.unit) : file_or_skip();
}

void check_hot(void)
{
	struct region cold = evictable(), hot = evictable();
	__u64 gap = read_stats()->gap_ms * NS_PER_MS, used_at = now_ns(), longest_pause = 0;
	size_t lost = 0;

	step("using some pages under a cap that has no room for them");
	region_touch(&hot);
	impose_cap(self.conditions.has_swap);
	for (;;) {
		lost += hot.size - tables_mapped(&hot);
		longest_pause = MAX(longest_pause, now_ns() - used_at);
		if (lost > hot.size / 8)
			break;
		used_at = now_ns();
		region_touch(&hot);
		if (region_in_memory(&cold) <= cold.size / 8 || !look_again(self.conditions.deadline))
			break;
	}

	if (lost > hot.size / 8 && longest_pause >= gap)
		conclude(RESULT_SKIPPED, "it was kept from its pages for %llu ms, which is over gap_ms",
			 longest_pause / NS_PER_MS);
	if (lost > hot.size / 8)
		conclude(RESULT_FAILED, "%zu KiB were taken while in use", lost >> 10);
	expect_gone(&cold);
	lift_cap();
	region_verify(&hot);
	region_verify(&cold);
	conclude(RESULT_PASSED, "pages in use stay, and the others go");
}
