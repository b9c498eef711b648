/* SPDX-License-Identifier: GPL-2.0 */
/* For the policy tests: a tracked cgroup with one worker, and ways to load it. */
#ifndef ZPCAP_TEST_TENANT_H
#define ZPCAP_TEST_TENANT_H

#include "module.h"
#include "worker.h"

struct tenant {
	struct cgroup *cgroup;
	struct worker *worker;
	struct region *comp;	/* computational pages, or NULL */
	struct region *file;	/* file data, or NULL */

	/* The rest is for tenant_walk(). */
	long period_ms;
	long steps, laps;
	bool walking;
};

/* Tracked with no cap, and holding nothing yet. */
struct tenant *tenant_start(const char *name);
/*
 * Maps @comp bytes of @kind and @file bytes of file data, in turns, so that the
 * hands meet the two evenly mixed. Either size may be 0.
 */
struct tenant *tenant_fill(struct tenant *tenant, enum memory_kind kind, long comp, long file);
/* The two together, with anonymous memory. */
struct tenant *tenant_with(const char *name, long anon, long file);

/* Sets one of zpcap's options. */
void tenant_set(const struct tenant *tenant, enum zpcap_attr option, uint64_t value);
/* Puts minperm at the cap, so that both kinds are taken, weighed by @swappiness. */
void tenant_take_both(const struct tenant *tenant, unsigned int swappiness);

/* Bytes of its regions that are in the page tables. */
long tenant_mapped(const struct tenant *tenant);
/* Bytes of a region that are not. */
long region_lost(const struct region *region);
/* The computational pages' part of all that was taken, in per cent. */
long comp_share(const struct tenant *tenant);
/* Waits until the page tables show it under its cap, and zpcap has stopped. */
void tenant_settle(const struct tenant *tenant);

/* Reads a region from end to end, evenly over @period_ms, again and again until told to rest. */
void tenant_walk(struct tenant *tenant, struct region *region, long period_ms);
void tenant_rest(struct tenant *tenant);

/* The kernel's own count of the pages that it had to read back. */
long tenant_major_faults(const struct tenant *tenant);

/* After worker_begin(): true until worker_wait() would return at once. */
bool worker_busy(struct worker *worker);
/* Sleeps until now() is @time. */
void sleep_until(double time);

#endif
