// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>

#include "reuse.h"
#include "sandbox.h"
#include "tenant.h"

static void take_step(struct reuse *reuse, long step)
{
	struct region part = *reuse->region;
	double began;

	part.size /= reuse->steps;
	part.start += step * part.size;
	part.first_page += step * part.size / PAGE_BYTES;
	reuse->missed_bytes += part.size - pattern_incore(&part, 0);
	began = now();
	reuse->use(&part, 0);
	reuse->longest_ms = MAX(reuse->longest_ms, (long)((now() - began) * 1000));
	reuse->used_bytes += part.size;
}

static bool ending(const struct reuse *reuse)
{
	return __atomic_load_n(&reuse->ending, __ATOMIC_RELAXED);
}

static long repeat(struct region *none, long argument)
{
	struct reuse *reuse = (struct reuse *)argument;

	for (long n = 0; !ending(reuse); n++) {
		double next = now() + reuse->period_ms / 1000.0 / reuse->steps;

		take_step(reuse, n % reuse->steps);
		reuse->laps = (n + 1) / reuse->steps;
		while (next - now() > 1 && !ending(reuse))
			sleep_ms(1000);
		if (!ending(reuse))
			sleep_until(next);
	}
	return 0;
}

struct reuse *reuse_start(struct reuse plan)
{
	struct reuse *reuse = shared_alloc(sizeof(*reuse));

	*reuse = plan;
	reuse->steps = plan.steps ?: 1;
	reuse->use = plan.use ?: pattern_touch;
	MUST(plan.region->size % (reuse->steps * PAGE_BYTES) == 0);
	worker_begin(plan.region->worker, repeat, NULL, (long)reuse);
	MUST(WAIT_FOR(reuse->used_bytes, 30));
	return reuse;
}

void reuse_stop(struct reuse *reuse)
{
	reuse->ending = true;
	worker_wait(reuse->region->worker);
}

long reuse_await_laps(const struct reuse *reuse, long laps)
{
	long missed = reuse->missed_bytes, last = reuse->laps + laps;

	if (!WAIT_LONG(reuse->laps >= last, 30 + 2 * laps * reuse->period_ms / 1000.0))
		die("worker %d does not get round its memory", reuse->region->worker->pid);
	return reuse->missed_bytes - missed;
}
