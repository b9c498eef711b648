// SPDX-License-Identifier: GPL-2.0
/* zpcapctl doctor: look for what keeps caps from working, and say how to mend it. */
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "cmd/command.h"
#include "cmd/doctor.h"
#include "lib/absence.h"
#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"

#define DKMS_KEY	"/var/lib/dkms/mok.pub"
#define UBUNTU_KEY	"/var/lib/shim-signed/mok/MOK.der"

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

/* Only the module knows which kernels it was tested on, and it loads on no other unasked. */
static void check_kernel(void)
{
	struct utsname system;

	uname(&system);
	if (file_has("/sys/module/zpcap/parameters/allow_untested", "Y") ||
	    file_has("/sys/module/zpcap/parameters/allow_untested", "1"))
		say(WARNING, "kernel", "run 'zpcapctl selftest' after each update of the kernel",
		    "%s on %s may be untested: allow_untested is set", system.release,
		    system.machine);
	else
		say(GOOD, "kernel", NULL, "%s on %s is supported", system.release, system.machine);
}

static void say_absence(void)
{
	struct absence absence = absence_find();

	say(PROBLEM, "module", absence.remedy, "%s%s",
	    absence.is_loaded ? "" : "not loaded, so no limit is in force: ", absence.detail);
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
		    "cgroup v2 has no memory controller: %s",
		    "no --total-max or --cache-max, and percentages are of RAM");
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

static void check_pause(const struct zpcap_host_stats *host)
{
	if (host->paused)
		say(WARNING, "pause", "run 'zpcapctl resume'", "no limit acts: reclaim has been %s",
		    pause_text(host).text);
}

static const char *enrolment(void)
{
	if (access(DKMS_KEY, F_OK) && !access(UBUNTU_KEY, F_OK))
		return "enrol DKMS's key: mokutil --import " UBUNTU_KEY;
	return "enrol DKMS's key: mokutil --import " DKMS_KEY;
}

static void check_lockdown(bool loaded)
{
	static const char lockdown[] = "/sys/kernel/security/lockdown";

	if (file_has(lockdown, "[confidentiality]"))
		say(loaded ? WARNING : PROBLEM, "lockdown", "boot with lockdown=integrity",
		    "confidentiality mode forbids new kprobes, and BPF's reading of the figures");
	else if (file_has(lockdown, "[integrity]") ||
		 file_has("/sys/module/module/parameters/sig_enforce", "Y"))
		say(loaded ? GOOD : WARNING, "lockdown", enrolment(), "only signed modules load");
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

static int run(int argc, char **argv)
{
	static const struct option options[] = { {} };
	int option = next_argument(argc, argv, "", options), err;
	struct snapshot snapshot;

	if (option)
		return option < 0 ? option : refuse_operand(argv);

	err = client_snapshot(&snapshot);
	if (err == -ENODEV) {
		say_absence();
	} else if (err) {
		say_error("module");
	} else {
		check_kernel();
		check_version(&snapshot.host);
	}
	check_cgroups();
	check_lockdown(!err);
	check_swap();
	check_config(!err);
	if (!err) {
		check_probes(&snapshot.host.stats);
		check_pause(&snapshot.host.stats);
		check_caps(&snapshot);
		check_idle(&snapshot);
	}
	snapshot_free(&snapshot);
	if (problems_said())
		return fail(EIO, "%u of the checks failed: see the remedies above", problems_said());
	return 0;
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "check this host, and say how to mend what is wrong",
	.usage = "",
	.help = "Checks the kernel, the module, cgroup v2, lockdown, swap, the configuration,\n"
		"the service, the probes, a pause and each limit. Changes nothing. Exits with 1\n"
		"if a check fails; warnings do not count.\n",
	.run = run,
};
