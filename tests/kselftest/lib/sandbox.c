// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/swap.h>
#include <unistd.h>

#include "cgroup.h"
#include "module.h"
#include "sandbox.h"
#include "watchdog.h"

#define MAX_UNDO	128
#define ARENA_BYTES	MIB(64)

struct undo {
	char path[256];		/* empty: value is a shell command */
	char value[512];
};

/* Shared, so that it outlives a test that is killed. */
static struct sandbox {
	bool entered;
	long module_instance;
	int undo_count;
	struct undo undo[MAX_UNDO];
	size_t arena_used;
} *sandbox;

static char *arena;
static pid_t main_pid;
static bool was_loaded;

static void remember(const char *path, const char *value, size_t length)
{
	struct undo *undo = &sandbox->undo[sandbox->undo_count];

	MUST(sandbox->undo_count < MAX_UNDO && length < sizeof(undo->value));
	snprintf(undo->path, sizeof(undo->path), "%s", path);
	snprintf(undo->value, sizeof(undo->value), "%.*s", (int)length, value);
	sandbox->undo_count++;
}

void setting_set(const char *path, const char *value)
{
	const char *old = file_read(path);
	const char *chosen = strchr(old, '[');

	if (chosen)
		old = chosen + 1;
	remember(path, old, strcspn(old, "]\n"));
	file_write(path, value);
}

void on_cleanup(const char *command)
{
	remember("", command, strlen(command));
}

void swap_off(void)
{
	char area[256];

	while (sscanf(file_read("/proc/swaps"), "%*[^\n] %255s", area) == 1) {
		MUST(!swapoff(area));
		on_cleanup(text("grep -q '^%s ' /proc/swaps || swapon %s", area, area));
	}
}

const char *scratch_path(const char *name)
{
	return text("%s/zpcap-test/%s", env_or("ZPCAP_DISK", "/var/tmp"), name);
}

void *shared_alloc(size_t size)
{
	size_t rounded = (size + 63) & ~63UL;
	size_t offset = __atomic_fetch_add(&sandbox->arena_used, rounded, __ATOMIC_RELAXED);

	MUST(offset + rounded <= ARENA_BYTES);
	return memset(arena + offset, 0, size);
}

void sandbox_undo(void)
{
	while (sandbox->undo_count) {
		const struct undo *undo = &sandbox->undo[--sandbox->undo_count];

		if (!*undo->path)
			shell("%s", undo->value);
		else if (file_try_write(undo->path, undo->value) && !access(undo->path, F_OK))
			note("could not restore %s to %s", undo->path, undo->value);
	}
}

static int remove_entry(const char *path, const struct stat *stat, int type, struct FTW *walk)
{
	remove(path);
	return 0;
}

static void clean_up(void)
{
	/* An unmount needs the processes gone; a hung disk keeps them until it is undone. */
	cgroup_kill_tree(TEST_CGROUP, 3);
	sandbox_undo();
	cgroup_remove_tree(TEST_CGROUP);
	nftw(scratch_path(""), remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
	sandbox->arena_used = 0;
}

/* Tells one load of the module from the next. */
static long module_instance(void)
{
	struct stat directory;

	return stat("/sys/module/zpcap", &directory) ? 0 : (long)directory.st_ino;
}

void sandbox_leave(void)
{
	if (!sandbox->entered)
		return;
	sandbox->entered = false;
	clean_up();
	if (module_loaded())
		zpcap_resume();
	/* The test reloaded it, with parameters that the next one does not expect. */
	if (module_loaded() && module_instance() != sandbox->module_instance)
		module_unload();
}

void sandbox_enter(int timeout)
{
	watchdog_arm(timeout);
	sandbox_leave();
	if (!module_loaded())
		module_load("");
	sandbox->module_instance = module_instance();
	sandbox->entered = true;
	if (slowdown() > 1)
		tunable_set("audit_cpu_pct", SLOW_AUDIT_PCT);
	module_arm();
	MUST(!mkdir(scratch_path(""), 0755) || errno == EEXIST);
}

static void finish(void)
{
	if (getpid() != main_pid || !sandbox->module_instance)
		return;
	sandbox_leave();
	/* run-suite passes the module on to the next program. */
	if (!getenv("ZPCAP_STAY_ARMED"))
		module_disarm();
	if (was_loaded && !module_loaded())
		module_load("");
	else if (!was_loaded && module_loaded())
		module_unload();
}

static void *map_shared(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	MUST(memory != MAP_FAILED);
	return memory;
}

void sandbox_init(void)
{
	if (geteuid())
		die("these tests need root");
	setvbuf(stdout, NULL, _IOLBF, 0);
	watchdog_start();
	sandbox = map_shared(sizeof(*sandbox));
	arena = map_shared(ARENA_BYTES);
	main_pid = getpid();
	was_loaded = module_loaded();
	clean_up();
	atexit(finish);
}
