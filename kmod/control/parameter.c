// SPDX-License-Identifier: GPL-2.0
/* One table serves the module parameters, sysfs and netlink. */

#include <linux/capability.h>
#include <linux/cpumask.h>
#include <linux/kernel.h>
#include <linux/module.h>
#include <linux/string.h>

#include "compat/kernel.h"
#include "control/parameter.h"
#include "core/kinds.h"

#define NUMBER(_name, _standard, _min, _max, _unit)				\
	.name = #_name, .help = HELP_##_name, .unit = _unit,			\
	.standard = _standard, .boot = _standard, .min = _min, .max = _max,	\
	.refusal = #_name " must be a number from " __stringify(_min) " to " __stringify(_max)

#define CHOICE(_name, _standard, _choices)					\
	.name = #_name, .help = HELP_##_name, .unit = "",			\
	.standard = _standard, .boot = _standard, .choices = _choices,		\
	.refusal = #_name " must be one of " _choices

#define USUAL_HOOK	(ZPCAP_KPROBES_TRAP ? ZPCAP_HOOK_FTRACE : ZPCAP_HOOK_KPROBE)

#define HELP_hook		"how the reverse-map functions are probed"
#define HELP_scanners		"scanner threads; 0: one for each 64 GiB of each node"
#define HELP_aging		"how a page's past references count"
#define HELP_gap_ms		"least time between the two hands"
#define HELP_scan_cpu_pct	"CPU budget of each scanner, and of each cgroup's writing"
#define HELP_audit_cpu_pct	"CPU budget of the audit"
#define HELP_pressure_gap_pct	"free memory that pressure mode keeps over a node's watermarks"
#define HELP_thrash_guard	"spare pages in use when evicted ones soon come back"
#define HELP_watch_cpu_pct	"CPU budget for keeping the pages' ages; 0 keeps none"
#define HELP_auto_budget	"refaults a minute that --idle-max auto may cause; 0: go by the stall"
#define HELP_auto_stall_budget	"share of time for which --idle-max auto may stall a cgroup"
#define HELP_auto_first_age	"the age that --idle-max auto starts from"
#define HELP_swap_reserve_pct	"share of each swap device that idle limits leave free"

struct zpcap_tunable zpcap_tunables[] = {
	[ZPCAP_TUNE_HOOK] = { CHOICE(hook, USUAL_HOOK, "kprobe|ftrace"), .load_only = true },
	[ZPCAP_TUNE_SCANNERS] = { NUMBER(scanners, 0, 0, ZPCAP_MAX_SCANNERS, "threads"),
				  .load_only = true },
	[ZPCAP_TUNE_AGING] = { CHOICE(aging, ZPCAP_AGING_HALVE, "clock|linear|halve") },
	[ZPCAP_TUNE_GAP_MS] = { NUMBER(gap_ms, 500, 10, 60000, "ms") },
	[ZPCAP_TUNE_SCAN_CPU_PCT] = { NUMBER(scan_cpu_pct, 80, 1, 100, "% of a CPU") },
	[ZPCAP_TUNE_AUDIT_CPU_PCT] = { NUMBER(audit_cpu_pct, 25, 1, 100, "% of a CPU") },
	[ZPCAP_TUNE_PRESSURE_GAP_PCT] = { NUMBER(pressure_gap_pct, 6, 1, 50, "% of a node") },
	[ZPCAP_TUNE_THRASH_GUARD] = { CHOICE(thrash_guard, true, "off|on") },
	[ZPCAP_TUNE_WATCH_CPU_PCT] = { NUMBER(watch_cpu_pct, 1, 0, 100, "% of a CPU") },
	[ZPCAP_TUNE_AUTO_BUDGET] = { NUMBER(auto_budget, 0, 0, 10000, "0.01% of pages") },
	[ZPCAP_TUNE_AUTO_FIRST_AGE] = { NUMBER(auto_first_age, 120, 8, 86400, "s") },
	[ZPCAP_TUNE_SWAP_RESERVE_PCT] = { NUMBER(swap_reserve_pct, 25, 0, 100, "% of a device") },
	[ZPCAP_TUNE_AUTO_STALL_BUDGET] = { NUMBER(auto_stall_budget, 10, 1, 10000, "0.01% of time") },
};

/* The first parameter that was refused at load. */
static const struct zpcap_tunable *refused_at_load;
static bool loaded;

static const char *next_choice(const char *choice)
{
	choice = strchr(choice, '|');
	return choice ? choice + 1 : NULL;
}

static int parse(const struct zpcap_tunable *tunable, const char *text, unsigned int *value)
{
	const char *choice = tunable->choices;
	size_t length = strcspn(text, "\n");

	if (!choice) {
		if (kstrtouint(text, 10, value) || *value < tunable->min || *value > tunable->max)
			return -EINVAL;
		return 0;
	}
	if (text[length] && text[length + 1])
		return -EINVAL;
	for (*value = 0; choice; choice = next_choice(choice), ++*value)
		if (strcspn(choice, "|") == length && !strncasecmp(choice, text, length))
			return 0;
	return -EINVAL;
}

