// SPDX-License-Identifier: GPL-2.0
/* Engines' files and cgroups' names. The input is a word of `cases`, a line break and the content. */
#include "engine/layout.h"
#include "engine/record.h"
#include "fake_host.h"
#include "fuzz.h"
#include "lib/error.h"

#define CRIO	POD "/crio-" ID("3") ".scope"
#define DOMAIN	"/machine.slice/machine-qemu\\x2d1\\x2dmyvm.scope"
#define SPEC(digit) ROOT_STORAGE "/overlay-containers/" ID(digit) "/userdata"

static const struct {
	const char *word, *file, *path;
} cases[] = {
	{ "docker", "var/lib/docker/containers/" ID("0") "/config.v2.json", DOCKER("0") },
	{ "moby", TASKS "/moby/" ID("4") "/config.json", DOCKER("4") },
	{ "daemon", "etc/docker/daemon.json", DOCKER("0") },
	{ "task", TASKS "/k8s.io/" ID("1") "/config.json", IN_POD("1") },
	{ "crio", SPEC("3") "/config.json", CRIO },
	{ "list", ROOT_STORAGE "/overlay-containers/containers.json", PODMAN("2") },
	{ "storage", "etc/containers/storage.conf", PODMAN("2") },
	{ "engine", "etc/containers/containers.conf", PODMAN("2") },
	{ "lxc", "etc/lxc/lxc.conf", "/lxc.payload.web-1" },
	{ "libvirt", "run/libvirt/qemu/my_vm.xml", DOMAIN },
};

/* The Makefile has the linker put this in between: a database is not worth a wait here. */
void no_sleep(__u64 deadline_ns) __asm__("__wrap_sleep_until");

void no_sleep(__u64 deadline_ns)
{
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	fake_host_enter();
	atexit(scratch_leave);
	put_spec(SPEC("2"), "machine.slice:libpod:" ID("2"), "");
	put_file("srv/lxc/web/config", "");
	return 0;
}

static void check_container(const char *path)
{
	static const struct owner root = { .name = "root", .home = "/root" };
	struct container container;
	struct podman *podman;
	int err;

	if (!layout_guess(path, &container))
		return;
	if (container.engine == ENGINE_PODMAN || container.engine == ENGINE_CRIO) {
		podman = podman_open(&root);
		err = podman_read(podman, path, &container);
		podman_close(podman);
	} else if (container.engine == ENGINE_LXC) {
		err = lxc_read(&root, &container);
	} else if (container.engine == ENGINE_LIBVIRT) {
		err = libvirt_read(&root, &container);
	} else {
		err = containerd_read(&root, path, &container);
	}
	assert(!err || err == -ENOENT || starts_with(error_text(), "cannot read"));
	assert(container.kind != KIND_CONTAINER || *container.name);
	/* A slash would pass for an owner or a pod. */
	assert(!strchr(container.name, '/'));
}

static void check_file(const char *file, const char *path, const char *content, size_t length)
{
	scratch_write_bytes(file, content, length);
	check_container(path);
	unlink(file);
}

static void check_row(const char *json)
{
	char *statements = sqlite3_mprintf(
		"CREATE TABLE ContainerConfig(ID, JSON); INSERT INTO ContainerConfig VALUES(%Q, %Q)",
		ID("2"), json);

	change_database(ROOT_STORAGE, statements);
	check_container(PODMAN("2"));
	unlink(ROOT_STORAGE "/db.sql");
	sqlite3_free(statements);
}

/* A path, and on a second line an OCI cgroupsPath. */
static void check_path(char *lines)
{
	const char *path = strsep(&lines, "\n");

	if (*path != '/')
		return;
	check_container(path);
	layout_is_recorded(path, lines ?: "");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *word = input_text(data, size), *content = word;

	strsep(&content, "\n");
	for (size_t i = 0; content && i < ARRAY_SIZE(cases); i++)
		if (!strcmp(word, cases[i].word))
			check_file(cases[i].file, cases[i].path, (const char *)data + (content - word),
				   size - (content - word));
	if (content && !strcmp(word, "row"))
		check_row(content);
	if (content && !strcmp(word, "path"))
		check_path(content);
	free(word);
	return 0;
}
