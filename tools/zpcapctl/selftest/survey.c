// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "lib/error.h"
#include "lib/fields.h"
#include "lib/file.h"
#include "lib/text.h"
#include "selftest/survey.h"

#define THP			"/sys/kernel/mm/transparent_hugepage/"
/* A quarter of a unit must be a cap, and well above a process's own few pages. */
#define LEAST_UNIT		(4 * ZPCAP_MIN_LIMIT)
#define LEAST_UNIT_PAGES	256
/* All checks together hold about 13 units, and two huge pages. */
#define UNITS_OF_MEMORY		32
#define UNITS_OF_SWAP		16

static __u64 host_bytes(const char *key)
{
	char text[8192];
	const char *line;

	read_text("/proc/meminfo", text, sizeof(text));
	line = strstr(text, key);
	return line ? strtoull(line + strlen(key), NULL, 10) << 10 : 0;
}

static size_t huge_page_size(void)
{
	char text[32];

	read_text(THP "hpage_pmd_size", text, sizeof(text));
	return strtoull(text, NULL, 10);
}

/* Whatever limits the scratch cgroups from above would take others' pages to make room. */
static int refuse_limits_above(void)
{
	struct zpcap_stats root;
	char type[32];
	__u64 id = 0;
	int err = cgroup_id("/", &id);

	if (err)
		return err;
	if (!cgroup_read("/", "cgroup.type", type, sizeof(type)))
		return fail(EPERM, "%s is not the host's root cgroup: run this outside any container",
			    cgroup_mount());
	if (!client_get(id, &root) &&
	    (root.cap_bytes != ZPCAP_NO_LIMIT || root.cache_max_bytes != ZPCAP_NO_LIMIT))
		return fail(EBUSY, "the root cgroup has a limit, which the checks would count towards: %s",
			    "lift it first");
	return 0;
}

int survey_host(struct conditions *conditions)
{
	size_t unit = MAX(LEAST_UNIT, LEAST_UNIT_PAGES * page_size());
	__u64 available = host_bytes("MemAvailable:"), huge = 2 * huge_page_size(), wanted;
	struct host host;
	int err = client_get_host(&host);

	if (err)
		return err;
	if (geteuid())
		return fail(EPERM, "permission denied: run the selftest as root");
	if (host.stats.paused)
		return fail(EBUSY, "reclaim is paused, so the checks would fail: run 'zpcapctl resume'");
	err = refuse_limits_above();
	if (err)
		return err;
	if (huge > 2 * MAX_HUGE_PAGE)
		huge = 0;
	wanted = UNITS_OF_MEMORY * unit + huge;
	if (available < wanted || host.stats.short_nodes)
		return fail(ENOMEM, "memory is short (%s available, %s wanted): %s",
			    size_text(available).text, size_text(wanted).text,
			    "the checks would push others' pages out");

	conditions->huge_page = huge_page_size();
	conditions->unit = unit;
	conditions->has_swap = host_bytes("SwapFree:") >= UNITS_OF_SWAP * unit + huge;
	return 0;
}

void print_fact(const char *topic, const char *pattern, ...)
{
	va_list arguments;
	char *text, *safe;

	va_start(arguments, pattern);
	text = vformat(pattern, arguments);
	va_end(arguments);
	safe = text_printable(text);
	printf("%-16s%s\n", topic, safe);
	free(safe);
	free(text);
}

/* A file's value; of a list, the one in brackets. */
static struct short_text setting(const char *path)
{
	struct short_text value = { "-" };
	char text[256];

	if (!read_text(path, text, sizeof(text))) {
		const char *start = strchr(text, '[') ? strchr(text, '[') + 1 : text;

		snprintf(value.text, sizeof(value.text), "%.*s", (int)strcspn(start, "]"), start);
	}
	return value;
}

/* The rest of the first line of a file that starts with @key. */
static void print_line(const char *topic, const char *path, const char *key)
{
	char text[4096], *next = text, *line;

	read_text(path, text, sizeof(text));
	while ((line = strsep(&next, "\n"))) {
		if (starts_with(line, key)) {
			line += strlen(key);
			line += strspn(line, "\t :\"");
			print_fact(topic, "%.*s", (int)strcspn(line, "\""), line);
			return;
		}
	}
}

static int print_parameters(void)
{
	struct tunable *tunables;
	char *list = must(strdup(""));
	size_t count;
	int err = client_get_tunables(&tunables, &count);

	for (size_t i = 0; !err && i < count; i++) {
		char *longer = format("%s%s%s=%s", list, i ? " " : "", tunables[i].name,
				      tunables[i].value);

		free(list);
		list = longer;
	}
	if (!err)
		print_fact("parameters", "%s", list);
	free(list);
	free(tunables);
	return err;
}

int print_host(void)
{
	char controllers[256] = "";
	struct utsname system;
	struct host host;
	int err = client_get_host(&host);

	if (err)
		return err;
	uname(&system);
	cgroup_read("/", "cgroup.subtree_control", controllers, sizeof(controllers));
	print_fact("versions", "zpcapctl %s, module %s (source %s)", ZPCAP_VERSION, host.version,
		   setting("/sys/module/zpcap/srcversion").text);
	print_fact("kernel", "%s %s %s, tainted %s", system.release, system.version, system.machine,
		   setting("/proc/sys/kernel/tainted").text);
	print_line("system", "/etc/os-release", "PRETTY_NAME=");
	print_line("processor", "/proc/cpuinfo", "model name");
	print_line("processor", "/proc/cpuinfo", "CPU part");
	print_fact("machine", "%ld CPUs, nodes %s, pages of %llu KiB", sysconf(_SC_NPROCESSORS_ONLN),
		   setting("/sys/devices/system/node/online").text, page_size() >> 10);
	print_fact("memory", "%s available of %s; swap: %s free of %s",
		   size_text(host_bytes("MemAvailable:")).text, size_text(host_bytes("MemTotal:")).text,
		   size_text(host_bytes("SwapFree:")).text, size_text(host_bytes("SwapTotal:")).text);
	print_fact("settings", "THP %s, MGLRU %s, zswap %s, controllers: %s",
		   setting(THP "enabled").text, setting("/sys/kernel/mm/lru_gen/enabled").text,
		   setting("/sys/module/zswap/parameters/enabled").text, controllers);
	print_fact("zpcap", "tracked cgroups %u, accounting %s, missed probes %llu",
		   host.stats.cgroups, accounting_name(host.stats.accounting), host.stats.missed_probes);
	return print_parameters();
}
