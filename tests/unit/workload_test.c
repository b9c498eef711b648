// SPDX-License-Identifier: GPL-2.0
/* Finding units and containers, in a directory tree laid out as each runtime does it. */
#include <kselftest_harness.h>

#include "find/named.h"
#include "find/unit.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/root.h"

#define ID(digit) digit "123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

static const char *const containers[] = {
	"/system.slice/docker-" ID("0") ".scope",
	"/docker/" ID("1"),
	"/machine.slice/libpod-" ID("2") ".scope",
	"/libpod_parent/libpod-" ID("3"),
	"/kubepods.slice/kubepods-pod1.slice/cri-containerd-" ID("4") ".scope",
	"/kubepods.slice/kubepods-pod1.slice/crio-" ID("5") ".scope",
	"/kubepods/burstable/pod2/" ID("6"),
	"/kubepods/burstable/pod2/crio-" ID("7"),
	"/system.slice/containerd.service/kubepods-pod3.slice:cri-containerd:" ID("8"),
	"/system.slice/nerdctl-" ID("9") ".scope",
};

static const char *const others[] = {
	"/machine.slice/libpod-conmon-" ID("2") ".scope",
	"/machine.slice/libpod-" ID("2") ".scope/container/system.slice/inner.service",
	"/kubepods.slice/kubepods-pod1.slice/crio-conmon-" ID("5") ".scope",
	"/system.slice/crun-web.scope",
	"/system.slice/crun-web2.scope",
	"/system.slice/_cpu.service",
	"/system.slice/system-getty.slice/getty@tty1.service",
	"/system.slice/dbus.service",
	"/user.slice/user@1.service/dbus.service",
	"/user.slice/user@1.service/sound.service",
	"/user.slice/user@2.service/sound.service",
	"/system.slice/cron.service",
	"/system.slice/ssh.service",
	"/user.slice/user@1.service/app.slice/sshd.service",
	"/lxc.payload.guest/system.slice/cron.service",
	"/lxc.payload.guest/system.slice/postfix.service",
	"/lxc.payload.guest/postfix.service",
	"/lxc.payload.guest/user.slice/user@1.service/postfix.service",
	"/default/ctr/system.slice/postfix.service",
	"/machine.slice/systemd-nspawn@a.service/payload/system.slice/postfix.service",
	"/machine.slice/machine-a.scope/system.slice/postfix.service",
	"/by-hand/stray.service",
	"/etc/systemd/system",
	"/lib/systemd/system",
	"/odd/a\\x2db",
	"/odd/[x]",
	"/odd/x",
};

FIXTURE(tree) {
	char root[32];
};

static int run_on(const char *command, const char *root, const char *path)
{
	char *line = format("%s '%s%s'", command, root, path);
	int status = system(line);

	free(line);
	return status;
}

FIXTURE_SETUP(tree)
{
	snprintf(self->root, sizeof(self->root), "/tmp/zpcap-XXXXXX");
	ASSERT_NE(NULL, mkdtemp(self->root));
	cgroup_use_mount(self->root);
	root_use(self->root);
	for (size_t i = 0; i < ARRAY_SIZE(containers); i++)
		ASSERT_EQ(0, run_on("mkdir -p", self->root, containers[i]));
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		ASSERT_EQ(0, run_on("mkdir -p", self->root, others[i]));
}

FIXTURE_TEARDOWN(tree)
{
	EXPECT_EQ(0, run_on("rm -r", self->root, ""));
}

/* The one path that is found, or else the error. */
static const char *found(int (*find)(const char *, struct cgroup_list *), const char *wanted)
{
	static char path[PATH_MAX];
	struct cgroup_list list = {};
	int err = find(wanted, &list);

	snprintf(path, sizeof(path), "%s",
		 err ? error_text() : list.count == 1 ? list.items[0].path : "not one");
	cgroup_list_free(&list);
	return path;
}

