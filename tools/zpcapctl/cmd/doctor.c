// SPDX-License-Identifier: GPL-2.0
/* zpcapctl doctor: look for what keeps caps from working, and say how to mend it. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

#include "cmd/command.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "lib/text.h"

/* To the column at which a remedy starts. */
#define REMEDY_INDENT "\t\t\t"

enum verdict { GOOD, WARNING, PROBLEM };

static unsigned int problems;

static __printf(4, 5) void say(enum verdict verdict, const char *topic, const char *remedy,
			       const char *pattern, ...)
{
	static const char *const marks[] = { "ok", "warn", "FAIL" };
	char finding[2 * PATH_MAX + 256], *safe;
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(finding, sizeof(finding), pattern, arguments);
	va_end(arguments);
	safe = text_printable(finding);
	printf("%-4s  %-9s %s\n", marks[verdict], topic, safe);
	if (verdict != GOOD)
		printf("%16sremedy: %s\n", "", remedy);
	problems += verdict == PROBLEM;
	free(safe);
}

/* The recorded error is a cause, a colon and a remedy. */
static void say_error(const char *topic)
{
	const char *text = error_text(), *remedy = strchrnul(text, ':');

	say(PROBLEM, topic, remedy + strspn(remedy, ": "), "%.*s", (int)(remedy - text), text);
}

static bool file_has(const char *path, const char *wanted)
{
	char text[512];

	return !read_text(path, text, sizeof(text)) && strstr(text, wanted);
}

static void check_kernel(bool loaded)
{
	struct utsname system;

	uname(&system);
	if (!strcmp(system.machine, "x86_64") &&
	    (starts_with(system.release, "6.1.") || starts_with(system.release, "6.12.")))
		say(GOOD, "kernel", NULL, "%s is supported", system.release);
	else
		say(loaded ? WARNING : PROBLEM, "kernel", "boot Linux 6.1 or 6.12 on x86-64",
		    "%s on %s is not supported", system.release, system.machine);
}

static void check_version(const struct host *host)
{
	if (!strcmp(host->version, ZPCAP_VERSION))
		say(GOOD, "module", NULL, "loaded; it and zpcapctl are version %s", host->version);
	else
		say(WARNING, "module", "install the same version of both, and reload the module",
		    "it is version %s, but zpcapctl is %s", host->version, ZPCAP_VERSION);
}

static void check_cgroups(void)
{
	char controllers[512] = "";

	if (!cgroup_mount()) {
		say_error("cgroups");
		return;
	}
	cgroup_read("/", "cgroup.controllers", controllers, sizeof(controllers));
	if (strstr(controllers, "memory"))
		say(GOOD, "cgroups", NULL, "cgroup v2 at %s, with the memory controller",
		    cgroup_mount());
	else
		say(WARNING, "cgroups", "boot with cgroup_no_v1=memory, and without cgroup_disable",
		    "cgroup v2 has no memory controller: no --cache-max, and percentages are of RAM");
}

static void check_probes(const struct zpcap_host_stats *host)
{
	bool on_kprobes = !file_has("/sys/module/zpcap/parameters/hook", "ftrace");

	if (file_has("/proc/sys/kernel/ftrace_enabled", "0"))
		say(PROBLEM, "probes", "sysctl kernel.ftrace_enabled=1",
		    "ftrace is switched off, so they cannot fire");
	else if (on_kprobes && file_has("/sys/kernel/debug/kprobes/enabled", "0"))
		say(PROBLEM, "probes", "echo 1 >/sys/kernel/debug/kprobes/enabled",
		    "kprobes are switched off, so they cannot fire");
	else if (host->accounting == ZPCAP_ACCOUNTING_DEGRADED)
		say(PROBLEM, "probes", "read the kernel's log; as root, run this again",
		    "they do not fire: accounting is degraded, and nothing is reclaimed");
	else if (!host->cgroups)
		say(GOOD, "probes", NULL, "not armed, as no cgroup is tracked");
	else
		say(GOOD, "probes", NULL, "firing, with %llu missed; accounting is %s",
		    host->missed_probes, accounting_name(host->accounting));
}

static void check_lockdown(bool loaded)
{
	static const char lockdown[] = "/sys/kernel/security/lockdown";

	if (file_has(lockdown, "[confidentiality]"))
		say(loaded ? WARNING : PROBLEM, "lockdown", "boot with lockdown=integrity",
		    "confidentiality mode forbids new kprobes, and BPF's reading of the figures");
	else if (file_has(lockdown, "[integrity]") ||
		 file_has("/sys/module/module/parameters/sig_enforce", "Y"))
		say(loaded ? GOOD : WARNING, "lockdown",
		    "enrol DKMS's key: mokutil --import /var/lib/dkms/mok.pub",
		    "only signed modules load");
	else if (file_has(lockdown, "[none]"))
		say(GOOD, "lockdown", NULL, "off");
	else
		say(GOOD, "lockdown", NULL, "none is reported: %s cannot be read", lockdown);
}

