// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/klog.h>
#include <sys/utsname.h>

#include "lib/absence.h"
#include "lib/exchange.h"
#include "lib/file.h"
#include "lib/root.h"

#define LOG_PREFIX	"zpcap: "
#define LOG_READ_ALL	3
#define LOG_SIZE	10
#define LOG_ERROR	3

static __printf(3, 4) struct absence absent(const char *reason, const char *remedy,
					    const char *pattern, ...)
{
	struct absence absence = { .reason = reason, .remedy = remedy };
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(absence.detail, sizeof(absence.detail), pattern, arguments);
	va_end(arguments);
	return absence;
}

/* Frees @path. */
static bool read_first_line(char *path, char *line, size_t size)
{
	int err = read_text(path, line, size);

	free(path);
	*strchrnul(line, '\n') = '\0';
	return !err;
}

bool module_is_live(void)
{
	char state[16];

	return read_first_line(root_path("/sys/module/zpcap/initstate"), state, sizeof(state)) &&
	       !strcmp(state, "live");
}

static bool is_installed(const char *release)
{
	char *path = root_path("/lib/modules/%s/modules.dep", release), *line = NULL;
	FILE *index = fopen(path, "re");
	bool found = false;
	size_t size = 0;

	while (index && !found && getline(&line, &size, index) > 0) {
		*strchrnul(line, ':') = '\0';
		found = starts_with(basename(line), "zpcap.ko");
	}
	if (index)
		fclose(index);
	free(line);
	free(path);
	return found;
}

/* The kernel's loader gives its own refusals as mere warnings. */
static bool is_refusal(long level, const char *text)
{
	return level <= LOG_ERROR || starts_with(text, "Unknown symbol") ||
	       starts_with(text, "disagrees about");
}

/* The module's last line in the log, if it is a refusal. Lines are "<LEVEL>[TIME] TEXT". */
static const char *find_refusal(const char *log)
{
	const char *refusal = NULL;

	for (const char *line = log; line && *line; line = strchr(line + 1, '\n')) {
		char *text;
		long level;

		line += *line == '\n';
		if (*line != '<')
			break;
		level = strtol(line + 1, &text, 10);
		text += *text == '>';
		while (*text == '[' && text[strcspn(text, "]\n")] == ']')
			text = strchr(text, ']') + 1;
		text += strspn(text, " ");
		/* From 8 up, a program wrote the line. */
		if (level >= 8 || !starts_with(text, LOG_PREFIX))
			continue;
		text += strlen(LOG_PREFIX);
		refusal = is_refusal(level, text) ? text : NULL;
	}
	return refusal;
}

struct absence absence_explain(const char *release, const char *log)
{
	const char *refusal = find_refusal(log);
	struct absence absence;
	char line[400];

	if (module_is_live()) {
		absence = absent("unreachable", "run this there",
				 "the module answers only in the host's network namespace");
		absence.is_loaded = true;
		return absence;
	}
	if (read_first_line(root_path(EXCHANGE_LOAD_FAILED), line, sizeof(line)))
		return absent("no-module", "mend that, then delete this node's zpcap pod", "%s", line);
	if (read_first_line(root_path("/var/lib/zpcap/build-failed/%s", release), line, sizeof(line)))
		return absent("build-failed",
			      "mend that or update zpcap, then run 'dpkg-reconfigure zpcap-dkms'; or boot the previous kernel",
			      "the build for %s failed: %s", release,
			      *line ? line + (starts_with(line, LOG_PREFIX) ? strlen(LOG_PREFIX) : 0) :
				      "see DKMS's make.log");
	if (refusal)
		return absent("refused", "mend that (see zpcap(4)), then run 'modprobe zpcap'",
			      "the load was refused: %.*s", (int)strcspn(refusal, "\n"), refusal);
	if (!is_installed(release))
		return absent("not-built",
			      "install linux-headers-$(uname -r) and zpcap-dkms, then run 'modprobe zpcap'",
			      "the module is not built for %s", release);
	return absent("not-loaded", "run 'modprobe zpcap'", "the module is built for %s%s", release,
		      log ? ", and the kernel's log has no refusal of it" :
			    "; only root can see whether the kernel's log has a refusal of it");
}

static char *read_kernel_log(void)
{
	int size = klogctl(LOG_SIZE, NULL, 0);
	char *log;

	if (size <= 0)
		return NULL;
	log = must(calloc(1, (size_t)size + 1));
	if (klogctl(LOG_READ_ALL, log, size) >= 0)
		return log;
	free(log);
	return NULL;
}

struct absence absence_find(void)
{
	char *log = read_kernel_log();
	struct absence absence;
	struct utsname system;

	uname(&system);
	absence = absence_explain(system.release, log);
	free(log);
	return absence;
}
