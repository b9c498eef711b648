// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "util.h"
#include "watchdog.h"

/* How long before the test's end to look. */
#define HEAD_START	5
#define PF_KTHREAD	0x00200000

static struct watchdog {
	sem_t armed;
	struct timespec deadline;
} *watchdog;

static void show_file(const char *path)
{
	const char *line = file_try_read(path);

	while (line && *line) {
		int length = (int)strcspn(line, "\n");

		note("    %.*s", length, line);
		line += length + !!line[length];
	}
}

static void show_task(const char *directory)
{
	const char *status = file_try_read(text("%s/stat", directory));
	unsigned long user, system;
	unsigned int flags;
	char name[64], state;

	if (!status || sscanf(status, "%*d (%63[^)]) %c %*d %*d %*d %*d %*d %u %*u %*u %*u %*u %lu %lu",
			      name, &state, &flags, &user, &system) != 5)
		return;
	/* The kernel's other threads matter only if they are running or blocked. */
	if (flags & PF_KTHREAD && !strchr("RD", state) && !strstr(name, "zpcap"))
		return;
	note("  %s %s: state %c, ticks %lu user, %lu system", directory, name, state, user, system);
	show_file(text("%s/syscall", directory));
	show_file(text("%s/stack", directory));
}

static void show_matches(const char *pattern, void (*show)(const char *path))
{
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++)
		show(found.gl_pathv[i]);
	globfree(&found);
}

static void show_disk(const char *path)
{
	unsigned int reads, writes;

	if (sscanf(file_try_read(path) ?: "", "%u %u", &reads, &writes) == 2 && reads + writes)
		note("  %s: %u reads, %u writes", path, reads, writes);
}

static __noreturn void watch(void)
{
	for (;;) {
		if (sem_wait(&watchdog->armed))
			continue;
		while (!sem_clockwait(&watchdog->armed, CLOCK_MONOTONIC, &watchdog->deadline))
			;
		note("the test is about to time out; disks and tasks at %.1f s:", now());
		show_matches("/sys/block/*/inflight", show_disk);
		show_matches("/proc/[1-9]*/task/*", show_task);
	}
}

void watchdog_start(void)
{
	pid_t parent = getpid(), pid;

	watchdog = mmap(NULL, sizeof(*watchdog), PROT_READ | PROT_WRITE,
			MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	MUST(watchdog != MAP_FAILED && !sem_init(&watchdog->armed, true, 0));
	pid = fork();
	MUST(pid >= 0);
	if (pid)
		return;
	MUST(!prctl(PR_SET_PDEATHSIG, SIGKILL) && getppid() == parent);
	watch();
}

void watchdog_arm(int seconds)
{
	clock_gettime(CLOCK_MONOTONIC, &watchdog->deadline);
	watchdog->deadline.tv_sec += seconds - HEAD_START;
	sem_post(&watchdog->armed);
}
