// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "disk.h"
#include "sandbox.h"

#define DMSETUP	"dmsetup --noudevsync "

void disk_create(void)
{
	on_cleanup(DMSETUP "resume " DISK_NAME "; umount -q " DISK_MOUNT "; "
		   "swapoff " DISK " 2>/dev/null; "
		   DMSETUP "remove --retry " DISK_NAME "; " DMSETUP "mknodes");
	MUST(!shell("modprobe -a dm-delay dm-flakey && "
		    DMSETUP "create " DISK_NAME " --table " DISK_HEALTHY " && " DMSETUP "mknodes"));
}

void disk_create_mounted(void)
{
	disk_create();
	MUST(!shell("mkfs.ext4 -qF -b 4096 -N 64 -J size=4 -E nodiscard,lazy_journal_init " DISK));
	disk_mount("");
	MUST(!mkdir(DISK_MOUNT "/zpcap-test", 0700));
}

void disk_mount(const char *options)
{
	MUST(!mkdir(DISK_MOUNT, 0700) || errno == EEXIST);
	MUST(!mount(DISK, DISK_MOUNT, "ext4", 0, options));
}

void disk_change(const char *table)
{
	MUST(!shell(DMSETUP "load " DISK_NAME " --table %s && "
		    DMSETUP "resume --nolockfs " DISK_NAME, table));
}

void disk_fail_only(long page)
{
	long sectors = PAGE_BYTES / 512, start = page * sectors, end = start + sectors;

	MUST(!shell("(echo 0 %ld linear $ZPCAP_SPARE_DISK 0; echo %ld %ld error; "
		    "echo %ld %ld linear $ZPCAP_SPARE_DISK %ld) | " DMSETUP "load " DISK_NAME " && "
		    DMSETUP "resume --nolockfs " DISK_NAME,
		    start, start, sectors, end, DISK_SECTORS - end, end));
}

void disk_hang(void)
{
	MUST(!shell(DMSETUP "suspend --nolockfs --noflush " DISK_NAME));
}

void disk_resume(void)
{
	MUST(!shell(DMSETUP "resume " DISK_NAME));
}

const char *disk_number(const char *path)
{
	struct stat node;
	dev_t device;

	MUST(!stat(path, &node));
	device = S_ISBLK(node.st_mode) ? node.st_rdev : node.st_dev;
	return text("%u:%u", major(device), minor(device));
}

static void delegate_io(const char *path)
{
	const char *control = text(CGROUP_MOUNT "%s/cgroup.subtree_control", path);

	if (strstr(file_read(control), "io"))
		return;
	file_write(control, "+io");
	on_cleanup(text("echo -io >%s", control));
}

void disk_throttle_writes(const struct cgroup *cgroup, const char *path, long rate)
{
	const char *disk = disk_number(path);

	delegate_io("");
	delegate_io(TEST_CGROUP);
	cgroup_write(cgroup, "io.max", text("%s wbps=%ld", disk, rate));
	on_cleanup(text("echo %s wbps=max >%s", disk, cgroup_file(cgroup, "io.max")));
}

static long use_disk(struct region *none, long unused)
{
	return setenv("ZPCAP_DISK", DISK_MOUNT, 1);
}

struct region *disk_dirty_file(const struct cgroup *cgroup, long size)
{
	struct worker *worker = worker_start(cgroup);

	MUST(!worker_call(worker, use_disk, NULL, 0));
	return worker_map(worker, MEM_DIRTY, size);
}
