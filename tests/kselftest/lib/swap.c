// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sandbox.h"
#include "swap.h"

void swap_on(const char *path)
{
	on_cleanup(text("swapoff %s", path));
	MUST(!shell("mkswap -q %s && swapon %s", path, path));
}

static void choose_slow_compressor(void)
{
	static const char * const slowest_first[] = { "deflate", "zstd", "lz4hc", NULL };

	for (const char * const *name = slowest_first; *name; name++)
		if (!file_try_write(ZRAM "/comp_algorithm", *name))
			return;
	die("zram has no slow compressor");
}

static void use_zram(long bytes, bool slow)
{
	swap_off();
	MUST(!shell("modprobe zram"));
	/* Linux 6.1 keeps the compressor over a reset. */
	on_cleanup("echo 1 >" ZRAM "/reset; modprobe -qr zram");
	if (slow)
		choose_slow_compressor();
	file_write(ZRAM "/disksize", text("%ld", bytes));
	swap_on(ZRAM_DEVICE);
}

void swap_to_zram(bool slow)
{
	use_zram(MIB(64), slow);
}

void swap_to_zram_of(long bytes)
{
	use_zram(bytes, false);
}

long zram_failed_writes(void)
{
	const char *fields = file_read(ZRAM "/io_stat");

	fields += strspn(fields, " ");
	return strtol(fields + strcspn(fields, " "), NULL, 10);
}

long swap_free(const char *path)
{
	const char *line = strstr(file_read("/proc/swaps"), path);
	long size, used;

	MUST(line && sscanf(line, "%*s %*s %ld %ld", &size, &used) == 2);
	return KIB(size - used);
}

long swap_current(const struct cgroup *cgroup)
{
	return file_number(cgroup_file(cgroup, "memory.swap.current"));
}