void zpcap_tunable_format(const struct zpcap_tunable *tunable, unsigned int value,
			  char text[ZPCAP_TUNABLE_LEN])
{
	const char *choice = tunable->choices;

	if (!choice) {
		snprintf(text, ZPCAP_TUNABLE_LEN, "%u", value);
		return;
	}
	while (value--)
		choice = next_choice(choice);
	snprintf(text, ZPCAP_TUNABLE_LEN, "%.*s", (int)strcspn(choice, "|"), choice);
}

int zpcap_tunable_set(const char *name, const char *text, bool check_only, const char **why)
{
	struct zpcap_tunable *tunable;
	unsigned int value;

	for (tunable = zpcap_tunables; strcmp(tunable->name, name); tunable++) {
		if (tunable == &zpcap_tunables[ZPCAP_NR_TUNABLES - 1]) {
			*why = "no such tunable";
			return -ENOENT;
		}
	}
	if (parse(tunable, text, &value)) {
		*why = tunable->refusal;
		return -EINVAL;
	}
	if (tunable->load_only) {
		*why = "this tunable is set only when the module is loaded";
		return -EROFS;
	}
	if (!check_only)
		WRITE_ONCE(zpcap_tunable_values[tunable - zpcap_tunables], value);
	return 0;
}

static int param_set(const char *text, const struct kernel_param *param)
{
	struct zpcap_tunable *tunable = param->arg;
	unsigned int value;
	const char *why;

	if (loaded) {
		if (!capable(CAP_SYS_ADMIN))
			return -EPERM;
		return zpcap_tunable_set(tunable->name, text, false, &why);
	}

	/* The loader's own complaint would not say what is allowed, so fail later. */
	if (text && !parse(tunable, text, &value))
		tunable->boot = value;
	else if (!refused_at_load)
		refused_at_load = tunable;
	tunable->given = true;
	return 0;
}

static int param_get(char *buffer, const struct kernel_param *param)
{
	const struct zpcap_tunable *tunable = param->arg;
	char text[ZPCAP_TUNABLE_LEN];

	zpcap_tunable_format(tunable, loaded ? zpcap_tunable_value(tunable) : tunable->boot, text);
	return sysfs_emit(buffer, "%s\n", text);
}

static const struct kernel_param_ops param_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG,
	.set = param_set,
	.get = param_get,
};

#define PARAMETER(name, id, mode)					\
	module_param_cb(name, &param_ops, &zpcap_tunables[id], mode);	\
	MODULE_PARM_DESC(name, HELP_##name)

PARAMETER(hook, ZPCAP_TUNE_HOOK, 0444);
PARAMETER(scanners, ZPCAP_TUNE_SCANNERS, 0444);
PARAMETER(aging, ZPCAP_TUNE_AGING, 0644);
PARAMETER(gap_ms, ZPCAP_TUNE_GAP_MS, 0644);
PARAMETER(scan_cpu_pct, ZPCAP_TUNE_SCAN_CPU_PCT, 0644);
PARAMETER(audit_cpu_pct, ZPCAP_TUNE_AUDIT_CPU_PCT, 0644);
PARAMETER(pressure_gap_pct, ZPCAP_TUNE_PRESSURE_GAP_PCT, 0644);
PARAMETER(thrash_guard, ZPCAP_TUNE_THRASH_GUARD, 0644);
PARAMETER(watch_cpu_pct, ZPCAP_TUNE_WATCH_CPU_PCT, 0644);
PARAMETER(auto_budget, ZPCAP_TUNE_AUTO_BUDGET, 0644);
PARAMETER(auto_first_age, ZPCAP_TUNE_AUTO_FIRST_AGE, 0644);
PARAMETER(swap_reserve_pct, ZPCAP_TUNE_SWAP_RESERVE_PCT, 0644);
PARAMETER(auto_stall_budget, ZPCAP_TUNE_AUTO_STALL_BUDGET, 0644);

/* A larger host has more pages in use, so the watcher gets half a per cent of each CPU. */
static void __init scale_watch_budget(void)
{
	struct zpcap_tunable *tunable = &zpcap_tunables[ZPCAP_TUNE_WATCH_CPU_PCT];

	tunable->standard = clamp(num_online_cpus() / 2, tunable->standard, tunable->max);
	if (!tunable->given)
		tunable->boot = tunable->standard;
}

int __init zpcap_tunables_init(void)
{
	int i;

	kernel_param_lock(THIS_MODULE);
	scale_watch_budget();
	for (i = 0; i < ZPCAP_NR_TUNABLES; i++)
		zpcap_tunable_values[i] = zpcap_tunables[i].boot;
	loaded = true;
	kernel_param_unlock(THIS_MODULE);

	if (refused_at_load) {
		pr_err("%s\n", refused_at_load->refusal);
		return -EINVAL;
	}
	return 0;
}
