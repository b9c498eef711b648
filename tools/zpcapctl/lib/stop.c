// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <signal.h>

#include "lib/stop.h"

static sigset_t deferred;

void stop_defer_signals(void)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT };
	struct sigaction action;

	sigemptyset(&deferred);
	/* Blocking a signal that nohup ignores would let it through. */
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (!sigaction(signals[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(&deferred, signals[i]);
	sigprocmask(SIG_BLOCK, &deferred, NULL);
}

bool stop_wait_until(__u64 deadline_ns)
{
	for (;;) {
		__u64 now = now_ns(), left = deadline_ns > now ? deadline_ns - now : 0;
		struct timespec timeout = { left / NS_PER_SECOND, left % NS_PER_SECOND };

		if (sigtimedwait(&deferred, NULL, &timeout) > 0)
			return false;
		if (errno != EINTR)
			return true;
	}
}
