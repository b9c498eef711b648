/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the page tables say, without asking zpcap.
 *
 * A snapshot reads the pagemap of every process on the machine, and gives each
 * frame to the deepest cgroup that holds all its mappers.
 */
#ifndef ZPCAP_TEST_ORACLE_H
#define ZPCAP_TEST_ORACLE_H

#include "cgroup.h"

/* In bytes. */
struct usage {
	long resident;		/* the sum of the rest */
	long anon, shmem, exec, file;
};

void oracle_snapshot(void);
/* In the last snapshot: frames mapped in the cgroup's subtree and nowhere else. */
struct usage oracle_usage(const struct cgroup *cgroup);
/* Takes a snapshot, and returns that sum. */
long oracle_resident(const struct cgroup *cgroup);

/*
 * Waits up to 10 s until accounting is "ok" and, for each cgroup in a list that
 * ends with NULL, zpcap's total and each class are within 0.1% + 64 KiB of a
 * snapshot. Prints the differences if they stay. See EXPECT_EXACT().
 */
bool oracle_agrees(const struct cgroup *const *cgroups);

/* Bytes of a range that are present in a process's page tables. */
long pagemap_present(pid_t pid, uintptr_t start, long size);
/* Bytes of it whose frames have a flag of <linux/kernel-page-flags.h>, such as KPF_THP. */
long pagemap_flagged(pid_t pid, uintptr_t start, long size, int flag);
/* The frame behind an address, or 0. */
uint64_t pagemap_frame(pid_t pid, uintptr_t address);
/* Its place in swap, in pages, or 0. */
long pagemap_swap_slot(pid_t pid, uintptr_t address);

#endif
