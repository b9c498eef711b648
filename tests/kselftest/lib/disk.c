// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>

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
