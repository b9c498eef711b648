// SPDX-License-Identifier: GPL-2.0
/* advise's own watch: it samples a cgroup's accessed bits, for as long as it is told. */
#include <unistd.h>

#include "cmd/advise.h"
#include "lib/error.h"
#include "lib/stop.h"

/* After this many, the last bucket holds just what was never referenced. */
#define SAMPLES		(ZPCAP_IDLE_BUCKETS - 1)
#define POLL_NS		(100 * NS_PER_MS)

struct watch {
	__u64 id;
	__u64 duration_ns;

	struct zpcap_stats before, after;
	struct zpcap_idle idle;
	unsigned int samples;
	__u64 taken_ns[SAMPLES + 1];	/* [0] is the reset */
};

static int stopped_early(void)
{
	return fail(EINTR, "stopped before the first sample: let it run for longer");
}

static int wait_for_accounting(void)
{
	struct host host;
	int err;

	while (!(err = client_get_host(&host)) && host.stats.accounting != ZPCAP_ACCOUNTING_OK) {
		if (host.stats.accounting == ZPCAP_ACCOUNTING_DEGRADED)
			return fail(EIO, "accounting is degraded: run 'zpcapctl doctor'");
		if (!stop_wait_until(now_ns() + POLL_NS))
			return stopped_early();
	}
	return err;
}

static int sample(struct watch *watch)
{
	__u64 id = watch->id;
	int err = wait_for_accounting() ?: client_get(id, &watch->before) ?:
		  client_sample_idle(id, CLIENT_RESET, &watch->idle);

	watch->taken_ns[0] = now_ns();
	while (!err && watch->samples < SAMPLES &&
	       stop_wait_until(watch->taken_ns[0] +
			       watch->duration_ns * (watch->samples + 1) / SAMPLES)) {
		err = client_sample_idle(id, 0, &watch->idle);
		watch->taken_ns[++watch->samples] = now_ns();
	}
	if (!err && !watch->samples)
		return stopped_early();
	return err ?: client_get(id, &watch->after);
}

/* A cgroup is tracked just for the watch, unless somebody gives it limits meanwhile. */
static int sample_tracked(struct watch *watch)
{
	__u64 id = watch->id;
	struct zpcap_stats stats;
	int err = client_get(id, &stats);

	if (err != -ENOENT)
		return err ?: sample(watch);
	err = client_set(id, &(struct settings){}, 0);
	if (err)
		return err;
	err = sample(watch);
	if (!client_get(id, &stats) && stats.cap_bytes == ZPCAP_NO_LIMIT &&
	    stats.cache_max_bytes == ZPCAP_NO_LIMIT && stats.total_max_bytes == ZPCAP_NO_LIMIT &&
	    !stats.idle_max_seconds && !stats.idle_max_never)
		client_unset(id, 0);
	return err;
}

/* The memory that went unreferenced for the last @samples samples, or more. */
static __u64 idle_bytes(const struct watch *watch, unsigned int samples)
{
	__u64 bytes = 0;

	for (unsigned int bucket = samples; bucket < ZPCAP_IDLE_BUCKETS; bucket++)
		bytes += watch->idle.bytes[bucket];
	return bytes;
}

static double idle_seconds(const struct watch *watch, unsigned int samples)
{
	const __u64 *last = &watch->taken_ns[watch->samples];

	return (double)(*last - *(last - samples)) / NS_PER_SECOND;
}

int advise_watch(__u64 id, __u64 duration_ns, struct advice *advice)
{
	struct watch watch = { .id = id, .duration_ns = duration_ns };
	int err;

	stop_defer_signals();
	if (isatty(STDERR_FILENO) && client_instance() > 0)
		notice("watching for %g seconds; Ctrl-C reports sooner",
		       (double)duration_ns / NS_PER_SECOND);
	err = sample_tracked(&watch);
	if (err)
		return err;

	*advice = (struct advice){
		.stats = watch.after,
		.resident_bytes = idle_bytes(&watch, 0),
		.nr_rows = watch.samples,
		.chosen = watch.samples - 1,
		.enforced = watch.after.scanned_pages != watch.before.scanned_pages,
	};
	for (unsigned int samples = 1; samples <= watch.samples; samples++)
		advice->rows[samples - 1] = (struct advice_row){
			.seconds = idle_seconds(&watch, samples),
			.idle_bytes = idle_bytes(&watch, samples),
			.minor = samples & (samples - 1) && samples != watch.samples,
		};
	return 0;
}
