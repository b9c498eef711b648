/* SPDX-License-Identifier: GPL-2.0 */
/* A disk that can be made to slow down, fail or hang. It goes when the test ends. */
#ifndef ZPCAP_TEST_DISK_H
#define ZPCAP_TEST_DISK_H

#include "worker.h"

#define DISK_NAME	"zpcap-test"
#define DISK		"/dev/mapper/" DISK_NAME
#define DISK_MOUNT	"/run/zpcap-test"

/* Device-mapper tables for 128 MiB of the spare disk. */
#define DISK_SECTORS	262144
#define DISK_TABLE(target, arguments) "\"0 262144 " target " $ZPCAP_SPARE_DISK 0 " arguments "\""
#define DISK_HEALTHY		DISK_TABLE("linear", "")
#define DISK_SLOW_WRITES	DISK_TABLE("delay", "0 $ZPCAP_SPARE_DISK 0 40")
#define DISK_FAILING_WRITES	DISK_TABLE("flakey", "0 3600 1 error_writes")

void disk_create(void);
/* The same, with ext4 on it, at DISK_MOUNT. */
void disk_create_mounted(void);
void disk_mount(const char *options);
void disk_change(const char *table);
/* Makes it healthy but for one page, which is not the first. */
void disk_fail_only(long page);
/* Until it is resumed, the disk takes requests and completes none. */
void disk_hang(void);
void disk_resume(void);

/* The disk that @path is, or is on, as "MAJOR:MINOR"; lasts as text() does. */
const char *disk_number(const char *path);
/* Sets io.max for that disk, in bytes a second, for a child of TEST_CGROUP. */
void disk_throttle_writes(const struct cgroup *cgroup, const char *path, long rate);

/* Starts a worker in @cgroup that holds @size bytes of dirty pages of a file on the disk. */
struct region *disk_dirty_file(const struct cgroup *cgroup, long size);

#endif
