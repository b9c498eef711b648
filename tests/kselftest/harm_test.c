// SPDX-License-Identifier: GPL-2.0
/*
 * Seeded mixes of memory, reuse, swap, cgroup settings and recommended limits. A tenant that
 * fits in its hard limit lives, keeps its data, and soon reads next to nothing back.
 * $ZPCAP_SEED and $ZPCAP_ROUNDS choose the run. Each round prints the seed that starts with it.
 */
#include <sys/param.h>

#include "lib/reuse.h"
#include "lib/swap.h"
#include "lib/test.h"
#include "lib/witness.h"

#define PARTS		3
#define EVEN_STEPS	16

enum swap { NO_SWAP, LITTLE_SWAP, ENOUGH_SWAP, SWAP_CHOICES };
enum limit { AUTO = 1, TOTAL = 2, FIXED_AGE = 4 };

/* One worker's memory: a part that it reuses, and maybe one that it does not. */
struct part {
	struct region *memory, *idle;
	struct reuse *reuse;
};

struct mix {
	struct cgroup *cgroup;
	struct part parts[PARTS];
	long longest_period;	/* seconds */
	long hard_limit;
	bool hindered;		/* something may keep idle memory in */
	unsigned int limits;	/* of enum limit */
};

static uint64_t state;

static long below(long bound)
{
	return (long)(random_next(&state) % bound);
}

static long rounds(void)
{
	return strtol(env_or("ZPCAP_ROUNDS", "4"), NULL, 0);
}

static void choose_swap(struct mix *mix)
{
	enum swap swap = below(SWAP_CHOICES);

	if (swap == NO_SWAP)
		swap_off();
	else if (swap == LITTLE_SWAP)
		swap_to_zram_of(MIB(4));
	mix->hindered |= swap != ENOUGH_SWAP;
	note("  swap: %s", swap == NO_SWAP ? "none" : swap == LITTLE_SWAP ? "little" : "enough");
}

static void choose_part(struct mix *mix, struct part *part, long max_period)
{
	enum memory_kind kind = below(MEM_EXEC + 1);
	long used = (1 + below(2)) * HUGE_BYTES;
	long idle = below(3) * HUGE_BYTES;
	long period = 1 + below(max_period);
	long steps = below(2) ? EVEN_STEPS : 1;

	note("  kind %d: %ld MiB idle, and %ld MiB read every %ld s %s", kind, idle >> 20,
	     used >> 20, period, steps == 1 ? "in a burst" : "evenly");
	part->memory = worker_map(worker_start(mix->cgroup), kind, used + idle);
	part->idle = region_part(part->memory, used, idle);
	part->reuse = reuse_start((struct reuse){
		region_part(part->memory, 0, used), period * 1000, steps,
	});
	mix->longest_period = MAX(mix->longest_period, period);
}

/* In one round of four. */
static void maybe_hinder(struct mix *mix, const char *file, long bytes)
{
	if (below(4))
		return;
	note("  %s: %ld KiB", file, bytes >> 10);
	cgroup_write_bytes(mix->cgroup, file, bytes);
	mix->hindered = true;
}

static void choose_settings(struct mix *mix)
{
	/* The MiB is for the workers' own pages, and the kernel's. */
	long size = MIB(1);

	for (int i = 0; i < PARTS; i++)
		size += mix->parts[i].memory->size;
	mix->hard_limit = size * (102 + below(15)) / 100;
	note("  memory.max: %ld KiB", mix->hard_limit >> 10);
	cgroup_write_bytes(mix->cgroup, "memory.max", mix->hard_limit);
	maybe_hinder(mix, "memory.swap.max", MIB(2) * below(2));
	maybe_hinder(mix, "memory.min", size * (1 + below(4)) / 4);
	maybe_hinder(mix, "memory.low", size * (1 + below(4)) / 4);
}

