// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "selftest/log.h"
#include "selftest/survey.h"

#define RECORD_BYTES	8192
#define PAST_LINES	5
#define MAX_NEW_LINES	100

static int kmsg = -1;

/* It lasts until the next call. NULL after the last. */
static const char *next_line(void)
{
	static char record[RECORD_BYTES];
	ssize_t length;
	char *text;

	/* EPIPE says that records were overwritten. */
	do {
		length = read(kmsg, record, sizeof(record) - 1);
	} while (length < 0 && errno == EPIPE);
	if (length <= 0)
		return NULL;
	record[length] = '\0';
	record[strcspn(record, "\n")] = '\0';
	text = strchr(record, ';');
	return text ? text + 1 : record;
}

static bool is_ours(const char *line)
{
	return starts_with(line, "zpcap: ");
}

static bool reports_bug(const char *line)
{
	static const char *const signs[] = {
		"WARNING:", "BUG:", "kernel BUG at", "Oops", "Internal error:", "general protection fault",
	};

	for (size_t i = 0; i < ARRAY_SIZE(signs); i++)
		if (starts_with(line, signs[i]))
			return true;
	return false;
}

void log_print_past(void)
{
	char *last[PAST_LINES] = {};
	const char *line;
	size_t count = 0;

	kmsg = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (kmsg < 0) {
		print_fact("log", "cannot be read, so warnings go unseen: %s", strerror(errno));
		return;
	}
	while ((line = next_line())) {
		if (is_ours(line)) {
			free(last[count % PAST_LINES]);
			last[count++ % PAST_LINES] = must(strdup(line));
		}
	}
	for (size_t i = count; i < count + PAST_LINES; i++) {
		if (last[i % PAST_LINES])
			print_fact("log", "%s", last[i % PAST_LINES]);
		free(last[i % PAST_LINES]);
	}
}

bool log_print_news(void)
{
	bool warned = false;
	const char *line;
	int printed = 0;

	while (kmsg >= 0 && (line = next_line())) {
		warned |= reports_bug(line);
		if ((warned || is_ours(line)) && printed++ < MAX_NEW_LINES)
			print_fact("log", "%s", line);
	}
	return warned;
}
