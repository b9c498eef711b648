/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Witnesses: the load that the survival tests run beside each fault.
 *
 * A witness is a capped cgroup with one worker, which holds five times the cap
 * in every kind of memory. At work it goes round and round, checking each page
 * and writing a new pattern to it, so a write that eviction lost is noticed.
 * Bad data ends the worker, and so the test.
 */
#ifndef ZPCAP_TEST_WITNESS_H
#define ZPCAP_TEST_WITNESS_H

#include "worker.h"

#define WITNESS_REGIONS	10
#define WITNESS_BYTES	(WITNESS_REGIONS * HUGE_BYTES)
#define WITNESS_CAP	(WITNESS_BYTES / 5)

/* Module parameters that make the scanner evict as much as it can. */
#define EAGER_GAP_MS	"50"
#define EAGER_SCANNER	"gap_ms=" EAGER_GAP_MS " thrash_guard=off"

struct witness {
	struct cgroup *cgroup;
	struct worker *worker;
	struct region *regions[WITNESS_REGIONS];
	bool working;
	long visits;		/* to regions, so far */
	long lost_bytes;	/* that mincore() showed gone at a visit */
};

/* Begins a test that upsets the whole machine: outside tests/vm/run's guest, it is skipped. */
void need_guest(void);
/* Sets EAGER_SCANNER's values until the test ends. */
void scanner_make_eager(void);

/* Returns it capped and at work, with an eager scanner. */
struct witness *witness_start(const char *name);
void witness_rest(struct witness *witness);
void witness_work(struct witness *witness);
/* Waits until a witness at work has lost more pages, and has read them back. */
void witness_await_eviction(struct witness *witness);
/* Waits until it has mapped each page again, such as those that an unload left half evicted. */
void witness_await_lap(struct witness *witness);
/* Bytes of its regions in the page tables. */
long witness_mapped(const struct witness *witness);

/* Rests it. True if it comes under its cap, is really freed, and is counted exactly. */
bool witness_settles(struct witness *witness);
/* Ends it. True if its data was intact, and it left no page or swap slot behind. */
bool witness_leaves_cleanly(struct witness *witness);
/* Both of these: how most tests end. */
bool witness_survived(struct witness *witness);

/* For a cgroup whose processes and files are gone: true once it holds no memory. */
bool cgroup_drains(const struct cgroup *cgroup);
/* True if no thread, probe, tracepoint or netlink family of the module remains. */
bool module_left_nothing(void);

long vm_counter(const char *key);	/* from /proc/vmstat */
long memory_bytes(const char *key);	/* from /proc/meminfo */

#endif
