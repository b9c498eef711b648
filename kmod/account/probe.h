/* SPDX-License-Identifier: GPL-2.0 */
/* Attaching handlers to kernel functions and tracepoints. */
#ifndef ZPCAP_PROBE_H
#define ZPCAP_PROBE_H

#include <linux/kprobes.h>
#include <linux/tracepoint.h>

#include "compat/probed.h"

/* A function's entry, by kprobe or by ftrace as the hook parameter says. */
struct zpcap_probe {
	const struct zpcap_target *target;
	struct kprobe kprobe;
	struct ftrace_ops ftrace;
	unsigned long address;
	bool registered;	/* with ftrace */
	bool prepared;		/* not if this kernel has no need of it */
	bool armed;
};

/*
 * Begins the definition of a handler, which gets the probed call's "regs". It
 * runs with preemption off, so as an RCU reader, and before the function does.
 */
#define ZPCAP_HANDLER(name)								\
static __always_inline void name(struct pt_regs *regs);					\
static int name##_kprobe(struct kprobe *probe, struct pt_regs *regs)			\
{											\
	name(regs);									\
	return 0;									\
}											\
static void name##_ftrace(unsigned long ip, unsigned long caller,			\
			  struct ftrace_ops *ops, struct ftrace_regs *fregs)		\
{											\
	preempt_disable_notrace();							\
	name(zpcap_ftrace_arguments(fregs));						\
	preempt_enable_notrace();							\
}											\
static __always_inline void name(struct pt_regs *regs)

#define ZPCAP_PROBE(_target, handler) {							\
	.target = _target,								\
	.kprobe = { .pre_handler = handler##_kprobe },					\
	.ftrace = { .func = handler##_ftrace },						\
}

/*
 * Tracepoints of the core kernel are not exported, and are found by name. Newer
 * kernels call a handler with preemption on, and as no RCU reader.
 */
struct zpcap_tracepoint {
	const char *name;
	const struct zpcap_function *iterator;	/* which calls the handler, and has its arguments */
	void *handler;				/* each has its own prototype */
	struct tracepoint *tracepoint;
	bool armed;
};

#define ZPCAP_TRACEPOINT(_name, _handler, ...) {					\
	.name = #_name,									\
	.iterator = ZPCAP_VARIANTS(ZPCAP_FUNCTION(__traceiter_##_name,			\
						  int (void *, __VA_ARGS__))),		\
	.handler = _Generic(&_handler, void (*)(void *, __VA_ARGS__) : _handler),	\
}

/* Probes that are armed together. Each array ends with an empty element. */
struct zpcap_probe_set {
	struct zpcap_probe *functions;
	struct zpcap_tracepoint *tracepoints;
};

int zpcap_probes_prepare(const struct zpcap_probe_set *set);
void zpcap_probes_release(const struct zpcap_probe_set *set);
int zpcap_probes_arm(const struct zpcap_probe_set *set);
void zpcap_probes_disarm(const struct zpcap_probe_set *set);
void zpcap_probes_synchronize(void);
unsigned long zpcap_probes_missed(const struct zpcap_probe_set *set);

extern const struct zpcap_probe_set zpcap_canary_probes;

bool zpcap_probes_fire(void);

#endif
