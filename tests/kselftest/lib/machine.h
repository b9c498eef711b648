/* SPDX-License-Identifier: GPL-2.0 */
/* The hardware of a guest with two CPUs, `--numa` and `--dimm`. */
#ifndef ZPCAP_TEST_MACHINE_H
#define ZPCAP_TEST_MACHINE_H

#include <sys/types.h>

#include "util.h"

#define SECOND_CPU	"/sys/devices/system/cpu/cpu1/online"
#define DIMM		"/sys/bus/acpi/devices/PNP0C80:00"

/* Workers started afterwards inherit this. */
void prefer_node(int node);
void migrate_to_node(pid_t pid, int node);

/* Returns the DIMM's first frame. Offlining waits for ever for a page that is held. */
uint64_t dimm_set_state(const char *state);
int dimm_node(void);
/* On arm64 it is a virtio device, which only the host can take away. */
bool dimm_can_be_ejected(void);

#endif
