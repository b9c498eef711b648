// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "lib/client.h"
#include "lib/error.h"
#include "lib/netlink.h"
#include "selftest/check.h"

#define PAUSE_NS	(50 * NS_PER_MS)

struct running_check self;

void step(const char *text)
{
	snprintf(self.outcome->step, sizeof(self.outcome->step), "%s", text);
}

void conclude(enum result result, const char *pattern, ...)
{
	va_list arguments;

	/* A check's child may have been first. */
	if (self.outcome->result == RESULT_NONE) {
		va_start(arguments, pattern);
		vsnprintf(self.outcome->text, sizeof(self.outcome->text), pattern, arguments);
		va_end(arguments);
		self.outcome->result = result;
		if (result == RESULT_FAILED)
			client_get(self.id, &self.outcome->stats);
	}
	_exit(EXIT_SUCCESS);
}

void need(bool done, const char *what)
{
	if (!done)
		conclude(RESULT_UNFINISHED, "cannot %s: %s", what, strerror(errno));
}

void need_no_error(int err)
{
	if (err)
		conclude(RESULT_UNFINISHED, "%s", error_text());
}

bool look_again(__u64 until)
{
	__u64 now = now_ns();

	if (now >= until || now >= self.conditions.deadline)
		return false;
	sleep_until(now + PAUSE_NS);
	return true;
}

int fork_dependent(void)
{
	pid_t parent = getpid(), pid = fork();

	if (pid)
		return pid;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(EXIT_FAILURE);
	netlink_disconnect();
	return 0;
}
