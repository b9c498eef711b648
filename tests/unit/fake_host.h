/* SPDX-License-Identifier: GPL-2.0 */
/* A scratch tree with cgroups and engines' files, laid out as the real engines do it. */
#ifndef FAKE_HOST_H
#define FAKE_HOST_H

#include <sqlite3.h>
#include <stdarg.h>

#include "lib/cgroup.h"
#include "lib/root.h"
#include "scratch_tree.h"

#define MIB		(1ULL << 20)
#define ID(digit)	digit "123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
#define DOCKER(digit)	"/system.slice/docker-" ID(digit) ".scope"
#define PODMAN(digit)	"/machine.slice/libpod-" ID(digit) ".scope"
#define POD_SLICE	"kubepods-burstable-pod1_2.slice"
#define POD		"/kubepods.slice/kubepods-burstable.slice/" POD_SLICE
#define IN_POD(digit)	POD "/cri-containerd-" ID(digit) ".scope"

#define TASKS		"run/containerd/io.containerd.runtime.v2.task"
#define ROOT_STORAGE	"var/lib/containers/storage"
#define ALICE_STORAGE	"home/alice/.local/share/containers/storage"

/* Whoever runs the tests, the files of "alice" must be hers. */
#define ALICE		(getuid() ?: 1000)

/* As format(), for texts that are needed for a moment. */
__printf(1, 2)
static inline const char *text(const char *pattern, ...)
{
	static char texts[32][8192];
	static unsigned int next;
	char *out = texts[next++ % ARRAY_SIZE(texts)];
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(out, sizeof(*texts), pattern, arguments);
	va_end(arguments);
	return out;
}

static inline void put_file(const char *name, const char *content)
{
	scratch_write(name, content);
	if (starts_with(name, "home/") || starts_with(name, "run/user/"))
		assert(!chown(name, ALICE, -1));
}

/* JSON is written with ' for ". */
static inline void put_json(const char *name, const char *json)
{
	char *copy = strdupa(json);

	for (char *quote = copy; (quote = strchr(quote, '\''));)
		*quote = '"';
	put_file(name, copy);
}

static inline void make_cgroup(const char *path, const char *memory_max)
{
	scratch_write(text("cgroup%s/memory.max", path), memory_max);
}

static inline void set_populated(const char *path, bool has_process)
{
	scratch_write(text("cgroup%s/cgroup.events", path), text("populated %d\n", has_process));
}

static inline void remove_cgroup(const char *path)
{
	nftw(text("cgroup%s", path), scratch_remove, 16, FTW_DEPTH | FTW_PHYS);
}

static inline const char *of_alice(const char *path)
{
	return text("/user.slice/user-%u.slice/user@%u.service%s", ALICE, ALICE, path);
}

static inline void fake_host_enter(void)
{
	scratch_enter();
	root_use(scratch_root);
	cgroup_use_mount(text("%s/cgroup", scratch_root));
	make_cgroup("", "1073741824");
	put_file("etc/passwd", text("alice:x:%u:1::/home/alice:/bin/sh\n", ALICE));
	put_file("sys/module/zpcap/initstate", "live");
	put_file("var/lib/zpcap/.keep", "");
}

/* Real ones have limits that no signed integer holds. */
static inline void put_spec(const char *directory, const char *recorded, const char *annotations)
{
	put_json(text("%s/config.json", directory),
		 text("{'linux':{'cgroupsPath':'%s'},'annotations':{%s},'hard':18446744073709551615}",
		      recorded, annotations));
}

static inline void put_docker_config(const char *root, const char *id, const char *name,
				     const char *labels)
{
	put_json(text("%s/containers/%s/config.v2.json", root, id),
		 text("{'ID':'%s','Name':'/%s','Config':{'Labels':{%s}}}", id, name, labels));
}

/* Each of these writes the records before it makes the cgroup, as the engine does. */
static inline void run_docker(const char *id, const char *name, const char *labels)
{
	put_docker_config("var/lib/docker", id, name, labels);
	put_spec(text(TASKS "/moby/%s", id), text("system.slice:docker:%s", id), "");
	make_cgroup(text("/system.slice/docker-%s.scope", id), "524288000");
}

static inline void run_in_pod(const char *id, const char *name, const char *annotations)
{
	put_spec(text(TASKS "/k8s.io/%s", id), text(POD_SLICE ":cri-containerd:%s", id),
		 text("'io.kubernetes.cri.sandbox-namespace':'prod','io.kubernetes.cri.sandbox-name':'api-1','io.kubernetes.cri.container-%s':'%s'%s%s",
		      name ? "name" : "type", name ?: "sandbox", *annotations ? "," : "", annotations));
	make_cgroup(text(POD "/cri-containerd-%s.scope", id), "524288000");
}

static inline void change_database(const char *storage, const char *statements)
{
	const char *file = text("%s/db.sql", storage);
	sqlite3 *db;

	if (access(file, F_OK))
		put_file(file, "");
	assert(!sqlite3_open(file, &db) && !sqlite3_exec(db, "PRAGMA synchronous = 0", NULL, NULL, NULL) &&
	       !sqlite3_exec(db, statements, NULL, NULL, NULL) && !sqlite3_close(db));
}

static inline void put_podman_row(const char *storage, const char *id, const char *name,
				  const char *labels)
{
	change_database(storage, "CREATE TABLE IF NOT EXISTS ContainerConfig(ID TEXT PRIMARY KEY, JSON)");
	change_database(storage, text("INSERT INTO ContainerConfig VALUES('%s', replace(\"{'name':'%s','labels':{%s}}\", '''', '\"'))",
				      id, name, labels));
}

static inline void run_podman(const char *storage, const char *path, const char *recorded,
			      const char *id, const char *name, const char *labels)
{
	put_spec(text("%s/overlay-containers/%s/userdata", storage, id), recorded, "");
	put_podman_row(storage, id, name, labels);
	make_cgroup(path, "max");
	make_cgroup(text("%s/container", path), "524288000");
}

static inline void run_rootless(const char *id, const char *name, const char *labels)
{
	run_podman(ALICE_STORAGE, of_alice(text("/user.slice/libpod-%s.scope", id)),
		   text("user.slice:libpod:%s", id), id, name, labels);
}

#define ROOTLESS(digit) of_alice("/user.slice/libpod-" ID(digit) ".scope")

/* To look alice up now waits for ever, as a hung mount would. */
static inline void hang_alice(void)
{
	assert(!unlink("etc/passwd") && !mkfifo("etc/passwd", 0600));
}

#endif