TEST_F(tree, containers_of_every_layout)
{
	for (size_t i = 0; i < ARRAY_SIZE(containers); i++) {
		char short_id[] = "?123456789ab";

		short_id[0] = '0' + i;
		EXPECT_STREQ(containers[i], found(named_find, short_id));
		EXPECT_EQ(0, strcmp(short_id, workload_name(containers[i]).text));
	}
	EXPECT_STREQ(containers[4], found(named_find, "containerd://" ID("4")));
	EXPECT_STREQ("/system.slice/crun-web.scope", found(named_find, "web"));
	EXPECT_NE(NULL, strstr(found(named_find, "we"), "ambiguous"));
	EXPECT_NE(NULL, strstr(found(named_find, "ff"), "no running container"));
}

TEST_F(tree, units)
{
	EXPECT_STREQ("/system.slice/dbus.service", found(unit_find, "dbus"));
	EXPECT_STREQ("/system.slice/_cpu.service", found(unit_find, "cpu.service"));
	EXPECT_STREQ("/system.slice/system-getty.slice/getty@tty1.service",
		     found(unit_find, "getty@tty1"));
	EXPECT_STREQ("/machine.slice", found(unit_find, "machine.slice"));
	EXPECT_NE(NULL, strstr(found(unit_find, "sound"), "ambiguous"));
	EXPECT_NE(NULL, strstr(found(unit_find, "inner"), "no cgroup for unit"));
	EXPECT_EQ(0, strcmp("a.service", workload_name("/system.slice/a.service/child").text));
	EXPECT_EQ(0, strcmp("", workload_name("/plain/child").text));
}

TEST_F(tree, a_guests_units_are_not_the_hosts)
{
	EXPECT_STREQ("/system.slice/cron.service", found(unit_find, "cron"));
	EXPECT_STREQ("/system.slice", found(unit_find, "system.slice"));
	EXPECT_STREQ("/by-hand/stray.service", found(unit_find, "stray"));
	EXPECT_NE(NULL, strstr(found(unit_find, "postfix"), "no cgroup for unit"));
}

TEST_F(tree, aliases)
{
	ASSERT_EQ(0, run_on("ln -s /lib/systemd/system/ssh.service", self->root,
			    "/etc/systemd/system/sshd.service") ||
		     run_on("ln -s sshd.service", self->root, "/lib/systemd/system/shell.service") ||
		     run_on("ln -s getty@.service", self->root, "/lib/systemd/system/autovt@.service") ||
		     run_on("ln -s loop.service", self->root, "/lib/systemd/system/loop.service") ||
		     run_on("ln -s /dev/null", self->root, "/etc/systemd/system/cron.service"));
	EXPECT_STREQ("/system.slice/ssh.service", found(unit_find, "sshd"));
	EXPECT_STREQ("/system.slice/ssh.service", found(unit_find, "shell.service"));
	EXPECT_STREQ("/system.slice/system-getty.slice/getty@tty1.service",
		     found(unit_find, "autovt@tty1"));
	EXPECT_STREQ("/system.slice/cron.service", found(unit_find, "cron"));
	EXPECT_NE(NULL, strstr(found(unit_find, "loop"), "no cgroup for unit"));
}

TEST_F(tree, a_linked_unit_file_is_no_alias)
{
	ASSERT_EQ(0, run_on("ln -s /opt/jobs/ssh.service", self->root, "/etc/systemd/system/cron.service"));
	EXPECT_STREQ("/system.slice/cron.service", found(unit_find, "cron"));
}

TEST_F(tree, globs)
{
	EXPECT_STREQ("/odd/a\\x2db", found(cgroup_glob, "/odd/a\\x2d*"));
	EXPECT_STREQ("/odd/[x]", found(cgroup_glob, "/odd/[x]"));
	EXPECT_STREQ("/odd/x", found(cgroup_glob, "/o*/[xy]"));
	EXPECT_STREQ("not one", found(cgroup_glob, "/.*/odd/x"));
}

TEST_HARNESS_MAIN
