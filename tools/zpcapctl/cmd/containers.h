/* SPDX-License-Identifier: GPL-2.0 */
/* zpcapctl stat --containers: the names that --container and the rules can use. */
#ifndef ZPCAPCTL_CONTAINERS_H
#define ZPCAPCTL_CONTAINERS_H

#include <stdbool.h>

int print_containers(bool json);

#endif
