// SPDX-License-Identifier: GPL-2.0
/*
 * A set of probes is prepared at load, so that a kernel which refuses one
 * fails the load, and is armed only while it is needed.
 */

#include "account/probe.h"
#include "core/tunable.h"

#define for_each_function(probe, set) \
	for (probe = (set)->functions; probe && probe->target; probe++)
#define for_each_tracepoint(point, set) \
	for (point = (set)->tracepoints; point && point->name; point++)

static bool by_ftrace(void)
{
	return zpcap_tunable(ZPCAP_TUNE_HOOK) == ZPCAP_HOOK_FTRACE;
}

/*
 * Unregistering from ftrace waits for every CPU to schedule, with ftrace's lock held, and
 * a real-time task may never give way. So a hook that is disarmed is pointed here instead.
 */
static noinline __noclone __used void zpcap_never_called(void)
{
	barrier();
}

static int aim_at(struct zpcap_probe *probe, unsigned long address)
{
	return address ? ftrace_set_filter_ip(&probe->ftrace, address, 0, 1) : -ENOENT;
}

static int arm_ftrace(struct zpcap_probe *probe)
{
	int err;

	if (probe->registered)
		return aim_at(probe, probe->address);
	err = register_ftrace_function(&probe->ftrace);
	probe->registered = !err;
	return err;
}

static void unregister_ftrace(struct zpcap_probe *probe)
{
	if (probe->registered)
		unregister_ftrace_function(&probe->ftrace);
	probe->registered = false;
}

static int attach(struct zpcap_probe *probe)
{
	int err;

	if (by_ftrace()) {
		probe->address = zpcap_symbol_address(probe->kprobe.symbol_name);
		err = aim_at(probe, probe->address);
		if (err)
			ftrace_free_filter(&probe->ftrace);
	} else {
		probe->kprobe.flags = KPROBE_FLAG_DISABLED;
		err = register_kprobe(&probe->kprobe);
	}
	probe->prepared = !err;
	if (err)
		pr_err("cannot probe %s (error %d)\n", probe->kprobe.symbol_name, err);
	return err;
}

static int prepare_function(struct zpcap_probe *probe)
{
	const struct zpcap_target *target = probe->target;
	const struct zpcap_function *function = target->variants;

	if (!function || (target->unless && zpcap_symbol_address(target->unless)) ||
	    (target->only_with && !zpcap_symbol_address(target->only_with)))
		return 0;
	/* Our own has no prototype. */
	if (function->prototype)
		function = zpcap_vet(function);
	if (!function)
		return -EOPNOTSUPP;
	probe->kprobe.symbol_name = function->name;
	return attach(probe);
}

static void match_tracepoint(struct tracepoint *candidate, void *wanted)
{
	struct zpcap_tracepoint *point = wanted;

	if (!strcmp(candidate->name, point->name))
		point->tracepoint = candidate;
}

/* After a failure too, the caller releases the set. */
int zpcap_probes_prepare(const struct zpcap_probe_set *set)
{
	struct zpcap_tracepoint *point;
	struct zpcap_probe *probe;
	int err;

	for_each_tracepoint(point, set) {
		for_each_kernel_tracepoint(match_tracepoint, point);
		if (!point->tracepoint) {
			pr_err("unsupported kernel: it has no tracepoint %s\n", point->name);
			return -EOPNOTSUPP;
		}
		if (!zpcap_vet(point->iterator))
			return -EOPNOTSUPP;
	}
	for_each_function(probe, set) {
		err = prepare_function(probe);
		if (err)
			return err;
	}
	return 0;
}

void zpcap_probes_release(const struct zpcap_probe_set *set)
{
	struct kprobe *kprobes[8];
	struct zpcap_probe *probe;
	int count = 0;

	for_each_function(probe, set) {
		if (!probe->prepared)
			continue;
		probe->prepared = false;
		if (by_ftrace()) {
			unregister_ftrace(probe);
			ftrace_free_filter(&probe->ftrace);
			continue;
		}
		/* Together, they wait for one grace period. */
		kprobes[count++] = &probe->kprobe;
		if (count == ARRAY_SIZE(kprobes)) {
			unregister_kprobes(kprobes, count);
			count = 0;
		}
	}
	unregister_kprobes(kprobes, count);
}

/* Does nothing to a set that is armed already. After a failure, it is disarmed. */
int zpcap_probes_arm(const struct zpcap_probe_set *set)
{
	struct zpcap_tracepoint *point;
	struct zpcap_probe *probe;
	int err;

	for_each_function(probe, set) {
		if (probe->armed || !probe->prepared)
			continue;
		err = by_ftrace() ? arm_ftrace(probe) : enable_kprobe(&probe->kprobe);
		if (err)
			goto disarm;
		probe->armed = true;
	}
	for_each_tracepoint(point, set) {
		if (point->armed)
			continue;
		err = tracepoint_probe_register(point->tracepoint, point->handler, NULL);
		if (err)
			goto disarm;
		point->armed = true;
	}
	return 0;

disarm:
	zpcap_probes_disarm(set);
	return err;
}

/* Handlers may still be running on return, until zpcap_probes_synchronize(). */
void zpcap_probes_disarm(const struct zpcap_probe_set *set)
{
	struct zpcap_tracepoint *point;
	struct zpcap_probe *probe;

	for_each_tracepoint(point, set) {
		if (point->armed)
			tracepoint_probe_unregister(point->tracepoint, point->handler, NULL);
		point->armed = false;
	}
	for_each_function(probe, set) {
		if (!probe->armed)
			continue;
		if (!by_ftrace())
			disable_kprobe(&probe->kprobe);
		else if (aim_at(probe, (unsigned long)zpcap_never_called))
			unregister_ftrace(probe);
		probe->armed = false;
	}
}

void zpcap_probes_synchronize(void)
{
	tracepoint_synchronize_unregister();
	synchronize_rcu();
}

unsigned long zpcap_probes_missed(const struct zpcap_probe_set *set)
{
	struct zpcap_probe *probe;
	unsigned long missed = 0;

	for_each_function(probe, set)
		missed += READ_ONCE(probe->kprobe.nmissed);
	return missed;
}

/*
 * kernel.ftrace_enabled and debugfs's kprobes/enabled silence every probe and
 * tell nobody. So one more probe sits on a function of our own, which we call.
 */
static unsigned int canary_calls, canary_hits;

static noinline __noclone __used void zpcap_canary(void)
{
	WRITE_ONCE(canary_calls, canary_calls + 1);
}

ZPCAP_HANDLER(canary_called)
{
	WRITE_ONCE(canary_hits, canary_hits + 1);
}

static const struct zpcap_target on_canary = { ZPCAP_VARIANTS({ "zpcap_canary" }) };

const struct zpcap_probe_set zpcap_canary_probes = {
	.functions = (struct zpcap_probe []) {
		ZPCAP_PROBE(&on_canary, canary_called),
		{}
	},
};

/* Callers take turns. */
bool zpcap_probes_fire(void)
{
	unsigned int before = READ_ONCE(canary_hits);

	zpcap_canary();
	return READ_ONCE(canary_hits) != before;
}
