// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "module.h"
#include "sandbox.h"

bool module_loaded(void)
{
	return !access("/sys/module/zpcap/initstate", F_OK);
}

int module_try_load(const char *parameters)
{
	const char *all = text("%s %s %s", slowdown() > 1 ? "audit_cpu_pct=" SLOW_AUDIT_PCT : "",
			       env_or("ZPCAP_PARAMS", ""), parameters);
	const char *file = getenv("ZPCAP_KO");
	int fd, error;

	if (!file)
		return shell("modprobe --first-time -q zpcap %s", all) ? -EINVAL : 0;
	fd = open(file, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		die("%s: %m", file);
	error = syscall(SYS_finit_module, fd, all, 0) ? -errno : 0;
	close(fd);
	return error;
}

int module_try_unload(void)
{
	return syscall(SYS_delete_module, "zpcap", O_NONBLOCK) ? -errno : 0;
}

void module_load(const char *parameters)
{
	int error = module_try_load(parameters);

	if (error)
		die("loading the module with '%s': %s", parameters, strerror(-error));
}

void module_unload(void)
{
	int error = module_try_unload();

	if (error)
		die("unloading the module: %s", strerror(-error));
}

void module_reload(const char *parameters)
{
	if (module_loaded())
		module_unload();
	module_load(parameters);
	module_arm();
}

void module_use_kprobes(void)
{
	if (strcmp(file_read("/sys/module/zpcap/parameters/hook"), "kprobe\n"))
		module_reload("hook=kprobe");
}

bool rmap_is_probed(void)
{
	return strstr(file_read("/sys/kernel/tracing/enabled_functions"), "_rmap");
}

void module_arm(void)
{
	struct cgroup keeper = { .path = KEEPER_CGROUP };
	struct stat directory;

	MUST(!mkdir(CGROUP_MOUNT KEEPER_CGROUP, 0755) || errno == EEXIST);
	MUST(!stat(CGROUP_MOUNT KEEPER_CGROUP, &directory));
	keeper.id = directory.st_ino;
	zpcap_track(&keeper);
}

void module_disarm(void)
{
	cgroup_remove_tree(KEEPER_CGROUP);
}

void meddle(const char *parameter)
{
	MUST(!shell("insmod \"${ZPCAP_KO%%/*}/meddler/meddler.ko\" %s", parameter));
	on_cleanup("rmmod meddler");
}

bool meddler_holds(void)
{
	return *file_read("/sys/module/meddler/parameters/held") == 'Y';
}

void meddler_let_go(void)
{
	file_write("/sys/module/meddler/parameters/hold", "0");
}

/* Each thread counts as one if @key is NULL. */
long threads_total(const char *prefix, const char *key)
{
	long total = 0;
	glob_t found;

	MUST(!glob("/proc/[1-9]*", GLOB_NOSORT, NULL, &found));
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *name = file_try_read(text("%s/comm", found.gl_pathv[i]));

		if (name && !strncmp(name, prefix, strlen(prefix)))
			total += key ? file_field(text("%s/status", found.gl_pathv[i]), key) : 1;
	}
	globfree(&found);
	return total;
}

long threads_count(const char *prefix)
{
	return threads_total(prefix, NULL);
}

void tunable_set(const char *name, const char *value)
{
	setting_set(text("/sys/module/zpcap/parameters/%s", name), value);
}

void watch_as_often_as_usual(void)
{
	if (slowdown() > 1)
		tunable_set("watch_cpu_pct", "100");
}
