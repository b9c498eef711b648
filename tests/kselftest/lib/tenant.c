// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>
#include <sys/param.h>

#include "sandbox.h"
#include "tenant.h"

#define TURN_BYTES	KIB(128)
#define WALK_STEPS	32

struct tenant *tenant_start(const char *name)
{
	struct tenant *tenant = shared_alloc(sizeof(*tenant));

	tenant->cgroup = zpcap_tenant(name);
	tenant->worker = worker_start(tenant->cgroup);
	return tenant;
}

static void populate(const struct region *region, long offset, bool in_step)
{
	long size;

	if (!region || offset >= region->size)
		return;
	size = MIN(TURN_BYTES, region->size - offset);
	if (region->kind != MEM_FILE && region->kind != MEM_EXEC) {
		pattern_populate(region, offset, size);
		return;
	}
	/* This reads just so much, in small pages. A fault may read megabytes, in large folios. */
	if (in_step)
		MUST(!madvise(region->start + offset, size, MADV_WILLNEED));
	MUST(!madvise(region->start + offset, size, MADV_POPULATE_READ));
}

static long size_of(const struct region *region)
{
	return region ? region->size : 0;
}

static long fill_in_turns(struct region *none, long argument)
{
	const struct tenant *tenant = (struct tenant *)argument;
	struct region *comp = tenant->comp;

	for (long offset = 0; offset < MAX(size_of(comp), size_of(tenant->file));
	     offset += TURN_BYTES) {
		populate(comp, offset, tenant->file);
		populate(tenant->file, offset, comp);
	}
	return 0;
}

struct tenant *tenant_fill(struct tenant *tenant, enum memory_kind kind, long comp, long file)
{
	if (comp)
		tenant->comp = worker_reserve(tenant->worker, kind, comp);
	if (file)
		tenant->file = worker_reserve(tenant->worker, MEM_FILE, file);
	worker_call(tenant->worker, fill_in_turns, NULL, (long)tenant);
	return tenant;
}

struct tenant *tenant_with(const char *name, long anon, long file)
{
	return tenant_fill(tenant_start(name), MEM_ANON, anon, file);
}

void tenant_set(const struct tenant *tenant, enum zpcap_attr option, uint64_t value)
{
	if (ZPCAP_SET(tenant->cgroup, { option, value }))
		die("setting option %d of %s: %s", option, tenant->cgroup->path, zpcap_error());
}

void tenant_take_both(const struct tenant *tenant, unsigned int swappiness)
{
	tenant_set(tenant, ZPCAP_A_MAXPERM, 100);
	tenant_set(tenant, ZPCAP_A_MINPERM, 100);
	tenant_set(tenant, ZPCAP_A_SWAPPINESS, swappiness);
}

long tenant_mapped(const struct tenant *tenant)
{
	return (tenant->comp ? region_mapped(tenant->comp) : 0) +
	       (tenant->file ? region_mapped(tenant->file) : 0);
}

long region_lost(const struct region *region)
{
	return region->size - region_mapped(region);
}

long comp_share(const struct tenant *tenant)
{
	long comp = region_lost(tenant->comp), file = region_lost(tenant->file);

	note("%s lost %ld KiB computational, %ld KiB file data", tenant->cgroup->path,
	     comp >> 10, file >> 10);
	return 100 * comp / (comp + file);
}

static bool settled(const struct tenant *tenant)
{
	struct zpcap_stats stats = zpcap_get(tenant->cgroup);

	return stats.state == ZPCAP_STATE_OK && stats.resident_bytes <= stats.cap_bytes &&
	       !stats.pending_bytes && tenant_mapped(tenant) <= stats.cap_bytes;
}

void tenant_settle(const struct tenant *tenant)
{
	if (WAIT_FOR(settled(tenant), 40))
		return;
	zpcap_show(tenant->cgroup);
	die("%s stays at %ld KiB", tenant->cgroup->path, tenant_mapped(tenant) >> 10);
}

bool worker_busy(struct worker *worker)
{
	int done;

	MUST(!sem_getvalue(&worker->done, &done));
	return !done && worker_alive(worker);
}

void sleep_until(double time)
{
	long ms = (long)((time - now()) * 1000);

	if (ms > 0)
		sleep_ms(ms);
}

static long walk(struct region *region, long argument)
{
	struct tenant *tenant = (struct tenant *)argument;
	struct region step = *region;

	step.size = region->size / WALK_STEPS;
	for (long n = 0; __atomic_load_n(&tenant->walking, __ATOMIC_RELAXED); n++) {
		double start = now();

		step.start = region->start + n % WALK_STEPS * step.size;
		pattern_touch(&step, 0);
		tenant->steps = n + 1;
		tenant->laps = tenant->steps / WALK_STEPS;
		sleep_until(start + tenant->period_ms * slowdown() / 1000.0 / WALK_STEPS);
	}
	return 0;
}

void tenant_walk(struct tenant *tenant, struct region *region, long period_ms)
{
	tenant->period_ms = period_ms;
	tenant->steps = 0;
	tenant->laps = 0;
	tenant->walking = true;
	worker_begin(tenant->worker, walk, region, (long)tenant);
	MUST(WAIT_FOR(tenant->steps, 30));
}

void tenant_rest(struct tenant *tenant)
{
	tenant->walking = false;
	worker_wait(tenant->worker);
}

long tenant_major_faults(const struct tenant *tenant)
{
	return memory_stat(tenant->cgroup, "pgmajfault");
}