static void choose_limits(struct mix *mix)
{
	static const unsigned int choices[] = {
		AUTO, TOTAL, FIXED_AGE, AUTO | TOTAL, FIXED_AGE | TOTAL,
	};

	mix->limits = choices[below(ARRAY_SIZE(choices))];
	note("  limits:%s%s%s", mix->limits & AUTO ? " auto" : "",
	     mix->limits & FIXED_AGE ? " age" : "", mix->limits & TOTAL ? " total" : "");
	if (mix->limits & AUTO) {
		/* What the default of two minutes is to a period of one. */
		tunable_set("auto_first_age", text("%ld", MAX(8, 2 * mix->longest_period)));
		zpcap_idle_max(mix->cgroup, ZPCAP_IDLE_AUTO);
	}
	if (mix->limits & FIXED_AGE)
		zpcap_idle_max(mix->cgroup, 3 * mix->longest_period + 5);
	if (mix->limits & TOTAL)
		zpcap_total_max(mix->cgroup, mix->hard_limit * 80 / 100);
}

static long pages_used(const struct mix *mix)
{
	long bytes = 0;

	for (int i = 0; i < PARTS; i++)
		bytes += mix->parts[i].reuse->used_bytes;
	return bytes / PAGE_BYTES;
}

/* For the most part: a fault on a file maps the pages around it too. */
static bool idle_parts_went(const struct mix *mix)
{
	for (int i = 0; i < PARTS; i++) {
		const struct region *idle = mix->parts[i].idle;

		if (idle->size && region_mapped(idle) > idle->size / 2)
			return false;
	}
	return true;
}

static void check(struct __test_metadata *_metadata, const struct mix *mix)
{
	long refaults, used;

	sleep_ms((5 * mix->longest_period + 15) * 1000);
	refaults = memory_refaults(mix->cgroup);
	used = pages_used(mix);
	sleep_ms((3 * mix->longest_period + 10) * 1000);
	refaults = memory_refaults(mix->cgroup) - refaults;
	used = pages_used(mix) - used;
	note("  %ld refaults for %ld pages used", refaults, used);
	zpcap_show(mix->cgroup);

	ASSERT_EQ(0, memory_oom_kills(mix->cgroup));
	EXPECT_GT(used, 0);
	EXPECT_LE(refaults, used / 100 + OWN_PAGES);
	/* Doing nothing at all would do no harm either. */
	if (mix->limits & FIXED_AGE && !mix->hindered)
		EXPECT_TRUE(WAIT_LONG(idle_parts_went(mix), 60));
	for (int i = 0; i < PARTS; i++) {
		reuse_stop(mix->parts[i].reuse);
		EXPECT_TRUE(region_intact(mix->parts[i].memory));
	}
	EXPECT_EQ(0, memory_oom_kills(mix->cgroup));
}

static void run_rounds(struct __test_metadata *_metadata, long count, long max_period)
{
	uint64_t seed = strtoull(env_or("ZPCAP_SEED", "1"), NULL, 0);

	need_guest();
	for (long round = 0; round < count; round++) {
		struct mix mix = { .cgroup = zpcap_tenant(text("round%ld", round)) };

		state = seed + round;
		note("ZPCAP_SEED=%lu", state);
		choose_swap(&mix);
		for (int i = 0; i < PARTS; i++)
			choose_part(&mix, &mix.parts[i], max_period);
		choose_settings(&mix);
		choose_limits(&mix);
		check(_metadata, &mix);

		cgroup_remove(mix.cgroup);
		for (int i = 0; i < PARTS; i++)
			worker_stop(mix.parts[i].memory->worker);
		sandbox_undo();
	}
}

ZPCAP_TEST(reuse_within_seconds, 60 + 180 * rounds())
{
	run_rounds(_metadata, rounds(), 5);
}

ZPCAP_TEST(reuse_within_a_minute, 60 + 4 * 700 * rounds())
{
	run_rounds(_metadata, 4 * rounds(), 60);
}

ZPCAP_TEST_MAIN
