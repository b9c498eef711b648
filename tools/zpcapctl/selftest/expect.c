// SPDX-License-Identifier: GPL-2.0
#include "lib/fields.h"
#include "selftest/check.h"
#include "selftest/expect.h"
#include "selftest/scratch.h"
#include "selftest/tables.h"

/* The process's own stack, heap and libraries change while it looks. */
#define TOLERATED_PAGES		32
#define AUDIT_TIME_NS		(6 * NS_PER_SECOND)
/* The kernel may be migrating pages during any one look. */
#define LEAST_LOOKS		4
/* A page must be idle for several gaps, and some checks wait for that twice. */
#define MAX_GAP_MS		1500
#define EVEN_SWAPPINESS		100

const struct zpcap_stats *read_stats(void)
{
	need_no_error(client_get(self.id, &self.outcome->stats));
	if (self.outcome->stats.accounting == ZPCAP_ACCOUNTING_DEGRADED)
		conclude(RESULT_FAILED, "the probes do not fire: run 'zpcapctl doctor'");
	return &self.outcome->stats;
}

static bool syncing(void)
{
	return read_stats()->accounting == ZPCAP_ACCOUNTING_SYNCING;
}

void await_audit(void)
{
	__u64 until = now_ns() + AUDIT_TIME_NS;

	while (syncing() && look_again(until))
		;
}

static bool near(__u64 a, __u64 b)
{
	return (a > b ? a - b : b - a) <= TOLERATED_PAGES * page_size();
}

static bool counts_agree(struct usage *usage, bool with_files)
{
	const struct zpcap_stats *stats;

	*usage = tables_usage();
	stats = read_stats();
	return near(stats->anon_bytes, usage->anon) && near(stats->shmem_bytes, usage->shmem) &&
	       (!with_files || (near(stats->exec_bytes + stats->file_bytes, usage->file) &&
				near(stats->resident_bytes, usage->anon + usage->shmem + usage->file)));
}

static __noreturn void miscounted(const struct usage *usage)
{
	const struct zpcap_stats *stats = &self.outcome->stats;

	conclude(RESULT_FAILED, "%s: anon %llu / %llu, shmem %llu / %llu, file %llu / %llu",
		 "MISCOUNT (KiB by zpcap / by the page tables)", stats->anon_bytes >> 10,
		 usage->anon >> 10, stats->shmem_bytes >> 10, usage->shmem >> 10,
		 (stats->exec_bytes + stats->file_bytes) >> 10, usage->file >> 10);
}

void expect_counts(void)
{
	__u64 until = now_ns() + AUDIT_TIME_NS;
	struct usage usage;

	while (!counts_agree(&usage, true)) {
		if (syncing())
			until = now_ns() + AUDIT_TIME_NS;
		if (look_again(until))
			continue;
		if (now_ns() >= until)
			miscounted(&usage);
		conclude(RESULT_UNFINISHED, "%s: keep a cgroup tracked, and try again once %s",
			 "time ran out before the audit had settled the counts",
			 "'zpcapctl doctor' says that accounting is ok");
	}
}

/* Whether a library's page is the cgroup's alone depends on other processes, and so on the audit. */
void expect_counts_at_once(void)
{
	struct usage usage;

	for (int looks = 1; !counts_agree(&usage, false) && !syncing(); looks++) {
		if (looks == LEAST_LOOKS)
			miscounted(&usage);
		look_again(self.conditions.deadline);
	}
	expect_counts();
}

static size_t cap(void)
{
	return self.conditions.unit / 4;
}

static void set_limits(__u64 bytes, __u32 swappiness)
{
	struct settings settings = {
		.of[SETTING_CAP] = { .given = true, .number = bytes },
		.of[SETTING_SWAPPINESS] = { .given = true, .number = swappiness },
	};

	need_no_error(client_set(self.id, &settings, 0));
}

void impose_cap(bool may_swap)
{
	static bool imposed_before;

	/* Later, the figure includes what the thrash guard adds. */
	if (!imposed_before && read_stats()->gap_ms > MAX_GAP_MS)
		conclude(RESULT_SKIPPED, "with gap_ms above %d, reclaim would take too long",
			 MAX_GAP_MS);
	imposed_before = true;
	/* To zpcap the first is a host with no swap. It needs the memory controller. */
	if (may_swap || !scratch_write(self.cgroup, "memory.swap.max", "0"))
		set_limits(cap(), EVEN_SWAPPINESS);
	else
		set_limits(cap(), 0);
}

void lift_cap(void)
{
	set_limits(ZPCAP_NO_LIMIT, EVEN_SWAPPINESS);
}

void expect_gone(const struct region *region)
{
	size_t left;

	while ((left = region_in_memory(region)) > cap() + cap() / 2)
		if (!look_again(self.conditions.deadline))
			conclude(RESULT_FAILED, "NO RECLAIM: %zu of %zu KiB stay, in state %s",
				 left >> 10, region->size >> 10, state_text(read_stats()).text);
}

void expect_stuck(void)
{
	while (read_stats()->state != ZPCAP_STATE_STUCK)
		if (!look_again(self.conditions.deadline))
			conclude(RESULT_FAILED, "the state is %s, and should be stuck",
				 state_text(read_stats()).text);
}
