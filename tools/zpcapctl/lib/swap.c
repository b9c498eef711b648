// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/file.h"
#include "lib/root.h"
#include "lib/swap.h"

/* The kernel refuses writes a little before the last slot is taken. */
#define LEAST_ROOM (1ULL << 20)

bool swap_is_full(const struct swap_device *device)
{
	return device->used_bytes + LEAST_ROOM > device->bytes;
}

bool swap_is_zram(const struct swap_device *device)
{
	return starts_with(device->name, "/dev/zram");
}

bool zswap_is_on(void)
{
	char text[4], *path = root_path("/sys/module/zswap/parameters/enabled");

	read_text(path, text, sizeof(text));
	free(path);
	return *text == 'Y';
}

/* "NAME TYPE KIB USED-KIB PRIORITY". The headings come out as a device of no size. */
static struct swap_device parse_device(char *line)
{
	struct swap_device device = {};
	char *rest = line + strcspn(line, " \t");

	SET_TEXT(device.name, "%.*s", (int)(rest - line), line);
	rest += strspn(rest, " \t");
	rest += strcspn(rest, " \t");
	device.bytes = strtoull(rest, &rest, 10) << 10;
	device.used_bytes = strtoull(rest, &rest, 10) << 10;
	device.priority = strtol(rest, NULL, 10);
	return device;
}

static bool comes_before(const struct swap_device *device, const struct swap_device *other)
{
	if (swap_is_full(device) != swap_is_full(other))
		return swap_is_full(other);
	return device->priority > other->priority;
}

bool swap_next_device(struct swap_device *device)
{
	char *path = root_path("/proc/swaps"), *line = NULL;
	FILE *file = fopen(path, "re");
	size_t size = 0;

	*device = (struct swap_device){};
	while (file && getline(&line, &size, file) > 0) {
		struct swap_device listed = parse_device(line);

		if (listed.bytes && (!device->bytes || comes_before(&listed, device)))
			*device = listed;
	}
	if (file)
		fclose(file);
	free(line);
	free(path);
	return device->bytes;
}
