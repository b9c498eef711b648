// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "sandbox.h"
#include "worker.h"

/* The worker that this process is, if any. */
static struct worker *self;

static bool take_within(sem_t *semaphore, long ms)
{
	struct timespec limit;

	if (!ms)
		return !sem_trywait(semaphore);
	clock_gettime(CLOCK_MONOTONIC, &limit);
	limit.tv_nsec += ms * 1000000;
	limit.tv_sec += limit.tv_nsec / 1000000000;
	limit.tv_nsec %= 1000000000;
	return !sem_clockwait(semaphore, CLOCK_MONOTONIC, &limit);
}

static void await_request(void)
{
	while (!take_within(&self->request, self->hot[0] ? self->pause_ms : 3600000)) {
		for (int i = 0; i < MAX_HOT_REGIONS && self->hot[i]; i++)
			pattern_touch(self->hot[i], 0);
		self->rounds++;
	}
}

static __noreturn void serve(struct worker *worker)
{
	self = worker;
	for (;;) {
		sem_post(&self->done);
		await_request();
		self->result = self->function(self->region, self->argument);
	}
}

static struct worker *worker_new(void)
{
	struct worker *worker = shared_alloc(sizeof(*worker));

	sem_init(&worker->request, true, 0);
	sem_init(&worker->done, true, 0);
	worker->pause_ms = 20;
	return worker;
}

struct worker *worker_start(const struct cgroup *cgroup)
{
	struct worker *worker = worker_new();
	pid_t pid = fork();

	MUST(pid >= 0);
	if (!pid) {
		cgroup_move(cgroup, 0);
		serve(worker);
	}
	worker->pid = pid;
	worker_wait(worker);
	return worker;
}

/* CLONE_PARENT keeps every worker a child of the test, which reaps it. */
static long fork_sibling(struct region *request, long into_cgroup)
{
	struct clone_args args = { .flags = CLONE_PARENT };
	long pid;

	if (into_cgroup) {
		args.flags |= CLONE_INTO_CGROUP;
		args.cgroup = open(request->path, O_DIRECTORY | O_CLOEXEC);
	}
	pid = syscall(SYS_clone3, &args, sizeof(args));
	MUST(pid >= 0);
	if (into_cgroup)
		close((int)args.cgroup);
	if (!pid)
		serve(request->worker);
	return pid;
}

struct worker *worker_fork(struct worker *parent, const struct cgroup *cgroup)
{
	struct region *request = shared_alloc(sizeof(*request));
	struct worker *child = worker_new();

	request->worker = child;
	if (cgroup)
		strncat(request->path, cgroup_file(cgroup, ""), sizeof(request->path) - 1);
	child->pid = (pid_t)worker_call(parent, fork_sibling, request, !!cgroup);
	worker_wait(child);
	return child;
}

void worker_stop(struct worker *worker)
{
	kill(worker->pid, SIGKILL);
	waitpid(worker->pid, NULL, 0);
}

bool worker_alive(const struct worker *worker)
{
	siginfo_t ended = {};

	if (waitid(P_PID, worker->pid, &ended, WEXITED | WNOHANG | WNOWAIT))
		return !kill(worker->pid, 0);
	return !ended.si_pid;
}

void worker_begin(struct worker *worker, worker_fn function, struct region *region, long argument)
{
	worker->function = function;
	worker->region = region;
	worker->argument = argument;
	sem_post(&worker->request);
}

long worker_wait(struct worker *worker)
{
	while (!take_within(&worker->done, 500))
		if (!worker_alive(worker))
			die("worker %d died", worker->pid);
	return worker->result;
}

long worker_call(struct worker *worker, worker_fn function, struct region *region, long argument)
{
	worker_begin(worker, function, region, argument);
	return worker_wait(worker);
}

static long add_hot(struct region *region, long unused)
{
	int slot = 0;

	while (self->hot[slot])
		MUST(++slot < MAX_HOT_REGIONS);
	self->hot[slot] = region;
	return 0;
}

static long forget_hot(struct region *none, long unused)
{
	memset(self->hot, 0, sizeof(self->hot));
	return 0;
}

void region_keep_hot(struct region *region)
{
	struct worker *worker = region->worker;
	long rounds;

	worker_call(worker, add_hot, region, 0);
	rounds = worker->rounds;
	if (!WAIT_FOR(worker->rounds > rounds, 30))
		die("worker %d does not get round its hot set", worker->pid);
}

void worker_cool(struct worker *worker)
{
	worker_call(worker, forget_hot, NULL, 0);
}
