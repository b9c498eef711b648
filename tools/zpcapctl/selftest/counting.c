// SPDX-License-Identifier: GPL-2.0
/* The checks of who owns a page. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "selftest/check.h"
#include "selftest/checks.h"
#include "selftest/expect.h"
#include "selftest/scratch.h"
#include "selftest/tables.h"

void check_counts(void)
{
	struct region heap, shared, part;
	struct usage usage;

	await_audit();
	step("mapping memory");
	heap = region_anon(self.conditions.unit);
	shared = region_shmem(self.conditions.unit);
	/* Two counts of nothing would agree. */
	usage = tables_usage();
	if (usage.anon < heap.size / 2 || usage.shmem < shared.size / 2)
		conclude(RESULT_UNFINISHED, "the page tables show only %llu of its %zu KiB",
			 (usage.anon + usage.shmem) >> 10, (heap.size + shared.size) >> 10);
	expect_counts_at_once();

	step("moving memory");
	region_move(&heap);
	region_move(&shared);
	expect_counts_at_once();
	region_verify(&heap);
	region_verify(&shared);

	step("unmapping memory");
	part = region_part(&heap, 1, 2);
	region_advise(&part, MADV_DONTNEED);
	region_unmap(&shared);
	expect_counts_at_once();
	conclude(RESULT_PASSED, "the counts follow the page tables");
}

/* In the child: lets the parent go on, and waits for its next turn. */
static void yield_to_parent(void)
{
	raise(SIGSTOP);
}

static void await_child(pid_t child)
{
	int status;

	need(waitpid(child, &status, WUNTRACED) == child, "wait for its child");
	if (!WIFSTOPPED(status))
		conclude(RESULT_FAILED, "its child died, with wait status %#x", status);
}

static void run_child(pid_t child)
{
	need(!kill(child, SIGCONT), "wake its child");
	await_child(child);
}

/* Each turn is a step of check_fork(). */
static __noreturn void be_child(const struct region *heap)
{
	struct region own = region_part(heap, 0, 2), inherited = region_part(heap, 1, 2);
	__u64 id;

	region_fill(&own);
	yield_to_parent();
	region_verify(&own);
	region_verify(&inherited);
	yield_to_parent();
	need_no_error(scratch_enter(SCRATCH_CGROUP "/fork-child", &id));
	for (;;)
		yield_to_parent();
}

void check_fork(void)
{
	struct region heap = region_anon(self.conditions.unit);
	bool has_swap = self.conditions.has_swap;
	pid_t child;

	await_audit();
	step("copying on write");
	child = fork_dependent();
	need(child >= 0, "fork");
	if (!child)
		be_child(&heap);
	await_child(child);
	expect_counts();

	step("swapping what parent and child share");
	if (has_swap) {
		impose_cap(true);
		expect_gone(&heap);
		lift_cap();
	}
	region_verify(&heap);
	run_child(child);
	expect_counts();

	step("moving the child to another cgroup");
	run_child(child);
	expect_counts();

	step("ending the child");
	need(!kill(child, SIGKILL) && waitpid(child, NULL, 0) == child, "end its child");
	expect_counts();
	region_verify(&heap);
	conclude(RESULT_PASSED, "shared pages count once%s",
		 has_swap ? ", and come back from swap intact" : "; none was swapped, for lack of swap");
}
