/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A KVM guest with one x86 CPU, which a worker runs. The worker never touches
 * the guest's RAM, so all use of it goes through the nested page tables.
 */
#ifndef ZPCAP_TEST_VMM_H
#define ZPCAP_TEST_VMM_H

#include "worker.h"

/* Loads KVM, with nested paging. */
void kvm_load(void);
/* One of its counters in debugfs, summed over all guests. */
long kvm_counter(const char *name);

/* Starts a worker's only guest, and returns its RAM, untouched. */
struct region *guest_start(struct worker *worker, enum memory_kind kind, long size);

/* These take any part of that RAM. The first returns the checksum of what the guest meant to write. */
uint32_t guest_fill(struct region *part, uint32_t seed);
uint32_t guest_checksum(struct region *part);
/* The guest reads every @stride-th page, round after round, until guest_rest(). */
void guest_use(struct region *part, long stride);
void guest_rest(struct region *part);

/* The guest's code, which vmm.c has in assembly. */
extern const char code_start[], code_fill[], code_sum[], code_read[], code_end[];

#endif
