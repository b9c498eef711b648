// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/error.h"
#include "selftest/runner.h"
#include "selftest/scratch.h"

/* After the deadline, for a check to say what it was waiting for. */
#define GRACE_NS	NS_PER_SECOND

struct job {
	pid_t pid;		/* 0 once it has ended */
	struct outcome outcome;
};

static __noreturn void be_check(const struct check *check, const struct conditions *conditions,
				struct outcome *outcome)
{
	self = (struct running_check){
		.conditions = *conditions,
		.outcome = outcome,
		.cgroup = format("%s/%s", SCRATCH_CGROUP, check->name),
	};
	/* A core dump would be a file left behind, and take time. */
	prctl(PR_SET_DUMPABLE, 0);
	step("entering its cgroup");
	need_no_error(scratch_enter(self.cgroup, &self.id));
	check->run();
	conclude(RESULT_FAILED, "it came to no result");
}

static void judge(struct outcome *outcome, enum result result, const char *text, const char *cause)
{
	if (outcome->result != RESULT_NONE)
		return;
	outcome->result = result;
	snprintf(outcome->text, sizeof(outcome->text), "%s: %s", text, cause);
}

static void start(struct job *job, const struct check *check, const struct conditions *conditions)
{
	pid_t pid;

	/* Now that this process maps the outcome too, no cap can take it. */
	*job = (struct job){};
	pid = fork_dependent();
	if (!pid)
		be_check(check, conditions, &job->outcome);
	if (pid < 0)
		judge(&job->outcome, RESULT_UNFINISHED, "cannot fork", strerror(errno));
	else
		job->pid = pid;
}

/* Returns how many still run. */
static size_t reap(struct job *jobs, size_t count)
{
	size_t running = 0;
	int status;

	for (struct job *job = jobs; job < jobs + count; job++) {
		if (job->pid && waitpid(job->pid, &status, WNOHANG) == job->pid) {
			int fatal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;

			/* A crash is how damage to its own stack or heap would show. */
			judge(&job->outcome, fatal && fatal != SIGKILL ? RESULT_FAILED : RESULT_UNFINISHED,
			      "its process died", fatal ? strsignal(fatal) : "it exited");
			job->pid = 0;
		}
		running += !!job->pid;
	}
	return running;
}

/* Returns the signal that cut the wait short, or 0. */
static int await(struct job *jobs, size_t count, const sigset_t *signals, __u64 deadline)
{
	__u64 now;

	while (reap(jobs, count) && (now = now_ns()) < deadline) {
		struct timespec left = { (deadline - now) / NS_PER_SECOND,
					 (deadline - now) % NS_PER_SECOND };
		int taken = sigtimedwait(signals, NULL, &left);

		if (taken > 0 && taken != SIGCHLD)
			return taken;
	}
	return 0;
}

static void stop(struct job *jobs, size_t count)
{
	for (struct job *job = jobs; job < jobs + count; job++) {
		if (!job->pid)
			continue;
		judge(&job->outcome, RESULT_UNFINISHED, "it ran out of time",
		      "the host is very busy, or the kernel holds it up");
		kill(job->pid, SIGKILL);
	}
}

/* Those that ask us to end, unless the caller had them ignored, as nohup does; and SIGCHLD. */
static sigset_t signals_to_await(void)
{
	static const int endings[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM };
	struct sigaction action;
	sigset_t signals;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
		if (!sigaction(endings[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(&signals, endings[i]);
	sigaddset(&signals, SIGCHLD);
	return signals;
}

int run_checks(const struct check *const *checks, size_t count,
	       const struct conditions *conditions, struct outcome *outcomes)
{
	struct job *jobs = mmap(NULL, count * sizeof(*jobs), PROT_READ | PROT_WRITE,
				MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	sigset_t awaited = signals_to_await(), all, before;
	int err, ending = 0;

	must(jobs == MAP_FAILED ? NULL : jobs);
	signal(SIGCHLD, SIG_DFL);
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);

	err = scratch_create();
	if (!err) {
		for (size_t i = 0; i < count; i++)
			start(&jobs[i], checks[i], conditions);
		ending = await(jobs, count, &awaited, conditions->deadline + GRACE_NS);
		stop(jobs, count);
		/* One that had yet to enter its cgroup could still create it. */
		ending = await(jobs, count, &awaited, now_ns() + GRACE_NS) ?: ending;
		err = scratch_remove();
		for (size_t i = 0; i < count; i++)
			outcomes[i] = jobs[i].outcome;
	}
	munmap(jobs, count * sizeof(*jobs));

	if (ending && err)
		error_report();
	if (ending)
		raise(ending);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return err;
}