static void check_swap(void)
{
	static const char remedy[] = "add swap or zram; until then only file pages are reclaimed";
	struct sysinfo system = {};
	__u64 total, unused;

	sysinfo(&system);
	total = (__u64)system.totalswap * system.mem_unit;
	unused = (__u64)system.freeswap * system.mem_unit;
	if (!total)
		say(WARNING, "swap", remedy, "there is no swap for anonymous memory and shmem");
	else
		say(unused < total / 20 ? WARNING : GOOD, "swap", remedy, "%s free of %s",
		    size_text(unused).text, size_text(total).text);
}

/* Says so if the kernel's own limit on the cgroup or an ancestor acts before the cap can. */
static bool is_pointless(const struct tracked *cgroup)
{
	static const char *const files[] = { "memory.high", "memory.max" };
	char *at = must(strdup(cgroup->path));
	bool found = false;

	do {
		for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
			__u64 limit = cgroup_memory_limit(at, files[i]);

			if (limit == ZPCAP_NO_LIMIT || cgroup->stats.cap_bytes == ZPCAP_NO_LIMIT ||
			    limit > cgroup->stats.cap_bytes)
				continue;
			say(WARNING, "caps", "lower the cap, or raise that limit",
			    "%s: a cap of %s is pointless, as %s of %s is %s", cgroup->path,
			    size_text(cgroup->stats.cap_bytes).text, files[i], at,
			    size_text(limit).text);
			found = true;
		}
	} while (!found && cgroup_path_up(at));
	free(at);
	return found;
}

static const char *remedy_for(const struct zpcap_stats *stats)
{
	switch (stats->reason) {
	case ZPCAP_REASON_NO_SWAP:
		return "add swap, or raise memory.swap.high or .max (ancestors' too) or the cap;\n"
		       REMEDY_INDENT "swap also refuses writes with zram at its mem_limit, a failing disk,\n"
		       REMEDY_INDENT "or zswap full and memory.zswap.writeback 0";
	case ZPCAP_REASON_SWAPPINESS:
		return "set --swappiness above 0, or raise the cap";
	case ZPCAP_REASON_MLOCKED:
		return "raise the cap above what the workload locks with mlock or SHM_LOCK";
	case ZPCAP_REASON_PINNED:
		return "raise the cap above what the workload pins, lends to pipes or has under I/O";
	case ZPCAP_REASON_WRITEBACK:
		return "look for a slow or hung disk, or for failed file writes in the kernel's log";
	case ZPCAP_REASON_PROTECTED:
		return "lower memory.min or memory.low of the cgroups below it, or raise the cap";
	default:
		return "raise the cap: 'zpcapctl advise' suggests one";
	}
}

static bool is_unmet(const struct tracked *cgroup)
{
	const struct zpcap_stats *stats = &cgroup->stats;
	char swap_cache[64] = "";

	if (stats->state != ZPCAP_STATE_STUCK && stats->state != ZPCAP_STATE_HOT)
		return false;
	if (stats->swap_cache_bytes)
		snprintf(swap_cache, sizeof(swap_cache), " (%s of it swap cache)",
			 size_text(stats->swap_cache_bytes).text);
	say(WARNING, "caps", remedy_for(stats), "%s is %s, at %s%s under a cap of %s", cgroup->path,
	    state_text(stats).text, size_text(capped_bytes(stats)).text, swap_cache,
	    size_text(stats->cap_bytes).text);
	return true;
}

static void check_caps(const struct snapshot *snapshot)
{
	bool any = false;

	for (size_t i = 0; i < snapshot->count; i++) {
		any |= is_pointless(&snapshot->cgroups[i]);
		any |= is_unmet(&snapshot->cgroups[i]);
	}
	if (!any)
		say(GOOD, "caps", NULL, "%zu tracked; none is stuck, hot or above a kernel limit",
		    snapshot->count);
}

static int run(int argc, char **argv)
{
	static const struct option options[] = { {} };
	int option = next_argument(argc, argv, "", options), err;
	struct snapshot snapshot;

	if (option)
		return option < 0 ? option : refuse_operand(argv);

	err = client_snapshot(&snapshot);
	check_kernel(!err);
	if (err)
		say_error("module");
	else
		check_version(&snapshot.host);
	check_cgroups();
	check_lockdown(!err);
	check_swap();
	if (!err) {
		check_probes(&snapshot.host.stats);
		check_caps(&snapshot);
	}
	snapshot_free(&snapshot);
	if (problems)
		return fail(EIO, "%u of the checks failed: see the remedies above", problems);
	return 0;
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "check this host, and say how to mend what is wrong",
	.usage = "",
	.help = "Checks the kernel, the module, cgroup v2, lockdown, swap, the probes and each\n"
		"cap. Changes nothing. Exits with 1 if a check fails; warnings do not count.\n",
	.run = run,
};
